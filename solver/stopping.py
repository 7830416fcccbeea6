"""Asking a watcher whether to stop, from a loop that may turn far more often than the watcher wants to be called."""

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.progress import SLICE_S, Watcher


class Stopper:
    """Called, it says whether the watcher has asked for the end. Once it has, the answer stays yes."""

    def __init__(self, watcher: Watcher, done: float = 0.0) -> None:
        self.done = done
        """The share of the task to report."""
        self._watcher, self._due, self.stopped = watcher, 0.0, False

    def __call__(self) -> bool:
        if not self.stopped and clock() >= self._due:
            self.stopped, self._due = self._watcher([], self.done), clock() + SLICE_S
        return self.stopped
