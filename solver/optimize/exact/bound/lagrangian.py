"""The Lagrangian lower bound of a node, from one linearisation and any multipliers y >= 0.

For a feasible plan with the ratings g, the objective is at least the Lagrangian J(g) = loss term + sum of y c(g), over
the constraints c of `constraints`. Solve the flow at any ratings g0, which are the *point*. Adding the DistFlow
equations with the adjoint's multipliers there cancels every first-order term in the flows, and leaves

    J(g)  >=  J(g0) + gradient . (g - g0) + sum over the branches of mu R(g),        R >= 0.

R is what the convex l = (P^2 + Q^2) / v exceeds its linearisation by, and mu is the multiplier of that equation. This
holds for every solution of the flow at g, however far from g0. The terms with mu >= 0 are dropped, and the least of
what is left over a node is a continuous knapsack. A mu is negative where more current would lower J, as under a binding
upper voltage limit. A *correction* is taken off for those terms (see `remainder`), and for capacitors and the upward
deviation (see `bilinear`).
"""

import math

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus
from feederplan.solver.flow.sweep.distflow import state_of
from feederplan.solver.optimize.exact.bound.bilinear import (
    add_bilinear_concavity,
    add_lipschitz,
    bound_bilinear,
    overestimate_change,
    set_path_sensitivity,
    widest_change,
)
from feederplan.solver.optimize.exact.bound.constraints import ABOVE, PEAK, is_deviation
from feederplan.solver.optimize.exact.bound.groups import ABSORBING, INJECTING
from feederplan.solver.optimize.exact.bound.injections import period_bounds, set_downstream
from feederplan.solver.optimize.exact.bound.intervals import intervals_of
from feederplan.solver.optimize.exact.bound.linearisation import Linearisation
from feederplan.solver.optimize.exact.bound.model import (
    Extension,
    Model,
    has_free_power_factor,
    is_extended,
    peak_weight,
)
from feederplan.solver.optimize.exact.bound.node import Node, solve_knapsack
from feederplan.solver.optimize.exact.bound.remainder import bound_remainder

MOST_DEVIATION_SHARE = 0.9
"""The share of the terms mu R that the upward deviation may use up. Nearer 1, too little is left for the capacitors."""
WORTH_ENCLOSING = 0.1
"""Intervals are computed where the capacitors' cost by the terms mu R is above this share of their cost by the voltage
limits. Below it, intervals would seldom be narrow enough to win."""


@inner
def lower_bound(
    model: Model, lin: Linearisation, node: Node, weight: float, y: Floats, scratch: Floats, wide: bool
) -> tuple[float, float]:
    """Return a lower bound on `weight` x the objective of the node's feasible plans, as a main part and a correction.

    The bound is the first less the second, which is infinite if nothing can be said. `weight` is 1, or it is 0 to
    prove by a bound above 0 that the node has no feasible plan. `y` receives the multipliers, and `scratch` is a work
    array with an entry for each bus and each zone. With `wide`, capacitors cost the bound a linear function of their
    ratings in place of a constant, which suits sizes far above the point's.
    """
    summary = lin.summary[0]
    offset, needs_correction = set_multipliers(model, lin, weight, y)
    main = offset + _least_linear_term(model, lin, node, weight, y, False, scratch)
    cost = summary.remainder + (0.0 if wide else summary.bilinear) if weight else 0.0
    if not (needs_correction or cost or _has_capacitors(model.extension)):
        return main, 0.0
    for k in range(len(lin.point)):
        lin.remainder_slopes[1, k] = lin.remainder_slopes[0, k] if weight else 0.0
    downstream_is_set = False
    if wide:
        cost += _bilinear_by_limits(model.extension, model, lin, node, weight, y)
    for t in range(len(lin.flows)):
        negative_mu, above = combine_mu(lin, t, weight, y, scratch)
        more, lipschitz, worth_enclosing = math.inf if above else 0.0, 0.0, above
        if is_extended(model.extension) and not wide:
            more, lipschitz, worth_enclosing = _bilinear_by_mu(
                model.extension, model, lin, node, t, weight, y, scratch, above
            )
        if negative_mu or worth_enclosing:
            if not downstream_is_set:
                set_downstream(model.extension, model, lin.downstream, node)
            downstream_is_set = True
            remainder = critical_remainder(model, lin, t, scratch)
            more = remainder + min(more, bilinear_by_intervals(model, lin, t, y, lipschitz))
        if more == -math.inf:  # No flow that matters exists in this period.
            return math.inf, 0.0
        cost += more
    correction = main - (offset - cost + _least_linear_term(model, lin, node, weight, y, True, scratch))
    return main, correction if correction < math.inf else math.inf


