"""The ants' random walks, WIDTH at a time: steps of +1 or -1 from 0, scaled to span 0..1, and read on the way."""

from solver.algorithms.chance import uniform
from solver.jit import Floats, Records, inline, inner
from solver.lanes import WIDTH, Lanes, by_bus, where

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
        side = where(digits > 0.0, 1.0, -1.0)
        digits, left = 2.0 * digits - side, DIGITS
        at = read = low = high = 0.0 * side
        for number in range(1, steps + 1):
            if not left:
                digits, left = _draw(source, out, row), DIGITS
            step = where(digits > 0.0, 1.0, -1.0)
            digits, left, at = 2.0 * digits - step, left - 1, at + step
            low, high = min(low, at), max(high, at)
            if number == t:
                read = at
        by_bus(out)[row] = side * (read - low) / (high - low)
