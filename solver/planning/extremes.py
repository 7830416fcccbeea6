"""Each element over all periods: its worst value, when that falls, and for how long it is past its limit."""

import math
from bisect import bisect_right

import numpy as np

from feederplan.solver.arrays import Floats, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, least, total, where
from feederplan.solver.planning.limits import (
    BROKEN,
    LIMITS,
    Bounds,
    ElementBound,
    EvaluationContext,
    beyond_tolerance,
    voltage_step,
)

LOW, HIGH, STEP = range(3)
"""The rows of a table of extremes, which has a column for each element. Only nodes have a LOW and a STEP."""


class Extreme(Record):
    """How one element fares against one of its limits over all periods."""

    worst: float
    """Its worst value as the engine reads it. It is negated in the row LOW, so that more is always worse."""
    period: int
    """The period of that value."""
    hours: float
    """The hours that it spends past the limit as stated."""
    excess: float
    """The most that it is both past that limit and beyond its tolerance, in per unit, or 0 if it never is."""
    excess_period: int
    """The period of that excess."""


def new_extremes(bounds: Bounds) -> RecordArray[Extreme]:
    """Return a table of extremes of shape (3, elements) that has seen no period yet."""
    extremes = Extreme.zeros((3, bounds.ends[-1]))
    extremes["worst"] = -math.inf
    return extremes


def limit_number(bounds: Bounds, row: int, element: int) -> int:
    """Return the position in LIMITS of the limit that this row and element of a table of extremes stand for."""
    return len(LIMITS) - 1 if row == STEP else row + bisect_right(bounds.ends, element)


def worst_values(extremes: RecordArray[Extreme]) -> tuple[Floats, Floats]:
    """Return each element's lowest and highest value as the engine reads it, each of shape (elements,).

    Only a node's lowest value is tracked. A value that is not known is 0.
    """
    return np.nan_to_num(-extremes["worst"][LOW], posinf=0), np.nan_to_num(extremes["worst"][HIGH], neginf=0)


@inner
def note_extremes(
    context: EvaluationContext, before: Lanes, periods: Lanes, hours: Lanes, extremes: RecordArray[Extreme]
) -> None:
    """Update `extremes` with the flows that `measure` has just read.

    `before` has each element's value without the plan. `periods` and `hours` have each lane's period and its length,
    and a lane of 0 hours does not count.
    """
    engine, bounds, when = context.engine, context.bounds, (periods, hours)
    nodes, branches, sources, three_phase = bounds.ends
    for e in range(three_phase):
        bound = bounds.elements[e]
        if e < nodes:
            value = engine.voltage2(e)
            _note(extremes[LOW, e], bound, -1.0, value, before[e], when, bounds.no_worse)
        elif e < branches:
            value = engine.loading2(e - nodes)
        else:
            value = -engine.supply_kw(e - branches) if e < sources else engine.unbalance2(e - sources)
        _note(extremes[HIGH, e], bound, 1.0, value, before[e], when, bounds.no_worse)
    for e in range(nodes if bounds.step_pu < math.inf else 0):
        change, extreme = where(hours, voltage_step(context, e), -math.inf), extremes[STEP, e]
        extreme.worst, extreme.period = _highest(change, periods, extreme.worst, extreme.period)
        extreme.hours += total(where(change - bounds.step_pu > BROKEN, hours, 0.0))


@inline
def _note(
    extreme: Extreme, bound: ElementBound, sign: float, value: Lanes, was: Lanes, when: Lanes, no_worse: bool
) -> None:
    """Update one extreme against its upper limit, or at a `sign` of -1 its lower. `when` is (periods, hours)."""
    (periods, hours), limit = when, bound.stated_high if sign > 0 else -bound.stated_low
    signed = where(hours, sign * value, -math.inf)
    extreme.worst, extreme.period = _highest(signed, periods, extreme.worst, extreme.period)
    if extreme.worst > limit:
        past = bound.weight * (signed - limit)
        extreme.hours += total(where(past > BROKEN, hours, 0.0))
        if no_worse:
            excess = min(past, beyond_tolerance(bound, sign, value, was))
            extreme.excess, extreme.excess_period = _highest(excess, periods, extreme.excess, extreme.excess_period)


@inline
def _highest(values: Lanes, periods: Lanes, so_far: float, period: int) -> tuple[float, int]:
    """Return the highest of the lanes' values and the highest so far, with its period."""
    highest = -least(-values)
    if highest > so_far:
        return highest, int(least(where(values < highest, math.inf, periods)))
    return so_far, period
