"""One plan through every period. They are dealt to the lanes so that each flow starts near its end."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Floats, Ints, RecordArray
from feederplan.solver.compiler.jit import inner, kernel
from feederplan.solver.compiler.lanes import WIDTH, aligned, by_bus, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.compiler.waiting import clock
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.interface import TOLERANCE_PU, Network
from feederplan.solver.flow.solution import (
    NewUnit,
    lowest_stability,
    read_values,
    set_controls,
    set_flows,
    total_supply_kw,
)
from feederplan.solver.periods.arrays import Periods
from feederplan.solver.planning.extremes import Extreme, new_extremes, note_extremes, worst_values
from feederplan.solver.planning.limits import LIMITS, Bounds, Reading, Rig, measure, new_rig, settle, solve_without
from feederplan.solver.planning.plan import NO_UNITS, Plan

RUN_IN_H = 24
"""Controls remember. So where periods follow each other, each run starts this much earlier."""
MOST_REPEATED = 5e7
"""The flows times elements that may be solved again where a run-in has not brought the controls into step."""
_FIGURES = 9
"""The loss, whether controls hunt, the supply, the least stability, and the fields of a Reading not by limit."""
_BLOCKS_AT_ONCE = 8
"""The blocks of periods in one call of the kernel, where Python has work to do between calls."""

Stop = Callable[[float], bool]
"""Given the largest violation so far, whether to leave the other periods unsolved."""
BaselineValues = Callable[[Ints], Floats]
"""Given periods of shape (blocks, lanes), it returns the values that a plan must not worsen, of shape (blocks,
elements, lanes)."""
_NO_BASELINE = np.zeros((0, 0, WIDTH))


class TimeSeries(NamedTuple):
    units: RecordArray[NewUnit]
    loss_kw: Floats
    """By period. Infinite where the flow has no solution."""
    worst: Reading
    """By period."""
    extremes: RecordArray[Extreme]
    """See `solver.planning.extremes`."""
    controls: Floats
    """By period and control."""
    hunting: NDArray[np.bool_]
    """By period, whether the controls never come to rest."""
    solve_s: float
    supply_kw: Floats
    """By period, of all sources."""
    stability: Floats
    """By period, the lowest index."""
    demand: Demand
    """With every column that `units` follow."""
    bounds: Bounds
    """Those that `worst` is judged by."""
    plan: Plan = NO_UNITS
    other_start: "TimeSeries | None" = None
    """Where periods stand side by side, the same with the controls starting from the other of their two states."""

    @property
    def violation(self) -> float:
        """The largest of any period. It is infinite if a flow has no solution."""
        return _violation(self.loss_kw, self.worst.violation)

    @property
    def solved(self) -> NDArray[np.bool_]:
        """By period, whether its flow was reached before any stop, and has a solution."""
        return np.asarray((self.worst.max_voltage_pu > 0) & (self.loss_kw < math.inf))

    @property
    def min_voltage_pu(self) -> Floats:
        """By node, like the highest."""
        return np.sqrt(worst_values(self.extremes)[0][: self.bounds.ends[0]])

    @property
    def max_voltage_pu(self) -> Floats:
        return np.sqrt(worst_values(self.extremes)[1][: self.bounds.ends[0]])

    @property
    def max_unbalance(self) -> Floats:
        """By three-phase bus."""
        return np.sqrt(worst_values(self.extremes)[1][self.bounds.ends[2] :])


def _violation(loss_kw: Floats, violation: Floats) -> float:
    return math.inf if loss_kw.max() == math.inf else float(violation.max())


def in_order(hours: Floats) -> bool:
    """Whether periods follow each other in time, or are cases that stand side by side."""
    return bool(hours.max() <= 1 and hours.sum() >= RUN_IN_H - 1e-6)


def in_blocks(by_period: Floats, periods: Ints) -> Floats:
    """(period, column) as (block, column, lane), for the `periods` given by block and lane."""
    blocks = aligned(len(periods), by_period.shape[1], WIDTH)
    blocks[:] = by_period.take(periods, axis=0, mode="clip").transpose(0, 2, 1)
    return blocks


def _in_runs(count: int, day: int) -> Ints:
    """By block and lane: runs of whole days, each after a `day` of run-in. That of the first day is the day itself."""
    length = day * math.ceil(count / day / WIDTH)
    order = np.arange(-day, length)[:, None] + length * np.arange(WIDTH)
    return np.where(order < 0, order + day, order)


def _by_likeness(periods: Periods, has_units: bool) -> Ints:
    """By block and lane, where order does not matter: up and down the net load, in one band of output after another."""
    demand, length = periods.demand, math.ceil(len(periods.hours) / WIDTH)
    net_kw = demand.factors @ np.bincount(demand.draws["column"], demand.draws["p"], demand.factors.shape[1])
    bands = max(math.isqrt(length) * has_units, 1)
    levels = 2**16 // (bands + 1)  # NumPy sorts 16 bits in linear time.
    band = np.ceil(periods.output.clip(0, 1) * (bands * has_units)).astype(np.uint16)
    level = ((net_kw - net_kw.min()) * ((levels - 1) / max(np.ptp(net_kw), 1e-9))).astype(np.uint16)
    order = (band * levels + np.where(band & 1, levels - 1 - level, level)).argsort(kind="stable")
    spare = np.full(length * WIDTH - len(order), order[-1] + len(order))
    return np.concatenate([order, spare]).reshape(length, WIDTH)


def solve_series(
    network: Network,
    periods: Periods,
    bounds: Bounds,
    units: RecordArray[NewUnit],
    before: TimeSeries | None = None,
    start: Floats | None = None,
    stop: Stop | None = None,
    baseline: BaselineValues | None = None,
) -> TimeSeries:
    """`before` has the flows without the units, which `no_worse` needs and by which hunting controls are held.

    Where periods stand side by side, the controls start as documented, or at `start`, by period and control.
    """
    began, rig, hours = clock(), new_rig(network, periods.demand, bounds), periods.hours
    controls, factors = rig.engine.controls, np.ascontiguousarray(periods.demand.factors)
    carried = bool(len(controls)) and in_order(hours)
    start = controls.T[: int(not carried)].copy() if start is None else start
    given = _Input(factors, np.ascontiguousarray(hours), units, start, before.controls if before else start[:0])
    sizes = factors.shape[1], len(controls), len(controls), bounds.ends[-1], _FIGURES + 2 * len(LIMITS), 2
    work = _Work(*(aligned(size, WIDTH) for size in sizes))

    def solve(order: Ints, run_in: bool = False) -> tuple[_Output, bool]:
        """And whether it was stopped."""
        rows = np.zeros((_FIGURES + (1 if bounds.as_stated else 2) * len(LIMITS), 0 if run_in else len(hours)))
        out = _Output(rows, new_extremes(bounds), np.zeros((rows.shape[1], len(controls))))
        at_once = _BLOCKS_AT_ONCE if stop or baseline else len(order)
        for first in range(0, len(order), at_once):
            blocks = order[first : first + at_once]
            _solve_series(rig, given, blocks, baseline(blocks) if baseline and not run_in else _NO_BASELINE, work, out)
            if stop and not run_in and stop(_violation(rows[0], rows[4])):
                return out, True
        return out, False

    if carried:
        out = _solve_in_order(solve, controls, hours, bounds.ends[-1])
    else:
        out, _ = solve(_by_likeness(periods, len(units) > 0))
    rows = out.readings
    worst = Reading._make([*rows[4:_FIGURES], rows[_FIGURES:][: len(LIMITS)], rows[-len(LIMITS) :]])
    figures = units, rows[0], worst, out.extremes, out.controls, rows[1] > 0
    return TimeSeries(*figures, clock() - began, rows[2], rows[3], periods.demand, bounds)


def _solve_in_order(
    solve: Callable[..., tuple["_Output", bool]], controls: Floats, hours: Floats, elements: int
) -> "_Output":
    """Solve the runs side by side, so that the engine's `controls` pass from each period to the next.

    A day of run-in mostly brings a run's controls to where the run before it ends. If it has not, the runs are solved
    again from those ends, until they join up or the work allowed for that is spent.
    """
    day = int(hours.cumsum().searchsorted(RUN_IN_H - 1e-6) + 1)
    run_in, order = np.split(_in_runs(len(hours), day), [day])
    later = np.flatnonzero(order[0] < len(hours))[1:]
    solve(run_in, run_in=True)
    for _ in range(1 + int(MOST_REPEATED / (order.size * elements))):
        starts = controls.copy()
        out, stopped = solve(order)
        ends = out.controls[order[0, later] - 1].T
        if stopped or np.allclose(starts[:, later], ends):
            break
        starts[:, later] = ends
        controls[:] = starts
    return out


class _Input(NamedTuple):
    factors: Floats
    hours: Floats
    units: RecordArray[NewUnit]
    start: Floats
    """By period and control, or one row for all. Without rows, controls start where the last period left them."""
    controls_before: Floats
    """Likewise, where they stand without the units. It has no rows if these are those flows."""


class _Work(NamedTuple):
    """By row and lane, for one block."""

    factors: Floats
    start: Floats
    controls_before: Floats
    before: Floats
    readings: Floats
    when: Floats
    """The period, and its hours."""


class _Output(NamedTuple):
    """It has no periods during a run-in."""

    readings: Floats
    """By figure and period. `excess` is left out where it is the same as `past`."""
    extremes: RecordArray[Extreme]
    controls: Floats


@inner
def _gather(by_period: Floats, periods: Ints, by_lane: Floats) -> None:
    for lane in range(WIDTH if len(by_period) and len(by_lane) else 0):
        period = periods[lane] if periods[lane] < len(by_period) else periods[lane] % len(by_period)
        for column in range(len(by_lane)):
            by_lane[column, lane] = by_period[period, column]


@inner
def _record(periods: Ints, hours: Floats, work: _Work, controls: Floats, out: _Output) -> None:
    for lane in range(WIDTH):
        period = periods[lane]
        work.when[0, lane], work.when[1, lane] = period, hours[period] if period < len(hours) else 0.0
        if period < len(hours):
            for i in range(len(out.readings)):
                out.readings[i, period] = work.readings[i, lane]
            for i in range(len(controls)):
                out.controls[period, i] = controls[i, lane]


@kernel
def _solve_series(rig: Rig, given: _Input, order: Ints, baseline: Floats, work: _Work, out: _Output) -> None:
    """`order` has the periods by block and lane. One past the last wraps round, fills a lane, and is not recorded."""
    rig_, factors, before, when = by_reference(rig), by_bus(work.factors), by_bus(work.before), by_bus(work.when)
    engine = rig_.engine
    for block in range(len(order)):
        periods = order[block]
        _gather(given.factors, periods, work.factors)
        _gather(given.start, periods, work.start)
        _gather(given.controls_before, periods, work.controls_before)
        set_flows(engine, work.factors, given.units)
        if len(given.start):
            set_controls(engine, by_bus(work.start))
        if len(given.controls_before):
            loss, hunting = settle(engine, by_bus(work.controls_before))
        else:
            loss, hunting = engine.solve(TOLERANCE_PU, True), engine.hunting()
        if not len(out.controls):
            continue
        if len(baseline):
            before = by_bus(baseline[block])
        elif rig.bounds.no_worse:
            solve_without(rig_.spare, factors, by_bus(work.controls_before))
            read_values(rig_.spare, rig.bounds.ends, before)
        reading = measure(rig_, factors, before)
        grid = total_supply_kw(engine, rig.bounds.ends), lowest_stability(engine, rig.bounds.ends[0])
        figures = (
            loss,
            hunting,
            *grid,
            reading.violation,
            reading.deviation_pu,
            reading.min_voltage_pu,
            reading.max_voltage_pu,
            reading.loading,
            *reading.past,
            *reading.excess,
        )
        for i in range(len(out.readings)):
            by_bus(work.readings)[i] = figures[i]
        _record(periods, given.hours, work, engine.controls, out)
        note_extremes(rig_, before, when[0], where(loss < math.inf, when[1], 0.0), out.extremes)
