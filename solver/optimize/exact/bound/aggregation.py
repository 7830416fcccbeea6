"""Linearising all periods: the critical ones, and then the loss of the others, aggregated and WIDTH at a time.

The others are held at several levels: in few clusters, in more, and at last one by one. The DistFlow equations other
than that of l are linear in a period's factors, so the members' mean flow satisfies them at the cluster's mean. By
convexity its l is at least (P^2 + Q^2) / v. So where every mu is at least 0, the linearisation at a cluster's mean lies
below the mean loss of its members, and a coarse level gives a bound for the whole profile.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, least, total
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.flow.sweep.distflow import constant, state_of, work_array
from feederplan.solver.optimize.exact.bound.adjoint import Adjoint, adjoint_of, differentiate_loss
from feederplan.solver.optimize.exact.bound.bilinear import (
    add_bilinear_concavity,
    add_lipschitz,
    bound_bilinear,
    set_path_sensitivity,
    widest_change,
)
from feederplan.solver.optimize.exact.bound.extension import (
    add_linear_terms,
    keep_block_loss,
    prepare_flows,
    set_coupling,
)
from feederplan.solver.optimize.exact.bound.injections import ANY_PERIOD, period_bounds, set_downstream
from feederplan.solver.optimize.exact.bound.intervals import Intervals, intervals_of
from feederplan.solver.optimize.exact.bound.linearisation import (
    Linearisation,
    finish_linearisation,
    flow_at,
    linearise_critical,
    marginal_relief,
)
from feederplan.solver.optimize.exact.bound.model import Extension, Model, count_directions, squared_output
from feederplan.solver.optimize.exact.bound.node import Node
from feederplan.solver.optimize.exact.bound.remainder import bound_remainder
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.time_series import in_blocks

AGGREGATED_TOLERANCE_PU = 1e-4
"""The tolerance of these flows. The adjoint corrects for the residual, so the loss is good to about its square."""
ROUGH_TOLERANCE_PU, PLAN_TOLERANCE_PU = 1e-3, 1e-9
"""The tolerances of the critical periods' flows. A bound holds at any, but a plan's limits must be judged closely."""
MOST_BACKTRACKS = 40
"""A point without a flow is halved again and again. At this attempt it is set to zero, where the feeder has one."""
WORK_PER_BLOCK = 3
"""A block of WIDTH periods takes about as long as this many single flows."""


class Aggregated(NamedTuple):
    """The periods that are not critical, in blocks of WIDTH, with their work arrays."""

    blocks: Floats
    """By block, column and lane, the factors of all levels in turn. The last column is the weight on a kW of loss."""
    starts: Ints
    """By level, its first block. A last entry ends the finest level."""
    refinement_gain: Floats
    """By level, how much more loss the next level showed when both were last tried. It is 0 for the finest."""
    flow: Floats
    """The work array of a `State`. The next two are those of an `Adjoint` and of the `Intervals`."""
    adjoint: Floats
    intervals: Floats
    sums: Floats
    """By row, bus and lane: the curvature, and then the gradient in each direction, summed over the blocks."""


def new_aggregated(model: Model, levels: list[Representatives]) -> Aggregated:
    """Return the blocks of the `aggregation_levels`. There are none if the objective counts neither loss nor supply."""
    chosen, study = levels[0], levels[0].study
    per_kwh, blocks = model.loss_weight * study.per_lost_kwh, []
    for level in levels:
        hours, factors, _ = level.periods
        others = np.column_stack([factors, per_kwh * hours])[len(chosen.critical) :]
        if model.extension is None:  # The quadratic bound can then skip whole blocks that have no output.
            others = others[np.argsort(others[:, OUTPUT] == 0, kind="stable")]
        count = math.ceil(len(others) / WIDTH) if per_kwh or study.objective.counts_supply else 0
        blocks.append(in_blocks(others, np.arange(count * WIDTH).reshape(count, WIDTH)))
        blocks[-1][-1:, -1, (len(others) - 1) % WIDTH + 1 :] = 0  # The lanes that pad the last block have no weight.
    size = study.network.size if len(blocks[0]) else 0
    return Aggregated(
        blocks=np.concatenate(blocks),
        starts=np.cumsum([0, *map(len, blocks)]),
        refinement_gain=np.zeros(len(levels)),
        flow=work_array(size, lanes=True),
        adjoint=aligned(len(Adjoint._fields), size + 1, WIDTH),
        intervals=aligned(len(Intervals._fields), size + 1, WIDTH),
        sums=aligned(1 + len(model.directions), size + 1, WIDTH),
    )


@inner
def linearise(
    model: Model, lin: Linearisation, aggregated: Aggregated, node: Node, level: int, tolerance_pu: float
) -> None:
    """Linearise the whole problem at `lin.point`, for the plans of `node` and at one level of aggregation.

    If the point has no power flow it is moved towards zero, and the summary says so.
    """
    summary, first, stop = lin.summary[0], aggregated.starts[level], aggregated.starts[level + 1]
    for attempt in range(MOST_BACKTRACKS + 1):
        summary.evaluations, summary.backtracked = summary.evaluations + 1, attempt > 0
        summary.work += len(model.buses) * (len(lin.flows) + WORK_PER_BLOCK * (stop - first))
        prepare_flows(model.extension, model, lin.point, level, aggregated.blocks, first, stop)
        if linearise_critical(model, lin, tolerance_pu) and _add_level(model, lin, aggregated, node, level):
            loss, summary.underpriced, violation = add_linear_terms(
                model.extension, model, node, level, lin.point, lin.gradient, lin.constraints, summary.loss
            )
            summary.loss, summary.violation = loss, max(summary.violation, violation)
            set_coupling(model.extension, model, aggregated.blocks[first:stop])
            finish_linearisation(model, lin)
            return
        for k in range(len(lin.point)):
            lin.point[k] *= 0.5 if attempt < MOST_BACKTRACKS - 1 else 0.0
    summary.remainder = math.inf


@inner
def _add_level(model: Model, lin: Linearisation, aggregated: Aggregated, node: Node, level: int) -> bool:
    """Add every block of a level, with what it costs the bound. Returns False if a period has no flow."""
    finest = level == len(aggregated.refinement_gain) - 1
    clear_sums(aggregated)
    for block in range(aggregated.starts[level], aggregated.starts[level + 1]):
        lowest_mu = add_block(model, lin, aggregated, block)
        if lowest_mu == -math.inf:
            return False
        if lowest_mu < 0 and not finest:
            lin.summary[0].remainder = math.inf  # A cluster's mean then says nothing certain of its members.
        elif lowest_mu < 0:
            set_downstream(model.extension, model, lin.downstream, node)
            add_block_remainder(model, lin, aggregated, block)
        _add_block_bilinear(model.extension, model, lin, aggregated, node, block, lowest_mu < 0 and finest)
    add_sums(lin, aggregated)
    return True


@inline
def clear_sums(aggregated: Aggregated) -> None:
    """Set the sums to 0, before the first block of a level."""
    for row in range(len(aggregated.sums)):
        sums = by_bus(aggregated.sums[row])
        for k in range(aggregated.sums.shape[1] - 1):
            sums[k] = 0.0


@inline
def add_sums(lin: Linearisation, aggregated: Aggregated) -> None:
    """Add the sums of all lanes to the curvature and the gradient of `lin`, after the last block of a level."""
    size, curvature = aggregated.sums.shape[1] - 1, by_bus(aggregated.sums[0])
    for k in range(size):
        lin.path_curvature[k] += total(curvature[k]) / state_of(lin.flows[0]).v[k]
        for d in range(len(aggregated.sums) - 1):
            lin.gradient[d * size + k] += total(by_bus(aggregated.sums[1 + d])[k])


@inline
def weight_and_factors(aggregated: Aggregated, block: int) -> tuple[Lanes, Lanes]:
    """Return a block's weights on a kW of loss, and its factors by column."""
    factors = by_bus(aggregated.blocks[block])
    return factors[aggregated.blocks.shape[1] - 1], factors


