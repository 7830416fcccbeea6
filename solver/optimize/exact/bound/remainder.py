"""An upper bound on the linearisation remainder R, for the branches whose multiplier mu is negative.

At a flow (P0, Q0, v0), the squared current l = (P^2 + Q^2) / v exceeds its linearisation by exactly

    R = ((P - v P0/v0)^2 + (Q - v Q0/v0)^2) / v.

The bound may drop mu R where mu >= 0. Elsewhere R is bounded from above through the intervals. That bound is convex in
the new kW beyond the branch and in the new kvar, so a chord in each lies above it and keeps the whole bound linear.
"""

import math

from feederplan.solver.arrays import Floats, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, total, where
from feederplan.solver.flow.sweep.distflow import Bus, State, constant
from feederplan.solver.optimize.exact.bound.injections import set_injections
from feederplan.solver.optimize.exact.bound.intervals import (
    Intervals,
    PeriodBounds,
    enclose_flows,
    flow_offsets,
    square,
)
from feederplan.solver.optimize.exact.bound.linearisation import Linearisation
from feederplan.solver.optimize.exact.bound.model import TINY, Extension, Model, count_directions, is_extended

NARROW_RANGE = 1e-4
"""Over a range narrower than this share of its ends, a chord's slope would be all rounding. A constant does as well."""


@inner
def bound_remainder(
    model: Model,
    lin: Linearisation,
    period: PeriodBounds,
    factors: Lanes,
    s: State,
    mu: Lanes,
    box: Intervals,
    weight: Lanes,
    slopes: Floats,
) -> float:
    """Bound the sum of `weight` |mu| R over the negative mu by a constant + slopes . ratings, at the flow `s`.

    Returns the constant, and adds to `slopes`, which is by variable. The period's intervals are left in `box`.
    If they are empty, no plan within `lin.downstream` matters, and the constant is minus infinity.
    """
    buses, size, downstream = model.buses, len(model.buses), lin.downstream
    set_injections(model, lin.point, downstream, period, factors, s, box)
    empty, cost = enclose_flows(buses, period, downstream, box), _sum_chords(buses, s, mu, box)
    for d in range(count_directions(model.extension)):
        direction = model.directions[d]
        kw, kvar = (
            weight * factors[direction.column] * direction.kw,
            weight * factors[direction.column] * direction.kvar,
        )
        for k in range(size):
            if is_extended(model.extension) and direction.shunt:
                slopes[d * size + k] += total(weight * _per_shunt_kvar(buses, box, k))
            else:
                slopes[d * size + k] += total(kw * box.per_kw[k] + kvar * box.per_kvar[k])
    for k in range(size if is_extended(model.extension) else 0):
        cost = cost - downstream.fixed_kvar[k] * _per_shunt_kvar(buses, box, k)
    _add_concavity(model.extension, model, factors, mu, box, weight)
    cost = where(empty, -math.inf, where(cost < math.inf, cost, math.inf))
    return float(total(where(weight > 0.0, weight * cost, 0.0)))


@inner
def _add_concavity(
    extension: Extension | None, model: Model, factors: Lanes, mu: Lanes, box: Intervals, weight: Lanes
) -> None:
    """Add to each variable's concavity the negative mu on its path, times its squared output."""
    if extension is None:
        return
    size, on_path = len(model.buses), box.p_slope  # The interval sweep is done with that row.
    on_path[size] = 0.0
    for k in range(size):
        on_path[k] = on_path[model.buses[k].parent] + weight * max(-mu[k], 0.0)
        for d in range(len(model.directions)):
            direction, output = model.directions[d], factors[model.directions[d].column]
            squared_kva = direction.kw * direction.kw + direction.kvar * direction.kvar
            extension.concavity[d * size + k] += total(on_path[k] * output * output) * squared_kva


@inline
def _per_shunt_kvar(buses: RecordArray[Bus], box: Intervals, k: int) -> Lanes:
    """Return the most that a kvar of capacitor rating at bus `k` adds to the chords, over its interval of v."""
    return buses[k].pu2 * max(box.per_kvar[k] * box.v_low[k], box.per_kvar[k] * box.v_high[k])


@inner
def _sum_chords(buses: RecordArray[Bus], s: State, mu: Lanes, box: Intervals) -> Lanes:
    """Return the sum of the chords' constants. Their slopes, summed along each bus's path, go to `box`."""
    cost = box.per_kw[len(buses)] = box.per_kvar[len(buses)] = constant(s, 0.0)
    for k in range(len(buses)):
        p_low, p_high, q_low, q_high = flow_offsets(buses[k], k, s, box)
        weight, up = max(-mu[k], 0.0) / box.v_low[k], buses[k].parent
        by_p, per_kw = _chord(p_low, p_high, box.kw_low[k], box.kw_high[k])
        by_q, per_kvar = _chord(q_low, q_high, box.kvar_low[k], box.kvar_high[k])
        cost = cost + weight * (by_p + by_q)
        box.per_kw[k], box.per_kvar[k] = box.per_kw[up] + weight * per_kw, box.per_kvar[up] + weight * per_kvar
    return cost


@inline
def _chord(low: Lanes, high: Lanes, start: Lanes, end: Lanes) -> tuple[Lanes, Lanes]:
    """Return a and b with (x - new)^2 <= a + b new, for x from `low` to `high` and new power from `start` to `end`."""
    at_start, at_end = square(low - start, high - start)[1], square(low - end, high - end)[1]
    slope = where(end - start > NARROW_RANGE * max(end, -start), (at_end - at_start) / max(end - start, TINY), 0.0)
    return max(at_start - slope * start, at_end - slope * end), slope
