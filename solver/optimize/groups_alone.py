"""Holding the search of a mix to the best plan that any one of its groups has alone.

A search of the whole mix can miss that plan, above all where the group alone has a proof and the mix has none.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.messages import Code
from feederplan.solver.documents.progress import PENALTY, SLICE_S, Step, Watcher
from feederplan.solver.documents.requests.algorithms import Abc, Algorithm, Alo, Bat, Exact, Malo
from feederplan.solver.optimize.local.search import FOR_THE_RESULT, search_locally
from feederplan.solver.optimize.metaheuristics.run import run_metaheuristic
from feederplan.solver.optimize.refining.search import PROGRESS, ROUNDED, Refiner
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import Found, Plan
from feederplan.solver.planning.study import Study

TOGETHER = 0.75
"""The share of the time that the whole mix may take. Its groups have what it leaves."""
LEAST_FLOWS = 4
"""No search is begun with time for fewer flows through all periods than this."""
CUT_SHORT = Code.GROUPS_NOT_SEARCHED.says(
    "Within time_limit_s, not every group of the mix could be searched in full on its own."
)

Search = Callable[[Study, Algorithm, Watcher], Found]
"""How any problem is searched, and so one with a single group."""


def search_mix_locally(
    search: Search, settings: Exact, chosen: Representatives, deadline: float, watcher: Watcher
) -> Found:
    """The local search, and then each group alone. If one of those does better, the mix is refined from its plan."""
    study, start = chosen.study, clock()
    if len(study.groups) == 1:
        return search_locally(chosen, deadline, watcher)
    allowed_s = max(deadline - start, 1e-9)
    contest = _Contest(search, chosen, watcher, lambda done: (clock() - start) / allowed_s)
    contest.enter(search_locally(chosen, start + TOGETHER * allowed_s, contest.watch))
    together, complete = contest.best, True
    if not together.within_limits:  # The time that is left may be needed for a plan that makes nothing worse.
        deadline = min(deadline, clock() + (1 - TOGETHER) * allowed_s)
    order = np.argsort(chosen.mix.groups["hours"] > 0, kind="stable").tolist()  # Batteries get what the others leave.
    for place, number in enumerate(order):
        begun = clock()
        share_s = (deadline - begun) / (len(order) - place)
        if share_s > LEAST_FLOWS * study.before.solve_s:
            contest.enter_alone(number, settings.model_copy(update={"time_limit_s": share_s}))
        complete &= share_s > max(2 * (clock() - begun), LEAST_FLOWS * study.before.solve_s)
    if contest.best is not together:
        contest.refine(deadline - (FOR_THE_RESULT + 2) * study.before.solve_s)
    found = contest.close()
    return found if complete or found.stopped else found._replace(notes=(*found.notes, CUT_SHORT))


def run_mix_metaheuristic(
    search: Search, settings: Malo | Alo | Bat | Abc, chosen: Representatives, watcher: Watcher
) -> Found:
    """A run on the whole mix, and then one on each group alone, unless `max_evaluations` rations the work."""
    count, runs_ended = len(chosen.study.groups), 0
    if count == 1 or settings.max_evaluations:
        return run_metaheuristic(chosen, settings, watcher)
    contest = _Contest(search, chosen, watcher, lambda done: (runs_ended + done) / (count + 1), holds_last=True)
    contest.enter(run_metaheuristic(chosen, settings, contest.watch))
    for number in range(count):
        runs_ended += 1
        contest.enter_alone(number, settings)
    return contest.close()


class _Contest:
    """The best plan of several searches, which the watcher sees as one."""

    def __init__(
        self,
        search: Search,
        chosen: Representatives,
        watcher: Watcher,
        share_done: Callable[[float], float],
        holds_last: bool = False,
    ) -> None:
        """With `holds_last`, the outcome takes the place of the last step, so that a run keeps its iterations."""
        self.search, self.chosen, self.study, self.watcher = search, chosen, chosen.study, watcher
        self.share_done, self.holds_last = share_done, holds_last
        self.best: Found
        self.fitness, self.evaluations, self.stopped, self.due = math.inf, 0, False, 0.0
        self.last: list[Step] = []

    def enter(self, found: Found) -> None:
        """After the first, a plan wins only if it keeps the limits of the whole mix and is plainly better."""
        self.evaluations += found.evaluations
        fitness = self._fitness(found.plan)
        if self.fitness == math.inf:
            self.best, self.fitness = found, fitness
        elif fitness < PENALTY and fitness < self.fitness - PROGRESS * abs(self.fitness):
            self.best, self.fitness = found._replace(within_limits=True), fitness

    def _fitness(self, plan: Plan) -> float:
        """Its score if the result would show no broken limit, and else `PENALTY`."""
        study, after = self.study, self.study.series(plan)
        excesses = after.worst.excess.max(), self.chosen.mix.excess(after.plan, study.limits.per_kw)
        passes = after.loss_kw.max() < math.inf and all(excess <= BROKEN for excess in excesses)
        return min(study.terms(after)[0] / study.objective.scale, 0.5 * PENALTY) if passes else PENALTY

    def enter_alone(self, number: int, settings: Algorithm) -> None:
        if self.stopped:
            return
        alone = self.study.of_group(number)
        found = self.search(alone, settings, lambda steps, done: self.watch([], done))
        plan, notes = alone.completed(found.plan), tuple(note for note in found.notes if note == ROUNDED)
        self.enter(
            Found(plan._replace(groups=plan.groups + number), found.within_limits, found.evaluations, notes=notes)
        )

    def refine(self, deadline: float) -> None:
        """Let the other groups join the best plan."""
        if self._must_stop(deadline):
            return
        stop, hurry = (partial(self._must_stop, until) for until in (deadline, (clock() + deadline) / 2))
        refiner = Refiner(self.chosen, stop, hurry)
        for each in refiner.plans(self.best.plan):
            rounded = each.step and each.step.rounded and len(each.plan.schedules)
            self.enter(Found(each.plan, True, 0, notes=(ROUNDED,) if rounded else ()))
        self.evaluations += refiner.evaluations

    def close(self) -> Found:
        """Report the outcome as the last step."""
        for last in self.last:
            step = last._replace(iteration=last.iteration + (not self.holds_last), evaluations=self.evaluations)
            if self.fitness < PENALTY:
                step = step._replace(
                    objective=min(self.study.objective.shown(self.fitness), last.objective), feasible=True
                )
            self.watcher([step], min(self.share_done(1), 1))
        return self.best._replace(evaluations=self.evaluations, stopped=self.stopped)

    def watch(self, steps: Sequence[Step], done: float) -> bool:
        passed_on = [*self.last, *steps][:-1] if self.holds_last else steps
        self.last = [*self.last, *steps][-1:]
        self.stopped |= self.watcher(passed_on, min(self.share_done(done), 1))
        return self.stopped

    def _must_stop(self, until: float) -> bool:
        if clock() >= self.due:
            self.due = clock() + SLICE_S
            self.watch([], 1)
        return self.stopped or clock() >= until
