"""The exact search over all periods: branch and bound on the reduced problem, inside constraint generation.

The reduced problem drops the limits of the periods that are not critical, so its lower bound holds for the whole one.
"""

import math
from collections.abc import Callable

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.progress import PENALTY, Watcher
from feederplan.solver.documents.requests.algorithms import Abc, Exact
from feederplan.solver.optimize.constraint_generation import Check, ConstraintGeneration, Incumbent
from feederplan.solver.optimize.exact.portfolio import Portfolio
from feederplan.solver.optimize.groups import is_loss_siting, without_empty_units
from feederplan.solver.optimize.metaheuristics.run import run_metaheuristic
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.plan import Plan, SearchOutcome, relative_gap
from feederplan.solver.stopping import TimedStopper

CLOSEST_PLAN = Abc(seed=0, population=32, iterations=150)
"""The primal heuristic for the classical problem (`is_loss_siting`); any other has the local search. It gives a second
opinion when the proof is slow, and the plan to show when none keeps the limits."""
SLOW_STEPS = 40
"""After so many steps, which take about a second, a proof counts as slow."""
SLOW_SHARE = 0.1
"""The local search starts by this share of the time limit, so that it has nearly the time that it would have alone."""
CAPACITY_STEPS = 100
"""More loss makes room for more kW, so a proof of capacity rarely ends if it has not after so many steps."""
GRACE_S = 1.0
"""How long past the time limit the primal heuristic may run, if there is no plan to show without it."""
SAFETY = 5e-8
"""The share taken off every bound, for the tolerance of the power flow that gives the loss without new units."""
GAP_SHARE, LEAST_GAP = 0.98, 1e-8
"""The branch and bound aims at this share of the gap asked for, since the check in all periods gives a slightly
different objective, but at no smaller gap than its numbers can resolve."""

_OUT_OF_TIME = Code.TIME_LIMIT.says(
    "The time limit came before the proof. Raise “Time limit”, or allow fewer sites or units."
)
_WIDE_BOUND = Code.PROOF_STALLED.says(
    "This plan is not proven optimal: it is the best one found. The bound on capacity stays wide."
)
_STALLED = Code.PROOF_STALLED.says(
    "The search ended without a proof: it reached its memory limit, or the precision of its numbers."
)

LocalSearch = Callable[[Representatives, float, Watcher], SearchOutcome]
"""A search without a proof, which ends by a deadline on the `clock`."""


def prove(reduced: Representatives, settings: Exact, watcher: Watcher, search_locally: LocalSearch) -> SearchOutcome:
    """Return the best plan with a lower bound on the objective, once their gap is closed or the time is up.

    An infinite bound proves that no plan keeps the limits. The plan is then the closest one found.
    """
    proof = _Proof(reduced, settings, watcher, search_locally)
    return proof.conclude(proof.run(reduced))


