"""The problem linearised at one set of ratings: the loss and each row, with their gradients at every bus."""

import math
from typing import NamedTuple

import numpy as np

from solver.algorithms.exact.adjoint import Adjoint, adjoint_of, differentiate, differentiate_loss
from solver.algorithms.exact.enclosure import Box, Reach
from solver.algorithms.exact.rows import LOADING, ROW, UNUSED, read_row, renew_rows
from solver.demand import OUTPUT
from solver.jit import Floats, Records, inline, inner, record
from solver.lanes import Lanes, by_bus, where
from solver.model import Model
from solver.sweep import State, backward, set_demand, solve, state_of, work_array

SUMMARY = record(
    loss=float,  # the loss term of the objective
    offset=float,  # its tangent is offset + gradient . ratings
    deviation=float,
    violation=float,  # the largest
    shortfall=float,  # what negative mu cost in the periods that are not watched
    negative=bool,  # whether the loss has a mu below 0 in a watched period
    drawn_back=bool,  # whether the point asked for had no flow
    evaluations=np.int64,
    work=np.int64,  # so far, in units of about the time that one bus of a flow takes
)


class Tangent(NamedTuple):
    summary: Records
    point: Floats
    """The ratings by bus."""
    gradient: Floats
    depth: Floats
    """The Hessian, near enough for steps: entry (i, j) is the depth of the last bus that the paths to i and j share."""
    slope: Floats
    """gradient - Hessian . point: the gradient of that quadratic model at zero ratings."""
    least_curvature: Floats
    shortfall_per_kw: Floats
    """By bus: in the periods that are not watched, and in all."""
    rows: Records
    row_gradients: Floats
    row_mu: Floats
    loss_mu: Floats
    """By watched period and bus, like the next two."""
    v_limits: Floats
    """The lowest and highest v allowed. A last entry holds for any period."""
    flows: Floats
    adjoint: Floats
    box: Floats
    reach: Reach


def new_tangent(model: Model, loss_per_kw: Floats) -> Tangent:
    """`loss_per_kw` is `model.loss_weights` as it would be with a `loss_weight` of 1."""
    buses, watched = model.buses, len(model.v_before)
    n, rows = len(buses), min(12 + 2 * model.sizing.units, 64)
    end = list(range(1, n + 2))
    for k, parent in reversed(list(enumerate(buses["parent"].tolist()))):
        end[parent] = max(end[parent], end[k])
    before, step = np.sqrt(model.v_before), model.rules.step_pu / np.sqrt(buses["pu2"])
    lowest = np.maximum(model.rules.min_v2 / buses["pu2"], np.maximum(before - step, 0) ** 2)
    highest = np.minimum(model.rules.max_v2 / buses["pu2"], (before + step) ** 2)
    anywhere = [[model.rules.min_v2 / buses["pu2"], model.rules.max_v2 / buses["pu2"]]]
    # Steps need some curvature in every branch, even one without resistance or at a loss weight of 0.
    weight = max(0.2 * (1 - model.deviation_weight), 1e-4) * loss_per_kw @ (model.factors[:, OUTPUT] ** 2 + 1e-6)
    resistance = np.maximum(buses["r"], 1e-5 * np.sqrt(buses["z2"]).mean() + 1e-30)
    return Tangent(
        summary=np.zeros(1, SUMMARY),
        point=np.zeros(n),
        gradient=np.zeros(n),
        depth=np.zeros(n + 1),
        slope=np.zeros(n + 1),
        least_curvature=weight * resistance,
        shortfall_per_kw=np.zeros((2, n)),
        rows=np.zeros(rows, ROW),
        row_gradients=np.zeros((rows, n)),
        row_mu=np.zeros((rows, n)),
        loss_mu=np.zeros((watched, n)),
        v_limits=np.concatenate([np.stack([lowest, highest], axis=1), anywhere]),
        flows=np.stack([work_array(n, lanes=False)] * watched),
        adjoint=np.zeros((len(Adjoint._fields), n + 1)),
        box=np.zeros((len(Box._fields), n + 1)),
        reach=Reach(np.array(end[:n]), np.zeros(n), np.zeros(n)),
    )


