"""Many power flows with the controls held, for several variants of a plan in several periods, read in full.

A reading is one value of a flow: a limited element's voltage, reverse power or loading, the loss, or the supply.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.jit import kernel
from feederplan.solver.compiler.lanes import WIDTH, aligned, by_bus
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.interface import Engine
from feederplan.solver.flow.solution import connect, read_values, set_controls, total_supply_kw
from feederplan.solver.planning.limits import Bounds
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study

LOSS, SUPPLY = -2, -1
"""The last two readings. Before them come the elements, and then, if it counts, the stability index by node."""
MOST_READINGS = 3_000_000
"""So many readings, 24 MB of them, are held at once."""
TOLERANCE_FACTOR = 10
"""Finite differences need fine flows, so these are solved to this many times the finest tolerance of the engine."""


class Injections(NamedTuple):
    """The new units of each flow. Each field is by variant, period and unit, or broadcasts to that."""

    sites: Ints
    share: Floats
    """The share of its rating that the unit gives."""
    kw: Floats
    """Its rating, or what a battery gives in that period."""
    kvar: Floats


def injections_of(study: Study, plan: Plan) -> Injections:
    """Return the units of a completed plan in every period of the study, as one variant."""
    share = study.periods.demand.factors[:, np.take(study.periods.columns, plan.groups)]
    kw = np.tile(plan.kw, (len(share), 1))
    kw[:, study.batteries(plan)] = plan.schedules.T
    return Injections(plan.sites[None, None], share[None], kw[None], plan.kvar[None, None])


def without_curves(study: Study, plan: Plan) -> Floats:
    """Return, for each unit, 1 if it follows no inverter curve, as a capacitor or a battery, and otherwise 0."""
    return np.array([not study.groups[number].generates for number in plan.groups], float)


class FlowBatch:
    """An engine for the periods of one study, which counts the variants that it has solved in `evaluations`."""

    def __init__(self, study: Study) -> None:
        self.study, self._engine, self.evaluations = study, study.network.engine(study.periods.demand), 0
        self.ends = study.limits.ends
        self.readings = self.ends[-1] + (self.ends[0] if study.objective.stability else 0) + 2
        """The number of readings of one flow."""

    def chunks(self, variants: int) -> list[Ints]:
        """Return all the periods, in runs that are short enough to solve at once for so many variants."""
        count = len(self.study.periods.hours)
        return np.array_split(np.arange(count), min(math.ceil(count * variants * self.readings / MOST_READINGS), count))

    def solve(self, periods: Ints, controls: Floats, no_curve: Floats, units: Injections) -> Floats:
        """Return the values by reading, variant and period: in pu and not squared, with powers over the feeder's peak.

        `controls` has a row for each period of the study, and `no_curve` is as from `without_curves`.
        The loss is infinite where a flow has no solution.
        """
        study, ends = self.study, self.ends
        shape = np.broadcast_shapes((1, len(periods), len(no_curve)), *map(np.shape, units))
        count = shape[0] * shape[1]
        placed = np.empty((len(units), *shape))
        for row, part in enumerate(units):
            placed[row] = part
        out = aligned(math.ceil(count / WIDTH), self.readings, WIDTH)
        work = _Work(aligned(study.periods.demand.factors.shape[1], WIDTH), aligned(controls.shape[1], WIDTH))
        states = np.hstack([study.periods.demand.factors[periods], controls[periods]])
        tolerance_pu = TOLERANCE_FACTOR * study.network.finest_pu
        _solve(self._engine, ends, tolerance_pu, states, no_curve, placed.reshape(4, count, len(no_curve)), work, out)
        self.evaluations += shape[0]
        values = out.transpose(1, 0, 2).reshape(self.readings, -1)[:, :count]
        for squared in (values[: ends[1]], values[ends[2] : ends[3]]):
            np.sqrt(np.maximum(squared, 0), out=squared)
        for powers in (values[ends[1] : ends[2]], values[LOSS:]):
            powers *= study.limits.per_kw
        return values.reshape(self.readings, *shape[:2])


def as_values(bounds: Bounds, readings: Floats) -> Floats:
    """Return the elements' readings, by element and period, as the engine has them: squared, and powers in kW."""
    values, powers = readings**2, slice(*bounds.ends[1:3])
    values[powers] = readings[powers] / bounds.per_kw
    return values


def as_readings(bounds: Bounds, values: Floats) -> Floats:
    """Undo `as_values`, for limits. A lower limit that no square can break is minus infinity."""
    readings, powers = np.sqrt(values, out=np.full(values.shape, -np.inf), where=values >= 0), slice(*bounds.ends[1:3])
    readings[powers] = values[powers] * bounds.per_kw
    return readings


class _Work(NamedTuple):
    factors: Floats
    controls: Floats


@kernel
def _solve(
    engine: Engine,
    ends: tuple[int, ...],
    tolerance_pu: float,
    states: Floats,
    no_curve: Floats,
    placed: Floats,
    work: _Work,
    out: Floats,
) -> None:
    """Solve the flows WIDTH at a time into `out`, by block, reading and lane. Spare lanes repeat the last flow.

    `states` has each period's factors and then its controls. `placed` is by field of `Injections`, flow and unit.
    """
    engine_, last, columns, readings = by_reference(engine), placed.shape[1] - 1, len(work.factors), out.shape[1]
    for block in range(len(out)):
        for lane in range(WIDTH):
            period = min(block * WIDTH + lane, last) % len(states)
            for column in range(columns):
                work.factors[column, lane] = states[period, column]
            for control in range(len(work.controls)):
                work.controls[control, lane] = states[period, columns + control]
        engine_.set_periods(by_bus(work.factors))
        set_controls(engine_, by_bus(work.controls))
        for lane in range(WIDTH):
            flow = min(block * WIDTH + lane, last)
            for unit in range(len(no_curve)):
                share, kw, kvar = placed[1, flow, unit], placed[2, flow, unit], placed[3, flow, unit]
                connect(engine_, lane, int(placed[0, flow, unit]), no_curve[unit] > 0, share, kw, kvar)
        values = by_bus(out[block])
        values[readings + LOSS] = engine_.solve(tolerance_pu, False)
        values[readings + SUPPLY] = total_supply_kw(engine_, ends)
        read_values(engine_, ends, values)
        for node in range(readings + LOSS - ends[3]):
            values[ends[3] + node] = engine_.stability(node)
