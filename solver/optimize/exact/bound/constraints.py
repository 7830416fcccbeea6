"""The network limits as rows c(flow) <= 0, and the deviation as rows c(flow) <= t, each in per unit.

There is one for each element and period. The search keeps the few that have mattered lately.
"""

import math

import numpy as np

from feederplan.solver.arrays import Floats, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import by_bus
from feederplan.solver.flow.sweep.kernel import State, arriving, gauged, state_of
from feederplan.solver.optimize.exact.bound.adjoint import Seed
from feederplan.solver.optimize.exact.bound.model import Model, strength
from feederplan.solver.planning.plan import ROUNDING

UNUSED, LOW, HIGH, LOADING, REVERSE, BELOW, ABOVE, PEAK, TOTAL = range(9)
"""The kinds of row. BELOW and ABOVE are the two sides of the deviation. All but ABOVE are convex in the flow.
The largest PEAK row is the peak supply. The TOTAL rows, which come first and stay, limit sums over the units."""

ROW = record(
    kind=np.int32,
    period=np.int32,
    element=np.int32,  # a bus, or a gauge
    idle=np.int32,  # flows since it last had a multiplier
    negative=bool,  # whether it has a mu below 0
    offset=float,  # its tangent is offset + gradient . ratings
    y=float,  # its multiplier
)
MOST_IDLE = 12


@inline
def is_deviation(row: Records) -> bool:
    return bool(BELOW <= row.kind <= ABOVE)


@inline
def is_concave(row: Records) -> bool:
    """In the ratings, as more loss eases it."""
    return bool(row.kind in (HIGH, REVERSE))


@inline
def read_row(model: Model, period: int, s: State, kind: int, element: int) -> tuple[float, Seed]:
    """The row's value at the flow `s`, and its derivatives."""
    if kind == LOADING:
        gauge = model.gauges[element]
        P, Q, v = gauged(model.buses, gauge, s)
        k: int = np.int64(gauge.bus).item()
        bus, weight = model.buses[k], gauge.weight / model.loading2[period, element]
        half_squared, by_p, by_q = 0.5 * weight * (P * P + Q * Q) / v, weight * P / v, weight * Q / v
        by_v = by_p * gauge.g - by_q * gauge.b - half_squared / v
        if gauge.sending:
            return half_squared - 0.5, Seed(k, by_p, by_q, by_p * bus.r + by_q * bus.x, 0.0, by_v)
        return half_squared - 0.5, Seed(k, by_p, by_q, 0.0, by_v, 0.0)
    k = element
    bus, v = model.buses[k], s.v[k]
    if kind == REVERSE:
        per_kw = model.per_kw
        return (-arriving(bus, k, s)[0] - model.reverse_kw[period, k]) * per_kw, Seed(k, -per_kw, 0.0, 0.0, 0.0, 0.0)
    sign = -1.0 if kind in (LOW, BELOW) else 1.0
    if kind in (LOW, HIGH):
        value, slope = 0.5 * bus.pu2 * (v - model.v_limits[period, kind - LOW, k]), 0.5 * bus.pu2
    else:
        value, slope = math.sqrt(bus.pu2 * v) - bus.set_pu, 0.5 * math.sqrt(bus.pu2 / v)
    return sign * value, Seed(k, 0.0, 0.0, 0.0, sign * slope, 0.0)


@inner
def renew_rows(model: Model, flows: Floats, rows: Records) -> tuple[float, float]:
    """Drop stale rows, and take in the worst of each kind. Returns the largest violation and deviation."""
    for i in range(len(rows)):
        rows[i].idle = 0 if rows[i].y > 0 else rows[i].idle + 1
        if rows[i].idle > MOST_IDLE:
            rows[i].kind = UNUSED
    violation = deviation = 0.0
    worst = BELOW, -1, -1
    for kind in range(LOW, ABOVE + 1 if model.deviation_weight else BELOW):
        value, period, element = _worst(model, flows, kind)
        if kind < BELOW and value > ROUNDING:
            violation = max(violation, value)
            take_in(rows, kind, period, element)
        elif kind >= BELOW and value > deviation:
            deviation, worst = value, (kind, period, element)
    if deviation:
        take_in(rows, *worst)
    return violation, deviation


@inline
def _worst(model: Model, flows: Floats, kind: int) -> tuple[float, int, int]:
    most, period, element = -math.inf, -1, -1
    for t in range(len(flows)):
        if kind < BELOW and not strength(model, by_bus(model.factors[t])):
            continue  # No plan changes it, and the feeder keeps its bounds.
        s, k = state_of(flows[t]), 0
        while k < (len(model.gauges) if kind == LOADING else len(model.buses)):
            value = read_row(model, t, s, kind, k)[0]
            if value > most:
                most, period, element = value, t, k
            k = model.buses[k].sibling if kind == REVERSE else k + 1  # The sources are each other's siblings.
    return most, period, element


@inner
def take_in(rows: Records, kind: int, period: int, element: int) -> None:
    stalest, staleness = 0, -1
    for i in range(len(rows)):
        row = rows[i]
        if row.kind == kind and row.period == period and row.element == element:
            row.idle = 0
            return
        idle = MOST_IDLE + 1 if row.kind == UNUSED else row.idle
        if idle > staleness:
            stalest, staleness = i, idle
    row = rows[stalest]
    row.kind, row.period, row.element, row.idle, row.y = kind, period, element, 0, 0.0
