"""The steps of an active-set method for a QP's dual: maximise excess . y - 1/2 y . H . y over multipliers y >= 0."""

import math

from feederplan.solver.arrays import Floats, Int32, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner

REGULARISATION, LEAST_DIAGONAL = 1e-11, 1e-3
"""Each diagonal entry of H grows by the first x (itself + the second): just enough to survive a Cholesky in doubles."""
LEAST_EXCESS, RELATIVE_ROUNDING = 1e-12, 1e-13
"""An inequality counts as violated only by more than the first, plus the second times the terms that cancel in it."""


class Inequality(Record):
    """A constraint of the QP: gradient . ratings + offset <= 0, in per unit."""

    y: float
    """Its multiplier."""
    offset: float
    """Minus infinity if the entry is not in use."""
    excess: float
    """Its value when every multiplier is 0."""
    centre: float
    """The multiplier at which the regularisation does not relax it."""
    term: Int32
    """The term of the objective that is the largest of some inequalities, if this is one of them."""
    term_coefficient: float
    """The coefficient of that term's variable."""
    zone: Int32
    """For a limit on sizes, the zone whose ratings it counts, or -1 for all zones."""
    has_row: bool
    """Whether its row of H has been computed for the present free injections."""
    target: float
    """The multiplier that makes all active inequalities exact."""


@inline
def regularisation(diagonal: float) -> float:
    """Return how far an inequality is relaxed for each unit of its multiplier, so that a step always exists."""
    return REGULARISATION * (diagonal + LEAST_DIAGONAL)


@inner
def factorise(active: Ints, done: int, count: int, H: Floats, L: Floats) -> None:
    """Extend the Cholesky factor `L` of the `active` rows and columns of `H` from the first `done` to `count`."""
    for a in range(done, count):
        for b in range(a + 1):
            entry = H[active[a], active[b]]
            for c in range(b):
                entry -= L[a, c] * L[b, c]
            if b < a:
                L[a, b] = entry / L[b, b]
            else:
                L[a, b] = math.sqrt(max(entry, 0.5 * regularisation(H[active[a], active[a]])))


@inner
def move_multipliers(inequalities: RecordArray[Inequality], active: Ints, count: int, L: Floats) -> int:
    """Move the first `count` active multipliers towards their targets, which solve L L^T target = excess.

    If one reaches 0 first, stop there, take it out of `active` and return where it stood. Otherwise return `count`.
    """
    for a in range(count):
        target = inequalities[active[a]].excess
        for b in range(a):
            target -= L[a, b] * inequalities[active[b]].target
        inequalities[active[a]].target = target / L[a, a]
    share, blocking = 1.0, count
    for a in range(count - 1, -1, -1):
        each = inequalities[active[a]]
        for b in range(a + 1, count):
            each.target -= L[b, a] * inequalities[active[b]].target
        each.target /= L[a, a]
        if each.target < 0 and each.y / (each.y - each.target) < share:
            share, blocking = each.y / (each.y - each.target), a
    for a in range(count):
        each = inequalities[active[a]]
        each.y = 0.0 if a == blocking else max(each.y + share * (each.target - each.y), 0.0)
    for a in range(blocking, count - 1):
        active[a] = active[a + 1]
    return blocking


@inner
def most_violated(inequalities: RecordArray[Inequality], active: Ints, count: int, H: Floats) -> int:
    """Return the inactive inequality that the present multipliers leave most violated, or -1 if all hold."""
    worst, most = -1, 0.0
    for i in range(len(inequalities)):
        if inequalities[i].y == 0 and inequalities[i].excess > -math.inf:
            excess, rounding = inequalities[i].excess, LEAST_EXCESS
            for a in range(count):
                eased = H[active[a], i] * inequalities[active[a]].y
                excess, rounding = excess - eased, rounding + RELATIVE_ROUNDING * abs(eased)
            if excess > max(most, rounding):
                worst, most = i, excess
    return worst
