"""The tree DP: the least of the quadratic bound over a set of plans, on a grid of kW.

A state is a part's number of units and its kW. The pass up from the single sites gives the least cost inside each part
in each state. The pass down gives the least cost outside it, and a state whose two costs reach the cutoff is dropped.

The result bounds the plans between the points of the grid of h kW too. Parts are nested or disjoint (a laminar family),
so their sums form a totally unimodular system. A plan can thus be rounded at random, with its sites kept, such that
every part's kW goes to one of the two grid points beside it and keeps its expected value. That leaves the expected
value of a linear term as it is, and raises that of a quadratic one by at most curvature x h^2 / 4, which is taken off.
Some rounding then costs no more than the plan itself. So a plan below the cutoff lies within h of states that are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.optimize.exact.bound.quadratic import QuadraticBound
from feederplan.solver.optimize.exact.tree_dp.domains import Decomposition, Domains, Part, first_domains

ON_GRID = 1e-9
"""A range's end within this share of the grid from a grid point is taken to be on it."""
LEAST_OVERSTEP = 1e-6
"""A grid point that lies outside the total's limits by less than this share of the grid gets no penalty."""


class Span(Record):
    """A domain on the grid."""

    units: int
    first: int
    """Its first grid point, which has that many times the grid's kW."""
    size: int
    """Its number of grid points."""
    start: int
    """The index of its first point in the tables."""
    low: int
    """After the pass down, the first of its points that can come below the cutoff, counted from `first`."""
    high: int
    """The last such point. It is below `low` if there is none."""


class Tables(NamedTuple):
    """The DP's work arrays. `own`, `inside` and `outside` have an entry for each point of each span."""

    parts: RecordArray[Part]
    firsts: Ints
    """By part, its first span, and last the number of spans."""
    spans: RecordArray[Span]
    own: Floats
    """The cost of the part's own site, and of the branches that have just this part beyond them."""
    inside: Floats
    """The least cost of the part with all that is in it."""
    outside: Floats
    """The least cost of all the rest."""
    picked: Ints
    """By part, the span and the grid point of the cheapest plan."""


class Minimum(NamedTuple):
    """What one DP gives."""

    cost: float
    """No plan of the set has a lower sum of the quadratic bound's terms, without its constant."""
    sites: Ints
    """The sites of the cheapest plan on the grid, if the cost is finite. `kw` has its sizes."""
    kw: Floats
    domains: Domains
    """Reduced domains that hold every plan which costs less than the cutoff."""


def grid_points(domains: Domains, grid_kw: float) -> tuple[Ints, Ints]:
    """Return, by domain, its first grid point and its number of points. Ranges are rounded outwards."""
    first = np.floor(domains["low"] / grid_kw + ON_GRID).astype(np.int64)
    return first, np.maximum(np.ceil(domains["high"] / grid_kw - ON_GRID).astype(np.int64) - first, 0) + 1


def solve_dp(
    feeder: Decomposition,
    site_buses: Ints,
    domains: Domains,
    terms: QuadraticBound,
    grid_kw: float,
    on_grid: bool,
    limit: float,
) -> Minimum:
    """Minimise the `terms` over a set of plans, and reduce its domains to the plans that cost less than `limit`.

    `on_grid` says that every plan's sizes are multiples of `grid_kw`, so that nothing need be allowed for rounding.
    """
    spans, parts = Span.zeros(len(domains)), feeder.parts
    spans["units"], (spans["first"], spans["size"]) = domains["units"], grid_points(domains, grid_kw)
    spans["start"] = np.cumsum(spans["size"]) - spans["size"]
    size, picked = spans["size"].sum(), np.zeros((len(parts), 2), np.int64)
    own, inside, outside = np.zeros(size), np.full(size, math.inf), np.full(size, math.inf)
    tables = Tables(parts, first_domains(parts, domains), spans, own, inside, outside, picked)
    rounding_kw, whole = 0.0 if on_grid else grid_kw, domains[int(tables.firsts[-2]) :]
    totals = np.column_stack([whole["low"], whole["high"]]) / grid_kw
    cost = _solve(tables, feeder.beyond, terms.slope[site_buses], terms, grid_kw, rounding_kw, totals, limit)
    reduced = domains.copy()
    reduced["low"] = np.maximum(domains["low"], (spans["first"] + spans["low"]) * grid_kw - rounding_kw)
    reduced["high"] = np.minimum(domains["high"], (spans["first"] + spans["high"]) * grid_kw + rounding_kw)
    reduced["low"] = np.minimum(reduced["low"], reduced["high"])
    built = np.flatnonzero(spans["units"][picked[: len(site_buses), 0]])
    return Minimum(cost, built, picked[built, 1] * grid_kw, reduced[spans["low"] <= spans["high"]])


