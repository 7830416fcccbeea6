"""The bound with the terms mu R kept: a line in each unit's rating, and a curve in the rating beyond each branch.

Along the units' own direction (1, kvar per kW), the vector (P - v P0/v0, Q - v Q0/v0) is a known multiple of the
rating G beyond the branch, plus something that the enclosure holds in a range. So in each period, where mu > 0,

    mu R  >=  bend x (the distance of G from a range)^2.

That is convex in G and the range's ends together, so the periods add up to one such curve, with the mean range.

The range's high end holds the most loss that there can be beyond the branch, which is far more than a small G causes.
So the end may leave out the part E of that loss which is the sum of r R, as (u - E)^2 >= u^2 - 2 u E. The branches
beyond then pay for 2 u E, with a toll of r x the most of 2 u on their own mu.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inner, kernel
from feederplan.solver.compiler.lanes import Lanes, by_bus, total, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.flow.sweep.kernel import State, arriving, state_of
from feederplan.solver.optimize.exact.bound.adjoint import adjoint_of
from feederplan.solver.optimize.exact.bound.aggregation import (
    Bulk,
    add_block,
    add_shortfall,
    add_sums,
    clear_sums,
    weight_and_factors,
)
from feederplan.solver.optimize.exact.bound.injections import period_of
from feederplan.solver.optimize.exact.bound.intervals import Box, Reach, box_of, offsets, times
from feederplan.solver.optimize.exact.bound.lagrangian import boxed_drift, shortfall_in, weigh_mu, weigh_rows
from feederplan.solver.optimize.exact.bound.linearisation import Tangent, add_watched, finish
from feederplan.solver.optimize.exact.bound.model import Model
from feederplan.solver.optimize.exact.bound.rating_caps import SHARES, lower_largest

LARGEST_TERM = 1e6
"""Past this, the rounding of terms that cancel could matter."""
MOST_TOLL = 0.8
"""The share of a mu that may go on the toll."""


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
    buses, summary, mu = model.buses, tangent.summary[0], tangent.slope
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
        _add_curves(model, tangent.reach, state_of(bulk.flow), j.mu, weight, output, box_of(bulk.box), curves)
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
        _add_curves(model, tangent.reach, s, by_bus(mu), 1.0, period.kw_high, box, curves)
        lower_largest(model, t, period, tangent.reach, box, floor, curves.largest_kw)
    for k in range(len(buses)):
        curves.slope[k] = tangent.gradient[k] - tangent.shortfall_per_kw[1, k]
        for i in range(len(y)):
            curves.slope[k] += y[i] * tangent.row_gradients[i, k] if y[i] > 0 else 0.0
    return float(constant)


@inner
def _add_curves(
    model: Model, reach: Reach, s: State, mu: Lanes, weight: Lanes, output: Lanes, box: Box, curves: Curves
) -> None:
    """Adds each end of the range times the bend. No `output` is negative."""
    buses, kvar_per_kw = model.buses, model.rays[0].kvar
    length = 1 + kvar_per_kw**2
    _look_beyond(buses, reach, s, mu, output, box)
    box.toll[len(buses)] = 0.0
    for k in range(len(buses)):
        bus, toll = buses[k], box.toll[buses[k].parent]
        p_low, p_high, q_low, q_high = offsets(bus, k, s, box)
        q_low, q_high = times(kvar_per_kw, q_low, q_high)
        low, high = p_low + q_low, p_high + q_high
        left = max(mu[k] - bus.r * toll, 0.0) / box.v_high[k]

        centred = times(arriving(bus, k, s)[0] / s.v[k], box.v_low[k], box.v_high[k])[0]
        lower = max(box.p_lossless[k] + box.tangent_loss[k] - centred + q_high, low)
        more = 2 * left * max(output * reach.most[k] - lower / length, 0.0)
        pays = where(toll + more < MOST_TOLL * box.room[k], lower < high, 0.0)
        box.toll[k], high = where(pays, toll + more, toll), where(pays, lower, high)

        scale = weight * left * output
        curves.bend[k] += total(scale * output) * length
        curves.low[k] += total(scale * low)
        curves.high[k] += total(scale * high)
        curves.sag[k] += total(weight * max(-mu[k], 0.0) * output * output) * length


@inner
def _look_beyond(buses: Records, reach: Reach, s: State, mu: Lanes, output: Lanes, box: Box) -> None:
    """Of the branches beyond each bus: the most loss without their R, and the highest toll that all of them can pay."""
    for k in range(len(buses) + 1):
        box.tangent_loss[k], box.room[k] = 0.0, math.inf
    for k in range(len(buses) - 1, -1, -1):
        bus, up, net = buses[k], buses[k].parent, box.p_slope[k] - output
        P, Q = arriving(bus, k, s)
        a, b = P / s.v[k], Q / s.v[k]
        p_high = min(box.p_high[k] - box.kw_low[k], box.p_base[k] + max(net * reach.least[k], net * reach.most[k]))
        by_p = times(a, box.p_low[k] - box.kw_high[k], p_high)[1]
        by_q = times(b, box.q_low[k] - box.kvar_high[k], box.q_high[k] - box.kvar_low[k])[1]
        box.tangent_loss[up] += box.tangent_loss[k] + bus.r * (2 * (by_p + by_q) - (a * a + b * b) * box.v_low[k])
        box.room[up] = min(box.room[up], box.room[k])
        if bus.r > 0:
            box.room[up] = min(box.room[up], mu[k] * (1 / bus.r))
