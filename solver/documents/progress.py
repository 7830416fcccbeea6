"""How a running task reports its convergence and learns that it should stop."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

PENALTY = 1e6
"""A plan outside the limits scores this plus how far outside it is, so any plan within them beats it."""

SLICE_S = 0.1
"""Kernels return to Python, and call the watcher, about this often."""


class Step(NamedTuple):
    """The best plan so far, after one iteration of one run."""

    iteration: int
    """Rises within a run, from 1."""
    objective: float
    """Never rises within a run. At least `PENALTY` until a plan is feasible; but so may a cost be after that."""
    feasible: bool
    evaluations: int
    lower_bound: float | None = None
    algorithm: str | None = None
    run: int = 0
    """Tells apart the runs of a study: unique within the job. A run belongs to one task."""


class Watcher(Protocol):
    def __call__(self, steps: Sequence[Step], done: float) -> bool:
        """Take the new steps and the share of the task that is done. Return True to stop with the best so far."""


def unwatched(steps: Sequence[Step], done: float) -> bool:
    return False
