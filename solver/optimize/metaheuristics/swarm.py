"""The interface of a metaheuristic: it proposes points, and is told their fitness.

An algorithm is a module with two functions:

    def begin(settings, swarm) -> State         its own arrays and constants

    @kernel
    def advance(judge, swarm, state):
        while scored(judge, swarm):
            ...                                 read the trials' fitness, write the next trials, call `propose`

The first trials are a uniform random population. All that a run remembers is in arrays, so it can be left after any
batch of plans and taken up again with the same outcome.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.documents.requests.algorithms import Metaheuristic
from feederplan.solver.optimize.metaheuristics.encoding import Encoding, compile_encoding, decode
from feederplan.solver.optimize.metaheuristics.random_numbers import first_state
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.optimize.scoring import Scorer, new_scorer, score

MOST_BATCHES = 2048
"""In one kernel call."""

TALLY = record(
    random=np.uint64,
    iteration=np.int64,  # That of the present trials. The first population is iteration 0.
    iterations=np.int64,
    evaluations=np.int64,
    max_evaluations=np.int64,
    proposed=np.int64,  # How many trials there are,
    scored=np.int64,  # and how many of them have their fitness.
    best=float,
    batches_left=np.int64,
    traced=np.int64,
    ended=bool,
)
TRACE = record(best=float, evaluations=np.int64)


class Swarm(NamedTuple):
    """What an algorithm sees of a run."""

    trials: Floats
    """By trial and variable. Each is repaired, and so brought into 0..1, before it is scored."""
    fitness: Floats
    """By trial. Lower is better."""
    best: Floats
    """The fittest point so far."""
    tally: Records
    """One TALLY."""
    trace: Records
    """A TRACE for each iteration that ended in the present kernel call."""


class Judge(NamedTuple):
    """What `scored` needs."""

    scorer: Scorer
    encoding: Encoding
    sites: Ints
    """By lane and unit. The row after the last lane holds the plan of the fittest point."""
    sizes: Floats


def new_swarm(variables: int, settings: Metaheuristic, *seeds: int) -> Swarm:
    trials = np.random.Generator(np.random.PCG64(seeds)).random((settings.population, variables))
    tally = np.zeros(1, TALLY)
    tally["random"], tally["best"], tally["proposed"] = first_state(*seeds, 1), math.inf, len(trials)
    tally["iterations"], tally["max_evaluations"] = settings.iterations, settings.max_evaluations or 2**62
    return Swarm(trials, np.empty(len(trials)), trials[0].copy(), tally, np.empty(MOST_BATCHES + 1, TRACE))


def new_judge(chosen: Representatives) -> Judge:
    sites, sizes = np.zeros((WIDTH + 1, chosen.mix.units), np.int64), np.zeros((WIDTH + 1, chosen.mix.variables))
    return Judge(new_scorer(chosen), compile_encoding(chosen), sites, sizes)


@inline
def copy(source: Floats | Ints, target: Floats | Ints) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@inline
def lift(swarm: Swarm) -> float:
    """What a roulette adds to every fitness, so that none is negative: where one is, the best becomes 1."""
    return float(1 - swarm.tally[0].best if swarm.tally[0].best < 0 else 0.0)


@inline
def next_iteration(swarm: Swarm) -> None:
    """End the present iteration. The trials that follow belong to the next."""
    tally = swarm.tally[0]
    if tally.iteration:
        _trace(swarm)
    tally.ended = tally.iteration == tally.iterations
    tally.iteration += 1


@inline
def propose(swarm: Swarm, count: int) -> None:
    """Ask for the fitness of the first `count` trials."""
    tally = swarm.tally[0]
    tally.proposed, tally.scored = count, 0


@inner
def scored(judge: Judge, swarm: Swarm) -> bool:
    """Score the trials. False: the kernel must return, as the run has ended or it is Python's turn."""
    tally = swarm.tally[0]
    while tally.batches_left and not tally.ended:
        count = min(WIDTH, min(tally.proposed - tally.scored, tally.max_evaluations - tally.evaluations))
        _score_batch(judge, swarm, tally.scored, count)
        tally.scored += count
        tally.evaluations += count
        tally.batches_left -= 1
        if tally.evaluations == tally.max_evaluations:
            _trace(swarm)
            tally.ended = True
        elif tally.scored == tally.proposed:
            return True
    return False


@inline
def _trace(swarm: Swarm) -> None:
    tally = swarm.tally[0]
    entry = swarm.trace[tally.traced]
    entry.best, entry.evaluations = tally.best, tally.evaluations
    tally.traced += 1


@inline
def _score_batch(judge: Judge, swarm: Swarm, first: int, count: int) -> None:
    tally, fitness = swarm.tally[0], swarm.fitness[first : first + count]
    decode(
        by_reference(judge.scorer.mix), judge.encoding, swarm.trials[first : first + count], judge.sites, judge.sizes
    )
    score(judge.scorer, judge.sites, judge.sizes, fitness)
    for lane in range(count):
        if fitness[lane] < tally.best:
            tally.best = fitness[lane]
            copy(swarm.trials[first + lane], swarm.best)
            copy(judge.sites[lane], judge.sites[WIDTH])
            copy(judge.sizes[lane], judge.sizes[WIDTH])
