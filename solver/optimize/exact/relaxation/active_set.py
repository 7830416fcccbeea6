"""The parts of an active-set method that maximises excess . y - 1/2 y . matrix . y over multipliers y >= 0."""

import math

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline, inner

SIDE = record(
    y=float,
    offset=float,
    excess=float,  # its value when every multiplier is 0
    held=float,  # the multiplier at which it does not give way
    term=np.int32,  # of the objective, if that is the largest of some sides
    share=float,  # of that term's variable in the side
    group=np.int32,  # of the region, whose ratings a line counts; or -1 for all
    ready=bool,
    z=float,
)
"""A side constraint: row . kW + offset <= 0."""


@inline
def softness(diagonal: float) -> float:
    """Constraints give way by this much for each unit of multiplier, so a step exists even when they conflict."""
    return 1e-11 * (diagonal + 1e-3)


@inner
def factorise(active: Ints, done: int, count: int, matrix: Floats, L: Floats) -> None:
    """Extend the Cholesky factor of the active rows from the first `done` of them to `count`."""
    for a in range(done, count):
        for b in range(a + 1):
            entry = matrix[active[a], active[b]]
            for c in range(b):
                entry -= L[a, c] * L[b, c]
            L[a, b] = entry / L[b, b] if b < a else math.sqrt(max(entry, 0.5 * softness(matrix[active[a], active[a]])))


@inner
def move_multipliers(sides: Records, active: Ints, count: int, L: Floats) -> int:
    """Move towards the multipliers z that make every active constraint exact.

    If one reaches 0 first, stop there, take it out of `active` and return where it stood. Otherwise return `count`.
    """
    for a in range(count):
        z = sides[active[a]].excess
        for b in range(a):
            z -= L[a, b] * sides[active[b]].z
        sides[active[a]].z = z / L[a, a]
    share, blocking = 1.0, count
    for a in range(count - 1, -1, -1):
        side = sides[active[a]]
        for b in range(a + 1, count):
            side.z -= L[b, a] * sides[active[b]].z
        side.z /= L[a, a]
        if side.z < 0 and side.y / (side.y - side.z) < share:
            share, blocking = side.y / (side.y - side.z), a
    for a in range(count):
        side = sides[active[a]]
        side.y = 0.0 if a == blocking else max(side.y + share * (side.z - side.y), 0.0)
    for a in range(blocking, count - 1):
        active[a] = active[a + 1]
    return blocking


@inner
def most_violated(sides: Records, active: Ints, count: int, matrix: Floats) -> int:
    """-1 if all hold."""
    worst, most = -1, 0.0
    for i in range(len(sides)):
        if sides[i].y == 0 and sides[i].excess > -math.inf:
            excess, rounding = sides[i].excess, 1e-12
            for a in range(count):
                eased = matrix[active[a], i] * sides[active[a]].y
                excess, rounding = excess - eased, rounding + 1e-13 * abs(eased)
            if excess > max(most, rounding):
                worst, most = i, excess
    return worst
