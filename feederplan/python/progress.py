"""Running slow work in a thread of its own, while the caller's thread shows its progress and takes Ctrl-C.

Python raises KeyboardInterrupt in the main thread, wherever that happens to be. Here it is only ever waiting, so Ctrl-C
never lands in the compiler or between two steps of a search, and no signal handler is needed.
"""

import shutil
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from feederplan.solver.documents.progress import Step

Answer = TypeVar("Answer")

_BAR_WIDTH = 24
_REDRAW_S = 0.2
_LINE_EVERY_S = 2
"""Where the stream is neither a terminal nor a notebook, each update is a line of its own, and they come this often."""
QUICK_S = 0.5
"""Work that ends this soon needs no sign of life."""


class Abandoned(BaseException):
    """Ends the work's thread once nobody waits for its answer. No `except Exception` on the way stops it."""


@dataclass
class Activity:
    """What the work and the waiting thread tell each other."""

    done: float | None = None
    """The share of a job that is done, from 0 to 1. It is None for work that cannot tell."""
    waiting_for: str | None = None
    """Why the work stands still, in words such as "queued"."""
    step: Step | None = None
    """The best plan so far, where the job is a single search."""
    must_finish: bool = False
    """Whether the work has something to hand over or to cancel, so that it is waited for after Ctrl-C."""
    stop: threading.Event = field(default_factory=threading.Event)
    """Set by Ctrl-C: the work should end with the best that it has."""
    abandoned: threading.Event = field(default_factory=threading.Event)
    """Set once nobody waits for the answer any more."""

    def pause(self, seconds: float = 0) -> None:
        """Sleep for so long. Raises Abandoned as soon as nobody waits for the answer."""
        if self.abandoned.wait(seconds):
            raise Abandoned

    def preparing(self, kernel: str) -> None:
        """Note that the work waits for this kernel to compile. Raises Abandoned if nobody waits for the answer."""
        self.waiting_for = f"preparing {kernel}, which is compiled once"
        self.pause()


class Display:
    """One line of progress on standard error. In a terminal or a notebook it is redrawn in place."""

    def __init__(self, shown: bool | None = None, after_s: float = QUICK_S) -> None:
        """By default it shows only in a terminal or a notebook, and only once the work has taken `after_s` seconds."""
        self._stream = sys.stderr
        is_notebook = type(self._stream).__module__.startswith("ipykernel")
        self._in_place = is_notebook or bool(self._stream and self._stream.isatty())
        self._is_shown = bool(self._stream) and (self._in_place if shown is None else shown)
        self._most_columns = None if is_notebook or not self._in_place else shutil.get_terminal_size().columns - 1
        self._started = time.monotonic()
        self._due = self._started + after_s
        self._drawn_width = 0

    def update(self, activity: Activity) -> None:
        """Draw the line, if it is due."""
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + (0 if self._in_place else _LINE_EVERY_S)
            self._draw(self._line(activity))

    def close(self, activity: Activity) -> None:
        """Leave a job's last state standing. The line of any other work is wiped."""
        if not self._drawn_width and time.monotonic() < self._due:
            return
        if activity.done is not None:
            self._draw(self._line(activity))
            self._write("\n" if self._in_place else "")
        elif self._in_place and self._drawn_width:
            self._write(f"\r{' ' * self._drawn_width}\r")

    def _draw(self, line: str) -> None:
        line = line[: self._most_columns]
        if line:
            self._write(f"\r{line:{self._drawn_width}}" if self._in_place else f"{line}\n")
            self._drawn_width = max(self._drawn_width, len(line))

    def _write(self, text: str) -> None:
        if self._is_shown:
            print(text, end="", file=self._stream, flush=True)

    def _line(self, activity: Activity) -> str:
        elapsed, step = f"{time.monotonic() - self._started:.1f} s", activity.step
        if activity.done is None:
            return f"{elapsed}, {activity.waiting_for}" if activity.waiting_for else ""
        parts = [f"[{'#' * round(_BAR_WIDTH * activity.done):.<{_BAR_WIDTH}}] {activity.done:4.0%} {elapsed}"]
        if activity.stop.is_set():
            parts.append("stopped" if activity.abandoned.is_set() else "stopping; Ctrl-C again leaves at once")
        elif activity.waiting_for:
            parts.append(activity.waiting_for)
        elif step:
            parts.append(f"best {_objective(step.objective)}" if step.feasible else "no plan within the limits yet")
            bound = step.lower_bound
            parts.append(f"iteration {step.iteration}" if bound is None else f"bound {_objective(bound)}")
        return ", ".join(parts)


def _objective(value: float) -> str:
    """Write a ratio with six decimals, and a sum of money or a power with none."""
    return f"{value:.6f}" if abs(value) < 1000 else f"{value:.0f}"


@dataclass(frozen=True)
class Watched(Generic[Answer]):
    """What the work answered, and whether Ctrl-C cut it short."""

    answer: Answer
    interrupted: bool


def watch(work: Callable[[Activity], Answer], display: Display, *, daemon: bool = False) -> Watched[Answer]:
    """Call `work` in a new thread, show its progress, and return its answer or raise its exception.

    Ctrl-C asks the work to stop. If the work `must_finish` its answer is still awaited; otherwise, and at a second
    Ctrl-C, KeyboardInterrupt is raised at once and the thread ends by itself. Only work that runs no compiled code may
    be a `daemon`, because the interpreter would unload that code under it on exit.
    """
    activity, future = Activity(), Future[Answer]()

    def perform() -> None:
        try:
            future.set_result(work(activity))
        except BaseException as error:
            future.set_exception(error)

    def await_end() -> None:
        while not wait([future], _REDRAW_S).done:
            display.update(activity)

    try:
        threading.Thread(target=perform, name="feederplan", daemon=daemon).start()
        await_end()
    except KeyboardInterrupt:
        activity.stop.set()
        if not activity.must_finish:
            raise
        await_end()
        if failure := future.exception():
            raise KeyboardInterrupt from (None if isinstance(failure, Abandoned) else failure)
    finally:
        activity.abandoned.set()
        display.close(activity)
    return Watched(future.result(), activity.stop.is_set())
