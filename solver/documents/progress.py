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
    """The iteration's number within its run, from 1."""
    objective: float
    """The best value so far, which never rises within a run. Until a plan is feasible it is at least `PENALTY`. A
    feasible plan's cost may be as large, so read `feasible`."""
    feasible: bool
    evaluations: int
    lower_bound: float | None = None
    algorithm: str | None = None
    run: int = 0
    """The run's number, which is unique within the job. A run belongs to one task."""


class Watcher(Protocol):
    """The callback through which a task reports its progress, and is told to stop."""

    def __call__(self, steps: Sequence[Step], done: float) -> bool:
        """Take the new steps and the share of the task that is done. Return True to stop with the best so far."""


def unwatched(steps: Sequence[Step], done: float) -> bool:
    """Ignore the progress and never ask for a stop. This is the watcher of a task that nobody follows."""
    return False
