"""A plan in the solver's own terms, and what a search knows of it."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.feeder.changes import Change
from feederplan.solver.documents.messages import Message

ROUNDING = 1e-12
"""A violation this small is the rounding of a value that stands exactly at its limit."""


BUILT, KW, GIVEN, ABSORBED, KWH, AMOUNTS = range(6)
_NONE = np.zeros(0)


class Plan(NamedTuple):
    """What a planner would do: build assets, dispatch them, and change the network.

    The assets are the first five arrays, each of shape (units,). `schedules` is the dispatch, and `changes` are the
    changes to the network. `Study.completed` fills in the arrays that are left empty.
    """

    sites: Ints
    """Each unit's row in `Network.sites` of the study's own network, before any of the `changes`."""
    kw: Floats
    """Each unit's rating, kW, which is 0 for a capacitor."""
    kvar: Floats = _NONE
    """Each unit's reactive power at its rating, kvar. Default: by its group's power factor."""
    groups: Ints = np.zeros(0, np.int64)
    """Each unit's position in `Problem.groups`. Default: the first group."""
    kwh: Floats = _NONE
    """Each unit's usable energy, kWh, which is 0 but for a battery. Default: by its group's hours."""
    schedules: Floats = _NONE
    """The kW that each battery gives, of shape (batteries, periods). Default: they stand idle. A plan that has this
    array has all the others. Any other unit follows its technology's shape."""
    changes: tuple[Change, ...] = ()
    """The changes to the feeder's lines, transformers and sources."""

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
