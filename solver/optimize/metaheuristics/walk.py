"""The ants' random walks, WIDTH at a time: steps of +1 or -1 from 0, scaled to span 0..1, and read on the way."""

import math

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, by_bus
from feederplan.solver.optimize.metaheuristics.random_numbers import RandomState, uniform

DIGITS = 50
"""How many steps one uniform number gives: one for each of its binary digits."""


@inline
def _uniform_lanes(source: RandomState, scratch: Floats, row: int) -> Lanes:
    """Return a uniform number in -1..1 for each lane. They pass through that row of `scratch`."""
    for lane in range(WIDTH):
        scratch[row, lane] = 2 * uniform(source) - 1
    return by_bus(scratch)[row]


@inner
def walk(source: RandomState, t: int, steps: int, out: Floats) -> None:
    """Fill `out`, whose rows are WIDTH long, with fresh walks of so many `steps`, each read at step t.

    Each is as likely to be negated as not, which puts it on one side of its antlion or the other.
    """
    for row in range(len(out)):
        digits = _uniform_lanes(source, out, row)
        side = math.copysign(1.0, digits)
        digits, taken = 2.0 * digits - side, 0
        at = read = low = high = 0.0 * side
        while taken < steps:  # In stretches, each up to step t or to the last of its digits.
            if taken and not taken % DIGITS:
                digits = _uniform_lanes(source, out, row)
            stop = min(taken + DIGITS - taken % DIGITS, t if taken < t else steps, steps)
            for _ in range(stop - taken):
                step = math.copysign(1.0, digits)
                digits, at = 2.0 * digits - step, at + step
                low, high = min(low, at), max(high, at)
            taken = stop
            if taken == t:
                read = at
        by_bus(out)[row] = side * (read - low) / (high - low)
