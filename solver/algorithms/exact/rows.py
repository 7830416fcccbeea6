"""The network limits as rows c(flow) <= 0, and the deviation as rows c(flow) <= t, each in per unit.

There is one for each element and period. The search keeps the few that have mattered lately.
"""

import math

import numpy as np

from solver.algorithms.exact.adjoint import Seed
from solver.jit import Floats, Records, inline, inner, record
from solver.model import ROUNDING, Model
from solver.rules import gauged
from solver.sweep import State, arriving, state_of

UNUSED, LOW, HIGH, LOADING, REVERSE, BELOW, ABOVE = range(7)
"""The kinds of row. BELOW and ABOVE are the two sides of the deviation. All but ABOVE are convex in the flow."""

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
    return bool(row.kind >= BELOW)


@inline
def read_row(model: Model, v_limits: Floats, s: State, kind: int, element: int) -> tuple[float, Seed]:
    """The row's value at the flow `s`, and its derivatives."""
    if kind == LOADING:
        gauge = model.gauges[element]
        P, Q, v = gauged(model.buses, gauge, s)
        k: int = np.int64(gauge.bus).item()
        bus, weight = model.buses[k], gauge.weight / model.rules.loading2
        half_squared, by_p, by_q = 0.5 * weight * (P * P + Q * Q) / v, weight * P / v, weight * Q / v
        by_v = by_p * gauge.g - by_q * gauge.b - half_squared / v
        if gauge.sending:
            return half_squared - 0.5, Seed(k, by_p, by_q, by_p * bus.r + by_q * bus.x, 0.0, by_v)
        return half_squared - 0.5, Seed(k, by_p, by_q, 0.0, by_v, 0.0)
    k = element
    bus, v = model.buses[k], s.v[k]
    if kind == REVERSE:
        per_kw = model.rules.per_kw
        return (-arriving(bus, k, s)[0] - model.rules.reverse_kw) * per_kw, Seed(k, -per_kw, 0.0, 0.0, 0.0, 0.0)
    sign = -1.0 if kind in (LOW, BELOW) else 1.0
    if kind in (LOW, HIGH):
        value, slope = 0.5 * bus.pu2 * (v - v_limits[kind - LOW, k]), 0.5 * bus.pu2
    else:
        value, slope = math.sqrt(bus.pu2 * v) - bus.set_pu, 0.5 * math.sqrt(bus.pu2 / v)
    return sign * value, Seed(k, 0.0, 0.0, 0.0, sign * slope, 0.0)


@inner
def renew_rows(model: Model, v_limits: Floats, flows: Floats, rows: Records) -> tuple[float, float]:
    """Drop stale rows, and take in the worst of each kind. Returns the largest violation and deviation."""
    for i in range(len(rows)):
        rows[i].idle = 0 if rows[i].y > 0 else rows[i].idle + 1
        if rows[i].idle > MOST_IDLE:
            rows[i].kind = UNUSED
    violation = deviation = 0.0
    worst = BELOW, -1, -1
    for kind in range(LOW, ABOVE + 1 if model.deviation_weight else BELOW):
        value, period, element = _worst(model, v_limits, flows, kind)
        if kind < BELOW and value > ROUNDING:
            violation = max(violation, value)
            _take_in(rows, kind, period, element)
        elif kind >= BELOW and value > deviation:
            deviation, worst = value, (kind, period, element)
    if deviation:
        _take_in(rows, *worst)
    return violation, deviation


@inline
def _worst(model: Model, v_limits: Floats, flows: Floats, kind: int) -> tuple[float, int, int]:
    most, period, element = -math.inf, -1, -1
    for t in range(len(flows)):
        s, limits, k = state_of(flows[t]), v_limits[t], 0
        while k < (len(model.gauges) if kind == LOADING else len(model.buses)):
            value = read_row(model, limits, s, kind, k)[0]
            if value > most:
                most, period, element = value, t, k
            k = model.buses[k].sibling if kind == REVERSE else k + 1  # The sources are each other's siblings.
    return most, period, element


@inner
def _take_in(rows: Records, kind: int, period: int, element: int) -> None:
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
