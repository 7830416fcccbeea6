"""The problem as search kernels see it, and the fitness of a batch of plans."""

import math
from typing import NamedTuple

import numpy as np

from solver.demand import OUTPUT
from solver.jit import Floats, Ints, Records, inline, inner, kernel
from solver.lanes import WIDTH, Lanes, aligned, by_bus, where
from solver.progress import PENALTY
from solver.rules import Rules, measure
from solver.sample import Sample
from solver.sizing import Sizing
from solver.study import NO_UNITS, Plan
from solver.sweep import constant, set_demand, solve, state_of, work_array

ROUNDING = 1e-12
"""A violation this small is the rounding of a value that stands exactly at its limit."""
NO_FLOW = 1e6
"""The violation of a plan whose power flow has no solution."""


class Model(NamedTuple):
    buses: Records
    gauges: Records
    draws: Records
    rules: Rules
    sizing: Sizing
    factors: Floats
    """By period of the sample, and column."""
    loss_weights: Floats
    """What a kW of loss in each of those periods adds to the objective."""
    deviation_weight: float
    v_before: Floats
    """Without new units, by bus, for each watched period. Those come first."""


class Found(NamedTuple):
    """What a search ends with."""

    plan: Plan
    """The best one, or the closest to the limits."""
    evaluations: int
    lower_bound: float | None = None
    """Infinite when no plan is feasible."""
    stopped: bool = False
    """The watcher asked for the end."""
    notes: tuple[str, ...] = ()


def relative_gap(objective: float, lower_bound: float) -> float:
    """A difference that is all rounding is no gap, even beside an objective of 0."""
    return (objective - lower_bound) / objective if objective - lower_bound > ROUNDING else 0.0


def compile_model(sample: Sample) -> Model:
    study, (hours, factors) = sample.study, sample.periods
    network, weight = study.network, study.problem.loss_weight
    solutions = [study.peak if t == study.peak_period else study.solve(NO_UNITS, t) for t in sample.watched]
    return Model(
        buses=network.buses,
        gauges=network.gauges,
        draws=study.periods.demand.draws,
        rules=study.rules,
        sizing=sample.sizing,
        factors=factors,
        loss_weights=weight * hours / study.energy_kwh(study.before.loss_kw),
        deviation_weight=float(1 - weight),
        v_before=np.array([solution.v for solution in solutions if solution]),
    )


class Scratch(NamedTuple):
    """Room for `score`. It also holds the voltages that the next batch starts from."""

    work: Floats
    sums: Floats


def scratch_for(model: Model) -> Scratch:
    return Scratch(work_array(len(model.buses), lanes=True), aligned(2, WIDTH))


@inline
def fitness(objective: Lanes, violation: Lanes) -> Lanes:
    """The objective of a plan within the limits. Those outside rank by their violation, then by their objective."""
    return where(violation > ROUNDING, PENALTY + 1e4 * violation + min(objective, 1.0), min(objective, 0.5 * PENALTY))


@inline
def total_violation(model: Model, total_kw: Lanes) -> Lanes:
    sizing = model.sizing
    return (max(total_kw - sizing.max_total_kw, 0.0) + max(sizing.min_total_kw - total_kw, 0.0)) * model.rules.per_kw


@kernel
def score(model: Model, scratch: Scratch, buses: Ints, kw: Floats, out: Floats) -> None:
    """Write into `out` the fitness of each plan. Row i of `buses` and `kw` is plan i, with one column a unit.

    The caller keeps each unit on a site of its own and within its size bounds. A batch of up to WIDTH plans
    costs the same as one plan.
    """
    for first in range(0, len(out), WIDTH):
        last = min(first + WIDTH, len(out))
        _score_block(model, scratch, buses[first:last], kw[first:last])
        for lane in range(last - first):
            out[first + lane] = scratch.sums[1, lane]


@inner
def _score_block(model: Model, scratch: Scratch, buses: Ints, kw: Floats) -> None:
    s, sums = state_of(scratch.work), by_bus(scratch.sums)
    p, q, kvar_per_kw = scratch.work[0], scratch.work[1], model.sizing.kvar_per_kw
    sums[0] = 0.0
    for lane in range(len(kw)):
        for unit in range(kw.shape[1]):
            scratch.sums[0, lane] += kw[lane, unit]
    violation = total_violation(model, sums[0])
    objective = deviation = constant(s, 0.0)
    for period in range(len(model.factors)):
        set_demand(len(model.buses), model.draws, by_bus(model.factors[period]), s)
        output = model.factors[period, OUTPUT]
        for lane in range(len(kw)):
            for unit in range(kw.shape[1]):
                p[buses[lane, unit], lane] -= output * kw[lane, unit]
                q[buses[lane, unit], lane] -= output * kw[lane, unit] * kvar_per_kw
        loss = solve(model.buses, s)
        solved = loss < math.inf
        objective = objective + where(solved, model.loss_weights[period] * loss, 0.0)
        violation = violation + where(solved, 0.0, NO_FLOW + sums[0] * model.rules.per_kw)
        if period < len(model.v_before):
            reading = measure(model.buses, model.gauges, model.rules, s, by_bus(model.v_before[period]))
            deviation = max(deviation, where(solved, reading.deviation_pu, 0.0))
            violation = violation + where(solved, reading.violation, 0.0)
    sums[1] = fitness(objective + model.deviation_weight * deviation, violation)
