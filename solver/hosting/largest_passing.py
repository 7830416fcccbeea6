"""A given plan scaled as a whole: the size that is safe, and the largest size found that passes."""

import numpy as np

from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.results.evaluate import LargestSize
from feederplan.solver.documents.results.findings import is_voltage
from feederplan.solver.hosting.capacity import RESOLUTION_KW, Capacity, Search, unit_caps, unrated_above_kw
from feederplan.solver.hosting.secant import CEILING_KW
from feederplan.solver.hosting.precheck import Screen
from feederplan.solver.hosting.settled import Settled, SettledSearch, Stopped, effort_for
from feederplan.solver.planning.candidates import in_steps, size_limits
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import BUILT, Plan
from feederplan.solver.planning.plan_units import listed
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries
from feederplan.solver.planning.totals import total_limits
from feederplan.solver.results.findings import network_checks
from feederplan.solver.stopping import Stopper


class Scaling:
    """The plan at any total size, with its units in the same proportions and rounded down to their steps."""

    def __init__(self, study: Study, plan: Plan, ignored: tuple[str, ...]) -> None:
        """The `ignored` limits on the total do not cap it."""
        self.study, self.plan, self.total_kw = study, plan, float(plan.kw.sum())
        self.shares = plan.kw / self.total_kw
        self._least, most, self._steps = np.array([size_limits(study, study.groups[g]) for g in plan.groups]).T
        by_bus, buses = unit_caps(study), study.network.sites["bus"][plan.sites]
        caps = [(by_bus[k][0] / share, by_bus[k][1]) for k, share in zip(buses, self.shares, strict=True) if share]
        caps += [(kw / share, "max_kw") for kw, share in zip(most, self.shares, strict=True) if share]
        for each in total_limits(study):
            for_sites = each.weights[plan.groups, BUILT] @ plan.amounts[:, BUILT]
            by_size = plan.tally(each.weights) - for_sites
            if not each.is_floor and each.limit not in ignored and by_size > 0:
                caps.append((max(each.allowed - for_sites, 0) * self.total_kw / by_size, each.limit))
        self.most_kw, self.cap = min([(CEILING_KW, None), *caps], key=lambda each: each[0])

    def at(self, total_kw: float) -> Plan:
        plan = self.plan
        kw = np.array(
            [round(in_steps(total_kw * s, step), 9) for s, step in zip(self.shares, self._steps, strict=True)]
        )
        if total_kw == self.total_kw and np.allclose(kw, plan.kw, rtol=0, atol=1e-8):
            return plan
        factors = np.divide(kw, plan.kw, out=np.full(len(kw), kw.sum() / self.total_kw), where=plan.kw > 0)
        return plan._replace(kw=kw, kvar=plan.kvar * factors)

    def allowed(self, total_kw: float) -> Plan:
        """The same, or no units at all where one of them, or their sum, would be below its least size."""
        kw = self.at(total_kw).kw
        is_enough = (kw >= self._least - 1e-9).all() and kw.sum() >= self.study.problem.limits.min_total_kw - 1e-9
        return self.at(total_kw if is_enough else 0)


def largest_passing(study: Study, plan: Plan, ignored: tuple[str, ...], watcher: Watcher) -> LargestSize | None:
    """Judged as under `no_worse` if the feeder must be mended. None if the watcher stops the search."""
    study, parts = study.no_worse(), study.units(plan)
    scaling = Scaling(study, plan, ignored)
    for power in ("kw", "kvar"):
        parts[power] /= scaling.total_kw
    search = Search(study, parts)
    found = search.start(plan.sites[None], np.array([scaling.most_kw]))
    if any(watcher([], done / 2) for done in search.lower(plan.sites[None], found)):
        return None
    safe = search.capacity(found[0])
    if safe.period is None and scaling.cap is None:
        return LargestSize(total_kw=None, generators=[], limit=None, element=None)
    if not study.before.controls.size and _agrees_with_verdicts(study, scaling, safe.kw):
        return _described(scaling, safe, safe, [])
    screen, stop = Screen(study, search.critical), Stopper(watcher, 0.75)
    settling = SettledSearch(screen, scaling.at, RESOLUTION_KW, effort_for(study), stop)
    try:
        settling.check(min(scaling.total_kw, scaling.most_kw))
        largest = settling.settled(safe.kw, scaling.most_kw, thorough=True)
    except Stopped:
        return None
    return _described(scaling, safe, _what_limits(study, largest, settling.failure_above()), largest.failing_kw)


def _agrees_with_verdicts(study: Study, scaling: Scaling, kw: float) -> bool:
    """Without controls the safe size is the largest, unless a voltage falls back within its limit at the plan's."""
    is_larger = kw < scaling.total_kw <= scaling.most_kw and study.series(scaling.plan).violation <= BROKEN
    return not is_larger and study.series(scaling.at(kw)).violation <= BROKEN


def _what_limits(study: Study, largest: Settled, larger: TimeSeries | None) -> Capacity:
    """Where and when the flows of a `larger` size fail."""
    if largest.limit is None or larger is None:
        return Capacity(largest.kw, largest.limit)
    if larger.violation == np.inf:
        return Capacity(largest.kw, "voltage_collapse", None, int(larger.loss_kw.argmax()))
    worst = max(network_checks(study, larger, judged=True, among=larger.solved), key=lambda each: each.excess)
    return Capacity(largest.kw, worst.check.limit, worst.check.element, worst.check.period or 0, worst.was_broken)


def _described(scaling: Scaling, safe: Capacity, largest: Capacity, failing_kw: list[float]) -> LargestSize:
    def total_kw(kw: float) -> float:
        return round(float(scaling.allowed(kw).kw.sum()), 9)

    study, kw = scaling.study, total_kw(largest.kw)
    return LargestSize(
        total_kw=kw,
        generators=listed(study, scaling.allowed(largest.kw)).generators,
        limit=largest.limit or scaling.cap,
        element=largest.element,
        **({} if largest.period is None else study.period_fields(largest.period)),
        already_violated=largest.already_violated,
        capacity_kw=total_kw(safe.kw),
        failing_kw=sorted({each for each in map(total_kw, failing_kw) if 0 < each < kw}),
        unrated_above_kw=unrated_above_kw(study, scaling.plan.sites, kw) if is_voltage(largest.limit) else None,
    )
