"""What a negative mu can cost the bound.

The tangent of l = (P^2 + Q^2) / v at a flow (P0, Q0, v0) falls short of it by exactly

    R = ((P - v P0/v0)^2 + (Q - v Q0/v0)^2) / v.

The bound leaves out the sum of mu R, which is safe where mu >= 0. Elsewhere R is bounded from above, through a sweep
in interval arithmetic that encloses every flow of the region that keeps the voltage limits. That bound is convex in
the rating beyond the branch, so its chord lies above it.
"""

import math
from typing import NamedTuple

from solver.algorithms.exact.region import power_beyond
from solver.jit import Floats, Ints, Records, inline, inner
from solver.lanes import Lanes, by_bus, total, where
from solver.sizing import Sizing
from solver.sweep import State, arriving, constant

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
    per_kw: Lanes
    """What a kW of rating at the bus adds to the shortfall."""


class Reach(NamedTuple):
    """The rating at and beyond each bus."""

    end: Ints
    """One past the last bus beyond it."""
    least: Floats
    """Over a region's plans."""
    most: Floats


@inline
def box_of(work: Floats) -> Box:
    return Box(
        by_bus(work[0]), by_bus(work[1]), by_bus(work[2]), by_bus(work[3]), by_bus(work[4]),
        by_bus(work[5]), by_bus(work[6]), by_bus(work[7]), by_bus(work[8]),
    )  # fmt: skip


@inner
def set_reach(reach: Reach, region: Records, sizing: Sizing) -> None:
    for k in range(len(reach.end)):
        reach.least[k], reach.most[k] = power_beyond(region, sizing, k, reach.end[k])


@inline
def _times(factor: Lanes, low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    return min(factor * low, factor * high), max(factor * low, factor * high)


@inline
def _square(low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    nearest = max(max(low, -high), 0.0)
    return nearest * nearest, max(low * low, high * high)


@inner
def shortfall(
    buses: Records,
    s: State,
    mu: Lanes,
    point: Floats,
    output: Lanes,
    kvar_per_kw: float,
    reach: Reach,
    v_limits: Floats,
    box: Box,
) -> Lanes:
    """Minus the sum of mu R is at most the value returned + `box.per_kw` . ratings.

    The value is minus infinity if no plan of the region keeps the voltage limits.
    `s` is the flow with the ratings `point`; `v_limits` has the lowest and highest v allowed at each bus.
    """
    size = len(buses)
    box.v_low[size] = box.v_high[size] = 1.0
    for k in range(size):
        box.v_low[k], box.v_high[k] = v_limits[0, k], v_limits[1, k]
    empty = constant(s, 0.0)
    width = math.inf
    for _ in range(MOST_SWEEPS):
        for k in range(size):
            p, q = s.p[k] + output * point[k], s.q[k] + output * point[k] * kvar_per_kw
            g_low, g_high = _times(buses[k].g, box.v_low[k], box.v_high[k])
            b_low, b_high = _times(-buses[k].b, box.v_low[k], box.v_high[k])
            box.p_low[k], box.p_high[k], box.q_low[k], box.q_high[k] = p + g_low, p + g_high, q + b_low, q + b_high
        _backward(buses, output, kvar_per_kw, reach, box)
        widths = constant(s, 0.0)
        for k in range(size):
            low = max(box.v_low[buses[k].parent] - box.drop_high[k], box.v_low[k])
            high = min(box.v_high[buses[k].parent] - box.drop_low[k], box.v_high[k])
            empty = where(low > high + 1e-9, 1.0, empty)
            box.v_low[k], box.v_high[k] = min(low, box.v_high[k]), max(high, box.v_low[k])
            widths = widths + box.v_high[k] - box.v_low[k]
        if not total(widths) < 0.8 * width:
            break
        width = total(widths)
    cost = _chords(buses, s, mu, output, kvar_per_kw, reach, box)
    return where(empty, -math.inf, where(cost < math.inf, cost, math.inf))


@inner
def _backward(buses: Records, output: Lanes, kvar_per_kw: float, reach: Reach, box: Box) -> None:
    for k in range(len(buses) - 1, -1, -1):
        bus, v_low, v_high = buses[k], box.v_low[k], box.v_high[k]
        p_low, p_high = box.p_low[k] - output * reach.most[k], box.p_high[k] - output * reach.least[k]
        new_low, new_high = _times(output * kvar_per_kw, reach.least[k], reach.most[k])
        q_low, q_high = box.q_low[k] - new_high, box.q_high[k] - new_low
        (p2_low, p2_high), (q2_low, q2_high) = _square(p_low, p_high), _square(q_low, q_high)
        l_low, l_high = (p2_low + q2_low) / v_high, min((p2_high + q2_high) / v_low, 1e50)

        xq_low, xq_high = _times(bus.x, q_low, q_high)
        rp_low, rp_high = _times(bus.r, p_low, p_high)
        box.drop_low[k] = 2 * (rp_low + xq_low) + bus.z2 * l_low
        box.drop_high[k] = 2 * (rp_high + xq_high) + bus.z2 * l_high
        (rl_low, rl_high), (xl_low, xl_high) = _times(bus.r, l_low, l_high), _times(bus.x, l_low, l_high)
        box.p_low[bus.parent] += box.p_low[k] + rl_low
        box.p_high[bus.parent] += box.p_high[k] + rl_high
        box.q_low[bus.parent] += box.q_low[k] + xl_low
        box.q_high[bus.parent] += box.q_high[k] + xl_high


@inner
def _chords(buses: Records, s: State, mu: Lanes, output: Lanes, kvar_per_kw: float, reach: Reach, box: Box) -> Lanes:
    cost = box.per_kw[len(buses)] = constant(s, 0.0)
    for k in range(len(buses)):
        P, Q = arriving(buses[k], k, s)
        a_low, a_high = _times(P / s.v[k], box.v_low[k], box.v_high[k])
        b_low, b_high = _times(Q / s.v[k], box.v_low[k], box.v_high[k])
        off = box.p_low[k] - a_high, box.p_high[k] - a_low, box.q_low[k] - b_high, box.q_high[k] - b_low
        weight, least, most = max(-mu[k], 0.0) / box.v_low[k], reach.least[k], reach.most[k]
        at_least = weight * _farthest(off, output * least, kvar_per_kw)
        at_most = weight * _farthest(off, output * most, kvar_per_kw)
        # Over a narrow range the slope would be all rounding, and a level line does as well.
        slope = (at_most - at_least) * (1 / (most - least) if most - least > 1e-4 * most else 0.0)
        cost = cost + max(at_least - slope * least, at_most - slope * most)
        box.per_kw[k] = box.per_kw[buses[k].parent] + slope
    return cost


@inline
def _farthest(off: tuple[Lanes, Lanes, Lanes, Lanes], kw: Lanes, kvar_per_kw: float) -> Lanes:
    return _square(off[0] - kw, off[1] - kw)[1] + _square(off[2] - kw * kvar_per_kw, off[3] - kw * kvar_per_kw)[1]
