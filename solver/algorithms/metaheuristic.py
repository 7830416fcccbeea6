"""One run of a metaheuristic: its kernel called a slice at a time, its convergence reported, its plan checked."""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from solver.algorithms import antlion, bat, bees
from solver.algorithms.settings import Metaheuristic
from solver.algorithms.swarm import MOST_BATCHES, Judge, Swarm, new_judge, new_swarm
from solver.jit import Floats
from solver.lanes import WIDTH
from solver.model import NO_FLOW, Found, Model, fitness, total_violation
from solver.progress import PENALTY, SLICE_S, Step, Watcher
from solver.sample import Sample
from solver.study import NO_UNITS, Plan, Study
from solver.survey import Survey

MOST_GROWTH = 4
"""A slice is at most this many times the one before, as the first batches may hold no move of the algorithm."""


class Method(NamedTuple):
    """See `solver.algorithms.swarm`."""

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


def run_metaheuristic(sample: Sample, settings: Metaheuristic, watcher: Watcher) -> Found:
    log = _Log(watcher)
    if len(sample.watched) < len(sample.study.periods.hours):
        return _search_profile(sample, settings, log)
    search = _Search(sample, settings)
    while not (search.ended or log.stopped):
        log.add(*search.advance(), search.done)
    return Found(search.plan, search.evaluations, stopped=not search.ended)


def _search_profile(sample: Sample, settings: Metaheuristic, log: "_Log") -> Found:
    """Search the sample, and again, from the best point so far, while the plan shows that it misses periods.

    A sample may flatter a plan. So the leading plan is checked on all periods, as often as can be for the cost of
    the search itself, and only plans so checked are reported or returned.
    """
    study, evaluations, start = sample.study, 0, None
    best, best_plan = math.inf, NO_UNITS
    for attempt in itertools.count():
        search, checked = _Search(sample, settings, attempt, start), np.zeros(0)
        stride, check_at = math.ceil(len(study.periods.hours) / WIDTH / len(sample.periods[0])), 1
        while not (search.ended or log.stopped):
            _, spent = search.advance(check_at - search.batches)
            values = [best] * len(spent)
            if search.batches == check_at or search.ended:
                check_at += stride
                if not np.array_equal(search.swarm.best, checked):
                    checked, after = search.swarm.best.copy(), study.survey(search.plan)
                    if (value := _full_fitness(study, search.judge.model, search.plan, after)) < best:
                        best, best_plan = value, search.plan
                if spent and spent[-1] == search.evaluations:
                    values[-1] = best
            log.add(values, [evaluations + each for each in spent], 1 - (1 - search.done / 2) / 2**attempt)
        evaluations += search.evaluations
        if log.stopped or not (missed := sample.missed(after)):
            break
        sample, start = sample.watching(missed), search.swarm.best
    return Found(best_plan, evaluations, stopped=log.stopped)


def _full_fitness(study: Study, model: Model, plan: Plan, after: Survey) -> float:
    total_kw = plan.kw.sum()
    if after.loss_kw.max() == math.inf:
        return float(fitness(1.0, len(after.loss_kw) * (NO_FLOW + total_kw * model.rules.per_kw)))
    return float(fitness(study.terms(after)[0], after.worst.violation.max() + total_violation(model, total_kw)))


class _Search:
    """A run on one sample."""

    def __init__(self, sample: Sample, settings: Metaheuristic, attempt: int = 0, start: Floats | None = None) -> None:
        self.judge = new_judge(sample)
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
        start = time.perf_counter()
        self._method.advance(self.judge, self.swarm, self._state)
        self.batches += batches
        self._pace = math.ceil(batches * SLICE_S / max(time.perf_counter() - start, SLICE_S / MOST_GROWTH))
        trace = self.swarm.trace[: self._tally["traced"]]
        return trace["best"].tolist(), trace["evaluations"].tolist()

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
        return Plan(self.judge.buses[WIDTH].copy(), self.judge.kw[WIDTH].copy())


class _Log:
    """Numbers the iterations of one search after another, and hands them to the watcher."""

    def __init__(self, watcher: Watcher) -> None:
        self.stopped = False
        self._watcher, self._numbers = watcher, itertools.count(1)

    def add(self, best: list[float], evaluations: list[int], done: float) -> None:
        rows = zip(best, evaluations, self._numbers, strict=False)
        self.stopped = self._watcher([Step(number, each, each < PENALTY, spent) for each, spent, number in rows], done)
