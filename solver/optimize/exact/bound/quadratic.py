"""The quadratic bound of a basic model: the Lagrangian bound with the terms mu R kept, for the tree DP to minimise.

It is linear in each unit's rating, plus a convex term in the rating G beyond each branch. In a period, let the units
give o kW for each kW of rating, and k kvar for each kW. R is |w|^2 / v for w = (P - v P0/v0, Q - v Q0/v0), and
w . (1, k) = rest - (1 + k^2) o G, with a rest that the intervals enclose. So by Cauchy-Schwarz, where mu > 0,

    mu R  >=  m (w . (1, k))^2  >=  curvature x (the distance of G from a range)^2,

with m = mu / ((1 + k^2) x the highest v), and the curvature m (1 + k^2)^2 o^2.

The last term is convex in G and the range's ends together, so the periods add up to one, with the mean range.

The rest's high end allows for the most loss that there can be beyond the branch, which is far more than a small G
causes. That loss is its linearisation plus X, the sum of r R beyond. The end may be lowered by leaving X out: if
(1 + k^2) o G exceeds the lowered end by u >= 0, then mu R >= m max(u - X, 0)^2 >= m u^2 - 2 m u X. The branches beyond
make up for 2 m u X out of their own terms mu R. Each takes r x a *reserve* off its mu, and the reserve is the most that
2 m u can be.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, RecordArray
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import Lanes, by_bus, total, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.flow.sweep.distflow import Bus, State, arriving, state_of
from feederplan.solver.optimize.exact.bound.adjoint import adjoint_of
from feederplan.solver.optimize.exact.bound.aggregation import (
    PLAN_TOLERANCE_PU,
    WORK_PER_BLOCK,
    Aggregated,
    add_block,
    add_block_remainder,
    add_sums,
    clear_sums,
    weight_and_factors,
)
from feederplan.solver.optimize.exact.bound.injections import period_bounds
from feederplan.solver.optimize.exact.bound.intervals import Downstream, Intervals, flow_offsets, intervals_of, times
from feederplan.solver.optimize.exact.bound.lagrangian import (
    bilinear_by_intervals,
    combine_mu,
    critical_remainder,
    set_multipliers,
)
from feederplan.solver.optimize.exact.bound.linearisation import Linearisation, finish_linearisation, linearise_critical
from feederplan.solver.optimize.exact.bound.model import Model
from feederplan.solver.optimize.exact.bound.rating_caps import TRIED_SHARES, cap_ratings

LARGEST_TERM = 1e6
"""A bound with larger terms, in scores, is not trusted: they cancel, and their rounding could matter."""
MOST_RESERVE = 0.8
"""The share of a mu that may be set aside. The rest keeps the branch's own term curved."""


class QuadraticBound(NamedTuple):
    """Arrays by bus. With g the ratings and G those at and beyond each bus, in kW, the objective is at least

    a constant + slope . g + the sum of curvature x (the distance of G from [low, high])^2.
    """

    slope: Floats
    curvature: Floats
    low: Floats
    high: Floats
    largest_kw: Floats
    """The largest G that the limits allow."""
    concavity: Floats
    """The curvature of the negative mu, whose cost is in the constant and the slopes. It only guides the branching."""


def quadratic_bound(
    model: Model, lin: Linearisation, aggregated: Aggregated, *, rough: bool = False
) -> tuple[float, QuadraticBound]:
    """Return the constant and the terms at `lin.point`, with its multipliers, for the plans within `lin.downstream`.

    The constant is infinite if none of those plans matters, and minus infinity if nothing can be said.
    `rough` terms come from the coarsest clusters of periods. They bound nothing, and serve to find plans.
    """
    terms = QuadraticBound(*np.zeros((len(QuadraticBound._fields), len(model.buses))))
    aggregated = aggregated._replace(starts=aggregated.starts[:2]) if rough else aggregated
    terms.largest_kw[:] = lin.downstream.most
    v_floor = np.empty((len(model.buses) + 2, len(TRIED_SHARES)))
    v_floor[-1] = TRIED_SHARES * lin.downstream.most.max()
    offset = _compute(model, lin, aggregated, terms, np.zeros(len(lin.constraints)), v_floor)
    for end in terms.low, terms.high:
        np.divide(end, terms.curvature, out=end, where=terms.curvature > 0)
    if offset == math.inf:
        return offset, terms
    magnitude = abs(offset) + np.abs(terms.slope).max() * lin.downstream.most.max()
    return offset if magnitude < LARGEST_TERM and np.isfinite(terms).all() else -math.inf, terms


@kernel
def _compute(
    model: Model, lin: Linearisation, aggregated: Aggregated, terms: QuadraticBound, y: Floats, v_floor: Floats
) -> float:
    refer = by_reference
    return _sum_periods(refer(model), refer(lin), refer(aggregated), refer(terms), y, v_floor)


