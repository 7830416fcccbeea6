"""The few periods that a search works on in place of a long profile.

Limits and deviation are checked in the `watched` periods, which are real ones. The rest count for their loss alone,
merged into groups of like periods, each standing at its mean.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.demand import OUTPUT
from solver.jit import Floats, Ints
from solver.sizing import Sizing
from solver.study import Study
from solver.survey import Survey

WATCH_ALL_UP_TO = 6


@dataclass(frozen=True, eq=False)
class Sample:
    study: Study
    sizing: Sizing
    watched: tuple[int, ...]
    halvings: int = 5
    """The other periods fall into at most 2 ** halvings groups."""

    @cached_property
    def periods(self) -> tuple[Floats, Floats]:
        """The hours and the factors: first those of the watched periods, then those of the groups."""
        hours, factors = self.study.periods.hours, self.study.periods.demand.factors
        watched = list(self.watched)
        other_hours, others = np.delete(hours, watched), np.delete(factors, watched, axis=0)
        if self.merged:
            groups = _group(others * _column_kw(self.study, self.sizing), other_hours, self.halvings)
            other_hours, others = np.bincount(groups, other_hours).astype(float), _means(others, other_hours, groups)
        return np.concatenate([hours[watched], other_hours]), np.concatenate([factors[watched], others])

    @property
    def merged(self) -> bool:
        return bool(len(self.study.periods.hours) - len(self.watched) > 2**self.halvings)

    def missed(self, after: Survey) -> tuple[int, ...]:
        """The periods, not yet watched, in which a plan fares worse than the sample shows."""
        rules, worst = self.study.rules, after.worst
        excesses = [
            after.loss_kw == np.inf,
            worst.violation,
            rules.min_v2 - worst.min_voltage_pu**2,
            worst.max_voltage_pu**2 - rules.max_v2,
            worst.loading**2 - rules.loading2,
            worst.reverse_kw - rules.reverse_kw,
            worst.step_pu - rules.step_pu,
        ]
        if self.study.problem.loss_weight < 1:
            excesses.append(worst.deviation_pu)
        shown = [max(excess[list(self.watched)].max(), 0) for excess in excesses]
        beyond = {int(each.argmax()) for each, seen in zip(excesses, shown, strict=True) if each.max() > seen + 1e-9}
        return tuple(sorted(beyond))

    def watching(self, periods: tuple[int, ...]) -> "Sample":
        return replace(self, watched=self.watched + periods)


def first_sample(study: Study, sizing: Sizing) -> Sample:
    """Watch the periods that are hardest on the feeder as it is, and with small, middling and large units."""
    factors, worst = study.periods.demand.factors, study.before.worst
    if len(factors) <= WATCH_ALL_UP_TO:
        return Sample(study, sizing, tuple(range(len(factors))))
    draws = study.periods.demand.draws
    demand_kw = factors @ np.bincount(draws["column"], draws["p"], factors.shape[1])
    periods = {worst.min_voltage_pu.argmin(), worst.deviation_pu.argmax(), worst.violation.argmax()}
    for share in (0.25, 1.0):
        net_kw = demand_kw - share * sizing.max_total_kw * study.periods.output
        periods |= {net_kw.argmax(), net_kw.argmin()}
    return Sample(study, sizing, tuple(sorted(map(int, periods))))


def _column_kw(study: Study, sizing: Sizing) -> Floats:
    """About how much power each column of factors moves."""
    demand = study.periods.demand
    kw = np.bincount(demand.draws["column"], np.hypot(demand.draws["p"], demand.draws["q"]), demand.factors.shape[1])
    kw[OUTPUT] = sizing.max_total_kw
    return np.asarray(kw, float)


def _means(values: Floats, hours: Floats, groups: Ints) -> Floats:
    sums = np.column_stack([np.bincount(groups, hours * column) for column in values.T])
    return np.asarray(sums / np.bincount(groups, hours)[:, None])


def _group(points: Floats, hours: Floats, halvings: int) -> Ints:
    """Cut every group in two, at its mean and across its widest direction, `halvings` times."""
    groups = np.zeros(len(points), np.int64)
    for _ in range(halvings):
        offsets = points - _means(points, hours, groups)[groups]
        widest = _means(offsets**2, hours, groups).argmax(1)[groups]
        halves = 2 * groups + (offsets[np.arange(len(points)), widest] > 0)
        groups = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
    return groups
