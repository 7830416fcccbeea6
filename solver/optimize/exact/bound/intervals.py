"""The DistFlow sweep in interval arithmetic, given the least and the most new power beyond each bus.

Its intervals enclose every flow that matters: one that keeps the voltage limits, and could beat the incumbent. Those
of v start from the limits, and a sweep only narrows them. The caps on loss rely on no resistance being negative.
"""

import math
from typing import NamedTuple

from feederplan.solver.arrays import Floats, Ints, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, total, where
from feederplan.solver.flow.sweep.distflow import Bus, State, arriving

MOST_INTERVAL_SWEEPS, LEAST_NARROWING = 10, 0.8
"""Sweeps go on, up to so many, while each narrows the voltage intervals to this share. Any number is valid."""
V_SLACK = 1e-9
"""An interval of v counts as empty only when its ends cross by more than rounding could explain."""
LARGEST_L = 1e50
"""Stands for an unbounded squared current. Products of it stay finite, and so give no NaN."""


class Intervals(NamedTuple):
    """The rows of a work array, each by bus. P and Q are in kW and kvar, and leave out what the new units inject."""

    p_low: Lanes
    p_high: Lanes
    q_low: Lanes
    q_high: Lanes
    drop_low: Lanes
    """The drop is v_parent - v."""
    drop_high: Lanes
    v_low: Lanes
    v_high: Lanes
    p_lossless: Lanes
    """The most that P could be without the losses beyond the bus."""
    p_base: Lanes
    """P is also at most base + slope x the rating beyond the bus, as that cannot be in every lateral at once."""
    p_slope: Lanes
    q_base: Lanes
    """The same holds for Q."""
    q_slope: Lanes
    p_own: Lanes
    """The bus's own demand, without new units."""
    q_own: Lanes
    b: Lanes
    """The susceptance of its shunts, with the new capacitors that every plan has."""
    kw_low: Lanes
    """What the new units at and beyond the bus inject lies within this row and the next three."""
    kw_high: Lanes
    kvar_low: Lanes
    kvar_high: Lanes
    per_kw: Lanes
    """What a kW injected at the bus adds to the bound on the remainder. `bilinear` uses this row and the next too."""
    per_kvar: Lanes
    implied_v: Lanes
    """W^2 in `bilinear`."""
    sensitivity: Lanes
    """The path sensitivity S in `bilinear`."""
    linear_loss: Lanes
    """In `quadratic`, the most that the linearised loss of the branches beyond the bus can be, kW."""
    least_mu_per_r: Lanes
    """In `quadratic`, the least mu / r of those branches."""
    reserve: Lanes
    """In `quadratic`, what those branches set aside from their mu, for each unit of r."""


class Downstream(NamedTuple):
    """By bus, the new rating at and beyond it over a set of plans, in kW."""

    end: Ints
    """One past the last bus beyond it."""
    least: Floats
    """An extension has its `downstream_ranges` in place of this."""
    most: Floats
    fixed_kvar: Floats
    """The capacitors that all those plans have at the bus itself. `most` leaves them out."""


class PeriodBounds(NamedTuple):
    """What a kW or kvar of rating can inject in a period, over all directions, and what a flow there may not pass."""

    kw_low: Lanes
    kw_high: Lanes
    kvar_low: Lanes
    kvar_high: Lanes
    v_limits: Floats
    """The lowest and the highest v, with shape (2, buses)."""
    most_loss_kw: Lanes
    most_deviation_pu: float


