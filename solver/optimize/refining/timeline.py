"""The periods that a programme spans: all of them, or a few real days that stand for a long profile."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.representative import column_kw, group_alike
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.study import Study

SHORT = 200
"""So many periods need no stand-ins."""
DAY_H, PARTS = 24, 6
"""Days are alike if their sixths are."""


@dataclass(frozen=True, eq=False)
class Horizon:
    study: Study
    """On these periods alone. Its hours are those that each stands for."""
    hours: Floats
    """How long each really lasts."""
    cycles: Ints
    """Where each run of periods starts. A battery ends a run as full as it began it."""

    @cached_property
    def previous(self) -> Ints:
        previous = np.arange(len(self.hours)) - 1
        previous[self.cycles] = np.r_[self.cycles[1:], len(previous)] - 1
        return previous


def whole(study: Study) -> Horizon:
    return Horizon(study, study.periods.hours, np.zeros(1, np.int64))


def stand_ins(study: Study, mix: Mix, watched: Sequence[int]) -> Horizon:
    """The days of the `watched` periods, and the most typical of each kind of the others.

    Without a battery nothing links the periods, and each is taken as a day of its own.
    """
    hours, stores = study.periods.hours, bool(mix.groups["hours"].any())
    starts = hours.cumsum() - hours + 1e-9
    days = np.unique(starts // DAY_H, return_inverse=True)[1] if stores else np.arange(len(hours))
    parts = (starts % DAY_H * PARTS // DAY_H).astype(int) * stores
    prices = study.objective.bought / hours
    prices = prices / (np.abs(prices).max() or 1) / study.limits.per_kw
    traits = np.column_stack([study.periods.demand.factors * column_kw(study, mix), prices])
    points, day_h = np.zeros((days[-1] + 1, parts.max() + 1, traits.shape[1])), np.bincount(days, hours).astype(float)
    np.add.at(points, (days, parts), traits * (hours / day_h[days])[:, None])

    weights = np.zeros(len(day_h))
    weights[days[list(watched)]] = 1
    others = np.flatnonzero(weights == 0)
    points = points[others].reshape(len(others), points[0].size)
    kinds = group_alike(points, day_h[others], 3 if stores else 5) if len(others) else others
    for kind in np.unique(kinds):
        own, members = points[kinds == kind], others[kinds == kind]
        typical = members[((own - own.mean(0)) ** 2).sum(1).argmin()]
        weights[typical] = day_h[members].sum() / day_h[typical]
    periods = np.flatnonzero(weights[days])
    cycles = np.flatnonzero(np.diff(days[periods], prepend=-1))
    return Horizon(study.on(periods, (hours * weights[days])[periods]), hours[periods], cycles)
