"""The local search over all periods: the hill climb inside constraint generation, and then the refiner.

A series is one plan's flows through all periods. On a large feeder with a year that takes seconds, so the time for
the series that must follow is set aside before each step.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.messages import Code
from feederplan.solver.documents.progress import PENALTY, Watcher
from feederplan.solver.hosting.precheck import Precheck
from feederplan.solver.hosting.settled import SPARING, SettledSearch, effort_for
from feederplan.solver.optimize.constraint_generation import Check, ConstraintGeneration, Incumbent
from feederplan.solver.optimize.groups import is_loss_siting
from feederplan.solver.optimize.local.climb import LEAST_GAIN, Climb
from feederplan.solver.optimize.local.plans import Plans, fitted, joined, scaled
from feederplan.solver.optimize.local.quadratic import Quadratic, first_plans
from feederplan.solver.optimize.refining.search import Refiner
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.optimize.scoring import Scorer, new_scorer
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import Plan, SearchOutcome
from feederplan.solver.planning.time_series import TimeSeries, is_chronological
from feederplan.solver.planning.verdict import widest_bounds
from feederplan.solver.stopping import Stopped, TimedStopper

LARGE_BUSES, LARGE_HALVINGS = 500, 3
"""From so many buses on, flows are dear, and the other periods are aggregated into only 2 ** 3 clusters."""

RESULT_SERIES = 0.5
"""The time left for a job to read its feeder and write its result, in series without new units."""
CHECK_SERIES, NO_WORSE_CHECK_SERIES = 1.3, 1.8
"""Until a plan's check has been timed, it is taken to last so many series without new units. It takes longer where
each period's bounds depend on the flow without the plan."""
SPARE_CHECKS, ROUND_CHECKS, CLIMB_CHECKS = 1.2, 2, 4.5
"""Times in checks: what every step leaves for the last check, what a further round needs, and what the climb gets at
least when the refiner follows."""
MODEL_SHARE, ROUND_SHARE, ONLY_ROUND_SHARE = 0.2, 0.25, 0.95
"""Shares of the climb's remaining time: for the model's plans, for one round, and for a round on all the periods."""
CLIMB_SHARE, SITES_SHARE = 0.25, 0.5
"""Shares of the remaining time: for the climb when the refiner follows, and for the refiner's choice of sites."""
MENDING_SHARE = 0.3
"""The share of the time that goes to mending a feeder in vain. The rest is for the plan that makes nothing worse."""

SMALLER_PLANS, SMALLER_SHARES = 8, (0.75, 0.5, 0.25, 0.0)
"""The model knows no network limits, so each climb also starts from so many of its plans, scaled by these shares."""
LARGE_SHARE = 0.5
"""Taps step, so large plans can pass where middling ones fail. A climb that ends below this share of the model's size
is therefore followed by one that may not go below it."""
SHRINK_STEP, SHRINK_RESOLUTION = 0.005, 0.01
"""A plan that is tried smaller goes down in steps of the first share of its size, and is found to within the second."""
AT_LEAST_SIZE = 1.01
"""A unit of up to this many times its least size is held up by that."""

_HURRIED = Code.TIME_LIMIT.says(
    "The time limit came before the search had settled. A longer “Time limit” may find a better plan."
)


def search_locally(reduced: Representatives, deadline: float, watcher: Watcher) -> SearchOutcome:
    """Return the best plan found, with no bound. It ends by `deadline` on the `clock`, but always checks one plan."""
    study, mix, stop = reduced.study, reduced.mix, TimedStopper(watcher, deadline)
    if study.network.size >= LARGE_BUSES:
        reduced = replace(reduced, halvings=LARGE_HALVINGS)
    incumbent = Incumbent(reduced, stop, "exact")
    times, refines = (
        _Timetable(incumbent, deadline - RESULT_SERIES * study.before.solve_s),
        not is_loss_siting(study, mix),
    )
    last_deadline = times.deadline
    if refines:
        times.deadline = min(max(times.after(CLIMB_SHARE), clock() + CLIMB_CHECKS * times.check_s), last_deadline)
    if len(unscheduled := np.flatnonzero(mix.groups["hours"] == 0)):  # Batteries are left to the refiner.
        climbed = replace(reduced, mix=mix.only(unscheduled))
        in_vain_at = stop.after_share(MENDING_SHARE)
        reduced = replace(_Climbing(incumbent, climbed, times, in_vain_at).run(climbed), mix=mix)
    times.deadline = last_deadline
    if (refines or _count_is_in_doubt(incumbent)) and not stop(times.after(1)):
        stop.was_late = False
        Refiner(incumbent, sites_by=times.after(SITES_SHARE), deadline=times.after(1)).run(reduced)
        incumbent.report()
    return incumbent.found(_HURRIED) if stop.was_late else incumbent.found()


