"""The artificial bee colony (Karaboga 2005). All bees of a phase set out at once, and are judged in turn."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.documents.requests.algorithms import Abc
from feederplan.solver.optimize.metaheuristics.random_numbers import below, roulette, uniform
from feederplan.solver.optimize.metaheuristics.swarm import Judge, Swarm, copy, lift, next_iteration, propose, scored

SCOUTS, EMPLOYED, ONLOOKERS = range(3)


class Hive(NamedTuple):
    """The state of the bee colony."""

    sources: Floats
    """The food sources, which are points, by source and variable."""
    fitness: Floats
    failures: Ints
    """For each source, how many moves in a row have not improved it."""
    visited: Ints
    """By trial, the source that it may replace."""
    wheel: Floats
    """The running sum of the sources' weights in the roulette."""
    phase: Ints
    """Its one entry says which bees made the present trials. Scouts make the first population."""
    limit: int
    """A source is given up after so many failures."""


def begin(settings: Abc, swarm: Swarm) -> Hive:
    """Return the state before the first population is scored, which then becomes the food sources."""
    count, limit = settings.population, settings.limit or swarm.trials.size
    failures, visited, phase = np.zeros(count, np.int64), np.arange(count, dtype=np.int64), np.full(1, SCOUTS, np.int64)
    return Hive(np.empty_like(swarm.trials), np.full(count, math.inf), failures, visited, np.empty(count), phase, limit)


@kernel
def advance(judge: Judge, swarm: Swarm, hive: Hive) -> None:
    """Score trials and take turns, until the run or its slice is over."""
    while scored(judge, swarm):
        turn(swarm, hive)


@inner
def turn(swarm: Swarm, hive: Hive) -> None:
    """Keep the better trials, and start the next phase: employed bees, then onlookers, then any scout."""
    _keep_better(swarm, hive)
    if hive.phase[0] == ONLOOKERS and _send_scout(swarm, hive):
        hive.phase[0] = SCOUTS
        propose(swarm, 1)
        return
    if hive.phase[0] == EMPLOYED:
        hive.phase[0] = ONLOOKERS
        _choose_by_fitness(swarm, hive)
    else:
        next_iteration(swarm)
        hive.phase[0] = EMPLOYED
        for bee in range(len(hive.visited)):
            hive.visited[bee] = bee
    _forage(swarm, hive)
    propose(swarm, len(hive.visited))


@inline
def _keep_better(swarm: Swarm, hive: Hive) -> None:
    for bee in range(swarm.tally[0].proposed):
        source = hive.visited[bee]
        hive.failures[source] += 1
        if swarm.fitness[bee] < hive.fitness[source]:
            copy(swarm.trials[bee], hive.sources[source])
            hive.fitness[source], hive.failures[source] = swarm.fitness[bee], 0


@inline
def _choose_by_fitness(swarm: Swarm, hive: Hive) -> None:
    """Onlookers pick sources by roulette on 1 / (1 + objective)."""
    weight = 0.0
    for source in range(len(hive.wheel)):
        weight += 1 / (1 + hive.fitness[source] + lift(swarm))
        hive.wheel[source] = weight
    for bee in range(len(hive.visited)):
        hive.visited[bee] = roulette(swarm.tally[0], hive.wheel)


@inline
def _forage(swarm: Swarm, hive: Hive) -> None:
    """Each bee moves one variable of its source, by a uniform -1..1 share of the distance to another source."""
    tally, (count, variables) = swarm.tally[0], hive.sources.shape
    for bee in range(count):
        source, other, j = hive.visited[bee], below(tally, count - 1), below(tally, variables)
        other += other >= source
        copy(hive.sources[source], swarm.trials[bee])
        swarm.trials[bee, j] += (2 * uniform(tally) - 1) * (hive.sources[source, j] - hive.sources[other, j])


@inline
def _send_scout(swarm: Swarm, hive: Hive) -> bool:
    """Give up the source that has failed most, if it has reached the limit, for a random point."""
    source = 0
    for other in range(len(hive.failures)):
        if hive.failures[other] > hive.failures[source]:
            source = other
    if hive.failures[source] < hive.limit:
        return False
    hive.visited[0], hive.fitness[source] = source, math.inf
    for j in range(swarm.trials.shape[1]):
        swarm.trials[0, j] = uniform(swarm.tally[0])
    return True
