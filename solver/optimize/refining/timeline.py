"""The periods that one QP spans, in their order: all of them, or a few real days that stand for a long profile."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.representative import Representatives, cluster, column_kw
from feederplan.solver.planning.study import Study

SHORT = 200
"""A profile of up to so many periods is about as quick to solve as its representative days would be."""
DAY_H, DAY_PARTS = 24, 6
"""Days are compared by their means over so many equal parts."""
DAY_HALVINGS, PERIOD_HALVINGS = 3, 5
"""Days fall into 2 ** 3 clusters, and single periods into 2 ** 5."""
ROUNDING_H = 1e-9
"""Added to a period's start, so that the rounding of a sum of hours does not put it in the day before."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Periods in order, in one or more cycles. A battery ends each cycle as full as it began it."""

    study: Study
    """The study on these periods alone. Its hours are those that each stands for."""
    hours: Floats
    """How long each period really lasts."""
    cycles: Ints
    """The first period of each cycle."""

    @cached_property
    def previous(self) -> Ints:
        """For each period, the one before it. The first of a cycle follows its last."""
        previous = np.arange(len(self.hours)) - 1
        previous[self.cycles] = np.r_[self.cycles[1:], len(previous)] - 1
        return previous


def whole_profile(study: Study) -> Timeline:
    """Return all the periods of the study as one cycle."""
    return Timeline(study, study.periods.hours, np.zeros(1, np.int64))


def representative_days(reduced: Representatives) -> Timeline:
    """Return the days of the critical periods, and the most typical day of each cluster of the others, each a cycle.

    Without a battery nothing links the periods, and each is taken as a day of its own.
    """
    study, mix, hours = reduced.study, reduced.mix, reduced.study.periods.hours
    days, parts, halvings = np.arange(len(hours)), np.zeros(len(hours), np.int64), PERIOD_HALVINGS
    if mix.groups["hours"].any():
        starts, halvings = hours.cumsum() - hours + ROUNDING_H, DAY_HALVINGS
        days, parts = (
            np.unique(starts // DAY_H, return_inverse=True)[1],
            (starts % DAY_H * DAY_PARTS // DAY_H).astype(int),
        )
    prices = study.objective.bought / hours
    prices = prices / (np.abs(prices).max() or 1) / study.limits.per_kw  # The top price weighs as the peak load does.
    features = np.column_stack([study.periods.demand.factors * column_kw(study, mix), prices])
    points, day_h = np.zeros((days[-1] + 1, parts.max() + 1, features.shape[1])), np.bincount(days, hours).astype(float)
    np.add.at(points, (days, parts), features * (hours / day_h[days])[:, None])

    weights = np.zeros(len(day_h))
    weights[days[list(reduced.critical)]] = 1
    others = np.flatnonzero(weights == 0)
    points = points[others].reshape(len(others), points[0].size)
    clusters = cluster(points, day_h[others], halvings) if len(others) else others
    for number in np.unique(clusters):
        own, members = points[clusters == number], others[clusters == number]
        typical = members[((own - own.mean(0)) ** 2).sum(1).argmin()]
        weights[typical] = day_h[members].sum() / day_h[typical]
    periods = np.flatnonzero(weights[days])
    cycles = np.flatnonzero(np.diff(days[periods], prepend=-1))
    return Timeline(study.on(periods, (hours * weights[days])[periods]), hours[periods], cycles)
