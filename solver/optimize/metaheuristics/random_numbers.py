"""Random numbers inside kernels: SplitMix64 (Steele, Lea and Flood 2014), the same for a seed on every machine.

The state is the `random` field of a record, so it lasts from one kernel call to the next.
"""

import math
from typing import Any

import numpy as np

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inline, inner


def first_state(*seeds: int) -> np.uint64:
    return np.uint64(np.random.SeedSequence(seeds).generate_state(1, np.uint64)[0])


@inline
def bits(source: Records) -> Any:
    """64 of them."""
    source.random += np.uint64(0x9E3779B97F4A7C15)
    z = source.random
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def uniform(source: Records) -> float:
    """Between 0 and 1, and never either."""
    return (float(np.int64(bits(source) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def below(source: Records, count: int) -> int:
    return int(uniform(source) * count)


@inline
def normal_pair(source: Records) -> tuple[float, float]:
    """Two independent standard normal numbers, neither 0, by Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(source) - 1, 2 * uniform(source) - 1
        radius2 = x * x + y * y
        if radius2 < 1:
            scale = math.sqrt(-2 * math.log(radius2) / radius2)
            return x * scale, y * scale


@inner
def roulette(source: Records, wheel: Floats) -> int:
    """An index, with a chance in proportion to its weight. `wheel` holds the running sum of the weights."""
    ball, first, count = uniform(source) * wheel[len(wheel) - 1], 0, len(wheel)
    while count > 1:
        half = count >> 1
        first += half * (wheel[first + half - 1] < ball)
        count -= half
    return first
