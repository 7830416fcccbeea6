"""A plan in the solver's own terms, and what a search knows of it."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.messages import Message

ROUNDING = 1e-12
"""A violation this small is the rounding of a value that stands exactly at its limit."""


BUILT, KW, GIVEN, ABSORBED, KWH, AMOUNTS = range(6)
_NONE = np.zeros(0)


class Plan(NamedTuple):
    """By unit. Of the later fields, `Study.completed` fills in those that are left empty."""

    sites: Ints
    """By number in the network."""
    kw: Floats
    """Ratings. 0 for a capacitor."""
    kvar: Floats = _NONE
    """At those ratings. Default: by the group's power factor."""
    groups: Ints = np.zeros(0, np.int64)
    """By number in the problem. Default: the first."""
    kwh: Floats = _NONE
    """Default: by the group's hours."""
    schedules: Floats = _NONE
    """By battery and period, the kW that it gives. Default: none. A plan that has this table has all the others."""

    @property
    def amounts(self) -> Floats:
        """By unit, what costs and limits count: 1 if it is BUILT, its KW, the kvar GIVEN and ABSORBED, and its KWH."""
        kvar, built = self.kvar, (self.kw != 0) | (self.kvar != 0)
        return np.array([built, self.kw, np.maximum(kvar, 0), np.maximum(-kvar, 0), self.kwh]).T

    def tally(self, weights: Floats) -> float:
        """The sum of the amounts, by `weights` for each group and amount."""
        return float((weights[self.groups] * self.amounts).sum())


NO_UNITS = Plan(np.zeros(0, np.int64), _NONE)


class Found(NamedTuple):
    """What a search ends with."""

    plan: Plan
    """The best one, or the closest to the limits."""
    within_limits: bool
    evaluations: int
    lower_bound: float | None = None
    """On the objective's value. Infinite when no plan is feasible."""
    stopped: bool = False
    """The watcher asked for the end."""
    notes: tuple[Message, ...] = ()
    settled_for: bool = False
    """No plan was found that mends every violation, and this is the best one that makes none worse."""


def relative_gap(objective: float, lower_bound: float) -> float:
    """A difference that is all rounding is no gap, even beside an objective of 0."""
    return (objective - lower_bound) / max(abs(objective), ROUNDING) if objective - lower_bound > ROUNDING else 0.0
