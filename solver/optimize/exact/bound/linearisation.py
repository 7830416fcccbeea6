"""The problem linearised at one point: the values of the objective and the constraints, and their gradients.

This file solves and differentiates the critical periods. `aggregation.linearise` calls it, and adds the others.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, where
from feederplan.solver.flow.sweep.distflow import State, backward, set_demand, solve, state_of, work_array
from feederplan.solver.optimize.exact.bound.adjoint import Adjoint, adjoint_of, differentiate, differentiate_loss
from feederplan.solver.optimize.exact.bound.constraints import (
    LOADING,
    PEAK,
    SHARED,
    UNUSED,
    Constraint,
    evaluate_constraint,
    renew_constraints,
)
from feederplan.solver.optimize.exact.bound.extension import (
    differentiate_peak,
    keep_critical_loss,
    renew_peak,
    times_coupling,
)
from feederplan.solver.optimize.exact.bound.groups import Direction
from feederplan.solver.optimize.exact.bound.intervals import Downstream, Intervals
from feederplan.solver.optimize.exact.bound.model import (
    Model,
    count_directions,
    count_shared_limits,
    is_extended,
    peak_weight,
    squared_output,
)

SPARE_CONSTRAINTS, MOST_CONSTRAINTS = 12, 64
"""The working set holds two constraints for each unit and the first number more, up to the second number. Each costs
an adjoint solve at every flow, and seldom do more bind at once than there are units."""
LEAST_OUTPUT2, LEAST_RESISTANCE, LEAST_IMPEDANCE = 1e-6, 1e-5, 1e-30
"""Newton steps need some curvature in every branch. So they assume at least this squared output, and a resistance of
this share of the mean impedance. The last number serves where no branch has any impedance."""
CURVATURE_SHARE, LEAST_LOSS_WEIGHT, LOSSLESS_CURVATURE = 0.2, 1e-4, 1e-6
"""A branch keeps this share of the curvature of its loss, at a loss weight that is never quite 0. A feeder without any
loss gets the last number, per squared per unit. None of these enters a bound."""


class Summary(Record):
    """The scalars of a linearisation. Terms of the objective are in scores."""

    upper_bound: float
    """The incumbent's objective. A bound need not hold for plans that are worse than this."""
    loss: float
    """The objective without its deviation and peak, and with the supply at the linearisation's energy prices."""
    offset: float
    """The linearisation of `loss` is offset + gradient . ratings."""
    underpriced: float
    """What the real prices of the supply add to `loss`."""
    deviation: float
    """The largest voltage deviation in a critical period, pu."""
    peak: float
    """The largest supply in a critical period, in per unit."""
    violation: float
    """The largest violation of a limit, in per unit."""
    remainder: float
    """The constant of what negative mu cost the bound in the aggregated periods."""
    bilinear: float
    """What capacitors cost the bound in those periods."""
    negative_mu: bool
    """Whether the loss has a mu below 0 in a critical period."""
    backtracked: bool
    """Whether the point that was asked for had no power flow, and was moved towards zero."""
    evaluations: int
    """The number of points that have been linearised."""
    work: int
    """The work done so far, in units of about the time that one bus of one flow takes."""


class Linearisation(NamedTuple):
    """The linearisation at `point`, with the work arrays that computing it and bounding by it need."""

    summary: RecordArray[Summary]
    """It has one entry."""
    point: Floats
    """By variable, the ratings in kW."""
    gradient: Floats
    """By variable, the slope of `Summary.loss`."""
    path_curvature: Floats
    """By bus, the Lagrangian's second derivative summed along the path from the source. It gives the Hessian of the
    Newton steps: an entry is that of the last bus on the paths to both variables, times their directions' coupling."""
    qp_gradient: Floats
    """By variable, gradient - Hessian . point: the slope of the quadratic model at zero ratings. One entry is spare."""
    least_curvature: Floats
    """By bus, the floor under its branch's curvature."""
    remainder_slopes: Floats
    """By variable, the slope of what negative mu cost the bound. Row 0 is for the aggregated periods, row 1 for all."""
    constraints: RecordArray[Constraint]
    """The working set."""
    constraint_gradients: Floats
    """By constraint and variable."""
    constraint_mu: Floats
    """By constraint and bus."""
    loss_mu: Floats
    """By critical period and bus, the mu of the weighted loss."""
    flows: Floats
    """By critical period, the work array of its `State`."""
    losses: Floats
    """By critical period, the loss in kW."""
    adjoint: Floats
    """The work array of an `Adjoint`."""
    intervals: Floats
    """The work array of the `Intervals`."""
    downstream: Downstream