@inline
def intervals_of(work: Floats) -> Intervals:
    """Return names for the rows of a work array of shape (fields, buses + 1), or (fields, buses + 1, WIDTH)."""
    return Intervals(
        by_bus(work[0]), by_bus(work[1]), by_bus(work[2]), by_bus(work[3]), by_bus(work[4]),
        by_bus(work[5]), by_bus(work[6]), by_bus(work[7]), by_bus(work[8]), by_bus(work[9]),
        by_bus(work[10]), by_bus(work[11]), by_bus(work[12]), by_bus(work[13]), by_bus(work[14]),
        by_bus(work[15]), by_bus(work[16]), by_bus(work[17]), by_bus(work[18]), by_bus(work[19]),
        by_bus(work[20]), by_bus(work[21]), by_bus(work[22]), by_bus(work[23]), by_bus(work[24]),
        by_bus(work[25]), by_bus(work[26]),
    )  # fmt: skip


@inline
def times(factor: Lanes, low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    """Return the interval of `factor` x a number from `low` to `high`."""
    return min(factor * low, factor * high), max(factor * low, factor * high)


@inline
def square(low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    """Return the interval of the square of a number from `low` to `high`."""
    nearest = max(max(low, -high), 0.0)
    return nearest * nearest, max(low * low, high * high)


@inline
def flow_offsets(bus: Bus, k: int, s: State, box: Intervals) -> tuple[Lanes, ...]:
    """Return the two ends of P - v P0/v0 and then of Q - v Q0/v0, without the new units. `s` has P0, Q0 and v0."""
    P, Q = arriving(bus, k, s)
    a_low, a_high = times(P / s.v[k], box.v_low[k], box.v_high[k])
    b_low, b_high = times(Q / s.v[k], box.v_low[k], box.v_high[k])
    return box.p_low[k] - a_high, box.p_high[k] - a_low, box.q_low[k] - b_high, box.q_high[k] - b_low


@inline
def _most_kva2(ends: tuple[Lanes, ...], rating: float, period: PeriodBounds) -> Lanes:
    """Return the most that P^2 + Q^2 can be, given the `ends` of P and Q. It is convex in the `rating` beyond, kW."""
    p2 = square(ends[0] - rating * period.kw_high, ends[1] - rating * period.kw_low)[1]
    return p2 + square(ends[2] - rating * period.kvar_high, ends[3] - rating * period.kvar_low)[1]


@inner
def enclose_flows(buses: RecordArray[Bus], period: PeriodBounds, downstream: Downstream, box: Intervals) -> Lanes:
    """Fill `box`, after `set_injections` has started it. Returns 1 in a lane where no flow that matters exists."""
    size, deviation, zero = len(buses), period.most_deviation_pu, 0.0 * period.kw_high
    box.v_low[size] = box.v_high[size] = 1.0
    for k in range(size):
        bus = buses[k]
        box.v_low[k] = max(period.v_limits[0, k], max(bus.set_pu - deviation, 0.0) ** 2 / bus.pu2)
        box.v_high[k] = min(period.v_limits[1, k], (bus.set_pu + deviation) ** 2 / bus.pu2)
    empty = zero
    width = math.inf
    for _ in range(MOST_INTERVAL_SWEEPS):
        _set_own_demand(buses, box)
        empty = where(_sweep_backward(buses, period, downstream, box) > period.most_loss_kw, 1.0, empty)
        empty, widths = _sweep_forward(buses, box, empty, zero)
        if not total(widths) < LEAST_NARROWING * width:
            break
        width = total(widths)
    return empty


@inline
def _set_own_demand(buses: RecordArray[Bus], box: Intervals) -> None:
    """Start P and Q at each bus's own demand and shunts, p + g v and q - b v, over its interval of v."""
    for k in range(len(buses)):
        p, q = box.p_own[k], box.q_own[k]
        g_low, g_high = times(buses[k].g, box.v_low[k], box.v_high[k])
        b_low, b_high = times(-box.b[k], box.v_low[k], box.v_high[k])
        box.p_low[k], box.q_low[k] = p + g_low, q + b_low
        box.p_high[k] = box.p_base[k] = box.p_lossless[k] = p + g_high
        box.q_high[k] = box.q_base[k] = q + b_high
        box.p_slope[k] = box.q_slope[k] = 0.0


@inline
def _sweep_forward(buses: RecordArray[Bus], box: Intervals, empty: Lanes, widths: Lanes) -> tuple[Lanes, Lanes]:
    """Narrow each v to v_parent - drop.

    Returns `empty`, with 1 in each lane where an interval has become empty, and `widths` plus the intervals' widths.
    """
    for k in range(len(buses)):
        low = max(box.v_low[buses[k].parent] - box.drop_high[k], box.v_low[k])
        high = min(box.v_high[buses[k].parent] - box.drop_low[k], box.v_high[k])
        empty = where(low > high + V_SLACK, 1.0, empty)
        box.v_low[k], box.v_high[k] = min(low, box.v_high[k]), max(high, box.v_low[k])
        widths = widths + box.v_high[k] - box.v_low[k]
    return empty, widths


@inner
def _sweep_backward(buses: RecordArray[Bus], period: PeriodBounds, downstream: Downstream, box: Intervals) -> Lanes:
    """Sum the intervals of P + r l and Q + x l towards the sources, and set the drops. Returns the least loss, kW."""
    most_loss, least_loss = period.most_loss_kw, 0.0 * period.kw_high
    for k in range(len(buses) - 1, -1, -1):
        bus, per_v, most, up = buses[k], 1.0 / box.v_low[k], downstream.most[k], buses[k].parent
        box.p_high[k] = min(box.p_high[k], min(box.p_base[k] + box.p_slope[k] * most, box.p_lossless[k] + most_loss))
        box.q_high[k] = min(box.q_high[k], box.q_base[k] + box.q_slope[k] * most)
        p_low, p_high = box.p_low[k] - box.kw_high[k], box.p_high[k] - box.kw_low[k]
        q_low, q_high = box.q_low[k] - box.kvar_high[k], box.q_high[k] - box.kvar_low[k]
        (p2_low, p2_high), (q2_low, q2_high) = square(p_low, p_high), square(q_low, q_high)
        l_low, l_high = (p2_low + q2_low) / box.v_high[k], min((p2_high + q2_high) * per_v, LARGEST_L)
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

        l_base, l_slope = chord_above_current(box, k, period, most, per_v)
        box.p_base[up] += box.p_base[k] + max(bus.r, 0.0) * l_base
        box.q_base[up] += box.q_base[k] + max(bus.x, 0.0) * l_base
        box.p_slope[up] = max(box.p_slope[up], box.p_slope[k] + max(bus.r, 0.0) * l_slope)
        box.q_slope[up] = max(box.q_slope[up], box.q_slope[k] + max(bus.x, 0.0) * l_slope)
    return least_loss


@inline
def chord_above_current(box: Intervals, k: int, period: PeriodBounds, most: float, per_v: Lanes) -> tuple[Lanes, Lanes]:
    """Return a base and a slope with l <= base + slope x G, for a rating G of up to `most` kW beyond bus `k`.

    It is the lower of two chords: from the fixed intervals of P and Q, or from those that grow with G.
    `per_v` is 1 / the lowest v.
    """
    p_low, q_low = box.p_low[k], box.q_low[k]
    fixed, base = (p_low, box.p_high[k], q_low, box.q_high[k]), (p_low, box.p_base[k], q_low, box.q_base[k])
    grown = p_low, box.p_base[k] + box.p_slope[k] * most, q_low, box.q_base[k] + box.q_slope[k] * most
    start, end = _most_kva2(fixed, 0.0, period), _most_kva2(fixed, most, period)
    other_start, other_end = _most_kva2(base, 0.0, period), _most_kva2(grown, most, period)
    other = other_start + other_end < start + end
    start = min(where(other, other_start, start) * per_v, LARGEST_L)
    end = min(where(other, other_end, end) * per_v, LARGEST_L)
    return start, max(end - start, 0.0) * (1 / most if most > 0 else 0.0)
