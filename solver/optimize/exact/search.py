"""The exact search over all periods: check each plan on every period, and watch those it fails in."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.messages import Code
from feederplan.solver.documents.progress import PENALTY, Step, Watcher
from feederplan.solver.documents.requests.algorithms import Abc, Exact
from feederplan.solver.optimize.exact.turns import Turns
from feederplan.solver.optimize.metaheuristics.run import run_metaheuristic
from feederplan.solver.optimize.refining.sizer import kept_units
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import Found, Plan, relative_gap
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries

CLOSEST_PLAN = Abc(seed=0, population=32, iterations=150)
"""Finds the plan to show when the search has no feasible one, and a second opinion when the proof is slow.
For a mix or another objective, the local search does both."""
SLOW_STEPS = 40
"""About a second."""
SLOW_SHARE = 0.1
"""Of the time limit. The local search starts by then, so that it has nearly the time that it would have alone."""
CAPACITY_STEPS = 100
"""More loss makes room for more kW, so a proof of capacity rarely ends if it has not by then."""
GRACE_S = 1.0
"""How long that may take past the time limit."""
SAFETY = 5e-8
"""The share taken off every bound, for the tolerance of the power flow that gives the loss without new units."""

_OUT_OF_TIME = Code.TIME_LIMIT.says(
    "The time limit came before the proof. Raise time_limit_s, or allow fewer sites or units."
)
_WIDE_BOUND = Code.PROOF_STALLED.says(
    "This plan is not proven optimal: it is the best one found. The bound on capacity stays wide."
)
_STALLED = Code.PROOF_STALLED.says(
    "The search ended without a proof: it reached its memory limit, or the precision of its numbers."
)

LocalSearch = Callable[[Representatives, float, Watcher], Found]
"""A search without a proof, which ends by a deadline on the `clock`."""


def prove(chosen: Representatives, settings: Exact, watcher: Watcher, search_locally: LocalSearch) -> Found:
    proof = _Proof(chosen.study, settings, watcher, search_locally)
    wider: Representatives | None = chosen
    while wider:
        chosen, wider = wider, proof.work_on(wider)
    return proof.conclude(chosen)


class _Proof:
    """The best plan and the best bound so far. Both hold for all periods, whichever periods they came from."""

    def __init__(self, study: Study, settings: Exact, watcher: Watcher, search_locally: LocalSearch) -> None:
        self.search_locally = search_locally
        self.settings, self.watcher, self.start = settings, watcher, clock()
        self.plan: Plan | None = None
        objective = study.objective
        earns = objective.sold.any() or objective.units.min() < 0
        self.objective, self.lower_bound = math.inf, -math.inf if earns else 0.0
        self.most_steps = CAPACITY_STEPS if objective.units.min() < 0 else math.inf
        self.refines = not study.is_plain
        self.unfit = objective.shown(PENALTY)
        self.local: Found | None = None
        self.evaluations = self.iteration = 0
        self.stopped = False

    @property
    def elapsed_s(self) -> float:
        return clock() - self.start

    @property
    def proven(self) -> bool:
        if self.plan is None:
            return self.lower_bound == math.inf
        return relative_gap(self.objective, self.lower_bound) <= self.settings.gap

    def work_on(self, chosen: Representatives) -> Representatives | None:
        """Search until done or until the chosen periods fall short. Returns those to go on with."""
        study, scale, gap = chosen.study, chosen.study.objective.scale, max(0.98 * self.settings.gap - 2 * SAFETY, 1e-8)
        tree = Turns(chosen, gap, self.plan, min(self.lower_bound, 0.0) / scale)
        counted, seen = 0, math.inf
        while True:
            tree.advance()
            if self.refines and self.is_slow:
                self.ask_local_search(chosen)
                if self.plan is not None:
                    tree.offer(self.plan, self.objective / scale)
            elif not self.refines and self.iteration == SLOW_STEPS:
                self.ask_metaheuristic(chosen, tree)
            missed: tuple[int, ...] = ()
            if tree.objective < seen:
                seen, missed = tree.objective, chosen.missed(self.check(study, tree.plan))
            self.evaluations, counted = self.evaluations + tree.evaluations - counted, tree.evaluations
            bound = scale * tree.lower_bound
            self.lower_bound = max(self.lower_bound, bound * (1 - math.copysign(SAFETY, bound)))
            self.report()
            if self.proven or self.stopped or self.elapsed_s >= self.settings.time_limit_s:
                return None
            if missed:
                return chosen.watching(missed)
            if tree.finished or self.iteration >= self.most_steps:
                return None

    def check(self, study: Study, plan: Plan) -> TimeSeries:
        """Solve the plan in every period, and keep it if it is the best."""
        plan = study.completed(plan)
        if study.problem.mix:
            plan = kept_units(study, plan, np.flatnonzero(plan.amounts.any(1)))
        after = study.series(plan)
        if after.worst.violation.max() <= BROKEN and (objective := study.terms(after)[0]) < self.objective:
            self.plan, self.objective = plan, objective
        return after

    @property
    def is_slow(self) -> bool:
        return self.iteration >= SLOW_STEPS or self.elapsed_s >= SLOW_SHARE * self.settings.time_limit_s

    def ask_local_search(self, chosen: Representatives) -> Found:
        """It runs once."""
        if self.local is None:
            deadline = max(self.start + self.settings.time_limit_s, clock() + GRACE_S * (self.plan is None))
            self.local = self.search_locally(chosen, deadline, partial(self.out_of_time, math.inf))
            self.evaluations += self.local.evaluations
            if self.local.within_limits:
                self.check(chosen.study, self.local.plan)
        return self.local

    def ask_metaheuristic(self, chosen: Representatives, tree: Turns) -> None:
        found = run_metaheuristic(chosen, CLOSEST_PLAN, partial(self.out_of_time, 0.0))
        if found.within_limits:
            study = chosen.study
            tree.offer(found.plan, study.terms(study.series(found.plan))[0] / study.objective.scale)
        tree.try_sites(found.plan)

    def out_of_time(self, grace_s: float, steps: Sequence[Step], done: float) -> bool:
        self.stopped |= self.watcher(
            [], 1.0 if grace_s == GRACE_S else min(self.elapsed_s / self.settings.time_limit_s, 1)
        )
        return self.stopped or self.elapsed_s > self.settings.time_limit_s + grace_s

    def report(self) -> None:
        self.iteration += 1
        feasible, bound = self.plan is not None, min(self.lower_bound, self.objective)
        step = Step(
            iteration=self.iteration,
            objective=self.objective if feasible else self.unfit,
            feasible=feasible,
            evaluations=self.evaluations,
            lower_bound=bound if abs(bound) < math.inf else None,
            algorithm="exact",
        )
        done = 1.0 if self.proven else min(self.elapsed_s / self.settings.time_limit_s, 1)
        self.stopped |= self.watcher([step], done)

    def conclude(self, chosen: Representatives) -> Found:
        if self.refines and not (self.proven or self.stopped):
            self.ask_local_search(chosen)
            self.report()
        notes, bound = [], self.lower_bound if self.lower_bound > -math.inf else None
        if self.proven or self.stopped:
            pass
        elif self.elapsed_s >= self.settings.time_limit_s:
            notes.append(_OUT_OF_TIME)
        elif self.iteration >= self.most_steps:
            notes.append(_WIDE_BOUND)
        else:
            notes.append(_STALLED)
        if self.plan is not None:
            return Found(self.plan, True, self.evaluations, bound, self.stopped, tuple(notes))
        if self.refines:
            closest = self.ask_local_search(chosen)
        else:
            closest = run_metaheuristic(chosen, CLOSEST_PLAN, partial(self.out_of_time, GRACE_S))
            self.evaluations += closest.evaluations
        return Found(closest.plan, closest.within_limits, self.evaluations, bound, self.stopped, tuple(notes))