def new_linearisation(model: Model, loss_shares: Floats, constraints: int = 0) -> Linearisation:
    """Return the arrays for a model, with no flow solved yet. `constraints` overrides the size of the working set.

    `loss_shares` is what a kW of loss in each period of `model.factors` adds to the loss ratio.
    """
    size, critical, directions = len(model.buses), len(model.loading2), len(model.directions)
    shared = np.zeros((0, directions)) if model.extension is None else model.extension.shared_limits[:, :directions]
    count = len(shared) + (constraints or min(SPARE_CONSTRAINTS + 2 * model.candidates.units, MOST_CONSTRAINTS))
    end = list(range(1, size + 2))
    for k, parent in reversed(list(enumerate(model.buses["parent"].tolist()))):
        end[parent] = max(end[parent], end[k])
    lin = Linearisation(
        summary=Summary.zeros(1),
        point=np.zeros(size * directions),
        gradient=np.zeros(size * directions),
        path_curvature=np.zeros(size + 1),
        qp_gradient=np.zeros(size * directions + 1),
        least_curvature=_least_curvature(model, loss_shares),
        remainder_slopes=np.zeros((2, size * directions)),
        constraints=Constraint.zeros(count),
        constraint_gradients=np.zeros((count, size * directions)),
        constraint_mu=np.zeros((count, size)),
        loss_mu=np.zeros((critical, size)),
        flows=np.stack([work_array(size, lanes=False)] * critical),
        losses=np.zeros(critical),
        adjoint=np.zeros((len(Adjoint._fields), size + 1)),
        intervals=np.zeros((len(Intervals._fields), size + 1)),
        downstream=Downstream(np.array(end[:size]), *np.zeros((3, size))),
    )
    lin.summary["upper_bound"] = math.inf
    lin.constraints["kind"][: len(shared)], lin.constraints["period"][: len(shared)] = SHARED, -1
    lin.constraint_gradients[: len(shared)] = shared.repeat(size, axis=1)
    return lin


def _least_curvature(model: Model, loss_shares: Floats) -> Floats:
    """Return a positive curvature for each branch, even for one without resistance or at a loss weight of 0."""
    buses, directions = model.buses, model.directions
    squared_kva = directions["kw"] ** 2 + directions["kvar"] ** 2
    squares = (model.factors[:, directions["column"]] ** 2 + LEAST_OUTPUT2) @ squared_kva
    weight = max(CURVATURE_SHARE * model.loss_weight, LEAST_LOSS_WEIGHT) * loss_shares @ squares
    resistance = np.maximum(buses["r"], LEAST_RESISTANCE * np.sqrt(buses["z2"]).mean() + LEAST_IMPEDANCE)
    return weight * resistance if weight else np.full(len(buses), LOSSLESS_CURVATURE * model.pu_per_kw**2)


@inline
def objective_at(model: Model, summary: Summary) -> float:
    """Return the objective at the point of linearisation, with its deviation and peak from the critical periods."""
    largest = model.deviation_weight * summary.deviation + peak_weight(model.extension) * summary.peak
    return float(summary.loss + summary.underpriced + largest)


@inline
def marginal_relief(model: Model, direction: Direction, k: int, s: State, j: Adjoint) -> Lanes:
    """Return how much the adjoint's quantity falls for a kW or kvar of rating at bus `k`, at full output."""
    if is_extended(model.extension) and direction.shunt:
        return model.buses[k].pu2 * s.v[k] * j.kappa[k]
    return direction.kw * j.pi[k] + direction.kvar * j.kappa[k]


@inner
def flow_at(model: Model, point: Floats, factors: Lanes, s: State, tolerance_pu: float) -> Lanes:
    """Solve the flow with the ratings `point` into `s`. Returns the loss in kW, which is infinite without a solution.

    It ends on a backward sweep, which leaves every equation exact but that of the voltages.
    """
    size = len(model.buses)
    set_demand(size, model.demands, factors, s)
    for d in range(count_directions(model.extension)):
        direction = model.directions[d]
        for k in range(0 if direction.shunt else size):  # The capacitors are among the buses' shunts.
            rating = point[d * size + k]
            if rating:
                s.p[k] -= factors[direction.column] * (rating * direction.kw)
                s.q[k] -= factors[direction.column] * (rating * direction.kvar)
    return where(solve(model.buses, s, tolerance_pu) < math.inf, backward(model.buses, s), math.inf)


@inner
def linearise_critical(model: Model, lin: Linearisation, tolerance_pu: float) -> bool:
    """Start the linearisation afresh with the critical periods, and renew the working set. False if one has no flow."""
    summary, generated = lin.summary[0], lin.constraints[count_shared_limits(model.extension) :]
    summary.loss, summary.remainder, summary.bilinear, summary.negative_mu = 0.0, 0.0, 0.0, False
    lin.gradient[:] = 0.0
    lin.remainder_slopes[0, :] = 0.0
    lin.path_curvature[:] = 0.0  # It holds each branch's own curvature until `finish_linearisation`.
    for t in range(len(lin.flows)):
        loss = flow_at(model, lin.point, by_bus(model.factors[t]), state_of(lin.flows[t]), tolerance_pu)
        if loss == math.inf:
            return False
        lin.losses[t] = loss
    summary.violation, summary.deviation = renew_constraints(model, lin.flows, generated)
    summary.peak = renew_peak(model.extension, model, lin.flows, generated)
    for t in range(len(lin.flows)):
        s, j = state_of(lin.flows[t]), adjoint_of(lin.adjoint)
        _linearise_loss(model, lin, s, j, t)
        for i in range(len(lin.constraints)):
            if lin.constraints[i].kind != UNUSED and lin.constraints[i].period == t:
                _linearise_constraint(model, lin, s, j, i)
    return True


