"""A given plan scaled as a whole: the size that is safe, and the largest size found that passes."""

import numpy as np

from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.results.evaluate import LargestSize
from feederplan.solver.documents.results.findings import is_voltage
from feederplan.solver.hosting.capacity import RESOLUTION_KW, SafeSearch
from feederplan.solver.hosting.direction import Capacity, HeldFlows, scaling
from feederplan.solver.hosting.flexible_size import judged, largest_flexible
from feederplan.solver.hosting.precheck import Precheck
from feederplan.solver.hosting.scaled_plan import ScaledPlan
from feederplan.solver.hosting.settled import Settled, SettledSearch, effort_for
from feederplan.solver.hosting.size_caps import (
    DECIMALS,
    unrated_above_kw,
)
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.plan_units import listed
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries
from feederplan.solver.results.findings import network_checks
from feederplan.solver.stopping import Stopped, Stopper

SAFE_PROGRESS, SETTLED_PROGRESS = 0.5, 0.75
"""The progress that is reported by the end of the safe search, and throughout the settled one, whose end is unknown."""
_UNLIMITED = LargestSize(total_kw=None, generators=[], limit=None, element=None)


def largest_passing(study: Study, plan: Plan, ignored: tuple[str, ...], watcher: Watcher) -> LargestSize | None:
    """Return the plan's safe and settled sizes, or None if and only if the watcher stops the search.

    Under `mend` the sizes are judged as under `no_worse`. The `ignored` limits on the total do not cap them. On
    flexible terms, the plan must have been turned down.
    """
    study, stop = study.no_worse(), Stopper(watcher)
    scaled, candidates = ScaledPlan(study, plan.firm(), ignored), plan.sites[None]
    search = SafeSearch(HeldFlows(study, scaling(study, scaled.plan)))
    capacities = search.flows.at_caps(candidates, np.array([scaled.cap.kw]))
    if any(watcher([], SAFE_PROGRESS * done) for done in search.lower(candidates, capacities)):
        return None
    (safe,), stop.done = search.flows.describe(capacities), SETTLED_PROGRESS
    terms, has_caps = study.problem.flexible, bool(len(scaled.plan.limited))
    if safe.period is None and scaled.cap.limit is None and not (terms and has_caps):
        return _UNLIMITED
    try:
        if terms and (terms.max_share or has_caps):
            return _on_flexible_terms(scaled, plan, safe, stop)
        return _as_firm(scaled, safe, search, stop)
    except Stopped:
        return None


def _as_firm(scaled: ScaledPlan, safe: Capacity, search: SafeSearch, stop: Stopper) -> LargestSize:
    study = scaled.study
    if not study.before.controls.size and _is_largest(scaled, safe.kw):
        return _describe(scaled, safe, safe, [])
    precheck = Precheck(study, search.critical_periods, search.flows.direction.demand)
    settling = SettledSearch(precheck, scaled.at, RESOLUTION_KW, effort_for(study), stop)
    settling.check(min(scaled.total_kw, scaled.cap.kw))
    largest = settling.settled(safe.kw, scaled.cap.kw, thorough=True)
    return _describe(scaled, safe, _with_cause(study, largest, settling.failure_above()), largest.failing_kw)


def _on_flexible_terms(scaled: ScaledPlan, given: Plan, safe: Capacity, stop: Stopper) -> LargestSize:
    study, most_kw = scaled.study, scaled.cap.kw
    if study.problem.flexible and study.problem.flexible.max_share == 1 and not scaled.cap.limit:
        return _UNLIMITED.model_copy(update={"capacity_kw": safe.kw})
    found = largest_flexible(study, scaled.at, judged(study, scaled.total_kw, given), most_kw, effort_for(study), stop)
    kw = found.kw if found else 0.0
    largest = _describe(scaled, safe, Capacity(kw, None if kw >= most_kw else "max_share"), [])
    unrated_kw = unrated_above_kw(study, given.sites, kw) if is_voltage(safe.limit) else None
    return largest.model_copy(update={"unrated_above_kw": unrated_kw})


def _is_largest(scaled: ScaledPlan, safe_kw: float) -> bool:
    """Return whether, on a feeder without controls, the safe size can stand as the largest that passes.

    It cannot if it fails once its units are rounded to their steps, or if the given plan is larger and passes, as it
    may where a voltage falls back within its limit.
    """
    study = scaled.study
    if safe_kw < scaled.total_kw <= scaled.cap.kw and study.series(scaled.plan).violation <= BROKEN:
        return False
    return study.series(scaled.at(safe_kw)).violation <= BROKEN


def _with_cause(study: Study, largest: Settled, larger: TimeSeries | None) -> Capacity:
    """Return the settled size with the limit, element and period on which the flows of a `larger` size fail most."""
    if largest.limit is None or larger is None:
        return Capacity(largest.kw, largest.limit)
    if larger.violation == np.inf:
        return Capacity(largest.kw, "voltage_collapse", None, int(larger.loss_kw.argmax()))
    worst = max(network_checks(study, larger, judged=True, among=larger.solved), key=lambda each: each.excess)
    return Capacity(largest.kw, worst.check.limit, worst.check.element, worst.check.period or 0, worst.was_broken)


def _describe(scaled: ScaledPlan, safe: Capacity, largest: Capacity, failing_kw: list[float]) -> LargestSize:
    """Return the result's entry, in which each size is the sum of units that could be built."""

    def buildable_kw(kw: float) -> float:
        return round(float(scaled.buildable(kw).kw.sum()), DECIMALS)

    study, kw = scaled.study, buildable_kw(largest.kw)
    units = listed(study, scaled.buildable(largest.kw))
    return LargestSize(
        total_kw=kw,
        generators=units.generators,
        loads=units.loads,
        limit=largest.limit or scaled.cap.limit,
        element=largest.element,
        **({} if largest.period is None else study.period_fields(largest.period)),
        already_violated=largest.already_violated,
        capacity_kw=buildable_kw(safe.kw),
        failing_kw=sorted({each for each in map(buildable_kw, failing_kw) if 0 < each < kw}),
        unrated_above_kw=unrated_above_kw(study, scaled.plan.sites, kw) if is_voltage(largest.limit) else None,
    )