@inner
def add_block(model: Model, lin: Linearisation, aggregated: Aggregated, block: int) -> float:
    """Solve and differentiate a block, and add it to the loss and the sums.

    Returns its lowest mu, or 0 if none is negative, or minus infinity if a period has no flow.
    """
    buses, s, j = model.buses, state_of(aggregated.flow), adjoint_of(aggregated.adjoint)
    weight, factors = weight_and_factors(aggregated, block)
    loss = flow_at(model, lin.point, factors, s, AGGREGATED_TOLERANCE_PU)
    if not least(loss < math.inf):
        return -math.inf
    loss = loss + differentiate_loss(buses, s, j)
    lin.summary[0].loss += total(weight * loss)
    keep_block_loss(model.extension, block, loss)
    for d in range(count_directions(model.extension)):
        direction, gradient = model.directions[d], by_bus(aggregated.sums[1 + d])
        weighted_output = weight * factors[direction.column]
        for k in range(len(buses)):
            gradient[k] -= weighted_output * marginal_relief(model, direction, k, s, j)
    lowest_mu, scale, curvature = constant(s, 0.0), weight * squared_output(model, factors), by_bus(aggregated.sums[0])
    for k in range(len(buses)):
        curvature[k] += scale * j.mu[k]
        lowest_mu = min(lowest_mu, j.mu[k])
    return float(least(lowest_mu))


@inner
def add_block_remainder(model: Model, lin: Linearisation, aggregated: Aggregated, block: int) -> None:
    """Add what negative mu cost the bound in the block that was added last, which must be one of real periods."""
    summary, s, (weight, factors) = lin.summary[0], state_of(aggregated.flow), weight_and_factors(aggregated, block)
    period = period_bounds(model, ANY_PERIOD, factors, weight, summary.upper_bound)
    mu, box = adjoint_of(aggregated.adjoint).mu, intervals_of(aggregated.intervals)
    summary.remainder += bound_remainder(model, lin, period, factors, s, mu, box, weight, lin.remainder_slopes[0])


@inner
def _add_block_bilinear(
    extension: Extension | None,
    model: Model,
    lin: Linearisation,
    aggregated: Aggregated,
    node: Node,
    block: int,
    enclosed: bool,
) -> None:
    """Add what capacitors cost the bound in the block that was added last: the lesser of the two bounds on their term.

    `enclosed` says that the block's intervals have been computed. They are narrower than the voltage limits.
    """
    if extension is None:
        return
    if extension.shunt_direction >= 0:
        s, j, box = state_of(aggregated.flow), adjoint_of(aggregated.adjoint), intervals_of(aggregated.intervals)
        limits = model.v_limits[ANY_PERIOD]
        set_path_sensitivity(model.buses, s, j.mu, box)
        B, rest, lipschitz = bound_bilinear(model, lin.point, node, limits, s, j.kappa, box)
        if enclosed:
            widest = widest_change(len(model.buses), s, box.v_low, box.v_high)
        else:
            widest = widest_change(len(model.buses), s, by_bus(limits[0]), by_bus(limits[1]))
        weight = weight_and_factors(aggregated, block)[0]
        lin.summary[0].bilinear += total(weight * min(0.25 * B * B + rest, lipschitz * widest))
        add_bilinear_concavity(extension, model, box, weight)
        add_lipschitz(model.buses, limits, s, j.kappa, weight, extension.lipschitz[0])
