"""One run of a metaheuristic: its kernel called a slice at a time, its convergence reported, its plan checked."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.progress import SLICE_S, Watcher
from feederplan.solver.documents.requests.algorithms import Metaheuristic
from feederplan.solver.optimize.constraint_generation import Check, ConstraintGeneration, Incumbent
from feederplan.solver.optimize.metaheuristics import antlion, bat, bees
from feederplan.solver.optimize.metaheuristics.swarm import BEST, MOST_BATCHES, Judge, Swarm, new_judge, new_swarm
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.optimize.scoring import score
from feederplan.solver.planning.plan import Plan, SearchOutcome
from feederplan.solver.stopping import Stopper

MOST_GROWTH = 4
"""A slice is at most this many times the one before, as the first batches may hold no move of the algorithm."""


class Method(NamedTuple):
    """A metaheuristic's two functions, which `swarm` describes."""

    begin: Callable[[Any, Swarm], Any]
    advance: Callable[[Judge, Swarm, Any], None]
    trials: int = 1
    """The evaluations in one iteration, for each member of the population."""


METHODS = {
    "malo": Method(antlion.begin, antlion.advance),
    "alo": Method(antlion.begin, antlion.advance),
    "bat": Method(bat.begin, bat.advance),
    "abc": Method(bees.begin, bees.advance, trials=2),
}


def run_metaheuristic(reduced: Representatives, settings: Metaheuristic, watcher: Watcher) -> SearchOutcome:
    """Return the best plan of a seeded run. The watcher gets one step for each iteration."""
    search = _Search(reduced, settings, watcher)
    search.run(reduced)
    found = search.incumbent.found()
    return found._replace(stopped=False) if search.complete else found


class _Search(ConstraintGeneration):
    """Each round is a whole run, with the best point of the last in its first population."""

    def __init__(self, reduced: Representatives, settings: Metaheuristic, watcher: Watcher) -> None:
        super().__init__(Incumbent(reduced, Stopper(watcher)))
        self._settings, self._needs_checks = settings, not reduced.all_critical
        self._best_point: Floats | None = None
        self.complete = False
        """True if nothing was left to do, even if the watcher then asked for the end."""

    def solve(self, reduced: Representatives, round_number: int) -> Check | None:
        run, check = _Run(reduced, self._settings, round_number, self._best_point), None
        if self._needs_checks:
            check = self._run_with_checks(run, reduced, round_number)
        else:
            while not (run.ended or self.stop.stopped):
                self._report(*run.advance(), run.done)
            self.incumbent.take(run.plan, run.fitness)
            self.complete = run.ended
        self.incumbent.evaluations += run.evaluations
        self._best_point = run.swarm.best
        return check

    def _run_with_checks(self, run: "_Run", reduced: Representatives, round_number: int) -> Check | None:
        """Run, and check the leading plan in all periods as often as costs about as much as the run itself.

        The reduced problem may flatter a plan, so only plans so checked are reported.
        """
        incumbent, check, checked = self.incumbent, None, np.zeros(0)
        stride, check_at = math.ceil(len(self.study.periods.hours) / WIDTH / len(reduced.periods.hours)), 1
        while not (run.ended or self.stop.stopped):
            _, evaluations = run.advance(check_at - run.batches)
            fitness = [incumbent.fitness] * len(evaluations)
            if run.batches == check_at or run.ended:
                check_at += stride
                if not np.array_equal(leader := np.r_[run.judge.sites[BEST], run.judge.sizes[BEST]], checked):
                    checked, check = leader, incumbent.check(run.plan)
                if evaluations and evaluations[-1] == run.evaluations:
                    fitness[-1] = incumbent.fitness
            # The number of rounds is not known, so each takes half of the progress that is left.
            self._report(fitness, evaluations, 1 - (1 - run.done / 2) / 2**round_number)
        return check

    def _report(self, fitness: list[float], evaluations: list[int], done: float) -> None:
        self.stop.report(list(map(self.incumbent.next_step, fitness, evaluations)), done)


class _Run:
    """A run on one reduced problem."""

    def __init__(self, reduced: Representatives, settings: Metaheuristic, stream: int, start: Floats | None) -> None:
        """Each `stream` has other random numbers for the same seed. The point `start` joins the first population."""
        self.judge = new_judge(reduced)
        self.swarm = new_swarm(self.judge.encoding.variables, settings, settings.seed or 0, stream)
        if start is not None:
            self.swarm.trials[0] = start
        self._method, self._tally = METHODS[settings.name], self.swarm.tally[0]
        self._state = self._method.begin(settings, self.swarm)
        self._batches_per_slice, self.batches = 1, 0

    def advance(self, most_batches: int = MOST_BATCHES) -> tuple[list[float], list[int]]:
        """Run for about a slice. Return the best fitness and the evaluations after each iteration that ended."""
        batches = min(self._batches_per_slice, most_batches, MOST_BATCHES)
        self._tally["batches_left"], self._tally["traced"] = batches, 0
        start = clock()
        self._method.advance(self.judge, self.swarm, self._state)
        self.batches += batches
        self._batches_per_slice = math.ceil(batches * SLICE_S / max(clock() - start, SLICE_S / MOST_GROWTH))
        trace = self.swarm.trace[: self._tally["traced"]]
        if self.ended and self.judge.scorer.mix.groups["negligible"].any():
            self._leave_out()
            trace["best"][-1] = self._tally["best"]
        return trace["best"].tolist(), trace["evaluations"].tolist()

    def _leave_out(self) -> None:
        """Drop the units one by one, each time the one that is missed least, and keep the best plan on the way.

        A site's cost or a least size makes a step at size 0, which a swarm that has settled does not find.
        """
        judge, sizes = self.judge, self.judge.sizes[BEST].copy()
        while len(built := np.flatnonzero(sizes[: judge.scorer.mix.units])):
            fewer, fitness = np.tile(sizes, (len(built), 1)), np.empty(len(built))
            fewer[np.arange(len(built)), built] = 0
            score(judge.scorer, np.tile(judge.sites[BEST], (len(built), 1)), fewer, fitness)
            sizes = fewer[fitness.argmin()]
            if fitness.min() < self._tally["best"]:
                judge.sizes[BEST], self._tally["best"] = sizes, fitness.min()

    @property
    def ended(self) -> bool:
        return bool(self._tally["ended"])

    @property
    def evaluations(self) -> int:
        return int(self._tally["evaluations"])

    @property
    def done(self) -> float:
        """The share of the run that is over, by its iterations or its evaluations."""
        tally = self._tally
        return float(max((tally["iteration"] - 1) / tally["iterations"], self.evaluations / tally["max_evaluations"]))

    @property
    def plan(self) -> Plan:
        return self.judge.scorer.mix.plan(self.judge.sites[BEST], self.judge.sizes[BEST])

    @property
    def fitness(self) -> float:
        """The fitness of `plan` on the reduced problem."""
        return float(self._tally["best"])
