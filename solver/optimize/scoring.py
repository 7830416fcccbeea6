"""The fitness of a batch of plans, on whichever engine."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.documents.progress import PENALTY
from feederplan.solver.flow.interface import TOLERANCE_PU
from feederplan.solver.flow.solution import connect, lowest_stability, set_controls, total_supply_kw
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.limits import Bounds, Rig, measure, new_rig, settle
from feederplan.solver.planning.mix import Mix, kvar_per_size, outside, tally
from feederplan.solver.planning.plan import ROUNDING
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries
from feederplan.solver.planning.verdict import has_two_starts

NO_FLOW = 1e6
"""The violation of a plan whose power flow has no solution."""
FITNESS, EXCESS, SIZES = range(3)
"""The rows of `Scorer.sums`. From SIZES on, each group has the sum of its own."""
BOUGHT, SOLD, DEMAND, OUTPUTS = range(4)
"""The columns of `Scorer.members`. From OUTPUTS on, each group has one."""


class Weights(NamedTuple):
    """Those of the objective, over its scale."""

    loss: Floats
    """Of a kW in each representative period."""
    deviation: float
    stability: float
    peak: float
    units: Floats
    """By group and amount. Empty if all are 0."""


class Scorer(NamedTuple):
    rig: Rig
    """It holds the voltages that the next batch starts from."""
    mix: Mix
    factors: Floats
    """By representative period, and column."""
    weights: Weights
    controls: Floats
    """Where they stand in each without new units. They act in the watched periods only."""
    starts: Floats
    """By start, watched period and control: the states from which a plan must hold. The last gives its objective."""
    before: Floats
    """By element, for each watched period. Those come first."""
    members: Floats
    """For each real period, its prices and how its demand and output differ from its representative's. So import,
    export and peak are told apart period by period, and only the loss is merged. Empty if supply does not count."""
    member_starts: Ints
    """By representative period, its first member; and the end."""
    sums: Floats


def new_scorer(chosen: Representatives, bounds: Bounds | None = None) -> Scorer:
    """It judges by the study's own bounds, unless it is given others."""
    study, (_, factors, like), watched, mix = chosen.study, chosen.periods, len(chosen.watched), chosen.mix
    rig, objective = new_rig(study.network, study.periods.demand, bounds or study.bounds), study.objective
    controls = np.ascontiguousarray(study.before.controls[like])
    starts = np.array([controls[:watched]] * (1 + has_two_starts(study.periods, study.before)))
    starts[1:] = rig.engine.controls[:, 0]
    before = chosen.before if study.bounds.no_worse else np.zeros((watched, study.bounds.ends[-1]))
    scale, units = objective.scale, objective.units[mix.groups["number"]]
    weights = Weights(
        loss=objective.loss / scale * chosen.loss_shares,
        deviation=objective.deviation / scale,
        stability=objective.stability / scale,
        peak=objective.peak / scale,
        units=units / scale if units.any() else units[:0],
    )
    sums = aligned(SIZES + len(mix.groups), WIDTH)
    return Scorer(rig, mix, factors, weights, controls, starts, before, *_members(chosen), sums)


def _members(chosen: Representatives) -> tuple[Floats, Ints]:
    objective, demand, groups = chosen.study.objective, chosen.study.periods.demand, chosen.mix.groups
    if not objective.counts_supply:
        return np.zeros((0, OUTPUTS)), np.zeros(len(chosen.periods[0]) + 1, np.int64)
    homes, hours, before = chosen.homes, chosen.study.periods.hours, chosen.study.before
    net_kw = before.supply_kw - before.loss_kw
    net_kw = net_kw - (np.bincount(homes, hours * net_kw) / chosen.periods[0])[homes]
    outputs = (demand.factors - chosen.periods[1][homes])[:, groups["column"]] * groups["kw"]
    members = np.column_stack([objective.bought / objective.scale, objective.sold / objective.scale, net_kw, outputs])
    return np.ascontiguousarray(members[homes.argsort(kind="stable")]), np.r_[0, np.bincount(homes).cumsum()]


@inline
def fitness(score: Lanes, violation: Lanes) -> Lanes:
    """The score of a plan within the limits. Those outside rank by their violation, then by their score."""
    beyond = PENALTY + 1e4 * violation + max(min(score, 1.0), 0.0)
    return where(violation > ROUNDING, beyond, min(score, 0.5 * PENALTY))


def full_fitness(study: Study, mix: Mix | None, after: TimeSeries) -> float:
    """The fitness of a plan by its flow in every period. Without a mix, no limit on its size counts."""
    plan, per_kw = after.plan, study.limits.per_kw
    if after.loss_kw.max() == math.inf:
        return float(fitness(1.0, len(after.loss_kw) * (NO_FLOW + plan.kw.sum() * per_kw)))
    violation = after.worst.violation.max() + (mix.excess(plan, per_kw) if mix else 0)
    return float(fitness(study.terms(after)[0] / study.objective.scale, violation))


