"""Fewer rows of convergence from a search that only time ends, so that what it stores is known beforehand."""

from collections.abc import Sequence

from feederplan.solver.documents.progress import Step, Watcher

ALL_UP_TO, GROWTH = 100, 1.04
"""All of the first so many steps are passed on, and then one each time that their number has grown by this factor."""


class Thinned:
    """A watcher that passes some steps on to another, numbered without gaps. Call `finish` to pass on the last."""

    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher
        self._seen = self._passed = 0
        self._due, self._done = 0.0, 0.0
        self._held: Step | None = None

    def __call__(self, steps: Sequence[Step], done: float) -> bool:
        """Pass on the progress and the steps that are due. Return True to stop with the best so far."""
        rows, self._done = [], done
        for step in steps:
            self._seen += 1
            self._held = step._replace(iteration=self._passed + 1)
            if self._seen <= ALL_UP_TO or self._seen >= self._due:
                rows.append(self._held)
                self._passed, self._due, self._held = self._passed + 1, GROWTH * self._seen, None
        return self._watcher(rows, done)

    def finish(self) -> None:
        """Pass on the last step, if it was held back."""
        if self._held:
            self._watcher([self._held], self._done)
