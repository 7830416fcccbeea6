"""Bounds on a capacitor's bilinear term, and on how far any voltage can move from that of the linearisation.

A capacitor of rating c injects c v. Linearising at c0 and v0 leaves the term -kappa (c - c0) (v - v0) in the
Lagrangian. The voltage limits or the intervals bound v - v0, and so do the terms mu R that the bound drops, as follows.

Let V = sqrt(v), and rho = 1 + drop0 / v0 with drop0 the branch's drop of v at the linearisation. By the triangle
inequality, a branch of impedance z has |V_parent - sqrt(rho) V| <= z sqrt(R). Let W be the voltages for which the left
side is 0. They are those of the linearisation once its flow has converged. Along the path to a bus, by the
Cauchy-Schwarz inequality,

    |V / W - 1|  <=  sum of z sqrt(R) / W_parent  <=  sqrt(S E),        S = sum of z^2 / (mu W_parent^2).

S is the *path sensitivity*, and E is the sum of mu R over the positive mu. So the capacitors' terms are at least
-B sqrt(E), with the B of `bound_bilinear`, and the upward deviation's linearisation errs by at most some share of E.
The Lagrangian also has +E, and whatever E is, E - B sqrt(E) - share x E >= -B^2 / (4 (1 - share)) for a share below 1.
"""

import math

from feederplan.solver.arrays import Floats, RecordArray
from feederplan.solver.compiler.jit import inner
from feederplan.solver.compiler.lanes import Lanes, total, where
from feederplan.solver.flow.sweep.distflow import Bus, State, constant
from feederplan.solver.optimize.exact.bound.intervals import Intervals
from feederplan.solver.optimize.exact.bound.model import Extension, Model
from feederplan.solver.optimize.exact.bound.node import Node, is_single

LEAST_MU, HUGE_SENSITIVITY = 1e-200, 1e100
"""A mu that is not positive counts as the first, which gives its branch the second. Squares of that stay finite."""
UNBOUNDED_SENSITIVITY = 1e30
"""A path whose sensitivity is above this has such a branch."""


@inner
def set_path_sensitivity(buses: RecordArray[Bus], s: State, mu: Lanes, box: Intervals) -> None:
    """Set S in `box.sensitivity` and W^2 in `box.implied_v`, for every bus, at the flow `s`."""
    box.sensitivity[len(buses)], box.implied_v[len(buses)] = 0.0, 1.0
    for k in range(len(buses)):
        bus = buses[k]
        above = box.implied_v[bus.parent]
        box.implied_v[k] = above * s.v[k] / (s.v[k] + s.drop[k])
        box.sensitivity[k] = box.sensitivity[bus.parent] + min(bus.z2 / max(mu[k] * above, LEAST_MU), HUGE_SENSITIVITY)


@inner
def bound_bilinear(
    model: Model, point: Floats, node: Node, v_limits: Floats, s: State, kappa: Lanes, box: Intervals
) -> tuple[Lanes, Lanes, Lanes]:
    """Return B, a rest and a Lipschitz constant L that bound the capacitors' term in one period, over a node.

    The term is at least -B sqrt(E) - rest, and also at least -L x the largest change in v. The rest is 0 for a
    converged flow. `set_path_sensitivity` must have run.
    """
    buses, residual = model.buses, constant(s, 0.0)
    for k in range(len(buses)):
        box.per_kvar[k], residual = buses[k].pu2 * abs(kappa[k]), max(residual, abs(box.implied_v[k] - s.v[k]))
    lipschitz = _most_change(model, point, node, s, box.per_kvar)
    for k in range(len(buses)):  # |v - W^2| = (V + W) W |V / W - 1|
        box.per_kvar[k] *= 2 * max(box.implied_v[k], v_limits[1, k]) * math.sqrt(box.sensitivity[k])
    return _most_change(model, point, node, s, box.per_kvar), lipschitz * residual, lipschitz