@inner
def set_multipliers(model: Model, lin: Linearisation, weight: float, y: Floats) -> tuple[float, bool]:
    """Copy the constraints' multipliers to `y`, with those of the deviation and the peak scaled to their weights.

    The largest of some values is at least any weighted mean of them, which is why those must add up to the weights.
    Returns the linearised Lagrangian at zero ratings, and whether a critical period may need a correction.
    """
    constraints, summary = lin.constraints, lin.summary[0]
    on_deviation = on_peak = 0.0
    for i in range(len(constraints)):
        on_deviation += constraints[i].y if is_deviation(constraints[i]) else 0.0
        on_peak += constraints[i].y if constraints[i].kind == PEAK else 0.0
    offset, needs_correction = weight * summary.offset, summary.negative_mu or summary.backtracked
    for i in range(len(constraints)):
        y[i] = constraints[i].y
        if y[i] > 0:
            y[i] *= weight * model.deviation_weight / on_deviation if is_deviation(constraints[i]) else 1.0
            y[i] *= weight * peak_weight(model.extension) / on_peak if constraints[i].kind == PEAK else 1.0
            offset += y[i] * constraints[i].offset
            needs_correction |= constraints[i].negative_mu or constraints[i].kind == ABOVE
    return offset, needs_correction


@inner
def _least_linear_term(
    model: Model, lin: Linearisation, node: Node, weight: float, y: Floats, corrected: bool, slopes: Floats
) -> float:
    """Return the least of the Lagrangian's gradient . ratings over the node, with the correction's slopes if asked.

    All the kW of a zone go to its candidate with the lowest slope. `slopes` is a work array by zone.
    """
    size = len(model.buses)
    for z in range(len(node)):
        zone, slopes[z] = node[z], math.inf
        first_direction = model.candidates.groups[zone.group].first_direction
        for site in range(zone.first, zone.stop):
            variable = first_direction * size + model.candidates.buses[site]
            slope = _slope(lin, variable, weight, y, corrected)
            if has_free_power_factor(model, zone.group):
                injecting = _slope(lin, variable + INJECTING * size, weight, y, corrected) - slope
                absorbing = _slope(lin, variable + ABSORBING * size, weight, y, corrected) - slope
                slope += _least_over_settings(injecting, absorbing, zone.setting_low, zone.setting_high)
            if not abs(slope) < math.inf:
                return -math.inf
            slopes[z] = min(slopes[z], slope)
    return _least_over_sizes(model.extension, model, node, slopes)


@inline
def _least_over_sizes(extension: Extension | None, model: Model, node: Node, slopes: Floats) -> float:
    """Solve the knapsack. An extension keeps its slopes and its value, by which the node's sizes can be tightened."""
    if extension is None:
        return solve_knapsack(node, model.candidates.groups, slopes)
    for z in range(len(node)):
        extension.zone_slopes[z] = slopes[z]
    extension.zone_slopes[-1] = solve_knapsack(node, model.candidates.groups, slopes)
    return float(extension.zone_slopes[-1])


@inline
def _slope(lin: Linearisation, variable: int, weight: float, y: Floats, corrected: bool) -> float:
    """Return the Lagrangian's slope in one variable, per kW."""
    slope = weight * lin.gradient[variable] - (lin.remainder_slopes[1, variable] if corrected else 0.0)
    for i in range(len(lin.constraints)):
        if y[i] > 0:
            slope += y[i] * lin.constraint_gradients[i, variable]
    return float(slope)


@inline
def _least_over_settings(injecting: float, absorbing: float, low: float, high: float) -> float:
    """Return the least that a reactive setting from `low` to `high` adds to a slope. It is finite only if both are.

    The addition is 0 at a setting of 0, and runs straight from there to `injecting` at 1 and to `absorbing` at -1.
    """
    at_low = max(low, 0.0) * injecting - min(low, 0.0) * absorbing
    at_ends = min(at_low, max(high, 0.0) * injecting - min(high, 0.0) * absorbing)
    return (min(at_ends, 0.0) if low < 0 < high else at_ends) + 0.0 * (injecting + absorbing)


@inline
def _has_capacitors(extension: Extension | None) -> bool:
    if extension is None:
        return False
    return extension.shunt_direction >= 0


@inner
def combine_mu(lin: Linearisation, t: int, weight: float, y: Floats, mu: Floats) -> tuple[bool, bool]:
    """Set `mu`, by bus, to that of the whole Lagrangian in critical period `t`.

    Returns whether the period needs intervals, as one mu is negative or the point had no flow, and whether a
    constraint ABOVE has a multiplier in it.
    """
    size, constraints, needed, above = len(lin.downstream.end), lin.constraints, lin.summary[0].backtracked, False
    for k in range(size):
        mu[k] = weight * lin.loss_mu[t, k]
    for i in range(len(constraints)):
        if y[i] > 0 and constraints[i].period == t:
            above |= constraints[i].kind == ABOVE
            for k in range(size):
                mu[k] += y[i] * lin.constraint_mu[i, k]
    for k in range(size):
        needed |= mu[k] < 0
    return bool(needed), bool(above)


@inner
def critical_remainder(model: Model, lin: Linearisation, t: int, mu: Floats) -> float:
    """Return `bound_remainder` for critical period `t`. It leaves that period's intervals in `lin`."""
    s, box, factors = state_of(lin.flows[t]), intervals_of(lin.intervals), by_bus(model.factors[t])
    period = period_bounds(model, t, factors, model.loss_weights[t], lin.summary[0].upper_bound)
    return bound_remainder(model, lin, period, factors, s, by_bus(mu), box, 1.0, lin.remainder_slopes[1])


