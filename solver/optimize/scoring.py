"""The fitness of plans: for a batch on the reduced problem, and for one plan by its flows in all periods.

A score is the objective's value over `Objective.scale`, and so about 1. A fitness is the score of a plan within the
limits, and a penalty for any other. Lower is better.
"""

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
from feederplan.solver.planning.limits import BROKEN, Bounds, EvaluationContext, measure, new_context, settle
from feederplan.solver.planning.mix import Mix, kvar_per_size, outside, tally
from feederplan.solver.planning.plan import ROUNDING
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries
from feederplan.solver.planning.verdict import has_two_starts

NO_FLOW = 1e6
"""The violation, in pu, of a plan whose power flow has no solution: far more than that of any that has one."""
VIOLATION_WEIGHT = 1e4
"""What a violation of 1 pu adds to a fitness. A score adds at most 1, so it decides only between near equals."""
FITNESS, EXCESS, SIZES = range(3)
"""The rows of `Scorer.sums`. From SIZES on, each group has a row for the sum of its sizes."""
BOUGHT, SOLD, DEMAND, OUTPUTS = range(4)
"""The columns of `Scorer.members`. From OUTPUTS on, each group has a column for its output."""


class Weights(NamedTuple):
    """The weights of `Objective`, divided by its scale."""

    loss: Floats
    """For each representative period, the weight of one kW of loss."""
    deviation: float
    stability: float
    peak: float
    units: Floats
    """The weights by group and amount, as in `Plan.amounts`. It has no rows if all are 0."""


class Scorer(NamedTuple):
    """All that the kernel `score` needs of a reduced problem, with its work arrays."""

    context: EvaluationContext
    """The engine and the bounds. It holds the voltages that the next batch starts from."""
    mix: Mix
    factors: Floats
    """The load and output factors, by representative period and column."""
    weights: Weights
    controls: Floats
    """By representative period, where the controls stand without new units. They act in critical periods only."""
    starts: Floats
    """By start, critical period and control, the states from which a plan must hold. The last gives its objective."""
    before: Floats
    """The values without new units, by critical period and element. The critical periods come first in `factors`."""
    members: Floats
    """For each real period, its prices and how its demand and output differ from its representative's. So import,
    export and peak are told apart period by period, and only the loss is aggregated. It is empty if supply does not
    count."""
    member_starts: Ints
    """For each representative period the row of its first member, and then the number of rows."""
    sums: Floats
    """Work space, by row and lane."""


def new_scorer(reduced: Representatives, bounds: Bounds | None = None) -> Scorer:
    """Return a scorer for the reduced problem. It judges by the study's own bounds, unless it is given others."""
    study, (_, factors, similar), critical, mix = reduced.study, reduced.periods, len(reduced.critical), reduced.mix
    context, objective = new_context(study.network, study.periods.demand, bounds or study.bounds), study.objective
    controls = np.ascontiguousarray(study.before.controls[similar])
    starts = np.array([controls[:critical]] * (1 + has_two_starts(study.periods, study.before)))
    starts[1:] = context.engine.controls[:, 0]
    before = reduced.reference if study.bounds.no_worse else np.zeros((critical, study.bounds.ends[-1]))
    scale, units = objective.scale, objective.units[mix.groups["number"]]
    weights = Weights(
        loss=objective.loss / scale * reduced.loss_shares,
        deviation=objective.deviation / scale,
        stability=objective.stability / scale,
        peak=objective.peak / scale,
        units=units / scale if units.any() else units[:0],
    )
    sums = aligned(SIZES + len(mix.groups), WIDTH)
    return Scorer(context, mix, factors, weights, controls, starts, before, *_members(reduced), sums)


def _members(reduced: Representatives) -> tuple[Floats, Ints]:
    objective, demand, groups = reduced.study.objective, reduced.study.periods.demand, reduced.mix.groups
    if not objective.counts_supply:
        return np.zeros((0, OUTPUTS)), np.zeros(len(reduced.periods.hours) + 1, np.int64)
    clusters, hours, before = reduced.representative_of, reduced.study.periods.hours, reduced.study.before
    net_kw = before.supply_kw - before.loss_kw
    net_kw = net_kw - (np.bincount(clusters, hours * net_kw) / reduced.periods.hours)[clusters]
    outputs = (demand.factors - reduced.periods.factors[clusters])[:, groups["column"]] * groups["kw"]
    members = np.column_stack([objective.bought / objective.scale, objective.sold / objective.scale, net_kw, outputs])
    return np.ascontiguousarray(members[clusters.argsort(kind="stable")]), np.r_[0, np.bincount(clusters).cumsum()]


@inline
def fitness(score: Lanes, violation: Lanes) -> Lanes:
    """Return the score of a plan within the limits. Those outside rank by their violation in pu, then by score."""
    beyond = PENALTY + VIOLATION_WEIGHT * violation + max(min(score, 1.0), 0.0)
    return where(violation > ROUNDING, beyond, min(score, 0.5 * PENALTY))


def magnitude(fitness: float) -> float:
    """Return the size of a fitness without its fixed penalty, which is what a gain is measured against."""
    return abs(fitness - PENALTY if fitness >= PENALTY else fitness)


