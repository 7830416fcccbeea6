"""The lower bound of a region, from one tangent and any multipliers y >= 0.

It rests on adjoint, rows, tangent, bulk, mixture, tariff, shortfall, drift, enclosure, reach and region. Relaxation,
sides, skeleton, multipliers and guesses only choose good points, prices and multipliers: a poor choice there weakens
the bound without making it wrong.
"""

import math

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus
from feederplan.solver.flow.sweep.kernel import state_of
from feederplan.solver.optimize.exact.bound.bilinear import (
    add_drift_sag,
    add_levers,
    bank_drift,
    line_of_levers,
    set_give,
    widest_change,
)
from feederplan.solver.optimize.exact.bound.constraints import ABOVE, PEAK, is_deviation
from feederplan.solver.optimize.exact.bound.groups import ABSORBING, INJECTING
from feederplan.solver.optimize.exact.bound.injections import period_of, set_reach
from feederplan.solver.optimize.exact.bound.intervals import box_of
from feederplan.solver.optimize.exact.bound.linearisation import Tangent
from feederplan.solver.optimize.exact.bound.model import Mixture, Model, is_mixed, peak_weight
from feederplan.solver.optimize.exact.bound.node import least_cost
from feederplan.solver.optimize.exact.bound.remainder import shortfall


@inner
def lower_bound(
    model: Model, tangent: Tangent, region: Records, weight: float, y: Floats, scratch: Floats, wide: bool
) -> tuple[float, float]:
    """A lower bound on `weight` x the objective of the region's feasible plans, as a main part and a shortfall.

    The bound is the first less the second, which is infinite if nothing can be said. `weight` is 1, or 0 to prove
    by a bound above 0 that there is no such plan. `y` and `scratch` are work arrays. With `wide`, capacitors cost
    the bound a line in their ratings, which suits sizes far above the point's, in place of a constant.
    """
    summary = tangent.summary[0]
    constant, negative = weigh_rows(model, tangent, weight, y)
    main = constant + _least_change(model, tangent, region, weight, y, False, scratch)
    cost = summary.shortfall + summary.drift * (not wide) if weight else 0.0
    if not (negative or cost or _has_banks(model.mixture)):
        return main, 0.0
    for k in range(len(tangent.point)):
        tangent.shortfall_per_kw[1, k] = tangent.shortfall_per_kw[0, k] if weight else 0.0
    reached = False
    if wide:
        cost += _drift_by_limits(model.mixture, model, tangent, region, weight, y)
    for period in range(len(tangent.flows)):
        sags, above = weigh_mu(tangent, period, weight, y, scratch)
        more, lever, large = math.inf if above else 0.0, 0.0, above
        if is_mixed(model.mixture) and not wide:
            more, lever, large = _drift_in(model.mixture, model, tangent, region, period, weight, y, scratch, above)
        if sags or large:
            if not reached:
                set_reach(model.mixture, model, tangent.reach, region)
            reached = True
            sagging = shortfall_in(model, tangent, period, scratch)
            more = sagging + min(more, boxed_drift(model, tangent, period, y, lever))
        if more == -math.inf:
            return math.inf, 0.0
        cost += more
    lost = main - (constant - cost + _least_change(model, tangent, region, weight, y, True, scratch))
    return main, lost if lost < math.inf else math.inf


@inner
def weigh_rows(model: Model, tangent: Tangent, weight: float, y: Floats) -> tuple[float, bool]:
    """Set the multipliers `y`. Returns the Lagrangian's tangent at zero ratings, and whether it may fall short."""
    rows, summary = tangent.rows, tangent.summary[0]
    on_deviation = on_peak = 0.0
    for i in range(len(rows)):
        on_deviation += rows[i].y if is_deviation(rows[i]) else 0.0
        on_peak += rows[i].y if rows[i].kind == PEAK else 0.0
    constant, negative = weight * summary.offset, summary.negative or summary.drawn_back
    for i in range(len(rows)):
        y[i] = rows[i].y
        if y[i] > 0:
            y[i] *= weight * model.deviation_weight / on_deviation if is_deviation(rows[i]) else 1.0
            y[i] *= weight * peak_weight(model.mixture) / on_peak if rows[i].kind == PEAK else 1.0
            constant += y[i] * rows[i].offset
            negative |= rows[i].negative or rows[i].kind == ABOVE
    return constant, negative


