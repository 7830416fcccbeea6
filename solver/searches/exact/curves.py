"""The bound with the terms mu R kept: a line in each unit's rating, and a curve in the rating beyond each branch.

Along the units' own direction (1, kvar per kW), the vector (P - v P0/v0, Q - v Q0/v0) is a known multiple of the
rating G beyond the branch, plus something that the enclosure holds in a range. So in each period, where mu > 0,

    mu R  >=  bend x (the distance of G from a range)^2.

That is convex in G and the range's ends together, so the periods add up to one such curve, with the mean range.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Records
from solver.compiler.jit import inner, kernel
from solver.compiler.lanes import Lanes, by_bus, total
from solver.compiler.pointers import by_reference
from solver.flow.demand import OUTPUT
from solver.flow.sweep.kernel import State, state_of
from solver.searches.exact.adjoint import adjoint_of
from solver.searches.exact.bound import boxed_drift, shortfall_in, weigh_mu, weigh_rows
from solver.searches.exact.bulk import Bulk, add_block, add_shortfall, add_sums, clear_sums, weight_and_factors
from solver.searches.exact.enclosure import Box, box_of, offsets, times
from solver.searches.exact.largest import SHARES, lower_largest
from solver.searches.exact.model import Model
from solver.searches.exact.reach import period_of
from solver.searches.exact.tangent import Tangent, add_watched, finish

LARGEST_TERM = 1e6
"""Past this, the rounding of terms that cancel could matter."""


class Curves(NamedTuple):
    """By bus. The objective is at least a constant + slope . ratings + the sum of the curves."""

    slope: Floats
    bend: Floats
    low: Floats
    high: Floats
    largest_kw: Floats
    """The most rating at and beyond the bus that the limits allow."""
    sag: Floats
    """Like `bend`, of the negative mu, whose cost is in the constant and the slopes. It only guides the cuts."""


def trace(model: Model, tangent: Tangent, bulk: Bulk, *, rough: bool = False) -> tuple[float, Curves]:
    """The constant and the curves at `tangent.point`, with its rows' multipliers, for the plans within its reach.

    The constant is infinite if none of them matters, and minus infinity if nothing can be said.
    `rough` curves are of merged periods, and bound nothing.
    """
    curves = Curves(*np.zeros((len(Curves._fields), len(model.buses))))
    bulk = bulk._replace(starts=bulk.starts[:2]) if rough else bulk
    curves.largest_kw[:] = tangent.reach.most
    floor = np.empty((len(model.buses) + 2, len(SHARES)))
    floor[-1] = SHARES * tangent.reach.most.max()
    constant = _trace(model, tangent, bulk, curves, np.zeros(len(tangent.rows)), floor)
    for end in curves.low, curves.high:
        np.divide(end, curves.bend, out=end, where=curves.bend > 0)
    if constant == math.inf:
        return constant, curves
    terms = abs(constant) + np.abs(curves.slope).max() * tangent.reach.most.max()
    return constant if terms < LARGEST_TERM and np.isfinite(curves).all() else -math.inf, curves


@kernel
def _trace(model: Model, tangent: Tangent, bulk: Bulk, curves: Curves, y: Floats, floor: Floats) -> float:
    return _sum_periods(by_reference(model), by_reference(tangent), by_reference(bulk), by_reference(curves), y, floor)


@inner
def _sum_periods(model: Model, tangent: Tangent, bulk: Bulk, curves: Curves, y: Floats, floor: Floats) -> float:
    buses, summary, kvar_per_kw, mu = model.buses, tangent.summary[0], model.rays[0].kvar, tangent.slope
    summary.evaluations, summary.drawn_back = summary.evaluations + 1, False
    if not add_watched(model, tangent, 1e-9):
        return -math.inf
    summary.work += len(buses) * (len(tangent.flows) + 3 * (bulk.starts[-1] - bulk.starts[-2]))
    clear_sums(bulk)
    for block in range(bulk.starts[-2], bulk.starts[-1]):
        lowest_mu = add_block(model, tangent, bulk, block)
        (weight, factors), j = weight_and_factors(bulk, block), adjoint_of(bulk.adjoint)
        output = factors[OUTPUT]
        if lowest_mu == -math.inf:
            return -math.inf
        if lowest_mu == 0 and not total(abs(output)):
            continue
        add_shortfall(model, tangent, bulk, block)
        _add_curves(buses, state_of(bulk.flow), j.mu, weight, output, kvar_per_kw, box_of(bulk.box), curves)
    add_sums(tangent, bulk)
    finish(model, tangent)  # Its slope is for Newton steps, so here it can hold each period's mu.
    constant = weigh_rows(model, tangent, 1.0, y)[0] - summary.shortfall
    for k in range(len(buses)):
        tangent.shortfall_per_kw[1, k] = tangent.shortfall_per_kw[0, k]
    for t in range(len(tangent.flows)):
        weigh_mu(tangent, t, 1.0, y, mu)
        constant -= shortfall_in(model, tangent, t, mu)
        constant -= boxed_drift(model, tangent, t, y, 0.0)
        s, box = state_of(tangent.flows[t]), box_of(tangent.box)
        period = period_of(model, t, by_bus(model.factors[t]), model.loss_weights[t], summary.ceiling)
        _add_curves(buses, s, by_bus(mu), 1.0, period.kw_high, kvar_per_kw, box, curves)
        lower_largest(model, t, period, tangent.reach, box, floor, curves.largest_kw)
    for k in range(len(buses)):
        curves.slope[k] = tangent.gradient[k] - tangent.shortfall_per_kw[1, k]
        for i in range(len(y)):
            curves.slope[k] += y[i] * tangent.row_gradients[i, k] if y[i] > 0 else 0.0
    return float(constant)


@inner
def _add_curves(
    buses: Records, s: State, mu: Lanes, weight: Lanes, output: Lanes, kvar_per_kw: float, box: Box, curves: Curves
) -> None:
    """Adds each end of the range times the bend."""
    for k in range(len(buses)):
        p_low, p_high, q_low, q_high = offsets(buses[k], k, s, box)
        q_low, q_high = times(kvar_per_kw, q_low, q_high)
        scale = weight * max(mu[k], 0.0) / box.v_high[k] * output
        low, high = times(scale, p_low + q_low, p_high + q_high)
        curves.bend[k] += total(scale * output) * (1 + kvar_per_kw**2)
        curves.low[k] += total(low)
        curves.high[k] += total(high)
        curves.sag[k] += total(weight * max(-mu[k], 0.0) * output * output) * (1 + kvar_per_kw**2)