@inline
def _linearise_loss(model: Model, lin: Linearisation, s: State, j: Adjoint, t: int) -> None:
    """Add the weighted loss of critical period `t`, whose flow is `s`, with its gradient and curvature."""
    buses, summary, weight, factors = model.buses, lin.summary[0], model.loss_weights[t], by_bus(model.factors[t])
    loss, scale = lin.losses[t] + differentiate_loss(buses, s, j), weight * squared_output(model, factors)
    summary.loss += weight * loss
    keep_critical_loss(model.extension, t, loss, weight, j)
    for d in range(count_directions(model.extension)):
        direction, gradient = model.directions[d], lin.gradient[d * len(buses) :]
        for k in range(len(buses)):
            gradient[k] -= weight * factors[direction.column] * marginal_relief(model, direction, k, s, j)
    for k in range(len(buses)):
        lin.loss_mu[t, k] = weight * j.mu[k]
        lin.path_curvature[k] += scale * j.mu[k] / s.v[k]
    summary.negative_mu |= _any_negative(lin.loss_mu[t])


@inline
def _any_negative(mu: Floats) -> bool:
    count = 0
    for k in range(len(mu)):
        count += mu[k] < 0
    return count > 0


@inline
def _linearise_constraint(model: Model, lin: Linearisation, s: State, j: Adjoint, i: int) -> None:
    """Set the offset, gradient and mu of constraint `i` at its flow `s`, and add its multiplier x its curvature."""
    constraint, size, mu = lin.constraints[i], len(model.buses), lin.constraint_mu[i]
    factors = by_bus(model.factors[constraint.period])
    if is_extended(model.extension) and constraint.kind == PEAK:
        offset = differentiate_peak(model.extension, model, s, j)
    else:
        offset, partials = evaluate_constraint(model, constraint.period, s, constraint.kind, constraint.element)
        offset += differentiate(model.buses, s, j, partials)
    for d in range(count_directions(model.extension)):
        direction, gradient, point = model.directions[d], lin.constraint_gradients[i, d * size :], lin.point[d * size :]
        for k in range(size):
            gradient[k] = -factors[direction.column] * marginal_relief(model, direction, k, s, j)
            offset -= gradient[k] * point[k]
    scale = constraint.y * squared_output(model, factors)
    for k in range(size):
        mu[k] = j.mu[k]
        lin.path_curvature[k] += scale * j.mu[k]
    constraint.offset, constraint.negative_mu = offset, _any_negative(mu)
    if constraint.kind == LOADING:
        end = model.rated_ends[constraint.element]
        lin.path_curvature[end.bus] += scale * 0.5 * end.weight / model.loading2[constraint.period, constraint.element]


@inner
def finish_linearisation(model: Model, lin: Linearisation) -> None:
    """Once every period has been added, set the offset, sum the curvature along the paths, and set `qp_gradient`."""
    buses, curvature, summary = model.buses, lin.path_curvature, lin.summary[0]
    summary.offset = summary.loss
    for k in range(len(buses)):
        curvature[k] = curvature[buses[k].parent] + 2 * max(curvature[k], lin.least_curvature[k])
    for k in range(len(lin.point)):
        summary.offset -= lin.gradient[k] * lin.point[k]
        lin.qp_gradient[k] = lin.point[k]
    times_hessian(model, curvature, lin.qp_gradient)
    for k in range(len(lin.point)):
        lin.qp_gradient[k] = lin.gradient[k] - lin.qp_gradient[k]


@inner
def times_hessian(model: Model, path_curvature: Floats, ratings: Floats) -> None:
    """Multiply `ratings` by the Hessian in place, in two sweeps. It is by variable, with a spare entry."""
    buses, size = model.buses, len(model.buses)
    for d in range(count_directions(model.extension)):
        vector = ratings[d * size :]
        following = vector[size]
        for k in range(size - 1, -1, -1):
            vector[buses[k].parent] += vector[k]
        vector[size] = 0.0
        for k in range(size):
            vector[k] = vector[buses[k].parent] + (path_curvature[k] - path_curvature[buses[k].parent]) * vector[k]
        vector[size] = following
    times_coupling(model.extension, size, ratings)
