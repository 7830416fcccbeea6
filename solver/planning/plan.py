"""A plan in the solver's own terms, and what a search knows of it."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.feeder.changes import Change
from feederplan.solver.documents.messages import Message

ROUNDING = 1e-12
"""A violation this small is the rounding of a value that stands exactly at its limit."""
TINY = 1e-300
"""The floor of a divisor that may be 0."""

BUILT, KW, GIVEN, ABSORBED, KWH, AMOUNTS = range(6)
"""The columns of `Plan.amounts`, and then their number."""
_NONE = np.zeros(0)


class Plan(NamedTuple):
    """What a planner would do: build assets, dispatch them, and change the network.

    The assets are the first five arrays, each of shape (units,). `schedules`, `max_export_kw` and `limits_kw` are the
    dispatch, and `changes` are the changes to the network. `Study.completed` fills in the assets and the schedules.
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
    array has all those above. Any other unit follows its technology's shape."""
    changes: tuple[Change, ...] = ()
    """The changes to the feeder's lines, transformers and sources."""
    max_export_kw: Floats = _NONE
    """The fixed cap on each unit, which is infinite where it has none. Default: none has one."""
    limits_kw: Floats = _NONE
    """The most that each unit may give or take, of shape (units, periods). It is infinite where the unit is not turned
    down. Default: none ever is."""

    @property
    def ceilings_kw(self) -> Floats:
        """The lesser of `max_export_kw` and `limits_kw`, of shape (units, periods) or (units, 1)."""
        caps = self.max_export_kw if len(self.max_export_kw) else np.full(len(self.sites), np.inf)
        return np.minimum(caps[:, None], self.limits_kw if len(self.limits_kw) else np.inf)

    @property
    def limited(self) -> Ints:
        """The rows of the units that have a size and are held to a ceiling in some period."""
        if not (len(self.max_export_kw) or len(self.limits_kw)):
            return np.zeros(0, np.int64)
        return np.flatnonzero((self.ceilings_kw.min(1) < np.inf) & (self.kw > 0))

    def firm(self) -> "Plan":
        """Return the plan with no unit turned down, but for its `max_export_kw`."""
        return self._replace(limits_kw=_NONE)

    @property
    def amounts(self) -> Floats:
        """What costs and limits count of each unit of a completed plan, of shape (units, AMOUNTS).

        The columns are 1 if the unit is BUILT, its KW, the kvar GIVEN and ABSORBED, and its KWH.
        """
        kvar, built = self.kvar, (self.kw != 0) | (self.kvar != 0)
        return np.array([built, self.kw, np.maximum(kvar, 0), np.maximum(-kvar, 0), self.kwh]).T

    def tally(self, weights: Floats) -> float:
        """Return the weighted sum of the amounts of all units. `weights` has shape (groups, AMOUNTS)."""
        return float((weights[self.groups] * self.amounts).sum())


NO_UNITS = Plan(np.zeros(0, np.int64), _NONE)
"""The plan that leaves the feeder as it is."""


class SearchOutcome(NamedTuple):
    """What a search ends with."""

    plan: Plan
    """The best plan, or the one closest to the limits."""
    within_limits: bool
    evaluations: int
    """How many plans the search has evaluated."""
    lower_bound: float | None = None
    """A proven lower bound on the objective's value. It is infinite when no plan is feasible."""
    stopped: bool = False
    """Whether the watcher asked for the end."""
    notes: tuple[Message, ...] = ()
    only_no_worse: bool = False
    """True if no plan was found that mends every violation, and this is the best one that makes none worse."""


def relative_gap(objective: float, lower_bound: float) -> float:
    """Return the optimality gap, (objective - lower bound) / |objective|.

    A difference that is all rounding is no gap, even beside an objective of 0.
    """
    return (objective - lower_bound) / max(abs(objective), ROUNDING) if objective - lower_bound > ROUNDING else 0.0
