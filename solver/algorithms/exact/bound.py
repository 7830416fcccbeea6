"""The lower bound of a region, from one tangent and any multipliers y >= 0.

It rests on adjoint, rows, tangent, bulk, enclosure and region. Relaxation, skeleton, multipliers and guesses only
choose good points and multipliers: a poor choice there weakens the bound without making it wrong.
"""

import math

from solver.algorithms.exact.enclosure import box_of, set_reach, shortfall
from solver.algorithms.exact.region import least_cost
from solver.algorithms.exact.rows import ABOVE, is_deviation
from solver.algorithms.exact.tangent import Tangent
from solver.demand import OUTPUT
from solver.jit import Floats, Records, inner
from solver.lanes import by_bus
from solver.model import Model
from solver.sweep import state_of


@inner
def lower_bound(
    model: Model, tangent: Tangent, region: Records, weight: float, y: Floats, scratch: Floats
) -> tuple[float, float]:
    """A lower bound on `weight` x the objective of the region's feasible plans, as a main part and a shortfall.

    The bound is the first less the second, which is infinite if nothing can be said. `weight` is 1, or 0 to prove
    by a bound above 0 that there is no such plan. `y` and `scratch` are work arrays.
    """
    rows, summary = tangent.rows, tangent.summary[0]
    on_deviation = 0.0
    for i in range(len(rows)):
        on_deviation += rows[i].y if is_deviation(rows[i]) else 0.0
    constant, negative = weight * summary.offset, summary.negative or summary.drawn_back
    for i in range(len(rows)):
        y[i] = rows[i].y
        if y[i] > 0:
            y[i] *= weight * model.deviation_weight / on_deviation if is_deviation(rows[i]) else 1.0
            constant += y[i] * rows[i].offset
            negative |= rows[i].negative or rows[i].kind == ABOVE
    main = constant + _least_change(model, tangent, region, weight, y, False, scratch)
    cost = summary.shortfall if weight else 0.0
    if not (negative or cost):
        return main, 0.0
    set_reach(tangent.reach, region, model.sizing)
    for k in range(len(model.buses)):
        tangent.shortfall_per_kw[1, k] = tangent.shortfall_per_kw[0, k] if weight else 0.0
    for period in range(len(tangent.flows)):
        more = _shortfall_in(model, tangent, period, weight, y, scratch)
        if more == -math.inf:
            return math.inf, 0.0
        cost += more
    lost = main - (constant - cost + _least_change(model, tangent, region, weight, y, True, scratch))
    return main, lost if lost < math.inf else math.inf


@inner
def _least_change(
    model: Model, tangent: Tangent, region: Records, weight: float, y: Floats, with_shortfall: bool, slopes: Floats
) -> float:
    """The least, over the region, of the Lagrangian's gradient . ratings."""
    for g in range(len(region)):
        slopes[g] = math.inf
        for site in range(region[g].first, region[g].stop):
            k = model.sizing.sites[site]
            slope = weight * tangent.gradient[k] - (tangent.shortfall_per_kw[1, k] if with_shortfall else 0.0)
            for i in range(len(tangent.rows)):
                if y[i] > 0:
                    slope += y[i] * tangent.row_gradients[i, k]
            if not abs(slope) < math.inf:
                return -math.inf
            slopes[g] = min(slopes[g], slope)
    return least_cost(region, model.sizing, slopes)


@inner
def _shortfall_in(model: Model, tangent: Tangent, period: int, weight: float, y: Floats, mu: Floats) -> float:
    """Minus infinity if the region has no feasible flow in the period, which is worth asking where a flow failed."""
    buses, rows, needed = model.buses, tangent.rows, tangent.summary[0].drawn_back
    for k in range(len(buses)):
        mu[k] = weight * tangent.loss_mu[period, k]
    for i in range(len(rows)):
        if y[i] > 0 and rows[i].period == period:
            needed |= rows[i].kind == ABOVE
            for k in range(len(buses)):
                mu[k] += y[i] * tangent.row_mu[i, k]
    for k in range(len(buses)):
        needed |= mu[k] < 0
    if not needed:
        return 0.0
    s, box, limits = state_of(tangent.flows[period]), box_of(tangent.box), tangent.v_limits[period]
    output, kvar_per_kw = model.factors[period, OUTPUT], model.sizing.kvar_per_kw
    cost: float = shortfall(buses, s, by_bus(mu), tangent.point, output, kvar_per_kw, tangent.reach, limits, box)
    for k in range(len(buses)):
        tangent.shortfall_per_kw[1, k] += box.per_kw[k]
    for i in range(len(rows)):
        if y[i] > 0 and rows[i].period == period and rows[i].kind == ABOVE:
            # sqrt(v) lies below its tangent at v0 by (sqrt(v) - sqrt(v0))^2 / (2 sqrt(v0)).
            k = rows[i].element
            at = math.sqrt(s.v[k])
            farthest = max(at - math.sqrt(box.v_low[k]), math.sqrt(box.v_high[k]) - at)
            cost += y[i] * math.sqrt(buses[k].pu2) * farthest**2 / (2 * at)
    return cost
