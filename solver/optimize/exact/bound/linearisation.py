"""The problem linearised at one set of ratings: the loss and each row, with their gradients at every bus."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, where
from feederplan.solver.flow.sweep.kernel import State, backward, set_demand, solve, state_of, work_array
from feederplan.solver.optimize.exact.bound.adjoint import Adjoint, adjoint_of, differentiate, differentiate_loss
from feederplan.solver.optimize.exact.bound.constraints import LOADING, PEAK, ROW, TOTAL, UNUSED, read_row, renew_rows
from feederplan.solver.optimize.exact.bound.extension import blend_rays, differentiate_peak, keep_watched, renew_peak
from feederplan.solver.optimize.exact.bound.intervals import Box, Reach
from feederplan.solver.optimize.exact.bound.model import (
    Model,
    count_rays,
    count_totals,
    is_mixed,
    peak_weight,
    strength,
)

MOST_ROWS = 64
SUMMARY = record(
    ceiling=float,  # the bounds need not hold for plans with a higher objective than this
    loss=float,  # the objective without its deviation and peak, with the supply at the tangent's prices
    offset=float,  # its tangent is offset + gradient . ratings
    underpriced=float,  # what the supply's real prices add to it
    deviation=float,
    peak=float,
    violation=float,  # the largest
    shortfall=float,  # what negative mu cost in the periods that are not watched
    drift=float,  # and what capacitors do
    negative=bool,  # whether the loss has a mu below 0 in a watched period
    drawn_back=bool,  # whether the point asked for had no flow
    evaluations=np.int64,
    work=np.int64,  # so far, in units of about the time that one bus of a flow takes
)


class Tangent(NamedTuple):
    summary: Records
    point: Floats
    """The ratings by slot."""
    gradient: Floats
    depth: Floats
    """The Hessian, near enough for steps: an entry is the depth of the last bus that the paths to its two slots share,
    times their rays' overlap."""
    slope: Floats
    """gradient - Hessian . point: the gradient of that quadratic model at zero ratings."""
    least_curvature: Floats
    shortfall_per_kw: Floats
    """By slot: in the periods that are not watched, and in all."""
    rows: Records
    row_gradients: Floats
    row_mu: Floats
    loss_mu: Floats
    """By watched period and bus, like the next."""
    flows: Floats
    losses: Floats
    """Of those flows."""
    adjoint: Floats
    box: Floats
    reach: Reach


def new_tangent(model: Model, loss_per_kw: Floats, rows: int = 0) -> Tangent:
    """`loss_per_kw` is `model.loss_weights` as it would be with a `loss_weight` of 1."""
    buses, watched, rays = model.buses, len(model.loading2), model.rays
    totals = np.zeros((0, len(rays))) if model.mixture is None else model.mixture.totals[:, : len(rays)]
    n, rows = len(buses), len(totals) + (rows or min(12 + 2 * model.places.units, MOST_ROWS))
    end = list(range(1, n + 2))
    for k, parent in reversed(list(enumerate(buses["parent"].tolist()))):
        end[parent] = max(end[parent], end[k])
    # Steps need some curvature in every branch, even one without resistance or at a loss weight of 0.
    squares = (model.factors[:, rays["column"]] ** 2 + 1e-6) @ (rays["kw"] ** 2 + rays["kvar"] ** 2)
    weight = max(0.2 * model.loss_weight, 1e-4) * loss_per_kw @ squares
    resistance = np.maximum(buses["r"], 1e-5 * np.sqrt(buses["z2"]).mean() + 1e-30)
    summary = np.zeros(1, SUMMARY)
    summary["ceiling"] = math.inf
    tangent = Tangent(
        summary=summary,
        point=np.zeros(n * len(rays)),
        gradient=np.zeros(n * len(rays)),
        depth=np.zeros(n + 1),
        slope=np.zeros(n * len(rays) + 1),
        least_curvature=weight * resistance if weight else np.full(n, 1e-6 * model.per_kw**2),
        shortfall_per_kw=np.zeros((2, n * len(rays))),
        rows=np.zeros(rows, ROW),
        row_gradients=np.zeros((rows, n * len(rays))),
        row_mu=np.zeros((rows, n)),
        loss_mu=np.zeros((watched, n)),
        flows=np.stack([work_array(n, lanes=False)] * watched),
        losses=np.zeros(watched),
        adjoint=np.zeros((len(Adjoint._fields), n + 1)),
        box=np.zeros((len(Box._fields), n + 1)),
        reach=Reach(np.array(end[:n]), *np.zeros((3, n))),
    )
    tangent.rows["kind"][: len(totals)], tangent.rows["period"][: len(totals)] = TOTAL, -1
    tangent.row_gradients[: len(totals)] = totals.repeat(n, axis=1)
    return tangent


@inline
def objective_at(model: Model, summary: Records) -> float:
    """At the tangent's point."""
    largest = model.deviation_weight * summary.deviation + peak_weight(model.mixture) * summary.peak
    return float(summary.loss + summary.underpriced + largest)


@inline
def effect(model: Model, ray: Records, k: int, s: State, j: Adjoint) -> Lanes:
    """How much the adjoint's quantity falls for each kW or kvar of a ray's rating at bus k, at full output."""
    if is_mixed(model.mixture) and ray.bank:
        return model.buses[k].pu2 * s.v[k] * j.kappa[k]
    return ray.kw * j.pi[k] + ray.kvar * j.kappa[k]