@inner
def bilinear_by_intervals(model: Model, lin: Linearisation, t: int, y: Floats, lipschitz: float) -> float:
    """Return what the upward deviation and the capacitors can cost within the intervals of critical period `t`.

    The capacitors cost at most `lipschitz` x the largest change in v. The deviation's sqrt(v) lies below its
    linearisation at v0 by (sqrt(v) - sqrt(v0))^2 / (2 sqrt(v0)).
    """
    constraints, s, box = lin.constraints, state_of(lin.flows[t]), intervals_of(lin.intervals)
    cost: float = lipschitz * widest_change(len(model.buses), s, box.v_low, box.v_high)
    for i in range(len(constraints)):
        if y[i] > 0 and constraints[i].period == t and constraints[i].kind == ABOVE:
            k = constraints[i].element
            at = math.sqrt(s.v[k])
            farthest = max(at - math.sqrt(box.v_low[k]), math.sqrt(box.v_high[k]) - at)
            cost += y[i] * math.sqrt(model.buses[k].pu2) * farthest**2 / (2 * at)
    return cost


@inner
def _combine_kappa(
    extension: Extension, model: Model, lin: Linearisation, t: int, weight: float, y: Floats, kappa: Lanes
) -> None:
    """Set `kappa`, by bus, to that of the whole Lagrangian in critical period `t`.

    A constraint's own kappa is recovered from its gradient in a capacitor's direction, which is -kappa pu2 v.
    """
    buses, constraints, v, shunt = model.buses, lin.constraints, state_of(lin.flows[t]).v, extension.shunt_direction
    for k in range(len(buses)):
        kappa[k] = weight * extension.loss_kappa[t, k]
    for i in range(len(constraints) if shunt >= 0 else 0):
        for k in range(len(buses) if y[i] > 0 and constraints[i].period == t else 0):
            kappa[k] -= y[i] * lin.constraint_gradients[i, shunt * len(buses) + k] / (buses[k].pu2 * v[k])


@inner
def _bilinear_by_limits(
    extension: Extension | None, model: Model, lin: Linearisation, node: Node, weight: float, y: Floats
) -> float:
    """Bound what capacitors cost in all periods by the voltage limits alone, as a linear function of their ratings.

    Returns its constant, and adds its slopes to those of the remainder.
    """
    if extension is None:
        return 0.0
    lipschitz, kappa = extension.lipschitz[1], intervals_of(lin.intervals).per_kw
    for k in range(len(lipschitz)):
        lipschitz[k] = weight * extension.lipschitz[0, k]
    for t in range(len(lin.flows)):
        _combine_kappa(extension, model, lin, t, weight, y, kappa)
        add_lipschitz(model.buses, model.v_limits[t], state_of(lin.flows[t]), kappa, 1.0, lipschitz)
    return overestimate_change(model, lin.point, node, lipschitz, lin.remainder_slopes[1])


@inner
def _bilinear_by_mu(
    extension: Extension | None,
    model: Model,
    lin: Linearisation,
    node: Node,
    t: int,
    weight: float,
    y: Floats,
    mu: Floats,
    above: bool,
) -> tuple[float, float, bool]:
    """Bound what capacitors and the upward deviation cost in critical period `t`, out of the dropped terms mu R.

    Returns that cost, the Lipschitz constant for `bilinear_by_intervals`, and whether that function may well do better.
    """
    if extension is None:
        return 0.0, 0.0, False
    if not above and extension.shunt_direction < 0:
        return 0.0, 0.0, False
    buses, constraints, s, box = model.buses, lin.constraints, state_of(lin.flows[t]), intervals_of(lin.intervals)
    size, limits, kappa = len(buses), model.v_limits[t], box.per_kw
    set_path_sensitivity(buses, s, by_bus(mu), box)
    _combine_kappa(extension, model, lin, t, weight, y, kappa)
    share = cost = 0.0
    for i in range(len(constraints)):
        if y[i] > 0 and constraints[i].period == t and constraints[i].kind == ABOVE:
            k = constraints[i].element  # (V - V0)^2 <= 2 (V - W)^2 + 2 (W - V0)^2
            scale = y[i] * math.sqrt(buses[k].pu2 / s.v[k])
            share += scale * box.implied_v[k] * box.sensitivity[k]
            cost += scale * (math.sqrt(box.implied_v[k]) - math.sqrt(s.v[k])) ** 2
    B, rest, lipschitz = bound_bilinear(model, lin.point, node, limits, s, kappa, box)
    add_bilinear_concavity(extension, model, box, 1.0)
    by_mu = 0.25 * B * B / (1 - share) if share < MOST_DEVIATION_SHARE else math.inf
    by_limits = lipschitz * widest_change(size, s, by_bus(limits[0]), by_bus(limits[1]))
    return cost + rest + by_mu, lipschitz, by_mu > WORTH_ENCLOSING * by_limits