@inner
def _least_change(
    model: Model, tangent: Tangent, region: Records, weight: float, y: Floats, with_shortfall: bool, slopes: Floats
) -> float:
    """The least, over the region, of the Lagrangian's gradient . ratings."""
    size = len(model.buses)
    for g in range(len(region)):
        group, slopes[g] = region[g], math.inf
        kind = model.places.kinds[group.kind]
        for site in range(group.first, group.stop):
            slot = kind.ray * size + model.places.sites[site]
            slope = _slope(tangent, slot, weight, y, with_shortfall)
            if is_mixed(model.mixture) and kind.rays > 1:
                up = _slope(tangent, slot + INJECTING * size, weight, y, with_shortfall) - slope
                down = _slope(tangent, slot + ABSORBING * size, weight, y, with_shortfall) - slope
                slope += _least_by_tilt(up, down, group.tilt_low, group.tilt_high)
            if not abs(slope) < math.inf:
                return -math.inf
            slopes[g] = min(slopes[g], slope)
    return _least_on_line(model.mixture, model, region, slopes)


@inline
def _least_on_line(mixture: Mixture | None, model: Model, region: Records, slopes: Floats) -> float:
    if mixture is None:
        return least_cost(region, model.places.kinds, slopes)
    for g in range(len(region)):
        mixture.line[g] = slopes[g]
    mixture.line[-1] = least_cost(region, model.places.kinds, slopes)
    return float(mixture.line[-1])


@inline
def _slope(tangent: Tangent, slot: int, weight: float, y: Floats, with_shortfall: bool) -> float:
    slope = weight * tangent.gradient[slot] - (tangent.shortfall_per_kw[1, slot] if with_shortfall else 0.0)
    for i in range(len(tangent.rows)):
        if y[i] > 0:
            slope += y[i] * tangent.row_gradients[i, slot]
    return float(slope)


@inline
def _least_by_tilt(up: float, down: float, low: float, high: float) -> float:
    """Of two lines that meet at a tilt of 0, and reach `up` at 1 and `down` at -1. Not finite unless both are."""
    least = min(max(low, 0.0) * up - min(low, 0.0) * down, max(high, 0.0) * up - min(high, 0.0) * down)
    return (min(least, 0.0) if low < 0 < high else least) + 0.0 * (up + down)


@inline
def _has_banks(mixture: Mixture | None) -> bool:
    if mixture is None:
        return False
    return mixture.bank >= 0


@inner
def weigh_mu(tangent: Tangent, period: int, weight: float, y: Floats, mu: Floats) -> tuple[bool, bool]:
    """Set the Lagrangian's `mu` in a watched period.

    Returns whether to enclose the flows, as where one failed, and whether a row ABOVE counts.
    """
    size, rows, needed, above = len(tangent.reach.end), tangent.rows, tangent.summary[0].drawn_back, False
    for k in range(size):
        mu[k] = weight * tangent.loss_mu[period, k]
    for i in range(len(rows)):
        if y[i] > 0 and rows[i].period == period:
            above |= rows[i].kind == ABOVE
            for k in range(size):
                mu[k] += y[i] * tangent.row_mu[i, k]
    for k in range(size):
        needed |= mu[k] < 0
    return bool(needed), bool(above)


@inner
def shortfall_in(model: Model, tangent: Tangent, period: int, mu: Floats) -> float:
    """In a watched period. Minus infinity if its enclosure is empty."""
    s, box, factors = state_of(tangent.flows[period]), box_of(tangent.box), by_bus(model.factors[period])
    given = period_of(model, period, factors, model.loss_weights[period], tangent.summary[0].ceiling)
    return shortfall(model, tangent, given, factors, s, by_bus(mu), box, 1.0, tangent.shortfall_per_kw[1])


