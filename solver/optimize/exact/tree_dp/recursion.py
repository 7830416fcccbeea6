"""The least of the curves' sum over a set of plans, by dynamic programming over the parts, on a grid of kW.

The grid costs no validity. Parts are nested or disjoint, so a plan can be rounded at random, with its sites kept, such
that every part's kW goes to one of the two grid points beside it and keeps its mean. That leaves the mean of a line as
it is, and raises that of a curve by at most bend x grid^2 / 4, which is taken off. Some rounding is then no dearer
than the plan itself. The way back down gives the least cost with each part at each point, and so narrows the cells.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.optimize.exact.bound.quadratic import Curves
from feederplan.solver.optimize.exact.tree_dp.domains import Parts, first_cells

SPAN = record(units=np.int64, first=np.int64, size=np.int64, start=np.int64, low=np.int64, high=np.int64)
"""A cell on the grid: `size` points from `first`, held in the tables from `start`. Those from `low` to `high` stay."""


class Tables(NamedTuple):
    parts: Records
    firsts: Ints
    """By part, its first span."""
    spans: Records
    own: Floats
    """At each point of each span: the cost of the part's own site or branches."""
    inside: Floats
    """The least cost of the part with all that is in it."""
    outside: Floats
    """The least cost of all the rest."""
    picked: Ints
    """By part, the span and the point of the cheapest plan."""


class Least(NamedTuple):
    cost: float
    sites: Ints
    """Of the cheapest plan on the grid, if the cost is finite."""
    kw: Floats
    cells: Records
    """They hold every plan that costs less than the cutoff."""


def grid_points(cells: Records, grid_kw: float) -> tuple[Ints, Ints]:
    """The first point of each cell, and how many it has."""
    first = np.floor(cells["low"] / grid_kw + 1e-9).astype(np.int64)
    return first, np.maximum(np.ceil(cells["high"] / grid_kw - 1e-9).astype(np.int64) - first, 0) + 1


def least_cost(
    feeder: Parts, sites: Ints, cells: Records, curves: Curves, grid_kw: float, on_grid: bool, cutoff: float
) -> Least:
    """`on_grid`: every plan's sizes are multiples of `grid_kw`."""
    spans, parts = np.zeros(len(cells), SPAN), feeder.parts
    spans["units"], (spans["first"], spans["size"]) = cells["units"], grid_points(cells, grid_kw)
    spans["start"] = np.cumsum(spans["size"]) - spans["size"]
    size, picked = spans["size"].sum(), np.zeros((len(parts), 2), np.int64)
    own, inside, outside = np.zeros(size), np.full(size, math.inf), np.full(size, math.inf)
    tables = Tables(parts, first_cells(parts, cells), spans, own, inside, outside, picked)
    rounding, whole = 0.0 if on_grid else grid_kw, cells[tables.firsts[-2] :]
    ends = np.column_stack([whole["low"], whole["high"]]) / grid_kw
    cost = _solve(tables, feeder.beyond, curves.slope[sites], curves, grid_kw, rounding, ends, cutoff)
    narrowed = cells.copy()
    narrowed["low"] = np.maximum(cells["low"], (spans["first"] + spans["low"]) * grid_kw - rounding)
    narrowed["high"] = np.minimum(cells["high"], (spans["first"] + spans["high"]) * grid_kw + rounding)
    narrowed["low"] = np.minimum(narrowed["low"], narrowed["high"])
    built = np.flatnonzero(spans["units"][picked[: len(sites), 0]])
    return Least(cost, built, picked[built, 1] * grid_kw, narrowed[spans["low"] <= spans["high"]])


@kernel
def _solve(
    tables: Tables,
    beyond: Ints,
    slopes: Floats,
    curves: Curves,
    grid_kw: float,
    rounding_kw: float,
    ends: Floats,
    cutoff: float,
) -> float:
    t = by_reference(tables)
    _own_costs(t, beyond, slopes, by_reference(curves), grid_kw, rounding_kw)
    _upwards(t)
    cost = math.inf
    for i in range(len(ends)):
        cost = _close_top(t, len(t.spans) - len(ends) + i, ends[i, 0], ends[i, 1], cost)
    if cost < math.inf:
        _pick(t)
    _downwards(t, cutoff)
    return cost


@inner
def _own_costs(t: Tables, beyond: Ints, slopes: Floats, curves: Curves, grid_kw: float, rounding_kw: float) -> None:
    for site in range(len(slopes)):
        for c in range(t.firsts[site], t.firsts[site + 1]):
            for i in range(t.spans[c].size):
                t.own[t.spans[c].start + i] = slopes[site] * (t.spans[c].first + i) * grid_kw
    for k in range(len(beyond)):
        bend, low, high = curves.bend[k], curves.low[k], curves.high[k]
        for c in range(t.firsts[beyond[k]], t.firsts[beyond[k] + 1] if beyond[k] >= 0 else 0):
            span = t.spans[c]
            first, own = span.first, t.own[span.start : span.start + span.size]
            allowance = 0.25 * rounding_kw**2 if span.units else 0.0
            for i in range(len(own)):
                kw = (first + i) * grid_kw
                own[i] += bend * (max(max(low - kw, kw - high), 0.0) ** 2 - allowance)


