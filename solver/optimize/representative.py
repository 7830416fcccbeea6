"""The few periods that a search works on in place of a long profile.

Limits, deviation and stability are checked in the `watched` periods, which are real ones. The rest count for their loss
and supply alone, merged into groups of like periods, each standing at its mean.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.flow.interface import STABLE
from feederplan.solver.planning.candidates import Sizing
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries

WATCH_ALL_UP_TO = 6


@dataclass(frozen=True, eq=False)
class Representatives:
    study: Study
    mix: Mix
    watched: tuple[int, ...]
    halvings: int = 5
    """The other periods fall into at most 2 ** halvings groups."""

    @property
    def sizing(self) -> Sizing:
        """Of a mix of one group."""
        (sizing,) = self.mix.sizings
        return sizing

    @cached_property
    def homes(self) -> Ints:
        """By real period, which of `periods` stands for it."""
        hours, factors = self.study.periods.hours, self.study.periods.demand.factors
        others, homes = np.delete(np.arange(len(hours)), self.watched), np.zeros(len(hours), np.int64)
        groups = np.arange(len(others))
        if self.merged:
            groups = group_alike(factors[others] * column_kw(self.study, self.mix), hours[others], self.halvings)
        homes[list(self.watched)], homes[others] = np.arange(len(self.watched)), len(self.watched) + groups
        return homes

    @cached_property
    def periods(self) -> tuple[Floats, Floats, Ints]:
        """The hours, the factors and a real period like it: for each watched period, and then for each group."""
        hours, factors, homes = self.study.periods.hours, self.study.periods.demand.factors, self.homes
        like = np.zeros(homes.max() + 1, np.int64)
        like[homes] = np.arange(len(hours))
        means = factors[like]
        if self.merged:
            means[len(self.watched) :] = _means(factors, hours, homes)[len(self.watched) :]
        return np.bincount(homes, hours).astype(float), means, like

    @cached_property
    def before(self) -> Floats:
        """By watched period and element, the values without new units."""
        return np.array([self.study.solution(self.study.before, period).values for period in self.watched])

    @property
    def loss_shares(self) -> Floats:
        """What a kW of loss in each of `periods` adds to the loss ratio."""
        return self.periods[0] / (
            self.study.energy_kwh(self.study.before.loss_kw) if self.study.per_lost_kwh else np.inf
        )

    @property
    def merged(self) -> bool:
        return bool(len(self.study.periods.hours) - len(self.watched) > 2**self.halvings)

    def missed(self, after: TimeSeries) -> tuple[int, ...]:
        """The periods, not yet watched, in which a plan fares worse than the chosen periods show."""
        worst = after.worst
        excesses = [after.loss_kw == np.inf, worst.violation, *worst.excess]
        objective = self.study.objective
        excesses += [worst.deviation_pu] * bool(objective.deviation)
        excesses += [np.where(after.solved, STABLE - after.stability, 0)] * bool(objective.stability)
        excesses += [after.supply_kw * self.study.limits.per_kw] * bool(objective.peak)
        shown = [max(excess[list(self.watched)].max(), 0) for excess in excesses]
        beyond = {int(each.argmax()) for each, seen in zip(excesses, shown, strict=True) if each.max() > seen + 1e-9}
        return tuple(sorted(beyond))

    def watching(self, periods: tuple[int, ...]) -> "Representatives":
        return replace(self, watched=self.watched + periods)


def first_representatives(study: Study, mix: Mix) -> Representatives:
    """Watch the periods that are hardest on the feeder as it is, and with small, middling and large units."""
    factors, worst = study.periods.demand.factors, study.before.worst
    if len(factors) <= WATCH_ALL_UP_TO:
        return Representatives(study, mix, tuple(range(len(factors))))
    draws = study.periods.demand.draws
    demand_kw = factors @ np.bincount(draws["column"], draws["p"], factors.shape[1])
    periods = {worst.min_voltage_pu.argmin(), worst.deviation_pu.argmax(), worst.violation.argmax()}
    for share in (0.25, 1.0):
        net_kw = demand_kw - share * factors @ _new_kw(mix, factors.shape[1])
        periods |= {net_kw.argmax(), net_kw.argmin()}
    return Representatives(study, mix, tuple(sorted(map(int, periods))))


def _new_kw(mix: Mix, columns: int) -> Floats:
    """By column of factors, the most PV and wind that may follow it."""
    return np.bincount(mix.groups["column"], mix.groups["max_total_kw"] * ~mix.groups["bank"], columns).astype(float)


def column_kw(study: Study, mix: Mix) -> Floats:
    """About how much power each column of factors moves."""
    demand = study.periods.demand
    kw = np.bincount(demand.draws["column"], np.hypot(demand.draws["p"], demand.draws["q"]), demand.factors.shape[1])
    return np.asarray(kw + _new_kw(mix, len(kw)))


def _means(values: Floats, hours: Floats, groups: Ints) -> Floats:
    sums = np.column_stack([np.bincount(groups, hours * column) for column in values.T])
    return np.asarray(sums / np.bincount(groups, hours)[:, None])


def group_alike(points: Floats, hours: Floats, halvings: int) -> Ints:
    """Cut every group in two, at its mean and across its widest direction, `halvings` times."""
    groups = np.zeros(len(points), np.int64)
    for _ in range(halvings):
        offsets = points - _means(points, hours, groups)[groups]
        widest = _means(offsets**2, hours, groups).argmax(1)[groups]
        halves = 2 * groups + (offsets[np.arange(len(points)), widest] > 0)
        groups = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
    return groups