def full_fitness(study: Study, mix: Mix | None, after: TimeSeries, *, tolerant: bool = False) -> float:
    """Return the fitness of a plan by its flows in every period. Without a mix, no limit on its size counts.

    If `tolerant`, a limit may be passed by the power flow's own tolerance, as the result allows. The heuristics get
    none, since they would use it up.
    """
    plan, per_kw = after.plan, study.limits.per_kw
    if after.loss_kw.max() == math.inf:
        return float(fitness(1.0, len(after.loss_kw) * (NO_FLOW + plan.kw.sum() * per_kw)))
    size_excess = mix.excess(plan, per_kw) if mix else 0.0
    violation = after.worst.violation.max() + size_excess
    if tolerant and after.worst.excess.max() <= BROKEN and size_excess <= BROKEN:
        violation = 0.0
    return float(fitness(study.terms(after)[0] / study.objective.scale, violation))


@kernel
def score(scorer: Scorer, sites: Ints, sizes: Floats, out: Floats) -> None:
    """Write into `out` the fitness of each plan. Row i of `sites` and `sizes` is plan i: see `planning.mix`.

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
    """Score up to WIDTH plans, one in each SIMD lane, into the row FITNESS of `sums`."""
    engine, sums, bounds, weights = scorer.context.engine, by_bus(scorer.sums), scorer.context.bounds, scorer.weights
    total = _add_up(scorer, sizes)
    objective, violation = sums[FITNESS], sums[EXCESS]
    deviation = peak = zero = where(total > 0.0, 0.0, 0.0)
    lowest = where(total > 0.0, math.inf, math.inf) if weights.stability else peak
    for period in range(len(scorer.factors)):
        factors, critical = by_bus(scorer.factors[period]), period < len(scorer.before)
        engine.set_periods(factors)
        _add_units(scorer, factors, sites, sizes)
        held, loss, largest = by_bus(scorer.controls[period]), zero, zero
        for start in range(len(scorer.starts) if critical else 0):
            set_controls(engine, by_bus(scorer.starts[start, period]))
            loss = settle(engine, held)[0]
            reading = measure(scorer.context, factors, by_bus(scorer.before[period]))
            violation = violation + where(loss < math.inf, reading.violation, NO_FLOW + total * bounds.per_kw)
            largest = reading.deviation_pu
        if not critical:
            set_controls(engine, held)
            loss = engine.solve(TOLERANCE_PU, False)
            violation = violation + where(loss < math.inf, 0.0, NO_FLOW + total * bounds.per_kw)
        solved = loss < math.inf
        objective = objective + where(solved, weights.loss[period] * loss, 0.0)
        deviation = max(deviation, where(solved, largest, 0.0))
        if len(scorer.members):
            paid, most = _supply_cost(scorer, period, where(solved, total_supply_kw(engine, bounds.ends), 0.0))
            objective, peak = objective + paid, max(peak, most)
        if critical and weights.stability:
            lowest = min(lowest, where(solved, lowest_stability(engine, bounds.ends[0]), 0.0))
    objective = objective + weights.peak * peak - weights.stability * lowest
    sums[FITNESS] = fitness(objective + weights.deviation * deviation, violation)


@inner
def _add_up(scorer: Scorer, sizes: Floats) -> Lanes:
    """Fill `sums` with what depends on the sizes alone. Return each plan's total size."""
    mix, groups, sums = scorer.mix, scorer.mix.groups, by_bus(scorer.sums)
    for row in range(len(scorer.sums)):
        sums[row] = 0.0
    total = sums[EXCESS]
    for g in range(len(groups)):
        group = groups[g]
        for lane in range(len(sizes)):
            for unit in range(group.first, group.first + group.units):
                scorer.sums[SIZES + g, lane] += sizes[lane, unit]
        sums[EXCESS] += outside(sums[SIZES + g], group.min_total_kw, group.max_total_kw) * scorer.context.bounds.per_kw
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
    """Connect each plan's units in its lane of the engine, at their output under these factors."""
    engine, groups = scorer.context.engine, scorer.mix.groups
    for g in range(len(groups)):
        group = groups[g]
        first, units, no_curve, share, kw, kvar = (
            group.first,
            group.units,
            group.is_shunt_or_storage,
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
                connect(engine, lane, sites[lane, first + unit], no_curve, share, size * kw, size * kvar)


@inner
def _supply_cost(scorer: Scorer, period: int, supply_kw: Lanes) -> tuple[Lanes, Lanes]:
    """Return what the supply adds to the score in the real periods that this one stands for, and its peak in kW."""
    sums, members = by_bus(scorer.sums), scorer.members
    paid = most = where(supply_kw > 0.0, 0.0, 0.0)
    for row in range(scorer.member_starts[period], scorer.member_starts[period + 1]):
        kw = supply_kw + members[row, DEMAND]
        for g in range(members.shape[1] - OUTPUTS):
            kw = kw - members[row, OUTPUTS + g] * sums[SIZES + g]
        paid = paid + members[row, BOUGHT] * max(kw, 0.0) + members[row, SOLD] * min(kw, 0.0)
        most = max(most, kw)
    return paid, most