@inner
def _sum_periods(
    model: Model, lin: Linearisation, aggregated: Aggregated, terms: QuadraticBound, y: Floats, v_floor: Floats
) -> float:
    """Linearise every period and add its terms. Returns the constant. `y` and `v_floor` are work arrays."""
    buses, summary = model.buses, lin.summary[0]
    summary.evaluations, summary.backtracked = summary.evaluations + 1, False
    if not (linearise_critical(model, lin, PLAN_TOLERANCE_PU) and _add_aggregated(model, lin, aggregated, terms)):
        return -math.inf
    finish_linearisation(model, lin)
    mu = lin.qp_gradient  # No Newton step follows, so that array is free.
    offset = set_multipliers(model, lin, 1.0, y)[0] - summary.remainder
    for k in range(len(buses)):
        lin.remainder_slopes[1, k] = lin.remainder_slopes[0, k]
    for t in range(len(lin.flows)):
        combine_mu(lin, t, 1.0, y, mu)
        offset -= critical_remainder(model, lin, t, mu)
        offset -= bilinear_by_intervals(model, lin, t, y, 0.0)
        s, box = state_of(lin.flows[t]), intervals_of(lin.intervals)
        period = period_bounds(model, t, by_bus(model.factors[t]), model.loss_weights[t], summary.upper_bound)
        _add_terms(model, lin.downstream, s, by_bus(mu), 1.0, period.kw_high, box, terms)
        cap_ratings(model, t, period, lin.downstream, box, v_floor, terms.largest_kw)
    for k in range(len(buses)):
        terms.slope[k] = lin.gradient[k] - lin.remainder_slopes[1, k]
        for i in range(len(y)):
            terms.slope[k] += y[i] * lin.constraint_gradients[i, k] if y[i] > 0 else 0.0
    return float(offset)


@inline
def _add_aggregated(model: Model, lin: Linearisation, aggregated: Aggregated, terms: QuadraticBound) -> bool:
    """Add the blocks of the last level, with their remainders and terms. Returns False if a period has no flow."""
    first, stop = aggregated.starts[-2], aggregated.starts[-1]
    lin.summary[0].work += len(model.buses) * (len(lin.flows) + WORK_PER_BLOCK * (stop - first))
    clear_sums(aggregated)
    for block in range(first, stop):
        lowest_mu = add_block(model, lin, aggregated, block)
        (weight, factors), j = weight_and_factors(aggregated, block), adjoint_of(aggregated.adjoint)
        output = factors[OUTPUT]
        if lowest_mu == -math.inf:
            return False
        if lowest_mu == 0 and not total(abs(output)):
            continue
        add_block_remainder(model, lin, aggregated, block)
        s, box = state_of(aggregated.flow), intervals_of(aggregated.intervals)
        _add_terms(model, lin.downstream, s, j.mu, weight, output, box, terms)
    add_sums(lin, aggregated)
    return True


@inner
def _add_terms(
    model: Model,
    downstream: Downstream,
    s: State,
    mu: Lanes,
    weight: Lanes,
    output: Lanes,
    box: Intervals,
    terms: QuadraticBound,
) -> None:
    """Add the terms of a period whose intervals are in `box`. `output` is the kW for each kW of rating, at least 0.

    With k kvar for each kW, the curvature is weight x mu (1 + k^2) output^2 / the highest v. The ends of the range are
    added times that curvature, so that dividing by its sum gives their mean.
    """
    buses, kvar_per_kw = model.buses, model.directions[0].kvar
    squared_kva = 1 + kvar_per_kw**2
    _sum_beyond(buses, downstream, s, mu, output, box)
    box.reserve[len(buses)] = 0.0
    for k in range(len(buses)):
        bus, reserve = buses[k], box.reserve[buses[k].parent]
        p_low, p_high, q_low, q_high = flow_offsets(bus, k, s, box)
        q_low, q_high = times(kvar_per_kw, q_low, q_high)
        low, high = p_low + q_low, p_high + q_high
        mu_left = max(mu[k] - bus.r * reserve, 0.0) / box.v_high[k]

        centre = times(arriving(bus, k, s)[0] / s.v[k], box.v_low[k], box.v_high[k])[0]
        lowered = max(box.p_lossless[k] + box.linear_loss[k] - centre + q_high, low)
        more = 2 * mu_left * max(output * downstream.most[k] - lowered / squared_kva, 0.0)
        pays = where(reserve + more < MOST_RESERVE * box.least_mu_per_r[k], lowered < high, 0.0)
        box.reserve[k], high = where(pays, reserve + more, reserve), where(pays, lowered, high)

        scale = weight * mu_left * output
        terms.curvature[k] += total(scale * output) * squared_kva
        terms.low[k] += total(scale * low)
        terms.high[k] += total(scale * high)
        terms.concavity[k] += total(weight * max(-mu[k], 0.0) * output * output) * squared_kva


@inner
def _sum_beyond(
    buses: RecordArray[Bus], downstream: Downstream, s: State, mu: Lanes, output: Lanes, box: Intervals
) -> None:
    """Set `box.linear_loss` and `box.least_mu_per_r`, from the leaves up.

    With a = P0/v0 and b = Q0/v0, the linearisation of l is 2 (a P + b Q) - (a^2 + b^2) v.
    """
    for k in range(len(buses) + 1):
        box.linear_loss[k], box.least_mu_per_r[k] = 0.0, math.inf
    for k in range(len(buses) - 1, -1, -1):
        bus, up, net = buses[k], buses[k].parent, box.p_slope[k] - output
        P, Q = arriving(bus, k, s)
        a, b = P / s.v[k], Q / s.v[k]
        by_chord = box.p_base[k] + max(net * downstream.least[k], net * downstream.most[k])
        by_p = times(a, box.p_low[k] - box.kw_high[k], min(box.p_high[k] - box.kw_low[k], by_chord))[1]
        by_q = times(b, box.q_low[k] - box.kvar_high[k], box.q_high[k] - box.kvar_low[k])[1]
        box.linear_loss[up] += box.linear_loss[k] + bus.r * (2 * (by_p + by_q) - (a * a + b * b) * box.v_low[k])
        box.least_mu_per_r[up] = min(box.least_mu_per_r[up], box.least_mu_per_r[k])
        if bus.r > 0:
            box.least_mu_per_r[up] = min(box.least_mu_per_r[up], mu[k] * (1 / bus.r))
