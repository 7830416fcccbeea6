"""How far the voltages can drift from the tangent's, and what that costs the bound with capacitors or a high voltage.

With V = sqrt(v), each branch has |V_parent - sqrt(rho) V| <= z sqrt(R), where rho = 1 + drop0 / v0. Let W be the
voltages for which the left side is 0, which are the tangent's once its flow has settled. Along the path to a bus,

    |V / W - 1|  <=  sum of z sqrt(R) / W_parent  <=  sqrt(give E)        give = sum of z^2 / (mu W_parent^2)

by Cauchy and Schwarz, where E is the sum of mu R over the positive mu. The bound leaves E out, so it can pay for a
term -B sqrt(E) - share E: together they are at least -B^2 / (4 (1 - share)).

A capacitor's kvar is its rating times v, which leaves the term kappa x the change in rating x the change in v.
"""

import math

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inner
from feederplan.solver.compiler.lanes import Lanes, total, where
from feederplan.solver.flow.sweep.kernel import State, constant
from feederplan.solver.optimize.exact.bound.intervals import Box
from feederplan.solver.optimize.exact.bound.model import Mixture, Model
from feederplan.solver.optimize.exact.bound.node import is_single

HUGE = 1e100
"""The give behind a branch whose mu is not positive."""


@inner
def set_give(buses: Records, s: State, mu: Lanes, box: Box) -> None:
    """Set `box.give`, and W^2 in `box.settled`."""
    box.give[len(buses)], box.settled[len(buses)] = 0.0, 1.0
    for k in range(len(buses)):
        bus = buses[k]
        above = box.settled[bus.parent]
        box.settled[k] = above * s.v[k] / (s.v[k] + s.drop[k])
        box.give[k] = box.give[bus.parent] + min(bus.z2 / max(mu[k] * above, 1e-200), HUGE)


@inner
def bank_drift(
    model: Model, point: Floats, region: Records, v_limits: Floats, s: State, kappa: Lanes, box: Box
) -> tuple[Lanes, Lanes, Lanes]:
    """The capacitors' term is at least -B sqrt(E) - a rest, and at least -lever x the largest change in v.

    Returns B, the rest and the lever. `set_give` must have run.
    """
    buses, unsettled = model.buses, constant(s, 0.0)
    for k in range(len(buses)):
        box.per_kvar[k], unsettled = buses[k].pu2 * abs(kappa[k]), max(unsettled, abs(box.settled[k] - s.v[k]))
    lever = _most_moved(model, point, region, s, box.per_kvar)
    for k in range(len(buses)):  # |v - W^2| = (V + W) W |V / W - 1|
        box.per_kvar[k] *= 2 * max(box.settled[k], v_limits[1, k]) * math.sqrt(box.give[k])
    return _most_moved(model, point, region, s, box.per_kvar), lever * unsettled, lever


@inner
def add_drift_sag(mixture: Mixture, model: Model, box: Box, weight: Lanes) -> None:
    """After `bank_drift`. Behind a mu that is not positive, the cost goes with all the ranges, and not with one."""
    size = len(model.buses)
    for r in range(len(model.rays)):
        for k in range(size if model.rays[r].bank else 0):
            squared = box.per_kvar[k] * box.per_kvar[k]
            mixture.sag[r * size + k] += total(where(box.give[k] < 1e30, 0.25 * weight * squared, 0.0))


@inner
def add_levers(buses: Records, v_limits: Floats, s: State, kappa: Lanes, weight: Lanes, levers: Floats) -> None:
    for k in range(len(buses)):
        change = max(s.v[k] - v_limits[0, k], v_limits[1, k] - s.v[k])
        levers[k] += buses[k].pu2 * total(weight * abs(kappa[k]) * change)


@inner
def line_of_levers(model: Model, point: Floats, region: Records, levers: Floats, slopes: Floats) -> float:
    """The constant of a line above the sum of lever x |rating - the point's|. Adds its `slopes`, by slot."""
    size, places, cost = len(model.buses), model.places, 0.0
    for r in range(len(model.rays)):
        for k in range(size if model.rays[r].bank else 0):
            slopes[r * size + k] += levers[k]
            cost += levers[k] * abs(point[r * size + k])
    for g in range(len(region)):
        ray, k = places.kinds[region[g].kind].ray, places.sites[region[g].first]
        if model.rays[ray].bank and is_single(region[g]):
            cost -= 2 * levers[k] * max(min(point[ray * size + k], region[g].low), 0.0)
    return cost


@inner
def _most_moved(model: Model, point: Floats, region: Records, s: State, weights: Lanes) -> Lanes:
    """At least the sum over the capacitors' slots of weight x |rating - the point's|, for any plan of the region."""
    size, places, moved = len(model.buses), model.places, constant(s, 0.0)
    for r in range(len(model.rays)):
        for k in range(size if model.rays[r].bank else 0):
            if point[r * size + k] and not _is_decided(model, region, model.rays[r].kind, k):
                moved = moved + weights[k] * abs(point[r * size + k])
    for g in range(len(region)):
        group, ray = region[g], places.kinds[region[g].kind].ray
        if model.rays[ray].bank:
            held = point[ray * size + places.sites[group.first]]
            farthest = max(group.high - held, held - group.low) if is_single(group) else group.high
            heaviest = constant(s, 0.0)
            for site in range(group.first, group.stop):
                heaviest = max(heaviest, weights[places.sites[site]])
            moved = moved + heaviest * farthest
    return moved


@inner
def _is_decided(model: Model, region: Records, kind: int, bus: int) -> bool:
    for g in range(len(region)):
        if region[g].kind == kind and is_single(region[g]) and model.places.sites[region[g].first] == bus:
            return True
    return False


@inner
def widest_change(size: int, s: State, low: Lanes, high: Lanes) -> Lanes:
    """Of any v, within those bounds by bus."""
    widest = constant(s, 0.0)
    for k in range(size):
        widest = max(widest, max(s.v[k] - low[k], high[k] - s.v[k]))
    return widest