@kernel
def score(scorer: Scorer, sites: Ints, sizes: Floats, out: Floats) -> None:
    """Write into `out` the fitness of each plan. Row i of `sites` and `sizes` is plan i: see `solver.planning.mix`.

    The caller keeps each unit on a site of its own and within its size bounds. A batch of up to WIDTH plans
    costs the same as one plan. A battery needs a schedule, and cannot be scored so.
    """
    scorer_ = by_reference(scorer)
    for first in range(0, len(out), WIDTH):
        last = min(first + WIDTH, len(out))
        _score_block(scorer_, sites[first:last], sizes[first:last])
        for lane in range(last - first):
            out[first + lane] = scorer.sums[FITNESS, lane]


@inner
def _score_block(scorer: Scorer, sites: Ints, sizes: Floats) -> None:
    engine, sums, bounds, weights = scorer.rig.engine, by_bus(scorer.sums), scorer.rig.bounds, scorer.weights
    total = _add_up(scorer, sizes)
    objective, violation = sums[FITNESS], sums[EXCESS]
    deviation = peak = zero = where(total > 0.0, 0.0, 0.0)
    lowest = where(total > 0.0, math.inf, math.inf) if weights.stability else peak
    for period in range(len(scorer.factors)):
        factors, watched = by_bus(scorer.factors[period]), period < len(scorer.before)
        engine.set_periods(factors)
        _add_units(scorer, factors, sites, sizes)
        held, loss, largest = by_bus(scorer.controls[period]), zero, zero
        for start in range(len(scorer.starts) if watched else 0):
            set_controls(engine, by_bus(scorer.starts[start, period]))
            loss = settle(engine, held)[0]
            reading = measure(scorer.rig, factors, by_bus(scorer.before[period]))
            violation = violation + where(loss < math.inf, reading.violation, NO_FLOW + total * bounds.per_kw)
            largest = reading.deviation_pu
        if not watched:
            set_controls(engine, held)
            loss = engine.solve(TOLERANCE_PU, False)
            violation = violation + where(loss < math.inf, 0.0, NO_FLOW + total * bounds.per_kw)
        solved = loss < math.inf
        objective = objective + where(solved, weights.loss[period] * loss, 0.0)
        deviation = max(deviation, where(solved, largest, 0.0))
        if len(scorer.members):
            paid, most = _settle(scorer, period, where(solved, total_supply_kw(engine, bounds.ends), 0.0))
            objective, peak = objective + paid, max(peak, most)
        if watched and weights.stability:
            lowest = min(lowest, where(solved, lowest_stability(engine, bounds.ends[0]), 0.0))
    objective = objective + weights.peak * peak - weights.stability * lowest
    sums[FITNESS] = fitness(objective + weights.deviation * deviation, violation)


@inner
def _add_up(scorer: Scorer, sizes: Floats) -> Lanes:
    """Fill `sums` with what depends on the sizes alone. Returns the sum of them all."""
    mix, groups, sums = scorer.mix, scorer.mix.groups, by_bus(scorer.sums)
    for row in range(len(scorer.sums)):
        sums[row] = 0.0
    total = sums[EXCESS]
    for g in range(len(groups)):
        group = groups[g]
        for lane in range(len(sizes)):
            for unit in range(group.first, group.first + group.units):
                scorer.sums[SIZES + g, lane] += sizes[lane, unit]
        sums[EXCESS] += outside(sums[SIZES + g], group.min_total_kw, group.max_total_kw) * scorer.rig.bounds.per_kw
        total = total + sums[SIZES + g]
    for lane in range(len(sizes) if len(scorer.weights.units) else 0):
        scorer.sums[FITNESS, lane] = tally(groups, scorer.weights.units, sizes[lane], 1.0)
    for row in range(len(mix.totals)):
        limit = mix.totals[row]
        for lane in range(len(sizes)):
            counted = tally(groups, mix.weights[row], sizes[lane], 1.0)
            scorer.sums[EXCESS, lane] += outside(counted, limit.low, limit.high) * limit.per_unit
    return total


@inline
def _add_units(scorer: Scorer, factors: Lanes, sites: Ints, sizes: Floats) -> None:
    engine, groups = scorer.rig.engine, scorer.mix.groups
    for g in range(len(groups)):
        group = groups[g]
        first, units, bank, share, kw, kvar = (
            group.first,
            group.units,
            group.bank,
            factors[group.column],
            group.kw,
            group.kvar_per_kw,
        )
        free = group.free_kvar > 0
        for lane in range(len(sizes)):
            for unit in range(units):
                size = sizes[lane, first + unit]
                if free:
                    kvar = kvar_per_size(group, sizes[lane], unit)
                connect(engine, lane, sites[lane, first + unit], bank, share, size * kw, size * kvar)


@inner
def _settle(scorer: Scorer, period: int, supply_kw: Lanes) -> tuple[Lanes, Lanes]:
    """What the supply adds to the score in the real periods that this one stands for, and the most that it is."""
    sums, members = by_bus(scorer.sums), scorer.members
    paid = most = where(supply_kw > 0.0, 0.0, 0.0)
    for row in range(scorer.member_starts[period], scorer.member_starts[period + 1]):
        kw = supply_kw + members[row, DEMAND]
        for g in range(members.shape[1] - OUTPUTS):
            kw = kw - members[row, OUTPUTS + g] * sums[SIZES + g]
        paid = paid + members[row, BOUGHT] * max(kw, 0.0) + members[row, SOLD] * min(kw, 0.0)
        most = max(most, kw)
    return paid, most
