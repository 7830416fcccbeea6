"""The local search over all periods: climb on a few, check the plan on all, and watch those that it fails in."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.progress import PENALTY, SLICE_S, Step, Watcher
from feederplan.solver.hosting.screen import Screen
from feederplan.solver.hosting.settled import SPARING, SettledSearch, Stopped, effort_for
from feederplan.solver.optimize.local.climb import Climb
from feederplan.solver.optimize.local.plans import Plans, fitted, joined, scaled
from feederplan.solver.optimize.local.quadratic import Quadratic, first_plans
from feederplan.solver.optimize.refining.search import PROGRESS, ROUNDED, Refiner
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.optimize.scoring import full_fitness, new_scorer
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import NO_UNITS, Found, Plan
from feederplan.solver.planning.time_series import TimeSeries, in_order
from feederplan.solver.planning.verdict import widest_bounds

LARGE = 500
"""From this many buses on, fewer groups stand for the periods."""
MOST_ROUNDS = 12
FOR_THE_RESULT = 0.5
"""The time left for a job to read its feeder and write its result, in flows through all periods."""
TO_MEND = 0.3
"""The share of the time that goes to mending a feeder in vain. The rest is for the plan that makes nothing worse."""
BOLD = 0.5
"""Taps step, so large plans can pass where middling ones fail. A climb that ends below this share of the size that the
model likes is therefore followed by one that may not go below it."""
LEAST_SHARE = 0.005
"""A plan that is tried smaller goes down in steps of this share of its size."""


def search_locally(chosen: Representatives, deadline: float, watcher: Watcher) -> Found:
    """Ends by `deadline` on the `clock`, if one plan can be found and checked by then."""
    return _Search(replace(chosen, halvings=5 if chosen.study.network.size < LARGE else 3), deadline, watcher).run()


class _Search:
    def __init__(self, chosen: Representatives, deadline: float, watcher: Watcher) -> None:
        self.chosen, self.study, self.watcher, self.mix = chosen, chosen.study, watcher, chosen.mix
        self.start, self.deadline, self.due = clock(), deadline - FOR_THE_RESULT * self.study.before.solve_s, 0.0
        self.allowed_s = max(deadline - self.start, 1e-9)
        self.mending = not self.study.bounds.no_worse and self.study.before.worst.violation.max() > 0
        self.check_s = self.study.before.solve_s * (1.3 + 0.5 * self.study.bounds.no_worse)
        """About how long a plan takes through all periods."""
        self.effort = effort_for(self.study)
        self.may_shrink = bool(self.study.before.controls.size) and not self.mending
        self.plan, self.value, self.shown = NO_UNITS, math.inf, math.inf
        self.evaluations = self.iteration = 0
        self.stopped = self.hurried = False

    def run(self) -> Found:
        """The paper's problem has few enough variables for the climb alone. A battery is beyond it."""
        steady, deadline = np.flatnonzero(self.mix.groups["hours"] == 0), self.deadline
        refines = not self.study.is_plain
        if refines:
            self.deadline = min(max(self._share_of_time(0.25), clock() + 4.5 * self.check_s), deadline)
        if len(steady):
            self.chosen = replace(self.chosen, mix=self.mix.only(steady))
            self._climb_and_check()
        self.deadline = deadline
        notes = self._refine() if refines and not self._must_stop(self._share_of_time(1)) else []
        if self.hurried:
            notes.append(
                Code.TIME_LIMIT.says(
                    "The time limit came before the search had settled. A larger time_limit_s may find a better plan."
                )
            )
        return Found(self.plan, self.value < PENALTY, self.evaluations, None, self.stopped, tuple(notes))

    def _refine(self) -> list[Message]:
        """Returns notes on the plan."""
        sited_by, self.hurried, notes = self._share_of_time(0.5), False, list[Message]()
        stop, hurry = (partial(self._must_stop, until) for until in (self._share_of_time(1), sited_by))
        refiner = Refiner(replace(self.chosen, mix=self.mix), stop, hurry)
        for found in refiner.plans(self.plan):
            plainer = found.fitness < PENALTY and len(found.plan.sites) < len(self.plan.sites)
            if found.fitness <= self.value + PROGRESS * abs(found.fitness) * plainer:
                self.plan, self.value = found.plan, found.fitness
                notes = [ROUNDED] * bool(found.step and found.step.rounded and len(found.plan.schedules))
            self._report(self.value, refiner.evaluations)
        self.evaluations += refiner.evaluations
        self._report(self.value, 0)
        return notes

    def _climb_and_check(self) -> None:
        mix = self.chosen.mix
        models = [Quadratic(self.chosen, group) for group in range(len(mix.groups))]
        seeds, after = first_plans(mix, models, partial(self._must_stop, self._share_of_time(0.2))), None
        smaller = [scaled(mix, seeds.take(slice(8)), share) for share in (0.75, 0.5, 0.25, 0.0)]
        plans = joined(seeds, *smaller)
        for attempt in range(MOST_ROUNDS):
            plans, hopeful = self._climb(models, plans, after, attempt)
            after, passes = self._check(plans)
            missed = self.chosen.missed(after)
            if self.may_shrink and not passes and (hopeful or self.value >= PENALTY) and after.plan.amounts.any():
                self._shrink(plans.take(slice(1)), after)
            remembers = hopeful and not passes and after.controls.size and in_order(self.study.periods.hours)
            until = min(self.deadline - 2 * self.check_s, math.inf if hopeful else self._patience(self.value))
            if not (missed or remembers) or self._must_stop(until):
                break
            self.chosen, plans = self.chosen.watching(missed), joined(plans, *smaller)
        if self.value >= PENALTY:
            self._check(scaled(mix, plans.take(slice(1)), 0.0))

    def _shrink(self, best: Plans, after: TimeSeries) -> None:
        """Controls remember, so a plan can pass a period alone and fail it in the year. It is then tried smaller.

        Until some plan has passed, that goes on beyond the time limit: to end with none would say that nothing fits.
        Where a check takes long, none is spent on a size below that of a plan which has passed.
        """
        mix, total_kw = self.chosen.mix, float(best.sizes[0, : self.chosen.mix.units].sum())

        def of_size(kw: float) -> Plans:
            return scaled(mix, best, kw / total_kw)

        def stop() -> bool:
            return self._must_stop(self.deadline if self.value < PENALTY else math.inf)

        effort, screen = (
            self.effort._replace(checks=0, resolution=0.01),
            Screen(self.study, np.array(self.chosen.watched)),
        )
        smaller = SettledSearch(screen, lambda kw: self._first(of_size(kw)), LEAST_SHARE * total_kw, effort, stop)
        smaller.note(total_kw, after)
        outdone_kw = float(self.plan.kw.sum()) if self.effort == SPARING and self.value < PENALTY else 0
        with suppress(Stopped):
            smaller.find_largest(0, total_kw, outdone_kw)
        if smaller.passing_kw:
            self._check(of_size(smaller.passing_kw))

    def _climb(
        self, models: list[Quadratic], seeds: Plans, after: TimeSeries | None, attempt: int
    ) -> tuple[Plans, bool]:
        """Best first, and whether that keeps the limits in the watched periods.

        Those start with the controls where the last plan had them just before. An element may reach its worst of the
        whole profile, unless the last plan had it past its limit for too long.
        """
        bounds = after.bounds if after else widest_bounds(self.study.bounds, self.study.before)
        scorer, watched = new_scorer(self.chosen, bounds), np.array(self.chosen.watched)
        if after and in_order(self.study.periods.hours):
            earlier = np.maximum(watched - 1, 0)
            scorer.starts[0] = np.where(after.solved[earlier, None], after.controls[earlier], scorer.starts[0])
        whole = len(watched) == len(self.study.periods.hours)
        until = self._share_of_time(0.95 if whole else 0.25)
        climb = self._climbed(Climb(scorer, models, seeds, attempt), until, whole)
        mix, held_back = scorer.mix, climb.plans.sizes[0, : scorer.mix.units].sum() < BOLD * seeds.sizes[0].sum()
        if held_back and not attempt and scorer.controls.size and not self._must_stop(until):
            large = mix._replace(groups=mix.groups.copy())
            sums = np.add.reduceat(seeds.sizes[0, : mix.units], mix.groups["first"])
            large.groups["min_total_kw"] = np.maximum(mix.groups["min_total_kw"], BOLD * sums)
            bold = Climb(scorer._replace(mix=large), models, fitted(large, *seeds), attempt)
            if self._climbed(bold, (clock() + until) / 2, False).values[0] < climb.values[0]:
                climb = self._climbed(Climb(scorer, models, fitted(mix, *bold.plans), attempt), until, whole)
        return climb.plans, bool(climb.values[0] < PENALTY)

    def _climbed(self, climb: Climb, until: float, reporting: bool) -> Climb:
        while not (climb.ended or self._must_stop(min(until, self._patience(climb.values[0])))):
            climb.advance()
            if reporting and climb.values[0] + 1e-5 * abs(climb.values[0]) < self.shown:
                self._report(climb.values[0], climb.evaluations)
        self.evaluations += climb.evaluations
        return climb

    def _patience(self, value: float) -> float:
        """When to give up on a search that has come so far."""
        in_vain = self.mending and min(value, self.value) >= PENALTY
        return self.start + TO_MEND * self.allowed_s - self.check_s if in_vain else math.inf

    def _first(self, plans: Plans) -> Plan:
        return self.chosen.mix.plan(self.chosen.mix.sites[plans.places[0]], plans.sizes[0])

    def _check(self, plans: Plans) -> tuple[TimeSeries, bool]:
        """The first of them in all periods, and whether it keeps the limits. A long run ends at its first failure."""
        gives_up = self.may_shrink and self.effort == SPARING
        after = self.study.series(
            plan := self._first(plans), (lambda violation: violation > BROKEN) if gives_up else None
        )
        self.check_s = after.solve_s if plans.sizes[0].any() and after.solved.all() else self.check_s
        if (value := full_fitness(self.study, self.mix, after)) < self.value:
            self.plan, self.value = plan, value
        self._report(self.value, 0)
        return after, value < PENALTY

    def _report(self, value: float, more_evaluations: int) -> None:
        self.iteration, self.shown = self.iteration + 1, min(float(value), self.shown)
        step = Step(
            self.iteration,
            self.study.objective.shown(self.shown),
            self.shown < PENALTY,
            self.evaluations + more_evaluations,
            None,
            "exact",
        )
        self.stopped |= self.watcher([step], self._done)

    @property
    def _done(self) -> float:
        return min((clock() - self.start) / self.allowed_s, 1)

    def _share_of_time(self, share: float) -> float:
        """When that share of the time is over which the check of a plan leaves.

        The first plan gets as long as its check in any case, or it would not be worth checking.
        """
        left_s = self.deadline - 1.2 * self.check_s - clock()
        return clock() + share * (left_s if self.value < math.inf else max(left_s, self.check_s))

    def _must_stop(self, until: float) -> bool:
        if clock() >= self.due:
            self.due = clock() + SLICE_S
            self.stopped |= self.watcher([], self._done)
        late = clock() >= until
        self.hurried |= late
        return self.stopped or late