@inner
def boxed_drift(model: Model, tangent: Tangent, period: int, y: Floats, lever: float) -> float:
    """What the rows ABOVE, and capacitors with that `lever`, can cost within the period's enclosure."""
    rows, s, box = tangent.rows, state_of(tangent.flows[period]), box_of(tangent.box)
    cost: float = lever * widest_change(len(model.buses), s, box.v_low, box.v_high)
    for i in range(len(rows)):
        if y[i] > 0 and rows[i].period == period and rows[i].kind == ABOVE:
            # sqrt(v) lies below its tangent at v0 by (sqrt(v) - sqrt(v0))^2 / (2 sqrt(v0)).
            k = rows[i].element
            at = math.sqrt(s.v[k])
            farthest = max(at - math.sqrt(box.v_low[k]), math.sqrt(box.v_high[k]) - at)
            cost += y[i] * math.sqrt(model.buses[k].pu2) * farthest**2 / (2 * at)
    return cost


@inner
def _weigh_kappa(
    mixture: Mixture, model: Model, tangent: Tangent, period: int, weight: float, y: Floats, kappa: Lanes
) -> None:
    """Set the Lagrangian's `kappa` in a watched period. A row's is in its gradient along a capacitor's ray."""
    buses, rows, v = model.buses, tangent.rows, state_of(tangent.flows[period]).v
    for k in range(len(buses)):
        kappa[k] = weight * mixture.loss_kappa[period, k]
    for i in range(len(rows) if mixture.bank >= 0 else 0):
        for k in range(len(buses) if y[i] > 0 and rows[i].period == period else 0):
            kappa[k] -= y[i] * tangent.row_gradients[i, mixture.bank * len(buses) + k] / (buses[k].pu2 * v[k])


@inner
def _drift_by_limits(
    mixture: Mixture | None, model: Model, tangent: Tangent, region: Records, weight: float, y: Floats
) -> float:
    """What capacitors can cost in all periods, within the voltage limits. Its slopes join those of the shortfall."""
    if mixture is None:
        return 0.0
    levers, kappa = mixture.levers[1], box_of(tangent.box).per_kw
    for k in range(len(levers)):
        levers[k] = weight * mixture.levers[0, k]
    for period in range(len(tangent.flows)):
        _weigh_kappa(mixture, model, tangent, period, weight, y, kappa)
        add_levers(model.buses, model.v_limits[period], state_of(tangent.flows[period]), kappa, 1.0, levers)
    return line_of_levers(model, tangent.point, region, levers, tangent.shortfall_per_kw[1])


@inner
def _drift_in(
    mixture: Mixture | None,
    model: Model,
    tangent: Tangent,
    region: Records,
    period: int,
    weight: float,
    y: Floats,
    mu: Floats,
    above: bool,
) -> tuple[float, float, bool]:
    """The same cost, paid for by the terms mu R; the lever; and whether an enclosure may well do better."""
    if mixture is None:
        return 0.0, 0.0, False
    if not above and mixture.bank < 0:
        return 0.0, 0.0, False
    buses, rows, s, box = model.buses, tangent.rows, state_of(tangent.flows[period]), box_of(tangent.box)
    size, limits, kappa = len(buses), model.v_limits[period], box.per_kw
    set_give(buses, s, by_bus(mu), box)
    _weigh_kappa(mixture, model, tangent, period, weight, y, kappa)
    share = cost = 0.0
    for i in range(len(rows)):
        if y[i] > 0 and rows[i].period == period and rows[i].kind == ABOVE:
            k = rows[i].element  # (V - V0)^2 <= 2 (V - W)^2 + 2 (W - V0)^2
            scale = y[i] * math.sqrt(buses[k].pu2 / s.v[k])
            share += scale * box.settled[k] * box.give[k]
            cost += scale * (math.sqrt(box.settled[k]) - math.sqrt(s.v[k])) ** 2
    B, rest, lever = bank_drift(model, tangent.point, region, limits, s, kappa, box)
    add_drift_sag(mixture, model, box, 1.0)
    by_banks = 0.25 * B * B / (1 - share) if share < 0.9 else math.inf
    by_limits = lever * widest_change(size, s, by_bus(limits[0]), by_bus(limits[1]))
    return cost + rest + by_banks, lever, by_banks > 0.1 * by_limits
