"""The loss of the periods that are not watched, linearised WIDTH periods at a time.

They are held at several levels: merged into few groups, into more, and at last one by one. Where every mu is at
least 0, the tangent at a group's mean lies below each member's loss, so a coarse level gives a bound for all periods.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, least, total
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.flow.sweep.kernel import constant, state_of, work_array
from feederplan.solver.optimize.exact.bound.adjoint import Adjoint, adjoint_of, differentiate_loss
from feederplan.solver.optimize.exact.bound.bilinear import (
    add_drift_sag,
    add_levers,
    bank_drift,
    set_give,
    widest_change,
)
from feederplan.solver.optimize.exact.bound.extension import add_lines, keep_block, prepare_flows, set_overlap
from feederplan.solver.optimize.exact.bound.injections import period_of, set_reach
from feederplan.solver.optimize.exact.bound.intervals import Box, box_of
from feederplan.solver.optimize.exact.bound.linearisation import Tangent, add_watched, effect, finish, flow_at
from feederplan.solver.optimize.exact.bound.model import Mixture, Model, count_rays, strength
from feederplan.solver.optimize.exact.bound.remainder import shortfall
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.time_series import in_blocks

TOLERANCE_PU = 1e-4
"""The adjoint corrects for what is left, so the loss is good to about the square of this."""


class Bulk(NamedTuple):
    blocks: Floats
    """The factors of every level, with the loss weight as a last column."""
    starts: Ints
    """Each level's first block, and the end."""
    rise: Floats
    """By level, how much more loss the next one showed when last both were tried. 0 for the last."""
    flow: Floats
    adjoint: Floats
    box: Floats
    sums: Floats
    """By bus: the curvature, and the gradient along each ray."""


def new_bulk(model: Model, levels: list[Representatives]) -> Bulk:
    chosen, study = levels[0], levels[0].study
    per_kwh, blocks = model.loss_weight * study.per_lost_kwh, []
    for level in levels:
        hours, factors, _ = level.periods
        others = np.column_stack([factors, per_kwh * hours])[len(chosen.watched) :]
        if model.mixture is None:  # Blocks without output need no curves.
            others = others[np.argsort(others[:, OUTPUT] == 0, kind="stable")]
        count = math.ceil(len(others) / WIDTH) if per_kwh or study.objective.counts_supply else 0
        blocks.append(in_blocks(others, np.arange(count * WIDTH).reshape(count, WIDTH)))
        blocks[-1][-1:, -1, (len(others) - 1) % WIDTH + 1 :] = 0
    size = study.network.size if len(blocks[0]) else 0
    starts = np.cumsum([0, *map(len, blocks)])
    work = (
        aligned(fields, size + 1, WIDTH) for fields in (len(Adjoint._fields), len(Box._fields), 1 + len(model.rays))
    )
    return Bulk(np.concatenate(blocks), starts, np.zeros(len(levels)), work_array(size, lanes=True), *work)


@inner
def linearise(model: Model, tangent: Tangent, bulk: Bulk, region: Records, level: int, tolerance_pu: float) -> None:
    """Linearise at `tangent.point`. Where that has no flow, it is drawn towards zero, and the summary says so."""
    summary, first, stop = tangent.summary[0], bulk.starts[level], bulk.starts[level + 1]
    for attempt in range(41):
        summary.evaluations, summary.drawn_back = summary.evaluations + 1, attempt > 0
        summary.work += len(model.buses) * (len(tangent.flows) + 3 * (stop - first))
        prepare_flows(model.mixture, model, tangent.point, level, bulk.blocks, first, stop)
        if add_watched(model, tangent, tolerance_pu) and _add_bulk(model, tangent, bulk, region, level):
            add_lines(model.mixture, model, region, level, tangent.point, tangent.gradient, tangent.rows, summary)
            set_overlap(model.mixture, model, bulk.blocks[first:stop])
            finish(model, tangent)
            return
        for k in range(len(tangent.point)):
            tangent.point[k] *= 0.5 if attempt < 39 else 0.0
    summary.shortfall = math.inf


