"""Intervals that hold every flow that matters: one that keeps the voltage limits, and could beat the plan in hand.

They come from the sweep in interval arithmetic, given the least and the most new power beyond each bus.
"""

import math
from typing import NamedTuple

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, total, where
from feederplan.solver.flow.sweep.kernel import State, arriving

MOST_SWEEPS = 10


class Box(NamedTuple):
    """The rows of a work array, by bus. P and Q leave out the new units."""

    p_low: Lanes
    p_high: Lanes
    q_low: Lanes
    q_high: Lanes
    drop_low: Lanes
    drop_high: Lanes
    v_low: Lanes
    v_high: Lanes
    p_lossless: Lanes
    """The most that P could be without the losses beyond the bus."""
    p_base: Lanes
    """P is also at most base + slope x the rating beyond the bus, which cannot be in every lateral at once."""
    p_slope: Lanes
    q_base: Lanes
    q_slope: Lanes
    p_own: Lanes
    """The bus's demand without new units."""
    q_own: Lanes
    b: Lanes
    """Its shunts, with the capacitors that are fixed."""
    kw_low: Lanes
    """What the new units at and beyond it inject."""
    kw_high: Lanes
    kvar_low: Lanes
    kvar_high: Lanes
    per_kw: Lanes
    """What a kW injected at the bus adds to the shortfall."""
    per_kvar: Lanes
    settled: Lanes
    """See `solver.searches.exact.drift` for these two."""
    give: Lanes
    tangent_loss: Lanes
    """See `solver.searches.exact.curves` for these three."""
    room: Lanes
    toll: Lanes


class Reach(NamedTuple):
    """The rating at and beyond each bus."""

    end: Ints
    """One past the last bus beyond it."""
    least: Floats
    """Over a region's plans. A mixture has its spans instead."""
    most: Floats
    fixed: Floats
    """The kvar of capacitors that all those plans have at the bus itself, and `most` leaves out."""


class Period(NamedTuple):
    """What a kW or kvar of any rating gives in a period, and what a flow there may not pass."""

    kw_low: Lanes
    kw_high: Lanes
    kvar_low: Lanes
    kvar_high: Lanes
    v_limits: Floats
    """The lowest and the highest v at each bus."""
    most_loss_kw: Lanes
    most_deviation_pu: float


@inline
def box_of(work: Floats) -> Box:
    return Box(
        by_bus(work[0]), by_bus(work[1]), by_bus(work[2]), by_bus(work[3]), by_bus(work[4]),
        by_bus(work[5]), by_bus(work[6]), by_bus(work[7]), by_bus(work[8]), by_bus(work[9]),
        by_bus(work[10]), by_bus(work[11]), by_bus(work[12]), by_bus(work[13]), by_bus(work[14]),
        by_bus(work[15]), by_bus(work[16]), by_bus(work[17]), by_bus(work[18]), by_bus(work[19]),
        by_bus(work[20]), by_bus(work[21]), by_bus(work[22]), by_bus(work[23]), by_bus(work[24]),
        by_bus(work[25]), by_bus(work[26]),
    )  # fmt: skip


