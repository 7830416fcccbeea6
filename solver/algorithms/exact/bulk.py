"""The loss of the periods that are not watched, linearised WIDTH periods at a time.

They are held at several levels: merged into few groups, into more, and at last one by one. Where every mu is at
least 0, the tangent at a group's mean lies below each member's loss, so a coarse level gives a bound for all periods.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.algorithms.exact.adjoint import Adjoint, adjoint_of, differentiate_loss
from solver.algorithms.exact.enclosure import Box, box_of, set_reach, shortfall
from solver.algorithms.exact.tangent import Tangent, add_watched, finish, flow_at
from solver.demand import OUTPUT
from solver.jit import Floats, Ints, Records, inner
from solver.lanes import WIDTH, aligned, by_bus, least, total, where
from solver.model import Model
from solver.sample import Sample
from solver.survey import in_blocks
from solver.sweep import constant, state_of, work_array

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


def new_bulk(sample: Sample) -> Bulk:
    study, levels = sample.study, [sample]
    while levels[-1].merged:
        levels.append(replace(sample, halvings=levels[-1].halvings + 3))
    per_kwh, blocks = study.problem.loss_weight / study.energy_kwh(study.before.loss_kw), []
    for level in levels:
        hours, factors = level.periods
        others = np.column_stack([factors, per_kwh * hours])[len(sample.watched) :]
        blocks.append(in_blocks(others[: len(others) if per_kwh else 0]))
        blocks[-1][-1:, -1, (len(others) - 1) % WIDTH + 1 :] = 0
    size = study.network.size if len(blocks[0]) else 0
    starts = np.cumsum([0, *map(len, blocks)])
    work = (aligned(fields, size + 1, WIDTH) for fields in (len(Adjoint._fields), len(Box._fields), 2))
    return Bulk(np.concatenate(blocks), starts, np.zeros(len(levels)), work_array(size, lanes=True), *work)


@inner
def linearise(model: Model, tangent: Tangent, bulk: Bulk, region: Records, level: int, tolerance_pu: float) -> None:
    """Linearise at `tangent.point`. Where that has no flow, it is drawn towards zero, and the summary says so."""
    summary = tangent.summary[0]
    for attempt in range(41):
        summary.evaluations, summary.drawn_back = summary.evaluations + 1, attempt > 0
        summary.work += len(model.buses) * (len(tangent.flows) + 3 * (bulk.starts[level + 1] - bulk.starts[level]))
        if add_watched(model, tangent, tolerance_pu) and _add_bulk(model, tangent, bulk, region, level):
            finish(model, tangent)
            return
        for k in range(len(tangent.point)):
            tangent.point[k] *= 0.5 if attempt < 39 else 0.0
    summary.shortfall = math.inf


@inner
def _add_bulk(model: Model, tangent: Tangent, bulk: Bulk, region: Records, level: int) -> bool:
    buses, summary, kvar_per_kw = model.buses, tangent.summary[0], model.sizing.kvar_per_kw
    if not len(bulk.blocks):
        return True
    s, j = state_of(bulk.flow), adjoint_of(bulk.adjoint)
    gradient, curvature = by_bus(bulk.sums[0]), by_bus(bulk.sums[1])
    for k in range(len(buses)):
        gradient[k] = curvature[k] = 0.0
    for block in range(bulk.starts[level], bulk.starts[level + 1]):
        factors = by_bus(bulk.blocks[block])
        weight, output = factors[bulk.blocks.shape[1] - 1], factors[OUTPUT]
        loss = flow_at(model, tangent.point, factors, s, TOLERANCE_PU)
        if not least(loss < math.inf):
            return False
        summary.loss += total(weight * (loss + differentiate_loss(buses, s, j)))
        lowest_mu = constant(s, 0.0)
        for k in range(len(buses)):
            gradient[k] -= weight * output * (j.pi[k] + kvar_per_kw * j.kappa[k])
            curvature[k] += weight * output * output * j.mu[k]
            lowest_mu = min(lowest_mu, j.mu[k])
        if least(lowest_mu) < 0 and level < len(bulk.rise) - 1:
            summary.shortfall = math.inf  # The mean says nothing certain of its members.
        elif least(lowest_mu) < 0:
            set_reach(tangent.reach, region, model.sizing)
            box, limits = box_of(bulk.box), tangent.v_limits[-1]
            cost = shortfall(buses, s, j.mu, tangent.point, output, kvar_per_kw, tangent.reach, limits, box)
            summary.shortfall += total(where(weight > 0.0, weight * cost, 0.0))
            for k in range(len(buses)):
                tangent.shortfall_per_kw[0, k] += total(weight * box.per_kw[k])
    for k in range(len(buses)):
        tangent.gradient[k] += total(gradient[k])
        tangent.depth[k] += total(curvature[k]) / state_of(tangent.flows[0]).v[k]
    return True
