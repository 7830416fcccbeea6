"""One attempt at one task: run it, store its progress and, if it is the job's last, assemble the result."""

import json
import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from feederplan.solver import jobs
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.progress import Step
from feederplan.solver.documents.results import Result
from feederplan.solver.documents.results.digest import digest_of
from feederplan.store.claims import TRIAL_S
from feederplan.store.errors import NotFound, Unavailable
from feederplan.store.leases import Lease, LeaseLost, Progress
from feederplan.worker.cores import Seat
from feederplan.worker.inputs import load_job
from feederplan.worker.logs import about, log

REPORT_S = 0.2
"""Progress is written, and the cancel flag read, at most once in this many seconds."""
PAUSE_S = 0.02
"""A task that waits for its turn on a core looks again after this many seconds."""

T = TypeVar("T")
_RETRY_S = 0.25
"""During an outage, the database is tried again after this many seconds."""


class Leaving(BaseException):
    """The process is shutting down, and hands its task back."""


class _Unwanted(BaseException):
    """The job was stopped before its task had found anything, so there is no need to wait for a kernel."""


class _TooLong(BaseException):
    """The task has outlasted its trial."""


class Attempt:
    """Runs one leased task in the calling thread, and stores its progress and its output."""

    def __init__(
        self, lease: Lease, max_run_s: float, leaving: Callable[[], bool] = lambda: False, seat: Seat | None = None
    ) -> None:
        """Prepare the attempt.

        With a `seat`, the task takes turns on its core with other tasks. `leaving` says whether the process is shutting
        down.
        """
        self.lease = lease
        self._seat = seat
        self._started = jobs.clock(), time.thread_time()
        self._max_run_s = max_run_s
        self._leaving = leaving
        self._progress = Progress()
        self._reported = time.monotonic()
        self._counted = jobs.clock()
        self._stop = self._has_begun = False

    def perform(self) -> None:
        """Run the task until it ends, its lease is lost, or it has to be handed back to the queue."""
        with about(job_id=self.lease.job.id, task=self.lease.part, attempt=self.lease.attempt):
            log("trial started" if self.lease.on_trial else "task started")
            try:
                self._run_or_fail()
            except (LeaseLost, NotFound):
                log("task dropped: it is no longer this worker's")
            except _TooLong:
                with suppress(LeaseLost, Unavailable):
                    self.lease.release(too_long=True)
                    log("task is not short: it waits for a core")
            except (Leaving, SystemExit, KeyboardInterrupt) as reason:
                with suppress(LeaseLost, Unavailable):  # The lease then runs out by itself.
                    self.lease.release()
                    log("task handed back")
                if not isinstance(reason, Leaving):
                    raise

    def _run_or_fail(self) -> None:
        """Run the task. An exception fails the job at once, because it would come again on every attempt."""
        try:
            self._run()
            return
        except (LeaseLost, NotFound):
            raise
        except InputError as error:
            reason = str(error)
        except MemoryError:
            reason = "The job needs more memory than the worker has. Ask for less, or tell the operator."
        except Exception:
            log("task raised", logging.ERROR, trace=True)
            reason = "The job met a fault in Feederplan. The operator will find it in the log, under the job's id."
        self._progress = Progress()
        self._conclude(error=reason)

    def _run(self) -> None:
        lease = self.lease
        job = self._patiently(lambda: load_job(lease.database, lease.request))
        outputs: dict[int, str | None] = {lease.part: None}
        if not lease.job.ending:
            with suppress(_Unwanted), jobs.while_preparing(self._wait):
                outputs[lease.part] = json.dumps(jobs.run_task(job, lease.part, self._watch))
            self._progress.preparing = None
            self._progress.done = self._progress.done if self._stop else 1
        if lease.job.task_count > 1:
            self._patiently(self._report)
            others = self._patiently(lambda: lease.deliver(outputs[lease.part]))
            if others is None:
                return log("task finished")
            outputs |= others
        parts = (json.loads(outputs.get(part) or "null") for part in range(lease.job.task_count))
        result = jobs.assemble(job, parts)
        return self._conclude(result)

    def _watch(self, steps: Sequence[Step], done: float) -> bool:
        self._has_begun = True
        self._progress.steps += [_row(step) for step in steps if math.isfinite(step.objective)]
        self._progress.done, self._progress.preparing = min(max(done, 0), 1), None
        self._keep_in_touch()
        if self._seat and not self._stop:
            self._take_turns(self._seat)
        return self._stop

    def _take_turns(self, seat: Seat) -> None:
        """End a trial that has run too long, and pause until the task has its turn on a core.

        A pause is off the clock, so a search with a time limit does as much as it would alone.
        """
        # The clock also runs while the machine serves others, and the thread's time while it compiles.
        if seat.on_trial and min(jobs.clock() - self._started[0], time.thread_time() - self._started[1]) > TRIAL_S:
            if not seat.cores.has_free_core():
                raise _TooLong
            seat.on_trial = False
        while not (self._stop or seat.has_turn()):
            with jobs.off_the_clock():
                time.sleep(PAUSE_S)
                self._keep_in_touch()

    def _wait(self, kernel: str) -> None:
        self._progress.preparing = kernel
        self._keep_in_touch()
        if self._stop and not self._has_begun:
            raise _Unwanted

    def _keep_in_touch(self) -> None:
        if self._leaving():
            raise Leaving
        if self._seat:
            self._seat.heard_at = time.monotonic()
        if time.monotonic() - self._reported < REPORT_S:
            return
        with suppress(Unavailable):  # The search goes on, and the rows wait for the next report.
            if self._seat and self._seat.on_trial:  # It stores nothing that might have to be withdrawn.
                self._reported = time.monotonic()
                self._stop = not self.lease.renew()
            else:
                self._report()

    def _report(self) -> None:
        progress = self._progress
        started = jobs.clock()
        progress.unstored_s += started - self._counted
        try:
            self._stop = self.lease.report(progress, self._max_run_s)
        finally:
            self._reported, self._counted = time.monotonic(), jobs.clock()
        stored = progress.stored_steps + len(progress.steps)
        self._progress = Progress(progress.done, [], stored, self._counted - started)

    def _conclude(self, result: Result | None = None, error: str | None = None) -> None:
        whole, digest = (result.model_dump_json(), digest_of(result)) if result else (None, None)
        status = self._patiently(lambda: self.lease.conclude(self._progress, whole, error, digest))
        log("job ended", status=status)

    def _patiently(self, action: Callable[[], T]) -> T:
        """Wait out an outage of the database rather than lose the work."""
        while True:
            try:
                return action()
            except Unavailable:
                if self._leaving():
                    raise Leaving from None
                if self._seat:
                    self._seat.heard_at = time.monotonic()
                time.sleep(_RETRY_S)


def _row(step: Step) -> dict[str, Any]:
    """Return a step in plain numbers, which both databases and JSON take. A bound that is not finite becomes None."""
    bound = step.lower_bound
    return {
        "algorithm": step.algorithm,
        "run": int(step.run),
        "iteration": int(step.iteration),
        "objective": float(step.objective),
        "feasible": bool(step.feasible),
        "evaluations": int(step.evaluations),
        "lower_bound": float(bound) if bound is not None and math.isfinite(bound) else None,
    }
