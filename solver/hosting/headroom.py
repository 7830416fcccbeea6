"""The concavity bound, by which two flows show a size to be safe in a whole cluster of periods.

On a balanced radial feeder, DistFlow makes a squared voltage, like the reverse power, linear in the injections less
positive multiples of the squared currents. Those, and so the squared loadings, are taken to be convex in the loads and
the size together, as they nearly are while losses are modest. A squared voltage is then concave in them.

Let g(f, u) be an element's value as the engine reads it, at a period's factors f and the size u. Let c be the centre of
the cluster, f = c + d, and 0 < s < 1 the cluster's `weight`. The units give their output at c throughout, which is the
cluster's highest. Then these are two convex combinations:

    (f, u)    = s (c, u / s) + (1 - s) (c + d / (1 - s), 0)        the last point is "beyond" f, as seen from c
    (c, s u)  = s (f, u)     + (1 - s) (c - s d / (1 - s), 0)      the last point is "opposite" f

By Jensen's inequality, a concave g has

    g(f, u) >= s g(c, u / s) + (1 - s) g(beyond, 0)                (1)
    g(f, u) <= (g(c, s u) - (1 - s) g(opposite, 0)) / s            (2)

and a convex g has (1) reversed. The flows beyond and opposite have no unit, so they are solved once for all candidates,
and turn each period's bounds into bounds on the two flows at the centre. The tightest of those are the `Headroom`.
"""

import math

from feederplan.solver.arrays import Floats, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, kernel
from feederplan.solver.compiler.lanes import WIDTH, Lanes, by_bus, least, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.hosting.flow_batch import (
    COARSE_PU,
    MARGIN_PU,
    SAFE_MARGIN_PU,
    SIZE_KW,
    FlowBatch,
    allowed_range,
    set_case,
    set_ranges,
    solve_flows,
)

LOADING_SAFETY_FACTOR = 1.5
"""Losses make the loading of a reversed flow slightly concave. To cover that, the loading beyond counts this many times
in (1), unless the branch is overloaded already. The factor is empirical: seeded tests hold it against the plain search.
"""


class Headroom(Record):
    """The bounds on one element at a cluster's centre that keep it in range in every period, as the engine reads it."""

    low: float
    """The least that a voltage may be at the size u / s. Other elements have no lower bound."""
    high: float
    """The most that a voltage or a reverse power may be at the size s u, or a loading at the size u / s."""


@kernel
def tighten_headroom(batch: FlowBatch, factors: Floats, weight: float, headroom: RecordArray[Headroom]) -> bool:
    """Tighten `headroom`, of shape (elements,), by WIDTH periods. Return False if a flow has no solution.

    `factors` has the shape (3, columns, WIDTH): the periods' own, those beyond and those opposite.
    """
    batch_ = by_reference(batch)
    by_bus(batch.per_lane)[SIZE_KW] = 0.0
    for i, out in enumerate((batch.before, batch.values, batch.other_values)):
        for column in range(len(batch.factors)):
            by_bus(batch.factors)[column] = by_bus(factors[i])[column]
        if not least(solve_flows(batch_, COARSE_PU, out, i == 0)):  # `set_ranges` takes the baseline in per unit.
            return False
    set_ranges(batch_)
    for e in batch.limited:
        _tighten_element(batch_, e, weight, headroom[e])
    return True


@inline
def _tighten_element(batch: FlowBatch, e: int, s: float, headroom: Headroom) -> None:
    """Solve (1) and (2) for the value at the centre, with g(f, u) at its bound, and keep the tightest of the lanes."""
    beyond, opposite, rest = by_bus(batch.values)[e], by_bus(batch.other_values)[e], 1.0 - s
    (low, high), (nodes_end, branches_end, sources_end, _) = allowed_range(batch, e), batch.ends
    if e < nodes_end:
        low2 = where(low > 0.0, low * low, -math.inf)
        headroom.low = max(headroom.low, -least(rest * beyond - low2) / s)
        headroom.high = min(headroom.high, least(s * high * high + rest * opposite))
    elif branches_end <= e < sources_end:
        headroom.high = min(headroom.high, least(s * high / batch.per_kw + rest * opposite))
    else:
        factor = where(by_bus(batch.before)[e] > batch.limits[e].high, rest, LOADING_SAFETY_FACTOR * rest)
        headroom.high = min(headroom.high, least(high * high - factor * beyond) / s)


@kernel
def solve_centre(batch: FlowBatch, centre: Floats) -> bool:
    """Give every lane the factors of a cluster's `centre`, of shape (columns,), and return whether they have a flow.

    The flow without the units goes to `before`, as the engine reads it.
    """
    by_bus(batch.per_lane)[SIZE_KW] = 0.0
    for column in range(len(centre)):
        by_bus(batch.factors)[column] = centre[column]
    return bool(least(solve_flows(by_reference(batch), batch.fine_pu, batch.before, False)))


@kernel
def cluster_margins(
    batch: FlowBatch, candidates: Ints, sizes_kw: Floats, weight: float, headroom: RecordArray[Headroom], out: Floats
) -> None:
    """Write each candidate's margin to `out`. If it is positive, every size up to its own is safe in the whole cluster.

    `candidates` has the shape (candidates, units), and `sizes_kw` and `out` an entry for each. Call `solve_centre`
    first. A margin that is not positive shows nothing, as the bound is not tight.
    """
    batch_, per_lane = by_reference(batch), by_bus(batch.per_lane)
    for first in range(0, len(candidates), WIDTH):
        for lane in range(WIDTH):
            candidate = min(first + lane, len(candidates) - 1)
            set_case(batch_, lane, candidates, candidate, weight * sizes_kw[candidate])
        solved = solve_flows(batch_, COARSE_PU, batch.other_values, False)
        per_lane[SIZE_KW] = per_lane[SIZE_KW] / (weight * weight)
        solved = solved * solve_flows(batch_, COARSE_PU, batch.values, False)
        per_lane[MARGIN_PU] = where(solved, _least_margin(batch_, weight, headroom) - SAFE_MARGIN_PU, -math.inf)
        for lane in range(min(WIDTH, len(candidates) - first)):
            out[first + lane] = batch.per_lane[MARGIN_PU, lane]


@inline
def _least_margin(batch: FlowBatch, s: float, headroom: RecordArray[Headroom]) -> Lanes:
    """Return how far inside its headroom the tightest element is, from a = g(c, s u) and b = g(c, u / s).

    (2) must hold for all smaller sizes too. Between 0 and s u a concave g lies below the secant through a and b, and so
    is at most a + max(a - b, 0) s^2 / (1 - s^2). An element that neither size moves is on another circuit, and is
    left out.
    """
    smaller, larger, reach = by_bus(batch.other_values), by_bus(batch.values), s * s / (1.0 - s * s)
    nodes_end, branches_end, sources_end, _ = batch.ends
    margin = where(larger[0] > 0.0, math.inf, math.inf)  # A constant in every lane.
    for e in batch.limited:
        a, b, before = smaller[e], larger[e], batch.before[e, 0]
        highest = a + reach * max(a - b, 0.0)
        if e < nodes_end:
            own = min(b - headroom[e].low, headroom[e].high - highest)
        elif branches_end <= e < sources_end:
            own = batch.per_kw * (headroom[e].high - highest)
        else:
            own = headroom[e].high - b
        is_unmoved = max(abs(a - before), abs(b - before)) < 0.5 * batch.noise_pu * abs(before)
        margin = where(is_unmoved, margin, min(own, margin))
    return margin