@kernel
def _solve(
    tables: Tables,
    beyond: Ints,
    slopes: Floats,
    terms: QuadraticBound,
    grid_kw: float,
    rounding_kw: float,
    totals: Floats,
    limit: float,
) -> float:
    """Fill the tables and return the least cost. `totals` has the ends of each span of the whole, in grid points."""
    t = by_reference(tables)
    _set_own_costs(t, beyond, slopes, by_reference(terms), grid_kw, rounding_kw)
    _pass_up(t)
    cost = math.inf
    for i in range(len(totals)):
        cost = _close_whole(t, len(t.spans) - len(totals) + i, totals[i, 0], totals[i, 1], cost)
    if cost < math.inf:
        _trace_back(t)
    _pass_down(t, limit)
    return cost


@inner
def _set_own_costs(
    t: Tables, beyond: Ints, slopes: Floats, terms: QuadraticBound, grid_kw: float, rounding_kw: float
) -> None:
    """Set `own` to each site's linear term, plus each branch's quadratic term less its allowance for rounding."""
    for site in range(len(slopes)):
        for c in range(t.firsts[site], t.firsts[site + 1]):
            for i in range(t.spans[c].size):
                t.own[t.spans[c].start + i] = slopes[site] * (t.spans[c].first + i) * grid_kw
    for k in range(len(beyond)):
        curvature, low, high = terms.curvature[k], terms.low[k], terms.high[k]
        for c in range(t.firsts[beyond[k]], t.firsts[beyond[k] + 1] if beyond[k] >= 0 else 0):
            span = t.spans[c]
            first, own = span.first, t.own[span.start : span.start + span.size]
            allowance = 0.25 * rounding_kw**2 if span.units else 0.0
            for i in range(len(own)):
                kw = (first + i) * grid_kw
                own[i] += curvature * (max(max(low - kw, kw - high), 0.0) ** 2 - allowance)


@inline
def _span_with(t: Tables, part: int, units: int) -> int:
    """Return the part's span with so many units, or -1 if it cannot have that many."""
    for c in range(t.firsts[part], t.firsts[part + 1]):
        if t.spans[c].units == units:
            return c
    return -1


@inline
def _lower(into: Floats, base: float, others: Floats) -> None:
    """Lower each entry of `into` to `base` + that of `others`, where that is less."""
    for i in range(len(into)):
        cost = base + others[i]
        into[i] = cost if cost < into[i] else into[i]


@inner
def _pass_up(t: Tables) -> None:
    """Set inside(state) = own(state) + the least inside(left) + inside(right) over the states that add up to it."""
    for p in range(len(t.parts)):
        left, right = t.parts[p].left, t.parts[p].right
        for c in range(t.firsts[p], t.firsts[p + 1]):
            span = t.spans[c]
            for a in range(t.firsts[left], t.firsts[left + 1] if left >= 0 else 0):
                b = _span_with(t, right, span.units - t.spans[a].units)
                if b >= 0:
                    shorter = a if t.spans[a].size < t.spans[b].size else b
                    _convolve(t, span, t.spans[shorter], t.spans[a + b - shorter])
            for i in range(span.start, span.start + span.size):
                t.inside[i] = t.own[i] + (t.inside[i] if left >= 0 else 0.0)