class _Proof(ConstraintGeneration):
    """The best lower bound so far, beside the incumbent. Both hold for all periods."""

    stop: TimedStopper

    def __init__(
        self, reduced: Representatives, settings: Exact, watcher: Watcher, search_locally: LocalSearch
    ) -> None:
        stop, objective = TimedStopper(watcher, clock() + settings.time_limit_s), reduced.study.objective
        super().__init__(Incumbent(reduced, stop, settings.name, tolerant=True))
        self.gap, self.search_locally = settings.gap, search_locally
        rewards_size = objective.units.min() < 0
        self.lower_bound = -math.inf if rewards_size or objective.sold.any() else 0.0
        """In the objective's own unit. It starts at 0 unless a plan can earn something."""
        self.most_steps = CAPACITY_STEPS if rewards_size else math.inf
        self.uses_local_search = not is_loss_siting(reduced.study, reduced.mix)
        self.local: SearchOutcome | None = None

    @property
    def steps(self) -> int:
        return self.incumbent.last_step.iteration

    @property
    def proven(self) -> bool:
        if not self.incumbent.within_limits:
            return self.lower_bound == math.inf
        return relative_gap(self.incumbent.objective, self.lower_bound) <= self.gap

    def solve(self, reduced: Representatives, round_number: int) -> Check | None:
        """Branch until the proof is done, or until a new best plan shows that a critical period is missing."""
        incumbent, scale = self.incumbent, self.study.objective.scale
        gap = max(GAP_SHARE * self.gap - 2 * SAFETY, LEAST_GAP)
        start = incumbent.plan if incumbent.within_limits else None
        solvers = Portfolio(reduced, gap, start, min(self.lower_bound, 0.0) / scale)
        counted, last_checked = 0, math.inf
        while True:
            solvers.advance()
            self._help_if_slow(reduced, solvers)
            check = None
            if solvers.objective < last_checked:
                last_checked, check = solvers.objective, self._check(solvers.plan)
            incumbent.evaluations, counted = incumbent.evaluations + solvers.evaluations - counted, solvers.evaluations
            bound = scale * solvers.lower_bound
            self.lower_bound = max(self.lower_bound, bound * (1 - math.copysign(SAFETY, bound)))
            self._report()
            if self.proven or self.stop(self.stop.deadline):
                return None
            if check and reduced.missed(check.after):
                return check
            if solvers.finished or self.steps >= self.most_steps:
                return None

    def conclude(self, reduced: Representatives) -> SearchOutcome:
        """Return the outcome. The primal heuristic has the last word if there is no proof, or no plan."""
        if self.uses_local_search and not (self.proven or self.stop.stopped):
            self._ask_local_search(reduced)
            self._report()
        incumbent, notes = self.incumbent, self._why_unproven()
        found = incumbent.found(*notes)
        if not incumbent.within_limits:
            closest = self._closest_plan(reduced)
            found = incumbent.found(*notes)._replace(plan=closest.plan, within_limits=closest.within_limits)
        return found._replace(lower_bound=self.lower_bound if self.lower_bound > -math.inf else None)

    def _check(self, plan: Plan) -> Check:
        return self.incumbent.check(without_empty_units(self.study, self.incumbent.mix, plan))

    def _help_if_slow(self, reduced: Representatives, solvers: Portfolio) -> None:
        """Give a slow proof the plan of the primal heuristic, since a better incumbent prunes more nodes."""
        incumbent, study = self.incumbent, self.study
        if self.uses_local_search:
            if self.steps >= SLOW_STEPS or clock() >= self.stop.after_share(SLOW_SHARE):
                self._ask_local_search(reduced)
                if incumbent.within_limits:
                    solvers.offer(incumbent.plan, incumbent.objective / study.objective.scale)
        elif self.steps == SLOW_STEPS:
            found = run_metaheuristic(reduced, CLOSEST_PLAN, self.stop.muted(self.stop.deadline))
            plan = without_empty_units(study, reduced.mix, found.plan)
            if found.within_limits:
                solvers.offer(plan, study.terms(study.series(plan))[0] / study.objective.scale)
            solvers.try_sites(plan)

    def _ask_local_search(self, reduced: Representatives) -> SearchOutcome:
        """Return the plan of the local search, which runs only the first time."""
        if self.local is None:
            grace_s = 0 if self.incumbent.within_limits else GRACE_S
            self.local = self.search_locally(reduced, max(self.stop.deadline, clock() + grace_s), self.stop.muted())
            self.incumbent.evaluations += self.local.evaluations
            if self.local.within_limits:
                self._check(self.local.plan)
        return self.local

    def _closest_plan(self, reduced: Representatives) -> SearchOutcome:
        if self.uses_local_search:
            return self._ask_local_search(reduced)
        self.stop.done = 1.0
        closest = run_metaheuristic(reduced, CLOSEST_PLAN, self.stop.muted(self.stop.deadline + GRACE_S))
        self.incumbent.evaluations += closest.evaluations
        return closest

    def _report(self) -> None:
        incumbent = self.incumbent
        step = incumbent.next_step(min(incumbent.fitness, PENALTY))
        if incumbent.within_limits:
            step = step._replace(objective=incumbent.objective)
        bound = min(self.lower_bound, incumbent.objective)
        self.stop.report([step._replace(lower_bound=bound if abs(bound) < math.inf else None)], float(self.proven))

    def _why_unproven(self) -> list[Message]:
        if self.proven or self.stop.stopped:
            return []
        if clock() >= self.stop.deadline:
            return [_OUT_OF_TIME]
        return [_WIDE_BOUND if self.steps >= self.most_steps else _STALLED]