@inner
def flow_at(model: Model, point: Floats, factors: Lanes, s: State, tolerance_pu: float) -> Lanes:
    """The loss. Ending on a backward pass leaves every equation exact but that of the voltages."""
    size = len(model.buses)
    set_demand(size, model.draws, factors, s)
    for r in range(count_rays(model.mixture)):
        ray = model.rays[r]
        for k in range(0 if ray.bank else size):  # The capacitors are among the buses' shunts.
            rating = point[r * size + k]
            if rating:
                s.p[k] -= factors[ray.column] * (rating * ray.kw)
                s.q[k] -= factors[ray.column] * (rating * ray.kvar)
    return where(solve(model.buses, s, tolerance_pu) < math.inf, backward(model.buses, s), math.inf)


@inner
def add_watched(model: Model, tangent: Tangent, tolerance_pu: float) -> bool:
    """Start the tangent afresh with the watched periods. False if one has no flow."""
    buses, summary, rows, j = model.buses, tangent.summary[0], tangent.rows, adjoint_of(tangent.adjoint)
    changing = rows[count_totals(model.mixture) :]
    summary.loss, summary.shortfall, summary.drift, summary.negative = 0.0, 0.0, 0.0, False
    tangent.gradient[:] = 0.0
    tangent.shortfall_per_kw[0, :] = 0.0
    tangent.depth[:] = 0.0  # Holds each branch's curvature until `finish`.
    for t in range(len(tangent.flows)):
        loss = flow_at(model, tangent.point, by_bus(model.factors[t]), state_of(tangent.flows[t]), tolerance_pu)
        if loss == math.inf:
            return False
        tangent.losses[t] = loss
    summary.violation, summary.deviation = renew_rows(model, tangent.flows, changing)
    summary.peak = renew_peak(model.mixture, model, tangent.flows, changing)
    for t in range(len(tangent.flows)):
        s, weight, factors = state_of(tangent.flows[t]), model.loss_weights[t], by_bus(model.factors[t])
        loss, bend = tangent.losses[t] + differentiate_loss(buses, s, j), weight * strength(model, factors)
        summary.loss += weight * loss
        keep_watched(model.mixture, t, loss, weight, j)
        for r in range(count_rays(model.mixture)):
            ray, gradient = model.rays[r], tangent.gradient[r * len(buses) :]
            for k in range(len(buses)):
                gradient[k] -= weight * factors[ray.column] * effect(model, ray, k, s, j)
        for k in range(len(buses)):
            tangent.loss_mu[t, k] = weight * j.mu[k]
            tangent.depth[k] += bend * j.mu[k] / s.v[k]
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
    row, size, mu = tangent.rows[i], len(model.buses), tangent.row_mu[i]
    factors = by_bus(model.factors[row.period])
    if is_mixed(model.mixture) and row.kind == PEAK:
        offset = differentiate_peak(model.mixture, model, s, j)
    else:
        offset, seed = read_row(model, row.period, s, row.kind, row.element)
        offset += differentiate(model.buses, s, j, seed)
    for r in range(count_rays(model.mixture)):
        ray, gradient, point = model.rays[r], tangent.row_gradients[i, r * size :], tangent.point[r * size :]
        for k in range(size):
            gradient[k] = -factors[ray.column] * effect(model, ray, k, s, j)
            offset -= gradient[k] * point[k]
    bend = row.y * strength(model, factors)
    for k in range(size):
        mu[k] = j.mu[k]
        tangent.depth[k] += bend * j.mu[k]
    row.offset, row.negative = offset, _any_negative(mu)
    if row.kind == LOADING:
        gauge = model.gauges[row.element]
        tangent.depth[gauge.bus] += bend * 0.5 * gauge.weight / model.loading2[row.period, row.element]


@inner
def finish(model: Model, tangent: Tangent) -> None:
    """Complete the tangent once every period is in it."""
    buses, depth, summary = model.buses, tangent.depth, tangent.summary[0]
    summary.offset = summary.loss
    for k in range(len(buses)):
        depth[k] = depth[buses[k].parent] + 2 * max(depth[k], tangent.least_curvature[k])
    for k in range(len(tangent.point)):
        summary.offset -= tangent.gradient[k] * tangent.point[k]
        tangent.slope[k] = tangent.point[k]
    times_hessian(model, depth, tangent.slope)
    for k in range(len(tangent.point)):
        tangent.slope[k] = tangent.gradient[k] - tangent.slope[k]


@inner
def times_hessian(model: Model, depth: Floats, slots: Floats) -> None:
    """In place. `slots` has a spare last entry."""
    buses, size = model.buses, len(model.buses)
    for r in range(count_rays(model.mixture)):
        vector = slots[r * size :]
        following = vector[size]
        for k in range(size - 1, -1, -1):
            vector[buses[k].parent] += vector[k]
        vector[size] = 0.0
        for k in range(size):
            vector[k] = vector[buses[k].parent] + (depth[k] - depth[buses[k].parent]) * vector[k]
        vector[size] = following
    blend_rays(model.mixture, size, slots)