@inline
def _convolve(t: Tables, whole: Span, a: Span, b: Span) -> None:
    """Lower the inside costs of `whole` to the min-plus convolution of those of `a` and `b`."""
    for i in range(a.size):
        shift = a.first + i + b.first - whole.first
        low, high = max(-shift, 0), min(b.size, whole.size - shift)
        if low < high and t.inside[a.start + i] < math.inf:
            into = t.inside[whole.start + shift + low : whole.start + shift + high]
            _lower(into, t.inside[a.start + i], t.inside[b.start + low : b.start + high])


@inner
def _close_whole(t: Tables, c: int, low: float, high: float, best: float) -> float:
    """Return the lesser of `best` and the least cost in span `c` of the whole feeder, and pick that point if it wins.

    A plan's total lies from `low` to `high` grid points, which rounding may overstep. So at each end, the outer point
    gets a penalty and the one within gets a credit. Under the random rounding of any total within the ends, their
    expected value is at most 0, so the bound stays valid.
    """
    span = t.spans[c]
    inside, outside = t.inside[span.start :], t.outside[span.start :]
    outside[: span.size] = 0.0
    for end in range(2 if span.size > 1 else 0):
        out, within = (span.size - 1, span.size - 2) if end else (0, 1)
        past = min(max(span.first + out - high if end else low - span.first, 0.0), 1.0)
        gain = inside[within] + outside[within] - inside[out] - outside[out]
        if past > LEAST_OVERSTEP and 0 < gain < math.inf:
            outside[out] += gain * past
            outside[within] -= gain * (1 - past)
    for i in range(span.size):
        if inside[i] + outside[i] < best:
            best = inside[i] + outside[i]
            t.picked[len(t.parts) - 1, 0], t.picked[len(t.parts) - 1, 1] = c, span.first + i
    return best


@inner
def _trace_back(t: Tables) -> None:
    """From the state picked for the whole feeder, pick the states of the cheapest plan in all other parts."""
    for p in range(len(t.parts) - 1, -1, -1):
        left, right, best = t.parts[p].left, t.parts[p].right, math.inf
        units, point = t.spans[t.picked[p, 0]].units, t.picked[p, 1]
        for a in range(t.firsts[left], t.firsts[left + 1] if left >= 0 else 0):
            b = _span_with(t, right, units - t.spans[a].units)
            one, other = t.spans[a], t.spans[b]
            for i in range(one.size if b >= 0 else 0):
                j = point - one.first - i - other.first
                if 0 <= j < other.size and t.inside[one.start + i] + t.inside[other.start + j] < best:
                    best = t.inside[one.start + i] + t.inside[other.start + j]
                    t.picked[left, 0], t.picked[left, 1] = a, one.first + i
                    t.picked[right, 0], t.picked[right, 1] = b, other.first + j


@inner
def _pass_down(t: Tables, limit: float) -> None:
    """Set the outside costs, and each span's points whose two costs are below `limit`. No others are passed on."""
    for p in range(len(t.parts) - 1, -1, -1):
        left, right = t.parts[p].left, t.parts[p].right
        for c in range(t.firsts[p], t.firsts[p + 1]):
            span = t.spans[c]
            span.low, span.high = span.size, -1
            for i in range(span.size):
                at = span.start + i
                if t.inside[at] + t.outside[at] < limit:
                    span.low, span.high = min(span.low, i), i
                t.outside[at] += t.own[at]
            for a in range(t.firsts[left], t.firsts[left + 1] if left >= 0 and span.high >= 0 else 0):
                b = _span_with(t, right, span.units - t.spans[a].units)
                if b >= 0:
                    _hand_down(t, span, t.spans[a], t.spans[b])
                    _hand_down(t, span, t.spans[b], t.spans[a])


@inline
def _hand_down(t: Tables, whole: Span, to: Span, other: Span) -> None:
    """Lower outside(`to`) to outside(`whole`) + inside(`other`), over the points of `to` and `other` that add up."""
    for j in range(other.size):
        shift = other.first + j + to.first - whole.first
        low, high = max(whole.low - shift, 0), min(to.size, whole.high + 1 - shift)
        if low < high and t.inside[other.start + j] < math.inf:
            rest = t.outside[whole.start + shift + low : whole.start + shift + high]
            _lower(t.outside[to.start + low : to.start + high], t.inside[other.start + j], rest)