@inline
def _span_with(t: Tables, part: int, units: int) -> int:
    """-1 if the part cannot have that many."""
    for c in range(t.firsts[part], t.firsts[part + 1]):
        if t.spans[c].units == units:
            return c
    return -1


@inline
def _lower(into: Floats, base: float, others: Floats) -> None:
    for i in range(len(into)):
        cost = base + others[i]
        into[i] = cost if cost < into[i] else into[i]


@inner
def _upwards(t: Tables) -> None:
    for p in range(len(t.parts)):
        left, right = t.parts[p].left, t.parts[p].right
        for c in range(t.firsts[p], t.firsts[p + 1]):
            span = t.spans[c]
            for a in range(t.firsts[left], t.firsts[left + 1] if left >= 0 else 0):
                b = _span_with(t, right, span.units - t.spans[a].units)
                if b >= 0:
                    short = a if t.spans[a].size < t.spans[b].size else b
                    _join(t, span, t.spans[short], t.spans[a + b - short])
            for i in range(span.start, span.start + span.size):
                t.inside[i] = t.own[i] + (t.inside[i] if left >= 0 else 0.0)


@inline
def _join(t: Tables, whole: Records, a: Records, b: Records) -> None:
    for i in range(a.size):
        shift = a.first + i + b.first - whole.first
        low, high = max(-shift, 0), min(b.size, whole.size - shift)
        if low < high and t.inside[a.start + i] < math.inf:
            into = t.inside[whole.start + shift + low : whole.start + shift + high]
            _lower(into, t.inside[a.start + i], t.inside[b.start + low : b.start + high])


@inner
def _close_top(t: Tables, c: int, low: float, high: float, least: float) -> float:
    """The cost of the whole in span `c`, if below `least`. Its total lies from `low` to `high` grid points.

    Rounding may overstep those, so each end's two points get a tilt whose mean, within the ends, is not above 0.
    """
    span = t.spans[c]
    inside, outside = t.inside[span.start :], t.outside[span.start :]
    outside[: span.size] = 0.0
    for end in range(2 if span.size > 1 else 0):
        out, within = (span.size - 1, span.size - 2) if end else (0, 1)
        past = min(max(span.first + out - high if end else low - span.first, 0.0), 1.0)
        gain = inside[within] + outside[within] - inside[out] - outside[out]
        if past > 1e-6 and 0 < gain < math.inf:
            outside[out] += gain * past
            outside[within] -= gain * (1 - past)
    for i in range(span.size):
        if inside[i] + outside[i] < least:
            least = inside[i] + outside[i]
            t.picked[len(t.parts) - 1, 0], t.picked[len(t.parts) - 1, 1] = c, span.first + i
    return least


@inner
def _pick(t: Tables) -> None:
    for p in range(len(t.parts) - 1, -1, -1):
        left, right, least = t.parts[p].left, t.parts[p].right, math.inf
        units, point = t.spans[t.picked[p, 0]].units, t.picked[p, 1]
        for a in range(t.firsts[left], t.firsts[left + 1] if left >= 0 else 0):
            b = _span_with(t, right, units - t.spans[a].units)
            one, other = t.spans[a], t.spans[b]
            for i in range(one.size if b >= 0 else 0):
                j = point - one.first - i - other.first
                if 0 <= j < other.size and t.inside[one.start + i] + t.inside[other.start + j] < least:
                    least = t.inside[one.start + i] + t.inside[other.start + j]
                    t.picked[left, 0], t.picked[left, 1] = a, one.first + i
                    t.picked[right, 0], t.picked[right, 1] = b, other.first + j


@inner
def _downwards(t: Tables, cutoff: float) -> None:
    """Points that cannot come below the cutoff are not passed on."""
    for p in range(len(t.parts) - 1, -1, -1):
        left, right = t.parts[p].left, t.parts[p].right
        for c in range(t.firsts[p], t.firsts[p + 1]):
            span = t.spans[c]
            span.low, span.high = span.size, -1
            for i in range(span.size):
                at = span.start + i
                if t.inside[at] + t.outside[at] < cutoff:
                    span.low, span.high = min(span.low, i), i
                t.outside[at] += t.own[at]
            for a in range(t.firsts[left], t.firsts[left + 1] if left >= 0 and span.high >= 0 else 0):
                b = _span_with(t, right, span.units - t.spans[a].units)
                if b >= 0:
                    _hand_down(t, span, t.spans[a], t.spans[b])
                    _hand_down(t, span, t.spans[b], t.spans[a])


@inline
def _hand_down(t: Tables, whole: Records, to: Records, other: Records) -> None:
    for j in range(other.size):
        shift = other.first + j + to.first - whole.first
        low, high = max(whole.low - shift, 0), min(to.size, whole.high + 1 - shift)
        if low < high and t.inside[other.start + j] < math.inf:
            rest = t.outside[whole.start + shift + low : whole.start + shift + high]
            _lower(t.outside[to.start + low : to.start + high], t.inside[other.start + j], rest)
