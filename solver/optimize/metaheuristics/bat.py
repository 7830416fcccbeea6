"""The bat algorithm (Yang 2010). All bats of an iteration fly at once, and so know the same best point."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.documents.requests.algorithms import Bat
from feederplan.solver.optimize.metaheuristics.random_numbers import uniform
from feederplan.solver.optimize.metaheuristics.swarm import Judge, Swarm, copy, next_iteration, propose, scored


class Tuning(NamedTuple):
    """The settings of the same names in `Bat`, as a kernel can read them."""

    min_frequency: float
    max_frequency: float
    loudness_decay: float
    pulse_rate: float
    pulse_growth: float
    local_step: float


class Bats(NamedTuple):
    """The state of the bat algorithm. Positions and velocities are by bat and variable, and the rest by bat."""

    position: Floats
    velocity: Floats
    fitness: Floats
    loudness: Floats
    pulse_rate: Floats
    tuning: Tuning


def begin(settings: Bat, swarm: Swarm) -> Bats:
    """Return bats at rest, at full loudness. The first population, once scored, gives their positions."""
    count, tuning = settings.population, Tuning(*(float(getattr(settings, name)) for name in Tuning._fields))
    position, velocity = np.zeros((2, *swarm.trials.shape))
    loudness = np.full(count, settings.loudness, float)
    return Bats(position, velocity, np.empty(count), loudness, np.zeros(count), tuning)


@kernel
def advance(judge: Judge, swarm: Swarm, bats: Bats) -> None:
    """Score trials and take turns, until the run or its slice is over."""
    while scored(judge, swarm):
        turn(swarm, bats)


@inner
def turn(swarm: Swarm, bats: Bats) -> None:
    """End an iteration: each bat may accept its scored trial, and then flies to the next."""
    if swarm.tally[0].iteration:
        _accept(swarm, bats)
    else:
        copy(swarm.fitness, bats.fitness)
        for i in range(len(bats.fitness)):
            copy(swarm.trials[i], bats.position[i])
    next_iteration(swarm)
    _fly(swarm, bats)
    propose(swarm, len(swarm.trials))


@inline
def _accept(swarm: Swarm, bats: Bats) -> None:
    """A bat takes an improvement with a probability equal to its loudness. Then it grows quieter, and pulses faster."""
    tally, tuning = swarm.tally[0], bats.tuning
    pulse_rate = tuning.pulse_rate * (1 - math.exp(-tuning.pulse_growth * tally.iteration))
    for i in range(len(bats.fitness)):
        if swarm.fitness[i] < bats.fitness[i] and uniform(tally) < bats.loudness[i]:
            copy(swarm.trials[i], bats.position[i])
            bats.fitness[i], bats.pulse_rate[i] = swarm.fitness[i], pulse_rate
            bats.loudness[i] *= tuning.loudness_decay


@inline
def _fly(swarm: Swarm, bats: Bats) -> None:
    """v += (x - best) f, and the trial is x + v; or, with a probability of 1 - pulse rate, a step round the best."""
    tally, tuning, best = swarm.tally[0], bats.tuning, swarm.best
    step = 0.0
    for i in range(len(bats.loudness)):
        step += bats.loudness[i]
    step *= tuning.local_step / len(bats.loudness)
    for i in range(len(bats.loudness)):
        x, v, trial = bats.position[i], bats.velocity[i], swarm.trials[i]
        frequency = tuning.min_frequency + (tuning.max_frequency - tuning.min_frequency) * uniform(tally)
        local = uniform(tally) > bats.pulse_rate[i]
        for j in range(len(x)):
            v[j] += (x[j] - best[j]) * frequency
            trial[j] = best[j] + step * (2 * uniform(tally) - 1) if local else x[j] + v[j]
