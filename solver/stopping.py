"""How a long calculation reports its progress, and learns that it must stop."""

import math
from collections.abc import Sequence

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.progress import SLICE_S, Step, Watcher


class Stopped(Exception):
    """The calculation was asked to end."""


class Stopper:
    """The link from a calculation to its watcher. Call it to ask "must I stop?".

    A loop may ask as often as it likes: the watcher is called at most once in `SLICE_S`. Once the watcher has asked
    for the end, the answer stays yes.
    """

    def __init__(self, watcher: Watcher, done: float = 0.0) -> None:
        self.done = done
        """The share of the task, from 0 to 1, that is reported as done."""
        self.stopped = False
        """True once the watcher has asked for the end."""
        self.was_late = False
        """True once a call has found that its `until` had passed."""
        self._watcher, self._due = watcher, 0.0

    def __call__(self, until: float = math.inf) -> bool:
        """Return True if the watcher has asked for the end, or the `clock` has reached `until`."""
        if not self.stopped and clock() >= self._due:
            self.report([])
        late = clock() >= until
        self.was_late |= late
        return self.stopped or late

    def check(self) -> None:
        """Raise Stopped if the watcher has asked for the end."""
        if self():
            raise Stopped

    def report(self, steps: Sequence[Step], done: float | None = None) -> bool:
        """Hand the steps to the watcher at once, with any new share `done`. Return whether it has asked for the end."""
        self.done = self.done if done is None else done
        self.stopped |= bool(self._watcher(steps, self._share_done()))
        self._due = clock() + SLICE_S
        return self.stopped

    def muted(self, until: float = math.inf) -> Watcher:
        """Return a watcher for an inner search, which drops its steps and ends it with this one or at `until`."""
        return lambda steps, done: self.report([]) or clock() > until

    def _share_done(self) -> float:
        return self.done


class TimedStopper(Stopper):
    """A `Stopper` for a search with a time limit. It reports the share of the time that is used, or `done` if more."""

    def __init__(self, watcher: Watcher, deadline: float) -> None:
        super().__init__(watcher)
        self.start, self.deadline = clock(), deadline

    def after_share(self, share: float) -> float:
        """Return the time on the `clock`, in seconds, at which that share of the allowed time is used."""
        return self.start + share * (self.deadline - self.start)

    def _share_done(self) -> float:
        now = clock()
        return max(self.done, (now - self.start) / (self.deadline - self.start)) if now < self.deadline else 1.0
