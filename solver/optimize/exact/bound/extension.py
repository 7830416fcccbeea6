"""What an extended model adds to a linearisation: capacitors, the units' costs, the supply, and the shared limits.

Each function does nothing for a basic model, whose `extension` is None.
"""

from feederplan.solver.arrays import Floats, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, total
from feederplan.solver.flow.sweep.distflow import Bus, State, arriving, state_of
from feederplan.solver.optimize.exact.bound.adjoint import Adjoint, differentiate_loss
from feederplan.solver.optimize.exact.bound.constraints import PEAK, Constraint, add_constraint
from feederplan.solver.optimize.exact.bound.model import TINY, Extension, Model
from feederplan.solver.optimize.exact.bound.node import Node
from feederplan.solver.optimize.exact.bound.supply_cost import cost_net_demand, underpriced, weigh_periods

OWN_CURVATURE, LEAST_COUPLING = 1e-4, 0.01
"""Directions that act alike would make the Hessian singular. So each one's coupling with itself grows by the first
number x (itself + the second). Only the Newton steps see this."""
LEAST_COUPLING_WEIGHT = 1e-30
"""It is added to each critical period's weight, so that the coupling is defined where loss does not count."""


@inner
def prepare_flows(
    extension: Extension | None, model: Model, point: Floats, level: int, blocks: Floats, first: int, stop: int
) -> None:
    """Connect the point's capacitors as shunts, and weigh the loss of the critical periods and blocks[first:stop]."""
    if extension is None:
        return
    buses = model.buses
    for k in range(len(buses)):
        buses[k].b = extension.own_b[k]
        for d in range(len(model.directions)):
            buses[k].b += buses[k].pu2 * point[d * len(buses) + k] * model.directions[d].shunt
    extension.concavity[:], extension.lipschitz[0, :] = 0.0, 0.0
    weigh_periods(extension.supply_cost, level, model.loss_weights, blocks, first, stop)


@inline
def keep_critical_loss(extension: Extension | None, t: int, loss_kw: float, weight: float, j: Adjoint) -> None:
    """Store the loss of critical period `t` for the supply's cost, and its weighted kappa for the capacitors' term."""
    if extension is None:
        return
    extension.supply_cost.losses[t] = loss_kw
    for k in range(extension.loss_kappa.shape[1]):
        extension.loss_kappa[t, k] = weight * j.kappa[k]


@inline
def keep_block_loss(extension: Extension | None, block: int, loss_kw: Lanes) -> None:
    """Store the losses of a block of aggregated periods for the supply's cost."""
    if extension is not None:
        by_bus(extension.supply_cost.block_losses)[block] = loss_kw


@inline
def _supply_kw(buses: RecordArray[Bus], s: State) -> float:
    supply_kw, k = 0.0, 0
    while k < len(buses):  # The sources are each other's siblings.
        supply_kw, k = supply_kw + arriving(buses[k], k, s)[0], buses[k].sibling
    return supply_kw


@inner
def renew_peak(extension: Extension | None, model: Model, flows: Floats, constraints: RecordArray[Constraint]) -> float:
    """Return the largest supply of the critical periods, in per unit and at least 0, and add its PEAK constraint."""
    if extension is None:
        return 0.0
    most, period = 0.0, 0
    for t in range(len(flows)):
        supply_kw = _supply_kw(model.buses, state_of(flows[t]))
        if supply_kw > most:
            most, period = supply_kw, t
    if extension.peak_weight:
        add_constraint(constraints, PEAK, period, 0)
    return most * model.pu_per_kw


@inner
def differentiate_peak(extension: Extension | None, model: Model, s: State, j: Adjoint) -> float:
    """Return max(supply, 0) at the flow `s`, in per unit, and leave its adjoint in `j`.

    The supply is the net demand plus the loss, so its pi is 1 more than that of the loss.
    """
    if extension is None:
        return 0.0
    supply_kw = _supply_kw(model.buses, s) + differentiate_loss(model.buses, s, j)
    scale = model.pu_per_kw if supply_kw > 0 else 0.0
    for k in range(len(model.buses)):
        j.pi[k], j.kappa[k], j.mu[k] = scale * (1 + j.pi[k]), scale * j.kappa[k], scale * j.mu[k]
    return float(scale * supply_kw)


@inner
def add_linear_terms(
    extension: Extension | None,
    model: Model,
    node: Node,
    level: int,
    point: Floats,
    gradient: Floats,
    constraints: RecordArray[Constraint],
    loss: float,
) -> tuple[float, float, float]:
    """Add what is linear in the ratings and the node's numbers of units to `gradient` and the SHARED constraints.

    Returns `loss` with those terms at the `point`, what is underpriced there, and the shared limits' largest violation.
    """
    if extension is None:
        return loss, 0.0, 0.0
    size, count = len(model.buses), len(model.directions)
    ratings, slopes, limits = extension.scratch[0], extension.scratch[1], extension.shared_limits
    for d in range(count):
        slopes[d] = model.directions[d].cost
    loss += cost_net_demand(extension.supply_cost, level, model.directions, slopes)
    for d in range(count):
        ratings[d] = 0.0
        for variable in range(d * size, (d + 1) * size):
            ratings[d] += point[variable]
            gradient[variable] += slopes[d]
        loss += slopes[d] * ratings[d]
    more, violation = underpriced(extension.supply_cost, model.directions, ratings, slopes), 0.0
    for z in range(len(node)):
        loss += node[z].units * model.candidates.groups[node[z].group].cost
    for i in range(len(limits)):
        value = limits[i, -1]
        for z in range(len(node)):
            value += node[z].units * limits[i, count + node[z].group]
        constraints[i].offset = value
        for d in range(count):
            value += limits[i, d] * ratings[d]
        violation = max(violation, value)
    return loss, more, violation


@inner
def set_coupling(extension: Extension | None, model: Model, blocks: Floats) -> None:
    """Set the coupling of each two directions: the product of their complex outputs, summed by the weights on loss.

    The sum is over the critical periods and `blocks`, and the matrix is scaled to a trace of about 1.
    """
    if extension is None:
        return
    directions, matrix, trace = model.directions, extension.coupling, TINY
    for d in range(len(directions)):
        for e in range(d + 1):
            own, other, together = directions[d].column, directions[e].column, 0.0
            for t in range(len(model.loss_weights)):
                weight = model.loss_weights[t] + LEAST_COUPLING_WEIGHT
                together += weight * model.factors[t, own] * model.factors[t, other]
            for block in range(len(blocks)):
                factors = by_bus(blocks[block])
                together += total(factors[blocks.shape[1] - 1] * factors[own] * factors[other])
            matrix[d, e] = together * (directions[d].kw * directions[e].kw + directions[d].kvar * directions[e].kvar)
        trace += matrix[d, d]
    for d in range(len(directions)):
        for e in range(d + 1):
            matrix[d, e] = matrix[e, d] = matrix[d, e] / trace
        matrix[d, d] += OWN_CURVATURE * (matrix[d, d] + LEAST_COUPLING)


@inner
def times_coupling(extension: Extension | None, size: int, vector: Floats) -> None:
    """Multiply `vector`, which is by variable on `size` buses, by the coupling at each bus, in place."""
    if extension is None:
        return
    count, before = len(extension.coupling), extension.scratch[0]
    for k in range(size):
        for d in range(count):
            before[d], vector[d * size + k] = vector[d * size + k], 0.0
        for d in range(count):
            for e in range(count):
                vector[d * size + k] += extension.coupling[d, e] * before[e]
