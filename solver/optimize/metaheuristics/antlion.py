"""The ant lion optimiser, ALO (Mirjalili 2015), and MALO (Rajakumar et al. 2025), which adds Levy flights."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import WIDTH, aligned
from feederplan.solver.documents.requests.algorithms import AntLion, Malo
from feederplan.solver.optimize.metaheuristics.random_numbers import normal_pair, roulette
from feederplan.solver.optimize.metaheuristics.swarm import Judge, Swarm, copy, lift, next_iteration, propose, scored
from feederplan.solver.optimize.metaheuristics.walk import walk

LEAST_FITNESS = 1e-100
"""This stands in for a fitness of 0 as a divisor."""


class Pits(NamedTuple):
    """The state of ALO or MALO. The ants are the swarm's trials, and the elite is its best point."""

    antlions: Floats
    """The fittest points so far, by antlion and variable."""
    fitness: Floats
    heap: Ints
    """The antlions' numbers, with the least fit on top."""
    wheel: Floats
    """The running sum of the antlions' weights in the roulette."""
    walks: Floats
    """The random walks: two for each variable of each ant, in rows of WIDTH."""
    walk_steps: int
    shrink: Floats
    """Rows of (share of the iterations, 10^exponent), by rising share."""
    levy_scale: float
    """MALO's alpha times sigma. It is 0 for ALO, which has no flights."""
    levy_lambda: float


def mantegna_sigma(index: float) -> float:
    """Return the standard deviation of the numerator in Mantegna's Levy step of that index."""
    above = math.gamma(1 + index) * math.sin(math.pi * index / 2)
    return math.pow(above / (math.gamma((1 + index) / 2) * index * 2 ** ((index - 1) / 2)), 1 / index)


def begin(settings: AntLion, swarm: Swarm) -> Pits:
    """Return the state before the first population is scored, which then becomes the antlions."""
    count = settings.population
    shrink = np.array(sorted((each.after, 10.0**each.exponent) for each in settings.shrink), float).reshape(-1, 2)
    scale, index = 0.0, 1.0
    if isinstance(settings, Malo):
        index = float(settings.levy_lambda)
        scale = float(settings.levy_alpha * (settings.levy_sigma or mantegna_sigma(index)))
    return Pits(
        antlions=np.empty_like(swarm.trials),
        fitness=np.full(count, math.inf),
        heap=np.arange(count, dtype=np.int64),
        wheel=np.empty(count),
        walks=aligned(math.ceil(2 * swarm.trials.size / WIDTH), WIDTH),
        walk_steps=min(settings.iterations, settings.max_walk_steps),
        shrink=shrink,
        levy_scale=scale,
        levy_lambda=index,
    )


@kernel
def advance(judge: Judge, swarm: Swarm, pits: Pits) -> None:
    """Score trials and take turns, until the run or its slice is over."""
    while scored(judge, swarm):
        turn(swarm, pits)


@inner
def turn(swarm: Swarm, pits: Pits) -> None:
    """End an iteration: the antlions catch the fitter ants, and new ants set out as the next trials."""
    _catch(swarm, pits)
    next_iteration(swarm)
    if not swarm.tally[0].ended:
        _move_ants(swarm, pits)
        if pits.levy_scale:
            _fly(swarm, pits)
        propose(swarm, len(swarm.trials))


@inline
def _catch(swarm: Swarm, pits: Pits) -> None:
    """The fittest of ants and antlions become the antlions."""
    heap, fitness = pits.heap, pits.fitness
    for ant in range(len(heap)):
        weakest = heap[0]
        if swarm.fitness[ant] < fitness[weakest]:
            fitness[weakest] = swarm.fitness[ant]
            copy(swarm.trials[ant], pits.antlions[weakest])
            _sink_top(heap, fitness)


@inline
def _sink_top(heap: Ints, fitness: Floats) -> None:
    top, node, child = heap[0], 0, 1
    while child < len(heap):
        child += fitness[heap[min(child + 1, len(heap) - 1)]] > fitness[heap[child]]
        if fitness[heap[child]] <= fitness[top]:
            break
        heap[node], node, child = heap[child], child, 2 * child + 1
    heap[node] = top


@inline
def _move_ants(swarm: Swarm, pits: Pits) -> None:
    """Each ant is the mean of a walk round an antlion, picked by roulette on 1 / fitness, and one round the elite."""
    tally, elite = swarm.tally[0], swarm.best
    reach, weight = _reach(pits.shrink, tally.iteration / tally.iterations), 0.0
    for i in range(len(pits.wheel)):
        weight += 1 / max(pits.fitness[i] + lift(swarm), LEAST_FITNESS)
        pits.wheel[i] = weight
    walk(tally, tally.iteration * pits.walk_steps // tally.iterations, pits.walk_steps, pits.walks)
    used = 0
    for i in range(len(swarm.trials)):
        antlion = pits.antlions[roulette(tally, pits.wheel)]
        for j in range(len(elite)):
            # Each variable has its own side of the trap. One side for all would move them all the same way.
            row, lane = divmod(used, WIDTH)
            swarm.trials[i, j] = 0.5 * (
                antlion[j] + elite[j] + reach * (pits.walks[row, lane] + pits.walks[row, lane + 1])
            )
            used += 2


@inline
def _fly(swarm: Swarm, pits: Pits) -> None:
    """X += alpha x step x (X - elite), with Mantegna's step x / |y|^(1 / lambda), drawn anew for each variable."""
    tally, elite, power = swarm.tally[0], swarm.best, -1 / pits.levy_lambda
    for i in range(len(swarm.trials)):
        for j in range(len(elite)):
            x, y = normal_pair(tally)
            step = x * math.exp(power * math.log(abs(y)))
            swarm.trials[i, j] += pits.levy_scale * step * (swarm.trials[i, j] - elite[j])


@inline
def _reach(shrink: Floats, share: float) -> float:
    """Return the width of a trap, the paper's 1 / I, after that share of the iterations."""
    power = 0.0
    for row in range(len(shrink)):
        if share > shrink[row, 0]:
            power = shrink[row, 1]
    return 1 / (1 + power * share)