@inner
def add_bilinear_concavity(extension: Extension, model: Model, box: Intervals, weight: Lanes) -> None:
    """Add each capacitor variable's own part of B^2 / 4, per squared kvar, to its concavity. Follows `bound_bilinear`.

    Nothing is added behind a mu that is not positive, where the cost goes with all the ranges and not with one.
    """
    size = len(model.buses)
    for d in range(len(model.directions)):
        for k in range(size if model.directions[d].shunt else 0):
            squared, bounded = box.per_kvar[k] * box.per_kvar[k], box.sensitivity[k] < UNBOUNDED_SENSITIVITY
            extension.concavity[d * size + k] += total(where(bounded, 0.25 * weight * squared, 0.0))


@inner
def add_lipschitz(
    buses: RecordArray[Bus], v_limits: Floats, s: State, kappa: Lanes, weight: Lanes, lipschitz: Floats
) -> None:
    """Add to `lipschitz`, by bus, the most that `weight` |kappa| |v - v0| can be within the voltage limits, in pu."""
    for k in range(len(buses)):
        change = max(s.v[k] - v_limits[0, k], v_limits[1, k] - s.v[k])
        lipschitz[k] += buses[k].pu2 * total(weight * abs(kappa[k]) * change)


@inner
def overestimate_change(model: Model, point: Floats, node: Node, lipschitz: Floats, slopes: Floats) -> float:
    """Bound the sum over the capacitors of lipschitz x |c - c0| by a constant + slopes . ratings, over a node.

    Returns the constant, and adds to `slopes`, by variable. It uses |c - c0| <= c + c0 - 2 min(c0, the least c).
    """
    size, candidates, cost = len(model.buses), model.candidates, 0.0
    for d in range(len(model.directions)):
        for k in range(size if model.directions[d].shunt else 0):
            slopes[d * size + k] += lipschitz[k]
            cost += lipschitz[k] * abs(point[d * size + k])
    for z in range(len(node)):
        d, k = candidates.groups[node[z].group].first_direction, candidates.buses[node[z].first]
        if model.directions[d].shunt and is_single(node[z]):
            cost -= 2 * lipschitz[k] * max(min(point[d * size + k], node[z].low), 0.0)
    return cost


@inner
def _most_change(model: Model, point: Floats, node: Node, s: State, weights: Lanes) -> Lanes:
    """Return an upper bound on the sum over the capacitors of weight x |c - c0|, over a node. `weights` is by bus."""
    size, candidates, change = len(model.buses), model.candidates, constant(s, 0.0)
    for d in range(len(model.directions)):
        for k in range(size if model.directions[d].shunt else 0):
            if point[d * size + k] and not _is_decided(model, node, model.directions[d].group, k):
                change = change + weights[k] * abs(point[d * size + k])
    for z in range(len(node)):
        zone, d = node[z], candidates.groups[node[z].group].first_direction
        if model.directions[d].shunt:
            at_point = point[d * size + candidates.buses[zone.first]]
            farthest = max(zone.high - at_point, at_point - zone.low) if is_single(zone) else zone.high
            heaviest = constant(s, 0.0)
            for site in range(zone.first, zone.stop):
                heaviest = max(heaviest, weights[candidates.buses[site]])
            change = change + heaviest * farthest
    return change


@inner
def _is_decided(model: Model, node: Node, group: int, bus: int) -> bool:
    """Return whether every plan of the node has a unit of the group at the bus."""
    for z in range(len(node)):
        if node[z].group == group and is_single(node[z]) and model.candidates.buses[node[z].first] == bus:
            return True
    return False


@inner
def widest_change(size: int, s: State, low: Lanes, high: Lanes) -> Lanes:
    """Return the most that any v can differ from that of the flow `s`, between `low` and `high`, which are by bus."""
    widest = constant(s, 0.0)
    for k in range(size):
        widest = max(widest, max(s.v[k] - low[k], high[k] - s.v[k]))
    return widest
