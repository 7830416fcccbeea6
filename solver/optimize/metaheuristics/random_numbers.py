"""Random numbers inside kernels: SplitMix64 (Steele, Lea and Flood 2014), the same for a seed on every machine.

The state is the `random` field of a record, so it lasts from one kernel call to the next.
"""

import math
from typing import Any, Protocol

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.jit import inline, inner


class RandomState(Protocol):
    """Any record that holds the generator's state."""

    random: Any


def first_state(*seeds: int) -> np.uint64:
    """Return the generator's first state for those seeds."""
    return np.uint64(np.random.SeedSequence(seeds).generate_state(1, np.uint64)[0])


@inline
def bits(source: RandomState) -> Any:
    """Return 64 random bits, and advance the state. The constants are those of SplitMix64."""
    source.random += np.uint64(0x9E3779B97F4A7C15)
    z = source.random
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def uniform(source: RandomState) -> float:
    """Return a uniform number between 0 and 1, and never either, from 52 random bits."""
    return (float(np.int64(bits(source) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def below(source: RandomState, count: int) -> int:
    """Return a uniform whole number from 0 to `count` - 1."""
    return int(uniform(source) * count)


@inline
def normal_pair(source: RandomState) -> tuple[float, float]:
    """Return two independent standard normal numbers, neither 0, by Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(source) - 1, 2 * uniform(source) - 1
        radius2 = x * x + y * y
        if radius2 < 1:
            scale = math.sqrt(-2 * math.log(radius2) / radius2)
            return x * scale, y * scale


@inner
def roulette(source: RandomState, wheel: Floats) -> int:
    """Return an index with a probability in proportion to its weight. `wheel` holds the running sum of the weights."""
    ball, first, count = uniform(source) * wheel[len(wheel) - 1], 0, len(wheel)
    while count > 1:
        half = count >> 1
        first += half * (wheel[first + half - 1] < ball)
        count -= half
    return first
