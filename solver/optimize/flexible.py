"""The best plan found whose generators may be turned down, within `max_share`.

A unit that is turned down by a known dispatch is a firm unit with another shape. So the ordinary search runs up to
three times: with the units' own shapes, with their peaks shaved by that share, and with the shapes that the best plan
so far is left with. Each plan that it finds is then scaled, with its real dispatch through all periods, to its best
size. Nothing of this proves an optimum. Only a capacity that reaches the limits on size is proven.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.messages import ENDED_UNPROVEN, Code
from feederplan.solver.documents.progress import Step, Watcher
from feederplan.solver.documents.requests.algorithms import Algorithm, Exact
from feederplan.solver.hosting.capacity import RESOLUTION_KW
from feederplan.solver.hosting.flexible_size import Trial, largest_flexible, tried
from feederplan.solver.hosting.scaled_plan import ScaledPlan
from feederplan.solver.hosting.settled import effort_for
from feederplan.solver.hosting.size_caps import round_down
from feederplan.solver.planning.candidates import compile_sizing
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import ROUNDING, Plan, SearchOutcome, relative_gap
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import total_limits
from feederplan.solver.results.findings import broken
from feederplan.solver.results.size_checks import size_checks
from feederplan.solver.stopping import Stopped, Stopper

OBJECTIVES = ("cost", "capacity")
"""The objectives that can gain from a unit which is too large to be firm."""
SCALING_SERIES, LEAST_SEARCH_SHARE = 25, 0.5
"""An ordinary search leaves the time of so many runs through all periods for the scaling, but may take this share."""
LATER_GAP = 0.005
"""The second and third searches only give a direction, and need no gap below this."""
SEED_SHARE = 0.02
"""A plan below this share of the feeder's peak power says nothing of a direction, and is tried at that size."""
SHAVING_LEVELS = 200
"""The level at which a peak is shaved is interpolated between so many."""
SIZE_RESOLUTION = 1e-3
"""The cheapest size is sought to within this share of the largest."""

_UNPROVEN = Code.NOT_PROVABLE.says(
    "This plan is not proven optimal: it is the best one found. No proof is known for units that may be turned down."
)
_LATE = Code.TIME_LIMIT.says("The time limit ended the search early, so more time may find a better plan.")

Search = Callable[[Study, Algorithm, Watcher], SearchOutcome]


def search_flexibly(
    search: Search, study: Study, algorithm: Algorithm, share: float, watcher: Watcher
) -> SearchOutcome:
    """Return the best plan found that withholds at most `share`. `search` finds the best firm plan of a study."""
    return _FlexibleSearch(search, study, algorithm, watcher).run(share)