@inner
def _add_bulk(model: Model, tangent: Tangent, bulk: Bulk, region: Records, level: int) -> bool:
    clear_sums(bulk)
    for block in range(bulk.starts[level], bulk.starts[level + 1]):
        lowest_mu = add_block(model, tangent, bulk, block)
        if lowest_mu == -math.inf:
            return False
        if lowest_mu < 0 and level < len(bulk.rise) - 1:
            tangent.summary[0].shortfall = math.inf  # The mean says nothing certain of its members.
        elif lowest_mu < 0:
            set_reach(model.mixture, model, tangent.reach, region)
            add_shortfall(model, tangent, bulk, block)
        _add_drift(model.mixture, model, tangent, bulk, region, block, lowest_mu < 0 and level == len(bulk.rise) - 1)
    add_sums(tangent, bulk)
    return True


@inline
def clear_sums(bulk: Bulk) -> None:
    for row in range(len(bulk.sums)):
        sums = by_bus(bulk.sums[row])
        for k in range(bulk.sums.shape[1] - 1):
            sums[k] = 0.0


@inline
def add_sums(tangent: Tangent, bulk: Bulk) -> None:
    size, curvature = bulk.sums.shape[1] - 1, by_bus(bulk.sums[0])
    for k in range(size):
        tangent.depth[k] += total(curvature[k]) / state_of(tangent.flows[0]).v[k]
        for r in range(len(bulk.sums) - 1):
            tangent.gradient[r * size + k] += total(by_bus(bulk.sums[1 + r])[k])


@inline
def weight_and_factors(bulk: Bulk, block: int) -> tuple[Lanes, Lanes]:
    factors = by_bus(bulk.blocks[block])
    return factors[bulk.blocks.shape[1] - 1], factors


@inner
def add_block(model: Model, tangent: Tangent, bulk: Bulk, block: int) -> float:
    """Add to the loss and the sums. Returns the lowest mu, if below 0: minus infinity if a period has no flow."""
    buses, s, j, curvature = model.buses, state_of(bulk.flow), adjoint_of(bulk.adjoint), by_bus(bulk.sums[0])
    weight, factors = weight_and_factors(bulk, block)
    loss = flow_at(model, tangent.point, factors, s, TOLERANCE_PU)
    if not least(loss < math.inf):
        return -math.inf
    loss = loss + differentiate_loss(buses, s, j)
    tangent.summary[0].loss += total(weight * loss)
    keep_block(model.mixture, block, loss)
    for r in range(count_rays(model.mixture)):
        ray, gradient = model.rays[r], by_bus(bulk.sums[1 + r])
        given = weight * factors[ray.column]
        for k in range(len(buses)):
            gradient[k] -= given * effect(model, ray, k, s, j)
    lowest_mu, bend = constant(s, 0.0), weight * strength(model, factors)
    for k in range(len(buses)):
        curvature[k] += bend * j.mu[k]
        lowest_mu = min(lowest_mu, j.mu[k])
    return float(least(lowest_mu))


@inner
def add_shortfall(model: Model, tangent: Tangent, bulk: Bulk, block: int) -> None:
    """For the block that was added last, which must be of real periods."""
    summary, s, (weight, factors) = tangent.summary[0], state_of(bulk.flow), weight_and_factors(bulk, block)
    period, mu, box = (
        period_of(model, -1, factors, weight, summary.ceiling),
        adjoint_of(bulk.adjoint).mu,
        box_of(bulk.box),
    )
    summary.shortfall += shortfall(model, tangent, period, factors, s, mu, box, weight, tangent.shortfall_per_kw[0])


@inner
def _add_drift(
    mixture: Mixture | None, model: Model, tangent: Tangent, bulk: Bulk, region: Records, block: int, enclosed: bool
) -> None:
    """What capacitors cost the bound in the block that was added last."""
    if mixture is None:
        return
    if mixture.bank >= 0:
        s, j, box, limits = state_of(bulk.flow), adjoint_of(bulk.adjoint), box_of(bulk.box), model.v_limits[-1]
        set_give(model.buses, s, j.mu, box)
        B, rest, lever = bank_drift(model, tangent.point, region, limits, s, j.kappa, box)
        if enclosed:
            widest = widest_change(len(model.buses), s, box.v_low, box.v_high)
        else:
            widest = widest_change(len(model.buses), s, by_bus(limits[0]), by_bus(limits[1]))
        weight = weight_and_factors(bulk, block)[0]
        tangent.summary[0].drift += total(weight * min(0.25 * B * B + rest, lever * widest))
        add_drift_sag(mixture, model, box, weight)
        add_levers(model.buses, limits, s, j.kappa, weight, mixture.levers[0])
