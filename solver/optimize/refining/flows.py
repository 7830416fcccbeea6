"""Many flows with the controls held, each in a period of its own and with units of its own, read in full."""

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
from feederplan.solver.planning.study import Study

LOSS, SUPPLY = -2, -1
"""The last two readings. Before them come the elements, and then, if it counts, the stability index by node."""
MOST_READINGS = 3_000_000
"""That are held at once."""


class Units(NamedTuple):
    """By variant, period and unit; or whatever broadcasts to that."""

    sites: Ints
    share: Floats
    """Of its rating, that the unit gives."""
    kw: Floats
    kvar: Floats


class Cases:
    def __init__(self, study: Study) -> None:
        self.study, self._engine, self.evaluations = study, study.network.engine(study.periods.demand), 0
        self.ends = study.limits.ends
        self.readings = self.ends[-1] + self.ends[0] * bool(study.objective.stability) + 2

    def chunks(self, variants: int) -> list[Ints]:
        """The periods, in runs that are small enough to solve at once."""
        count = len(self.study.periods.hours)
        return np.array_split(np.arange(count), min(math.ceil(count * variants * self.readings / MOST_READINGS), count))

    def solve(self, periods: Ints, controls: Floats, banks: Floats, units: Units) -> Floats:
        """By reading, variant and period: in pu and not squared, with powers over the feeder's peak.

        `controls` is by period of the study. The loss is infinite where a flow has no solution.
        """
        study, ends = self.study, self.ends
        shape = np.broadcast_shapes((1, len(periods), len(banks)), *map(np.shape, units))
        count = shape[0] * shape[1]
        placed = np.empty((len(units), *shape))
        for row, part in enumerate(units):
            placed[row] = part
        out = aligned(math.ceil(count / WIDTH), self.readings, WIDTH)
        work = _Work(aligned(study.periods.demand.factors.shape[1], WIDTH), aligned(controls.shape[1], WIDTH))
        states = np.hstack([study.periods.demand.factors[periods], controls[periods]])
        tolerance_pu = 10 * study.network.finest_pu
        _solve(self._engine, ends, tolerance_pu, states, banks, placed.reshape(4, count, len(banks)), work, out)
        self.evaluations += shape[0]
        values = out.transpose(1, 0, 2).reshape(self.readings, -1)[:, :count]
        for squared in (values[: ends[1]], values[ends[2] : ends[3]]):
            np.sqrt(np.maximum(squared, 0), out=squared)
        for powers in (values[ends[1] : ends[2]], values[LOSS:]):
            powers *= study.limits.per_kw
        return values.reshape(self.readings, *shape[:2])


def as_values(bounds: Bounds, readings: Floats) -> Floats:
    """The elements' readings, by element and period, as the engine reads them: squared, and with powers in kW."""
    values, powers = readings**2, slice(*bounds.ends[1:3])
    values[powers] = readings[powers] / bounds.per_kw
    return values


def as_readings(bounds: Bounds, values: Floats) -> Floats:
    """The reverse of `as_values`, for limits. A lower limit that no square can break is minus infinity."""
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
    banks: Floats,
    placed: Floats,
    work: _Work,
    out: Floats,
) -> None:
    """`states` has each period's factors and then its controls. The spare lanes repeat the last case."""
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
            case = min(block * WIDTH + lane, last)
            for unit in range(len(banks)):
                share, kw, kvar = placed[1, case, unit], placed[2, case, unit], placed[3, case, unit]
                connect(engine_, lane, int(placed[0, case, unit]), banks[unit] > 0, share, kw, kvar)
        values = by_bus(out[block])
        values[readings + LOSS] = engine_.solve(tolerance_pu, False)
        values[readings + SUPPLY] = total_supply_kw(engine_, ends)
        read_values(engine_, ends, values)
        for node in range(readings + LOSS - ends[3]):
            values[ends[3] + node] = engine_.stability(node)
