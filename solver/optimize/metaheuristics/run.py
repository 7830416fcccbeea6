"""One run of a metaheuristic: its kernel called a slice at a time, its convergence reported, its plan checked."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.progress import PENALTY, SLICE_S, Step, Watcher
from feederplan.solver.documents.requests.algorithms import Metaheuristic
from feederplan.solver.optimize.metaheuristics import antlion, bat, bees
from feederplan.solver.optimize.metaheuristics.swarm import MOST_BATCHES, Judge, Swarm, new_judge, new_swarm
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.optimize.scoring import full_fitness, score
from feederplan.solver.planning.objective import Objective
from feederplan.solver.planning.plan import NO_UNITS, Found, Plan

MOST_GROWTH = 4
"""A slice is at most this many times the one before, as the first batches may hold no move of the algorithm."""


class Method(NamedTuple):
    """See `solver.searches.metaheuristics.swarm`."""

    begin: Callable[[Any, Swarm], Any]
    advance: Callable[[Judge, Swarm, Any], None]
    trials: int = 1
    """Evaluations in an iteration, for each member of the population."""


METHODS = {
    "malo": Method(antlion.begin, antlion.advance),
    "alo": Method(antlion.begin, antlion.advance),
    "bat": Method(bat.begin, bat.advance),
    "abc": Method(bees.begin, bees.advance, trials=2),
}


def run_metaheuristic(chosen: Representatives, settings: Metaheuristic, watcher: Watcher) -> Found:
    log = _Log(watcher, chosen.study.objective)
    if len(chosen.watched) < len(chosen.study.periods.hours):
        return _search_profile(chosen, settings, log)
    search = _Search(chosen, settings)
    while not (search.ended or log.stopped):
        log.add(*search.advance(), search.done)
    return Found(
        search.plan, bool(search.swarm.tally["best"][0] < PENALTY), search.evaluations, stopped=not search.ended
    )


def _search_profile(chosen: Representatives, settings: Metaheuristic, log: "_Log") -> Found:
    """Search the chosen periods, and again, from the best point so far, while the plan shows that they miss some.

    They may flatter a plan. So the leading plan is checked on all periods, as often as can be for the cost of
    the search itself, and only plans so checked are reported or returned.
    """
    study, evaluations, start = chosen.study, 0, None
    best, best_plan = math.inf, NO_UNITS
    for attempt in itertools.count():
        search, checked = _Search(chosen, settings, attempt, start), np.zeros(0)
        stride, check_at = math.ceil(len(study.periods.hours) / WIDTH / len(chosen.periods[0])), 1
        while not (search.ended or log.stopped):
            _, spent = search.advance(check_at - search.batches)
            values = [best] * len(spent)
            if search.batches == check_at or search.ended:
                check_at += stride
                if not np.array_equal(leader := np.r_[search.plan.sites, search.judge.sizes[WIDTH]], checked):
                    checked, after = leader, study.series(search.plan)
                    if (value := full_fitness(study, chosen.mix, after)) < best:
                        best, best_plan = value, search.plan
                if spent and spent[-1] == search.evaluations:
                    values[-1] = best
            log.add(values, [evaluations + each for each in spent], 1 - (1 - search.done / 2) / 2**attempt)
        evaluations += search.evaluations
        if log.stopped or not (missed := chosen.missed(after)):
            break
        chosen, start = chosen.watching(missed), search.swarm.best
    return Found(best_plan, best < PENALTY, evaluations, stopped=log.stopped)


class _Search:
    """A run on one choice of periods."""

    def __init__(
        self, chosen: Representatives, settings: Metaheuristic, attempt: int = 0, start: Floats | None = None
    ) -> None:
        self.judge = new_judge(chosen)
        self.swarm = new_swarm(self.judge.encoding.variables, settings, settings.seed or 0, attempt)
        if start is not None:
            self.swarm.trials[0] = start
        self._method, self._tally = METHODS[settings.name], self.swarm.tally[0]
        self._state = self._method.begin(settings, self.swarm)
        self._pace, self.batches = 1, 0

    def advance(self, most_batches: int = MOST_BATCHES) -> tuple[list[float], list[int]]:
        """Run for about a slice. Returns the best fitness and the evaluations after each iteration that ended."""
        batches = min(self._pace, most_batches, MOST_BATCHES)
        self._tally["batches_left"], self._tally["traced"] = batches, 0
        start = clock()
        self._method.advance(self.judge, self.swarm, self._state)
        self.batches += batches
        self._pace = math.ceil(batches * SLICE_S / max(clock() - start, SLICE_S / MOST_GROWTH))
        trace = self.swarm.trace[: self._tally["traced"]]
        if self.ended and self.judge.scorer.mix.groups["negligible"].any():
            self._leave_out()
            trace["best"][-1] = self._tally["best"]
        return trace["best"].tolist(), trace["evaluations"].tolist()

    def _leave_out(self) -> None:
        """A site's cost or a least size makes a step at size 0, which a swarm that has settled does not find.

        So the units go one by one, each time the one that is missed least, and the best plan on the way is kept.
        """
        judge, sizes = self.judge, self.judge.sizes[WIDTH].copy()
        while len(built := np.flatnonzero(sizes[: judge.scorer.mix.units])):
            fewer, fitness = np.tile(sizes, (len(built), 1)), np.empty(len(built))
            fewer[np.arange(len(built)), built] = 0
            score(judge.scorer, np.tile(judge.sites[WIDTH], (len(built), 1)), fewer, fitness)
            sizes = fewer[fitness.argmin()]
            if fitness.min() < self._tally["best"]:
                judge.sizes[WIDTH], self._tally["best"] = sizes, fitness.min()

    @property
    def ended(self) -> bool:
        return bool(self._tally["ended"])

    @property
    def evaluations(self) -> int:
        return int(self._tally["evaluations"])

    @property
    def done(self) -> float:
        tally = self._tally
        return float(max((tally["iteration"] - 1) / tally["iterations"], self.evaluations / tally["max_evaluations"]))

    @property
    def plan(self) -> Plan:
        return self.judge.scorer.mix.plan(self.judge.sites[WIDTH], self.judge.sizes[WIDTH])


class _Log:
    """Numbers the iterations of one search after another, and hands them to the watcher."""

    def __init__(self, watcher: Watcher, objective: Objective) -> None:
        self.stopped = False
        self._watcher, self._shown, self._numbers = watcher, objective.shown, itertools.count(1)

    def add(self, best: list[float], evaluations: list[int], done: float) -> None:
        rows = zip(best, evaluations, self._numbers, strict=False)
        steps = [Step(number, self._shown(each), each < PENALTY, spent) for each, spent, number in rows]
        self.stopped = self._watcher(steps, done)