@inline
def times(factor: Lanes, low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    return min(factor * low, factor * high), max(factor * low, factor * high)


@inline
def square(low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    nearest = max(max(low, -high), 0.0)
    return nearest * nearest, max(low * low, high * high)


@inline
def offsets(bus: Records, k: int, s: State, box: Box) -> tuple[Lanes, ...]:
    """The ranges of P - v P0/v0 and of Q - v Q0/v0, without the new units. `s` has P0, Q0 and v0."""
    P, Q = arriving(bus, k, s)
    a_low, a_high = times(P / s.v[k], box.v_low[k], box.v_high[k])
    b_low, b_high = times(Q / s.v[k], box.v_low[k], box.v_high[k])
    return box.p_low[k] - a_high, box.p_high[k] - a_low, box.q_low[k] - b_high, box.q_high[k] - b_low


@inline
def farthest(off: tuple[Lanes, ...], rating: float, period: Period) -> Lanes:
    """The most that P^2 + Q^2 can be, in the ranges `off`, with so much `rating` beyond. It is convex in that."""
    p2 = square(off[0] - rating * period.kw_high, off[1] - rating * period.kw_low)[1]
    return p2 + square(off[2] - rating * period.kvar_high, off[3] - rating * period.kvar_low)[1]


@inner
def enclose(buses: Records, period: Period, reach: Reach, box: Box) -> Lanes:
    """Fill `box`, which has its injections. Returns whether there is no such flow."""
    size, deviation, nothing = len(buses), period.most_deviation_pu, 0.0 * period.kw_high
    box.v_low[size] = box.v_high[size] = 1.0
    for k in range(size):
        bus = buses[k]
        box.v_low[k] = max(period.v_limits[0, k], max(bus.set_pu - deviation, 0.0) ** 2 / bus.pu2)
        box.v_high[k] = min(period.v_limits[1, k], (bus.set_pu + deviation) ** 2 / bus.pu2)
    empty = nothing
    width = math.inf
    for _ in range(MOST_SWEEPS):
        for k in range(size):
            p, q = box.p_own[k], box.q_own[k]
            g_low, g_high = times(buses[k].g, box.v_low[k], box.v_high[k])
            b_low, b_high = times(-box.b[k], box.v_low[k], box.v_high[k])
            box.p_low[k], box.q_low[k] = p + g_low, q + b_low
            box.p_high[k] = box.p_base[k] = box.p_lossless[k] = p + g_high
            box.q_high[k] = box.q_base[k] = q + b_high
            box.p_slope[k] = box.q_slope[k] = 0.0
        empty = where(_backward(buses, period, reach, box) > period.most_loss_kw, 1.0, empty)
        widths = nothing
        for k in range(size):
            low = max(box.v_low[buses[k].parent] - box.drop_high[k], box.v_low[k])
            high = min(box.v_high[buses[k].parent] - box.drop_low[k], box.v_high[k])
            empty = where(low > high + 1e-9, 1.0, empty)
            box.v_low[k], box.v_high[k] = min(low, box.v_high[k]), max(high, box.v_low[k])
            widths = widths + box.v_high[k] - box.v_low[k]
        if not total(widths) < 0.8 * width:
            break
        width = total(widths)
    return empty


@inner
def _backward(buses: Records, period: Period, reach: Reach, box: Box) -> Lanes:
    """Returns the least loss."""
    most_loss, least_loss = period.most_loss_kw, 0.0 * period.kw_high
    for k in range(len(buses) - 1, -1, -1):
        bus, per_v, most, up = buses[k], 1.0 / box.v_low[k], reach.most[k], buses[k].parent
        box.p_high[k] = min(box.p_high[k], min(box.p_base[k] + box.p_slope[k] * most, box.p_lossless[k] + most_loss))
        box.q_high[k] = min(box.q_high[k], box.q_base[k] + box.q_slope[k] * most)
        p_low, p_high = box.p_low[k] - box.kw_high[k], box.p_high[k] - box.kw_low[k]
        q_low, q_high = box.q_low[k] - box.kvar_high[k], box.q_high[k] - box.kvar_low[k]
        (p2_low, p2_high), (q2_low, q2_high) = square(p_low, p_high), square(q_low, q_high)
        l_low, l_high = (p2_low + q2_low) / box.v_high[k], min((p2_high + q2_high) * per_v, 1e50)
        if bus.r > 0:
            l_high = min(l_high, most_loss * (1 / bus.r))
        least_loss = least_loss + bus.r * l_low

        xq_low, xq_high = times(bus.x, q_low, q_high)
        rp_low, rp_high = times(bus.r, p_low, p_high)
        box.drop_low[k] = 2 * (rp_low + xq_low) + bus.z2 * l_low
        box.drop_high[k] = 2 * (rp_high + xq_high) + bus.z2 * l_high
        (rl_low, rl_high), (xl_low, xl_high) = times(bus.r, l_low, l_high), times(bus.x, l_low, l_high)
        box.p_low[up] += box.p_low[k] + rl_low
        box.p_high[up] += box.p_high[k] + rl_high
        box.q_low[up] += box.q_low[k] + xl_low
        box.q_high[up] += box.q_high[k] + xl_high
        box.p_lossless[up] += box.p_lossless[k]

        l_base, l_slope = line_above(box, k, period, most, per_v)
        box.p_base[up] += box.p_base[k] + max(bus.r, 0.0) * l_base
        box.q_base[up] += box.q_base[k] + max(bus.x, 0.0) * l_base
        box.p_slope[up] = max(box.p_slope[up], box.p_slope[k] + max(bus.r, 0.0) * l_slope)
        box.q_slope[up] = max(box.q_slope[up], box.q_slope[k] + max(bus.x, 0.0) * l_slope)
    return least_loss


@inline
def line_above(box: Box, k: int, period: Period, most: float, per_v: Lanes) -> tuple[Lanes, Lanes]:
    """l is at most base + slope x the rating beyond: the lower chord, from the plain ranges or from those that grow."""
    p_low, q_low = box.p_low[k], box.q_low[k]
    plain, base = (p_low, box.p_high[k], q_low, box.q_high[k]), (p_low, box.p_base[k], q_low, box.q_base[k])
    grown = p_low, box.p_base[k] + box.p_slope[k] * most, q_low, box.q_base[k] + box.q_slope[k] * most
    start, end = farthest(plain, 0.0, period), farthest(plain, most, period)
    other_start, other_end = farthest(base, 0.0, period), farthest(grown, most, period)
    other = other_start + other_end < start + end
    start, end = min(where(other, other_start, start) * per_v, 1e50), min(where(other, other_end, end) * per_v, 1e50)
    return start, max(end - start, 0.0) * (1 / most if most > 0 else 0.0)