def _count_is_in_doubt(incumbent: Incumbent) -> bool:
    """Return whether a least size holds up, or keeps out, a unit that the plan may leave out.

    Another number of units may then be better, and only the refiner adds and drops them.
    """
    groups = incumbent.mix.groups[incumbent.plan.groups]
    optional = (groups["least_units"] < groups["units"]) & (groups["least"] > 0)
    return bool((optional & (incumbent.plan.kw <= groups["least"] * AT_LEAST_SIZE)).any())


class _Timetable:
    """The time that is left until `deadline`, given how long a check takes. Times are on the `clock`, in seconds."""

    def __init__(self, incumbent: Incumbent, deadline: float) -> None:
        self._incumbent, self.deadline, study = incumbent, deadline, incumbent.study
        self.check_s = study.before.solve_s * (NO_WORSE_CHECK_SERIES if study.bounds.no_worse else CHECK_SERIES)

    def after(self, share: float) -> float:
        """Return when that share of the time is over which the last check leaves.

        The first plan gets as long as its check in any case, or it would not be worth checking.
        """
        left_s = self.deadline - SPARE_CHECKS * self.check_s - clock()
        return clock() + share * (left_s if self._incumbent.fitness < math.inf else max(left_s, self.check_s))


class _Climbing(ConstraintGeneration):
    """Each round climbs from the plans of the last, and checks the best in all periods."""

    most_rounds = 12

    def __init__(self, incumbent: Incumbent, reduced: Representatives, times: _Timetable, in_vain_at: float) -> None:
        """A search that must mend the feeder gives up at `in_vain_at`, unless it has found a plan that does."""
        super().__init__(incumbent)
        study, self.mix, self.times, self.in_vain_at = self.study, reduced.mix, times, in_vain_at
        self.mending = not study.bounds.no_worse and study.before.worst.violation.max() > 0
        self.may_shrink, self.effort = bool(study.before.controls.size) and not self.mending, effort_for(study)
        self.models = [Quadratic(reduced, group) for group in range(len(self.mix.groups))]
        self.plans = first_plans(reduced, self.models, partial(self.stop, times.after(MODEL_SHARE)))
        """Those of the last climb, best first."""
        self.smaller = [scaled(self.mix, self.plans.take(slice(SMALLER_PLANS)), share) for share in SMALLER_SHARES]
        self.passed_reduced = False
        """True if the best of `plans` keeps the limits in the critical periods."""
        self.last_flows: TimeSeries | None = None

    def run(self, reduced: Representatives) -> Representatives:
        """Run the rounds. If no plan has passed, try the last one's sites at their least sizes."""
        reduced = super().run(reduced)
        if not self.incumbent.within_limits:
            self._check(scaled(self.mix, self.plans.take(slice(1)), 0.0))
        return reduced

    def solve(self, reduced: Representatives, round_number: int) -> Check:
        """Climb, and check the best plan. With controls, one that fails is then tried smaller."""
        climb = self._climb(reduced, joined(self.plans, *self.smaller), round_number)
        self.plans, self.passed_reduced = climb.plans, bool(climb.fitness[0] < PENALTY)
        check = self._check(self.plans)
        self.last_flows, worth_saving = check.after, self.passed_reduced or not self.incumbent.within_limits
        if self.may_shrink and not check.passes and worth_saving and check.after.plan.amounts.any():
            self._shrink(reduced, self.plans.take(slice(1)), check.after)
        return check

    def periods_to_add(self, reduced: Representatives, check: Check) -> tuple[int, ...] | None:
        """Return the periods missed, if there is time for a round.

        A round also follows without any, if the plan failed only by the states that controls carry from period to
        period: the next climb starts from those.
        """
        missed, carries_states = (
            reduced.missed(check.after),
            check.after.controls.size and is_chronological(self.study.periods.hours),
        )
        failed_by_states = self.passed_reduced and not check.passes and carries_states
        until = self.times.deadline - ROUND_CHECKS * self.times.check_s
        if not self.passed_reduced:
            until = min(until, self._gives_up_at(self.incumbent.fitness))
        return missed if (missed or failed_by_states) and not self.stop(until) else None

    def _scorer(self, reduced: Representatives) -> Scorer:
        """Return a scorer whose controls start each critical period where the last plan had them just before it.

        An element may reach its worst of the whole profile, unless the last plan had it past its limit for too long.
        """
        after = self.last_flows
        scorer = new_scorer(reduced, after.bounds if after else widest_bounds(self.study.bounds, self.study.reference))
        if after and is_chronological(self.study.periods.hours):
            earlier = np.maximum(np.array(reduced.critical) - 1, 0)
            scorer.starts[0] = np.where(after.solved[earlier, None], after.controls[earlier], scorer.starts[0])
        return scorer

    def _climb(self, reduced: Representatives, seeds: Plans, round_number: int) -> Climb:
        scorer, mix, is_whole = self._scorer(reduced), self.mix, reduced.all_critical
        until = self.times.after(ONLY_ROUND_SHARE if is_whole else ROUND_SHARE)
        climb = self._climbed(Climb(scorer, self.models, seeds, round_number), until, is_whole)
        held_back = climb.plans.sizes[0, : mix.units].sum() < LARGE_SHARE * seeds.sizes[0].sum()
        if held_back and not round_number and scorer.controls.size and not self.stop(until):
            large = mix._replace(groups=mix.groups.copy())
            sums = np.add.reduceat(seeds.sizes[0, : mix.units], mix.groups["first"])
            large.groups["min_total_kw"] = np.maximum(mix.groups["min_total_kw"], LARGE_SHARE * sums)
            second = Climb(scorer._replace(mix=large), self.models, fitted(large, *seeds), round_number)
            if self._climbed(second, (clock() + until) / 2, False).fitness[0] < climb.fitness[0]:
                third = Climb(scorer, self.models, fitted(mix, *second.plans), round_number)
                return self._climbed(third, until, is_whole)
        return climb

    def _climbed(self, climb: Climb, until: float, reporting: bool) -> Climb:
        """Return the climb once it has ended. Its fitness may be reported only if it holds for all periods."""
        incumbent, shown = self.incumbent, self.study.objective.shown
        while not (climb.ended or self.stop(min(until, self._gives_up_at(climb.fitness[0])))):
            climb.advance()
            best = float(climb.fitness[0])
            if reporting and shown(best + LEAST_GAIN * abs(best)) < incumbent.last_step.objective:
                self.stop.report([incumbent.next_step(best, climb.evaluations)])
        incumbent.evaluations += climb.evaluations
        return climb

    def _gives_up_at(self, fitness: float) -> float:
        in_vain = self.mending and fitness >= PENALTY and not self.incumbent.within_limits
        return self.in_vain_at - self.times.check_s if in_vain else math.inf

    def _shrink(self, reduced: Representatives, best: Plans, after: TimeSeries) -> None:
        """Find the largest share of a plan that passes. Controls remember, so it can fail a period only in the year.

        Until some plan has passed, that goes on beyond the time limit: to end with none would say that nothing fits.
        Where a check takes long, none is spent on a size below that of a plan which has passed.
        """
        incumbent, total_kw = self.incumbent, float(best.sizes[0, : self.mix.units].sum())

        def of_size(kw: float) -> Plans:
            return scaled(self.mix, best, kw / total_kw)

        def stop() -> bool:
            return self.stop(self.times.deadline if incumbent.within_limits else math.inf)

        effort = self.effort._replace(checks=0, resolution=SHRINK_RESOLUTION)
        precheck = Precheck(self.study, np.array(reduced.critical), self.study.periods.demand)
        smaller = SettledSearch(precheck, lambda kw: self._first(of_size(kw)), SHRINK_STEP * total_kw, effort, stop)
        smaller.note(total_kw, after)
        outdone_kw = float(incumbent.plan.kw.sum()) if self.effort == SPARING and incumbent.within_limits else 0
        with suppress(Stopped):
            smaller.find_largest(0, total_kw, outdone_kw)
        if smaller.passing_kw:
            self._check(of_size(smaller.passing_kw))

    def _first(self, plans: Plans) -> Plan:
        return self.mix.plan(self.mix.sites[plans.candidates[0]], plans.sizes[0])

    def _check(self, plans: Plans) -> Check:
        """Put the first plan to the incumbent, and time that. A long series ends at its first failure."""
        gives_up = self.may_shrink and self.effort == SPARING
        check = self.incumbent.check(self._first(plans), (lambda violation: violation > BROKEN) if gives_up else None)
        if plans.sizes[0].any() and check.after.solved.all():
            self.times.check_s = check.after.solve_s
        self.incumbent.report()
        return check