class _FlexibleSearch:
    """The state of that search: the best plan so far, and what has been reported of it."""

    def __init__(self, search: Search, study: Study, algorithm: Algorithm, watcher: Watcher) -> None:
        self._search, self._study, self._algorithm, self._watcher = search, study, algorithm, watcher
        self._stop, self._step = Stopper(watcher), Step(0, math.inf, False, 0)
        self._deadline = clock() + (algorithm.time_limit_s if isinstance(algorithm, Exact) else math.inf)
        self._bound = -_most_kw(study) if study.problem.objective == "capacity" else -math.inf
        self._best: Plan | None = None
        self._value, self._evaluations = math.inf, 0
        self._late = self._only_no_worse = False

    def run(self, share: float) -> SearchOutcome:
        """Run the three searches, as far as the time allows and something is left to gain."""
        firm = self._searched(self._study.periods.demand.factors, self._first_watcher)
        if firm.only_no_worse:
            self._study, self._only_no_worse = self._study.no_worse(), True
        self._offer(self._study.completed(firm.plan))
        with suppress(Stopped):
            self._scale(firm.plan)
            for done, shapes in ((0.5, partial(_shaved, self._study, share)), (0.75, self._shapes_left)):
                self._stop.done, self._late = done, self._late or clock() > self._deadline
                if not (self._is_proven() or clock() > self._deadline):
                    self._scale(self._searched(shapes(), self._stop.muted()).plan)
        notes = [each for each in firm.notes if each.code not in {*ENDED_UNPROVEN, Code.NOT_PROVABLE}]
        notes += [] if self._is_proven() else [_UNPROVEN, _LATE] if self._late else [_UNPROVEN]
        plan, within_limits = self._best or firm.plan, bool(self._best) and not firm.only_no_worse
        found = plan, within_limits, self._evaluations, self._bound if self._is_proven() else None, self._stop.stopped
        return SearchOutcome(*found, tuple(notes), firm.only_no_worse)

    def _first_watcher(self, steps: Sequence[Step], done: float) -> bool:
        """Pass on the steps of the firm search, without its lower bounds, which hold for firm plans only."""
        self._step = steps[-1] if steps else self._step
        return self._stop.report([step._replace(lower_bound=None) for step in steps], done / 4)

    def _searched(self, factors: Floats, watcher: Watcher) -> SearchOutcome:
        algorithm = self._algorithm
        if isinstance(algorithm, Exact):
            left_s = max(self._deadline - clock(), 0)
            limit_s = max(left_s - SCALING_SERIES * self._study.before.solve_s, LEAST_SEARCH_SHARE * left_s)
            gap = max(algorithm.gap, LATER_GAP) if self._evaluations else algorithm.gap
            algorithm = algorithm.model_copy(update={"time_limit_s": limit_s, "gap": gap})
        found = self._search(self._study.varied(flexible=None).following(factors), algorithm, watcher)
        self._evaluations += max(found.evaluations, 1)
        self._late |= any(each.code == Code.TIME_LIMIT for each in found.notes)
        return found

    def _is_proven(self) -> bool:
        gap = self._algorithm.gap if isinstance(self._algorithm, Exact) else 0
        return self._best is not None and relative_gap(self._value, self._bound) <= gap

    def _scale(self, plan: Plan) -> None:
        """Offer the plan with its generators at their best total size. Those at their caps let the others grow on."""
        study, plan = self._study, _with_generation(self._study, plan)
        rows, effort = study.flexible_units(plan), effort_for(study)
        while len(rows) and not self._is_proven():
            scaled = ScaledPlan(study, plan, rows=rows)
            first = self._tried(scaled, min(scaled.total_kw, scaled.cap.kw))
            if not (largest := largest_flexible(study, scaled.at, first, scaled.cap.kw, effort, self._stop)):
                return
            self._offer(largest.plan)
            if study.problem.objective == "cost":
                self._cheapest(scaled, largest.kw, effort.checks)
            if largest.kw < scaled.cap.kw:
                return
            plan, free = largest.plan.firm(), [row for row in rows if _can_grow(study, largest.plan, row)]
            rows = np.array(free if len(free) < len(rows) else [], np.int64)

    def _cheapest(self, scaled: ScaledPlan, most_kw: float, checks: int) -> None:
        """Offer the sizes that Brent's method tries, as each further kW loses more of its energy than the last."""
        from scipy.optimize import minimize_scalar  # It is slow to import, and most jobs do not need it.

        def cost(kw: float) -> float:
            return self._study.terms(self._study.series(self._tried(scaled, round_down(kw, RESOLUTION_KW)).plan))[0]

        options = {"maxiter": checks, "xatol": SIZE_RESOLUTION * most_kw}
        minimize_scalar(cost, bounds=(min(scaled.total_kw, most_kw) / 2, most_kw), method="bounded", options=options)

    def _tried(self, scaled: ScaledPlan, kw: float) -> Trial:
        trial = tried(self._study, kw, scaled.at(kw), self._stop)
        self._offer(trial.plan)
        return trial

    def _offer(self, plan: Plan) -> None:
        """Keep a plan, and report it, if it keeps every limit and is the best so far."""
        study, self._evaluations = self._study, self._evaluations + 1
        if (after := study.series(plan)).violation > BROKEN or broken(size_checks(study, plan)):
            return
        if (value := study.terms(after)[0]) < self._value:
            self._best, self._value, step = plan, value, self._step
            if value < step.objective - ROUNDING and not self._only_no_worse:
                self._step = Step(step.iteration + 1, value, True, self._evaluations)
                self._stop.report([self._step])

    def _shapes_left(self) -> Floats:
        """Return the factors with the mean output that the best plan's generators have in each column."""
        study, factors = self._study, self._study.periods.demand.factors.copy()
        if plan := self._best:
            rows, columns = study.flexible_units(plan), np.take(study.periods.columns, plan.groups)
            for column in set(columns[rows].tolist()):
                own = rows[columns[rows] == column]
                factors[:, column] = np.average(study.outputs(plan)[own], 0, plan.kw[own])
        return factors


def _shaved(study: Study, share: float) -> Floats:
    """Return the factors with each generator's shape cut off at the level at which it loses this share."""
    factors, hours = study.periods.demand.factors.copy(), study.periods.hours
    for column in {
        column for column, group in zip(study.periods.columns, study.groups, strict=True) if group.generates
    }:
        if (output := factors[:, column]).any():
            levels = np.linspace(0, output.max(), SHAVING_LEVELS)
            kept = np.array([hours @ output.clip(max=level) for level in levels])
            factors[:, column] = output.clip(max=np.interp((1 - share) * kept[-1], kept, levels))
    return factors


def _with_generation(study: Study, plan: Plan) -> Plan:
    """Return the completed plan or, if next to nothing fits firmly, a small one on its sites or on any site."""
    plan, seed_kw = study.completed(plan), SEED_SHARE / study.limits.per_kw
    numbers = [number for number, group in enumerate(study.groups) if group.generates]
    if not numbers or plan.kw[rows := np.flatnonzero(np.isin(plan.groups, numbers))].sum() >= seed_kw:
        return plan
    allowed = compile_sizing(study, numbers[0])[0].sites
    sites, groups = (plan.sites[rows], plan.groups[rows]) if len(rows) else (allowed[[len(allowed) // 2]], numbers[:1])
    return study.completed(Plan(sites, np.full(len(sites), seed_kw / len(sites)), groups=np.array(groups)))


def _can_grow(study: Study, plan: Plan, row: int) -> bool:
    """Return whether the limits on size leave room for this unit alone to grow."""
    return bool(plan.kw[row] and ScaledPlan(study, plan, rows=np.array([row])).cap.kw > plan.kw[row] + RESOLUTION_KW)


def _most_kw(study: Study) -> float:
    """Return a total of generation that no plan within the limits on size exceeds."""
    sizings = [compile_sizing(study, n)[0] for n, group in enumerate(study.groups) if group.generates]
    by_group = sum(min(each.max_total_kw, np.sort(each.max_kw)[-each.units :].sum()) for each in sizings)
    shared = [each.allowed for each in total_limits(study) if each.unit == "kW" and not each.is_floor]
    return float(min([by_group, *shared]))
