"""The ants' random walks, WIDTH at a time: steps of +1 or -1 from 0, scaled to span 0..1, and read on the way."""

import math

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, by_bus
from feederplan.solver.optimize.metaheuristics.random_numbers import uniform

DIGITS = 50
"""How many steps one uniform number gives: one for each of its binary digits."""


@inline
def _draw(source: Records, room: Floats, row: int) -> Lanes:
    """Uniform in -1..1. It passes through a row of `room`."""
    for lane in range(WIDTH):
        room[row, lane] = 2 * uniform(source) - 1
    return by_bus(room)[row]


@inner
def walk(source: Records, t: int, steps: int, out: Floats) -> None:
    """Fill `out`, whose rows are WIDTH long, with fresh walks of so many `steps`, each read at step t.

    Each is as likely to be negated as not, which puts it on one side of its antlion or the other.
    """
    for row in range(len(out)):
        digits = _draw(source, out, row)
        side = math.copysign(1.0, digits)
        digits, taken = 2.0 * digits - side, 0
        at = read = low = high = 0.0 * side
        while taken < steps:  # In stretches, each up to step t or to the last of its digits.
            if taken and not taken % DIGITS:
                digits = _draw(source, out, row)
            stop = min(taken + DIGITS - taken % DIGITS, t if taken < t else steps, steps)
            for _ in range(stop - taken):
                step = math.copysign(1.0, digits)
                digits, at = 2.0 * digits - step, at + step
                low, high = min(low, at), max(high, at)
            taken = stop
            if taken == t:
                read = at
        by_bus(out)[row] = side * (read - low) / (high - low)