@inner
def flow_at(model: Model, point: Floats, factors: Lanes, s: State, tolerance_pu: float) -> Lanes:
    """The loss. Ending on a backward pass leaves every equation exact but that of the voltages."""
    set_demand(len(point), model.draws, factors, s)
    for k in range(len(point)):
        if point[k]:
            s.p[k] -= factors[OUTPUT] * point[k]
            s.q[k] -= factors[OUTPUT] * point[k] * model.sizing.kvar_per_kw
    return where(solve(model.buses, s, tolerance_pu) < math.inf, backward(model.buses, s), math.inf)


@inner
def add_watched(model: Model, tangent: Tangent, tolerance_pu: float) -> bool:
    """Start the tangent afresh with the watched periods. False if one has no flow."""
    buses, summary, rows, j = model.buses, tangent.summary[0], tangent.rows, adjoint_of(tangent.adjoint)
    kvar_per_kw = model.sizing.kvar_per_kw
    summary.loss, summary.shortfall, summary.negative = 0.0, 0.0, False
    tangent.gradient[:] = 0.0
    tangent.shortfall_per_kw[0, :] = 0.0
    tangent.depth[:] = 0.0  # Holds each branch's curvature until `finish`.
    for t in range(len(tangent.flows)):
        loss = flow_at(model, tangent.point, by_bus(model.factors[t]), state_of(tangent.flows[t]), tolerance_pu)
        if loss == math.inf:
            return False
        summary.loss += model.loss_weights[t] * loss
    summary.violation, summary.deviation = renew_rows(model, tangent.v_limits, tangent.flows, rows)
    for t in range(len(tangent.flows)):
        s, weight, output = state_of(tangent.flows[t]), model.loss_weights[t], model.factors[t, OUTPUT]
        summary.loss += weight * differentiate_loss(buses, s, j)
        for k in range(len(buses)):
            tangent.gradient[k] -= weight * output * (j.pi[k] + kvar_per_kw * j.kappa[k])
            tangent.loss_mu[t, k] = weight * j.mu[k]
            tangent.depth[k] += weight * output * output * j.mu[k] / s.v[k]
        summary.negative |= _any_negative(tangent.loss_mu[t])
        for i in range(len(rows)):
            if rows[i].kind != UNUSED and rows[i].period == t:
                _linearise_row(model, tangent, s, j, i)
    return True


@inline
def _any_negative(mu: Floats) -> bool:
    count = 0
    for k in range(len(mu)):
        count += mu[k] < 0
    return count > 0


@inline
def _linearise_row(model: Model, tangent: Tangent, s: State, j: Adjoint, i: int) -> None:
    row, kvar_per_kw = tangent.rows[i], model.sizing.kvar_per_kw
    output, gradient, mu = model.factors[row.period, OUTPUT], tangent.row_gradients[i], tangent.row_mu[i]
    offset, seed = read_row(model, tangent.v_limits[row.period], s, row.kind, row.element)
    offset += differentiate(model.buses, s, j, seed)
    bend = row.y * output * output
    for k in range(len(gradient)):
        gradient[k], mu[k] = -output * (j.pi[k] + kvar_per_kw * j.kappa[k]), j.mu[k]
        offset -= gradient[k] * tangent.point[k]
        tangent.depth[k] += bend * j.mu[k]
    row.offset, row.negative = offset, _any_negative(mu)
    if row.kind == LOADING:
        tangent.depth[seed.bus] += bend * 0.5 * model.gauges[row.element].weight / model.rules.loading2


@inner
def finish(model: Model, tangent: Tangent) -> None:
    """Complete the tangent once every period is in it."""
    buses, depth, summary = model.buses, tangent.depth, tangent.summary[0]
    summary.offset, scale = summary.loss, 2 * (1 + model.sizing.kvar_per_kw**2)
    for k in range(len(buses)):
        depth[k] = depth[buses[k].parent] + scale * max(depth[k], tangent.least_curvature[k])
        summary.offset -= tangent.gradient[k] * tangent.point[k]
        tangent.slope[k] = tangent.point[k]
    times_hessian(buses, depth, tangent.slope)
    for k in range(len(buses)):
        tangent.slope[k] = tangent.gradient[k] - tangent.slope[k]


@inner
def times_hessian(buses: Records, depth: Floats, vector: Floats) -> None:
    """In place. `vector` has a spare last entry."""
    for k in range(len(buses) - 1, -1, -1):
        vector[buses[k].parent] += vector[k]
    vector[len(buses)] = 0.0
    for k in range(len(buses)):
        vector[k] = vector[buses[k].parent] + (depth[k] - depth[buses[k].parent]) * vector[k]
