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
from typing import Annotated, NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.documents.requests.algorithms import Metaheuristic
from feederplan.solver.optimize.metaheuristics.encoding import Encoding, compile_encoding, decode
from feederplan.solver.optimize.metaheuristics.random_numbers import first_state
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.optimize.scoring import Scorer, new_scorer, score

MOST_BATCHES = 2048
"""One call of a kernel scores at most so many batches, which bounds the length of its trace."""
BEST = WIDTH
"""The row of `Judge.sites` and `Judge.sizes`, after those of the lanes, that holds the plan of the fittest point."""
UNLIMITED = 2**62
"""This stands for a run without `max_evaluations`."""


class Tally(Record):
    """The counters of a run."""

    random: Annotated[int, np.uint64]
    """The state of its random numbers."""
    iteration: int
    """The iteration of the present trials. The first population is iteration 0."""
    iterations: int
    """The iteration after which the run ends."""
    evaluations: int
    max_evaluations: int
    proposed: int
    """The number of the present trials."""
    scored: int
    """How many of those have their fitness."""
    best: float
    """The fitness of `Swarm.best`."""
    batches_left: int
    """The kernel returns to Python after so many more batches."""
    traced: int
    """The number of rows of `Swarm.trace` that are filled."""
    ended: bool


class IterationEnd(Record):
    """The best fitness and the evaluations so far, at the end of one iteration."""

    best: float
    evaluations: int


class Swarm(NamedTuple):
    """What an algorithm sees of a run."""

    trials: Floats
    """The points to score, by trial and variable. Each is repaired, and so brought into 0..1, before it is scored."""
    fitness: Floats
    """The fitness of each trial. Lower is better."""
    best: Floats
    """The fittest point so far."""
    tally: RecordArray[Tally]
    """It has one row."""
    trace: RecordArray[IterationEnd]
    """It has a row for each iteration that ended in the present kernel call."""


class Judge(NamedTuple):
    """What `scored` needs to turn a point into a plan and score it."""

    scorer: Scorer
    encoding: Encoding
    sites: Ints
    """The sites of the batch that was scored last, by lane and unit, and then the row BEST."""
    sizes: Floats
    """Likewise the sizes in kW or kvar, and the reactive settings: see `planning.mix`."""


def new_swarm(variables: int, settings: Metaheuristic, *seeds: int) -> Swarm:
    """Return a run at its start, with a uniform random population of points that have so many variables."""
    trials = np.random.Generator(np.random.PCG64(seeds)).random((settings.population, variables))
    tally = Tally.zeros(1)
    tally["random"], tally["best"], tally["proposed"] = first_state(*seeds, 1), math.inf, len(trials)
    tally["iterations"], tally["max_evaluations"] = settings.iterations, settings.max_evaluations or UNLIMITED
    return Swarm(trials, np.empty(len(trials)), trials[0].copy(), tally, IterationEnd.zeros(MOST_BATCHES + 1))


def new_judge(reduced: Representatives) -> Judge:
    """Return the scorer and the encoding of the reduced problem, with space for a batch of plans."""
    sites, sizes = np.zeros((BEST + 1, reduced.mix.units), np.int64), np.zeros((BEST + 1, reduced.mix.variables))
    return Judge(new_scorer(reduced), compile_encoding(reduced), sites, sizes)


@inline
def copy(source: Floats | Ints, target: Floats | Ints) -> None:
    """Copy one vector into another. A slice assignment would allocate, which a kernel cannot."""
    for j in range(len(source)):
        target[j] = source[j]


@inline
def lift(swarm: Swarm) -> float:
    """Return what a roulette adds to every fitness, so that none is negative: where one is, the best becomes 1."""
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
    """Score the trials, and return True once all are. On False the kernel must return: the run or its slice is over."""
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
            copy(judge.sites[lane], judge.sites[BEST])
            copy(judge.sizes[lane], judge.sizes[BEST])
