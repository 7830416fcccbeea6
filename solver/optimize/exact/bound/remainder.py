"""What a negative mu can cost the bound.

The tangent of l = (P^2 + Q^2) / v at a flow (P0, Q0, v0) falls short of it by exactly

    R = ((P - v P0/v0)^2 + (Q - v Q0/v0)^2) / v.

The bound may leave out the sum of mu R where mu >= 0. Elsewhere R is bounded from above, through the enclosure.
That bound is convex in the new kW beyond the branch and in the new kvar, so a chord in each lies above it.
"""

import math

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, total, where
from feederplan.solver.flow.sweep.kernel import State, constant
from feederplan.solver.optimize.exact.bound.injections import set_injections
from feederplan.solver.optimize.exact.bound.intervals import Box, Period, enclose, offsets, square
from feederplan.solver.optimize.exact.bound.linearisation import Tangent
from feederplan.solver.optimize.exact.bound.model import Mixture, Model, count_rays, is_mixed


@inner
def shortfall(
    model: Model,
    tangent: Tangent,
    period: Period,
    factors: Lanes,
    s: State,
    mu: Lanes,
    box: Box,
    weight: Lanes,
    out: Floats,
) -> float:
    """Minus the sum of `weight` mu R over the negative mu is at most the value returned + slopes . ratings.

    The slopes are added to `out`. The value is minus infinity if the enclosure, which is left in `box`, is empty.
    """
    buses, size, reach = model.buses, len(model.buses), tangent.reach
    set_injections(model, tangent.point, reach, period, factors, s, box)
    empty, cost = enclose(buses, period, reach, box), _chords(buses, s, mu, box)
    for r in range(count_rays(model.mixture)):
        ray = model.rays[r]
        kw, kvar = weight * factors[ray.column] * ray.kw, weight * factors[ray.column] * ray.kvar
        for k in range(size):
            if is_mixed(model.mixture) and ray.bank:
                out[r * size + k] += total(weight * _per_bank_kvar(buses, box, k))
            else:
                out[r * size + k] += total(kw * box.per_kw[k] + kvar * box.per_kvar[k])
    for k in range(size if is_mixed(model.mixture) else 0):
        cost = cost - reach.fixed[k] * _per_bank_kvar(buses, box, k)
    _add_sag(model.mixture, model, factors, mu, box, weight)
    cost = where(empty, -math.inf, where(cost < math.inf, cost, math.inf))
    return float(total(where(weight > 0.0, weight * cost, 0.0)))


@inner
def _add_sag(mixture: Mixture | None, model: Model, factors: Lanes, mu: Lanes, box: Box, weight: Lanes) -> None:
    if mixture is None:
        return
    size, along = len(model.buses), box.p_slope  # The enclosure is done with that row.
    along[size] = 0.0
    for k in range(size):
        along[k] = along[model.buses[k].parent] + weight * max(-mu[k], 0.0)
        for r in range(len(model.rays)):
            ray, output = model.rays[r], factors[model.rays[r].column]
            mixture.sag[r * size + k] += total(along[k] * output * output) * (ray.kw * ray.kw + ray.kvar * ray.kvar)


@inline
def _per_bank_kvar(buses: Records, box: Box, k: int) -> Lanes:
    return buses[k].pu2 * max(box.per_kvar[k] * box.v_low[k], box.per_kvar[k] * box.v_high[k])


@inner
def _chords(buses: Records, s: State, mu: Lanes, box: Box) -> Lanes:
    """Their constant. The slopes go to `box`."""
    cost = box.per_kw[len(buses)] = box.per_kvar[len(buses)] = constant(s, 0.0)
    for k in range(len(buses)):
        p_low, p_high, q_low, q_high = offsets(buses[k], k, s, box)
        weight, up = max(-mu[k], 0.0) / box.v_low[k], buses[k].parent
        by_p, per_kw = _chord(p_low, p_high, box.kw_low[k], box.kw_high[k])
        by_q, per_kvar = _chord(q_low, q_high, box.kvar_low[k], box.kvar_high[k])
        cost = cost + weight * (by_p + by_q)
        box.per_kw[k], box.per_kvar[k] = box.per_kw[up] + weight * per_kw, box.per_kvar[up] + weight * per_kvar
    return cost


@inline
def _chord(low: Lanes, high: Lanes, least: Lanes, most: Lanes) -> tuple[Lanes, Lanes]:
    """A constant and a slope in `new`, from `least` to `most`, above (x - new)^2 for any x from `low` to `high`."""
    at_least, at_most = square(low - least, high - least)[1], square(low - most, high - most)[1]
    # Over a narrow range the slope would be all rounding, and a level line does as well.
    slope = where(most - least > 1e-4 * max(most, -least), (at_most - at_least) / max(most - least, 1e-300), 0.0)
    return max(at_least - slope * least, at_most - slope * most), slope
