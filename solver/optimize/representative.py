"""The reduced problem that a search solves in place of a long profile.

Limits, deviation and stability are checked in the critical periods, which are real ones. The other periods count for
their loss and supply alone. They are aggregated: like periods form a cluster, which stands at their mean.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.flow.interface import STABLE
from feederplan.solver.planning.candidates import Sizing
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries

ALL_CRITICAL_UP_TO = 6
"""With so few periods all are critical, since the first choice of critical periods would be about as many."""
TRIAL_PENETRATIONS = 0.25, 1.0
"""The first critical periods are sought with these shares of the most PV and wind: a small plan and a large one."""
NOISE = 1e-9
"""A period is worse than the critical ones only by more than this, in pu, which is below the flow's own error."""


class ReducedPeriods(NamedTuple):
    """The periods of the reduced problem: first the critical ones, and then one for each cluster."""

    hours: Floats
    """The hours that each stands for."""
    factors: Floats
    """The load and output factors, by period and column."""
    similar: Ints
    """For each, a real period that it stands for."""


@dataclass(frozen=True, eq=False)
class Representatives:
    """A study and its groups of units, with the periods that represent its profile."""

    study: Study
    mix: Mix
    critical: tuple[int, ...]
    """The real periods in which the limits are enforced."""
    halvings: int = 5
    """The other periods fall into at most 2 ** halvings clusters."""

    @property
    def sizing(self) -> Sizing:
        """The candidates and size bounds of the mix, which must have one group."""
        (sizing,) = self.mix.sizings
        return sizing

    @cached_property
    def representative_of(self) -> Ints:
        """For each real period, the index of the one in `periods` that stands for it."""
        hours, factors = self.study.periods.hours, self.study.periods.demand.factors
        others, found = np.delete(np.arange(len(hours)), self.critical), np.zeros(len(hours), np.int64)
        clusters = np.arange(len(others))
        if self.merged:
            clusters = cluster(factors[others] * column_kw(self.study, self.mix), hours[others], self.halvings)
        found[list(self.critical)], found[others] = np.arange(len(self.critical)), len(self.critical) + clusters
        return found

    @cached_property
    def periods(self) -> ReducedPeriods:
        """The critical periods as they are, and then each cluster at the mean of its periods, weighted by hours."""
        hours, factors, clusters = self.study.periods.hours, self.study.periods.demand.factors, self.representative_of
        similar = np.zeros(clusters.max() + 1, np.int64)
        similar[clusters] = np.arange(len(hours))
        means = factors[similar]
        if self.merged:
            means[len(self.critical) :] = _means(factors, hours, clusters)[len(self.critical) :]
        return ReducedPeriods(np.bincount(clusters, hours).astype(float), means, similar)

    @cached_property
    def before(self) -> Floats:
        """The values without new units, by critical period and limited element, in the units of `Bounds`."""
        return np.array([self.study.solution(self.study.before, period).values for period in self.critical])

    @cached_property
    def reference(self) -> Floats:
        """The same for the values from which a worsening is measured. They differ only where units are committed."""
        study = self.study
        return np.array([study.reference_at(period) for period in self.critical]) if study.uncommitted else self.before

    @property
    def loss_shares(self) -> Floats:
        """For each of `periods`, what one kW of loss in it adds to the loss ratio."""
        lost_kwh = self.study.energy_kwh(self.study.before.loss_kw) if self.study.per_lost_kwh else np.inf
        return self.periods.hours / lost_kwh

    @property
    def merged(self) -> bool:
        """True if the periods that are not critical outnumber the clusters, so that some are aggregated."""
        return bool(len(self.study.periods.hours) - len(self.critical) > 2**self.halvings)

    @property
    def all_critical(self) -> bool:
        """True if every period is critical, so that the reduced problem is the whole one."""
        return len(self.critical) == len(self.study.periods.hours)

    def missed(self, after: TimeSeries) -> tuple[int, ...]:
        """Return the periods in which a plan, whose flows are `after`, fares worse than in any critical one.

        These are the worst period for each limit, and for each term of the objective that is an extreme over time.
        """
        worst, objective = after.worst, self.study.objective
        measures = [after.loss_kw == np.inf, worst.violation, *worst.excess]
        if objective.deviation:
            measures.append(worst.deviation_pu)
        if objective.stability:
            measures.append(np.where(after.solved, STABLE - after.stability, 0))
        if objective.peak:
            measures.append(after.supply_kw * self.study.limits.per_kw)
        critical = list(self.critical)
        beyond = {int(each.argmax()) for each in measures if each.max() > max(each[critical].max(), 0) + NOISE}
        return tuple(sorted(beyond))

    def with_critical(self, periods: tuple[int, ...]) -> "Representatives":
        """Return the reduced problem in which those periods are critical too."""
        return replace(self, critical=tuple(dict.fromkeys(self.critical + periods)))


def first_representatives(study: Study, mix: Mix) -> Representatives:
    """Return the reduced problem with which a search begins.

    Its critical periods are those that are hardest on the feeder as it is, and those of the highest and the lowest net
    demand with a small plan and with a large one.
    """
    factors, worst = study.periods.demand.factors, study.before.worst
    if len(factors) <= ALL_CRITICAL_UP_TO:
        return Representatives(study, mix, tuple(range(len(factors))))
    bus_demands = study.periods.demand.net
    demand_kw = factors @ np.bincount(bus_demands["column"], bus_demands["p"], factors.shape[1])
    periods = {worst.min_voltage_pu.argmin(), worst.deviation_pu.argmax(), worst.violation.argmax()}
    for share in TRIAL_PENETRATIONS:
        net_kw = demand_kw - share * factors @ _new_kw(mix, factors.shape[1])
        periods |= {net_kw.argmax(), net_kw.argmin()}
    return Representatives(study, mix, tuple(sorted(map(int, periods))))


def _new_kw(mix: Mix, columns: int) -> Floats:
    """Return, for each column of factors, the most kW of new PV and wind that may follow it."""
    most_kw = np.where(mix.groups["is_shunt_or_storage"], 0, mix.groups["max_total_kw"])
    return np.bincount(mix.groups["column"], most_kw, columns).astype(float)


def column_kw(study: Study, mix: Mix) -> Floats:
    """Return, for each column of factors, about how many kW of load and generation follow it, new units included."""
    bus_demands, columns = study.periods.demand.net, study.periods.demand.factors.shape[1]
    kw = np.bincount(bus_demands["column"], np.hypot(bus_demands["p"], bus_demands["q"]), columns)
    return np.asarray(kw + _new_kw(mix, columns))


def _means(values: Floats, hours: Floats, clusters: Ints) -> Floats:
    sums = np.column_stack([np.bincount(clusters, hours * column) for column in values.T])
    return np.asarray(sums / np.bincount(clusters, hours)[:, None])


def cluster(points: Floats, hours: Floats, halvings: int) -> Ints:
    """Return the cluster of each row of `points`, numbered from 0. A row weighs as much as its `hours`.

    Every cluster is split in two at its mean, across the column of the largest variance, and that `halvings` times.
    """
    clusters = np.zeros(len(points), np.int64)
    for _ in range(halvings):
        offsets = points - _means(points, hours, clusters)[clusters]
        widest = _means(offsets**2, hours, clusters).argmax(1)[clusters]
        halves = 2 * clusters + (offsets[np.arange(len(points)), widest] > 0)
        clusters = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
    return clusters
