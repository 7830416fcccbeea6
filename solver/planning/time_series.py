"""The quasi-static time series of one plan: its power flow in every period.

A block is WIDTH periods that are solved at once, one in each SIMD lane. Periods are ordered over the blocks so that
each flow warm-starts from a similar one.
"""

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
from feederplan.solver.planning.limits import (
    LIMITS,
    Bounds,
    EvaluationContext,
    Reading,
    measure,
    new_context,
    settle,
    solve_without,
)
from feederplan.solver.planning.plan import NO_UNITS, Plan

RUN_IN_H = 24
"""Controls have memory. So where periods follow each other, each lane starts this many hours before its first."""
MOST_REPEATED = 5e7
"""The flows times elements that may be solved again where a run-in has not brought the controls into step."""
_ROUNDING_H = 1e-6
"""Periods whose lengths add up to within this of a day make a day."""
_FLAT_KW = 1e-9
"""A net load whose range is below this is constant."""
_LOSS, _HUNTING, _SUPPLY, _STABILITY, _VIOLATION = range(5)
"""The first rows of `_Output.readings`. From _VIOLATION on, the rows are the fields of a Reading."""
_FIGURES = 9
"""The number of rows before those that have one for each limit."""
_BLOCKS_AT_ONCE = 8
"""The blocks of periods in one call of the kernel, where Python has work to do between calls."""

Stop = Callable[[float], bool]
"""Given the largest violation so far, whether to leave the other periods unsolved."""
BaselineValues = Callable[[Ints], Floats]
"""Given periods of shape (blocks, lanes), it returns the values that a plan must not worsen, of shape (blocks,
elements, lanes)."""
_NO_BASELINE = np.zeros((0, 0, WIDTH))


class TimeSeries(NamedTuple):
    """One plan's flows in every period, and how they measure up to the limits."""

    units: RecordArray[NewUnit]
    """The injections of the plan's assets."""
    loss_kw: Floats
    """The loss, of shape (periods,). It is infinite where the flow has no solution."""
    worst: Reading
    """The worst of each quantity over the feeder, in each period."""
    extremes: RecordArray[Extreme]
    """The worst of each element over the periods, of shape (3, elements), with the rows LOW, HIGH and STEP."""
    controls: Floats
    """Where the taps and the switched capacitors come to rest, of shape (periods, controls)."""
    hunting: NDArray[np.bool_]
    """Whether the controls never come to rest, of shape (periods,)."""
    solve_s: float
    supply_kw: Floats
    """What all sources together supply, of shape (periods,)."""
    stability: Floats
    """The lowest voltage stability index of any node, of shape (periods,)."""
    demand: Demand
    """The feeder's demand, with every column that the `units` follow."""
    bounds: Bounds
    """The bounds by which `worst` is judged."""
    plan: Plan = NO_UNITS
    other_start: "TimeSeries | None" = None
    """For periods with no order in time, the same flows with the controls starting from their other state."""

    @property
    def violation(self) -> float:
        """The largest violation of any period, in per unit. It is infinite if a flow has no solution."""
        return _violation(self.loss_kw, self.worst.violation)

    @property
    def solved(self) -> NDArray[np.bool_]:
        """Whether each period's flow was reached before any stop and has a solution, of shape (periods,)."""
        return np.asarray((self.worst.max_voltage_pu > 0) & (self.loss_kw < math.inf))

    @property
    def min_voltage_pu(self) -> Floats:
        """Each node's lowest voltage in any period, of shape (nodes,)."""
        return np.sqrt(worst_values(self.extremes)[0][: self.bounds.ends[0]])

    @property
    def max_voltage_pu(self) -> Floats:
        """Each node's highest voltage in any period, of shape (nodes,)."""
        return np.sqrt(worst_values(self.extremes)[1][: self.bounds.ends[0]])

    @property
    def max_unbalance(self) -> Floats:
        """Each three-phase bus's highest ratio of negative to positive sequence voltage in any period."""
        return np.sqrt(worst_values(self.extremes)[1][self.bounds.ends[2] :])


def _violation(loss_kw: Floats, violation: Floats) -> float:
    return math.inf if loss_kw.max() == math.inf else float(violation.max())


def is_chronological(hours: Floats) -> bool:
    """Return whether periods of these lengths follow each other in time, or else are independent cases.

    They follow each other if none is longer than an hour and they make at least a day.
    """
    return bool(hours.max() <= 1 and hours.sum() >= RUN_IN_H - _ROUNDING_H)


def periods_a_day(hours: Floats) -> int:
    """Return how many of these periods, which follow each other in time, make the first day."""
    return int(hours.cumsum().searchsorted(RUN_IN_H - _ROUNDING_H) + 1)


def in_periods(baseline: BaselineValues, periods: Ints) -> Floats:
    """Return the baseline's values in any number of periods, of shape (periods, elements)."""
    blocks = baseline(np.resize(periods, (math.ceil(len(periods) / WIDTH), WIDTH)))
    return np.concatenate(list(blocks.swapaxes(1, 2)))[: len(periods)]


def in_blocks(by_period: Floats, periods: Ints) -> Floats:
    """Gather an array of shape (periods, columns) into one of shape (blocks, columns, lanes).

    `periods` has shape (blocks, lanes). One that is past the last reads the last.
    """
    blocks = aligned(len(periods), by_period.shape[1], WIDTH)
    blocks[:] = by_period.take(periods, axis=0, mode="clip").transpose(0, 2, 1)
    return blocks


def _in_runs(count: int, day: int) -> Ints:
    """Return periods of shape (blocks, lanes) in which each lane runs through whole days of `day` periods.

    Each lane begins with the day before its own, as a run-in. The first day is its own run-in.
    """
    length = day * math.ceil(count / day / WIDTH)
    order = np.arange(-day, length)[:, None] + length * np.arange(WIDTH)
    return np.where(order < 0, order + day, order)


def _by_likeness(periods: Periods, has_units: bool) -> Ints:
    """Return periods of shape (blocks, lanes), sorted so that each flow is close to the one before it in its lane.

    The order goes up and down the net load, in one band of the new units' output after another.
    """
    demand, length = periods.demand, math.ceil(len(periods.hours) / WIDTH)
    net_kw = demand.factors @ np.bincount(demand.net["column"], demand.net["p"], demand.factors.shape[1])
    bands = math.isqrt(length) if has_units else 1
    levels = 2**16 // (bands + 1)  # NumPy sorts 16 bits in linear time.
    band = np.ceil(periods.output.clip(0, 1) * (bands if has_units else 0)).astype(np.uint16)
    level = ((net_kw - net_kw.min()) * ((levels - 1) / max(np.ptp(net_kw), _FLAT_KW))).astype(np.uint16)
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
    """Solve every period with these `units` connected, and measure the flows against the `bounds`.

    `before` has the flows without the plan, which `no_worse` needs and by which hunting controls are held. Under
    `no_worse` the values without the plan are solved on this network, unless a `baseline` gives them.

    In periods with no order in time, the controls start as documented, or at `start`, of shape (periods, controls).
    """
    began, context, hours = clock(), new_context(network, periods.demand, bounds), periods.hours
    controls, factors = context.engine.controls, np.ascontiguousarray(periods.demand.factors)
    carried = bool(len(controls)) and is_chronological(hours)
    start = controls.T[: 0 if carried else 1].copy() if start is None else start
    given = _Input(factors, np.ascontiguousarray(hours), units, start, before.controls if before else start[:0])
    sizes = factors.shape[1], len(controls), len(controls), bounds.ends[-1], _FIGURES + 2 * len(LIMITS), 2
    work = _Work(*(aligned(size, WIDTH) for size in sizes))

    def solve(order: Ints, run_in: bool = False) -> tuple[_Output, bool]:
        """Solve the periods in `order`. Return their figures, and whether `stop` ended it early."""
        rows = np.zeros((_FIGURES + (1 if bounds.as_stated else 2) * len(LIMITS), 0 if run_in else len(hours)))
        out = _Output(rows, new_extremes(bounds), np.zeros((rows.shape[1], len(controls))))
        at_once = _BLOCKS_AT_ONCE if stop or baseline else len(order)
        for first in range(0, len(order), at_once):
            blocks = order[first : first + at_once]
            _solve_series(
                context, given, blocks, baseline(blocks) if baseline and not run_in else _NO_BASELINE, work, out
            )
            if stop and not run_in and stop(_violation(rows[_LOSS], rows[_VIOLATION])):
                return out, True
        return out, False

    if carried:
        out = _solve_in_order(solve, controls, hours, bounds.ends[-1])
    else:
        out, _ = solve(_by_likeness(periods, len(units) > 0))
    rows = out.readings
    worst = Reading._make([*rows[_VIOLATION:_FIGURES], rows[_FIGURES:][: len(LIMITS)], rows[-len(LIMITS) :]])
    figures = units, rows[_LOSS], worst, out.extremes, out.controls, rows[_HUNTING] > 0
    return TimeSeries(*figures, clock() - began, rows[_SUPPLY], rows[_STABILITY], periods.demand, bounds)


def _solve_in_order(
    solve: Callable[..., tuple["_Output", bool]], controls: Floats, hours: Floats, elements: int
) -> "_Output":
    """Solve a run of days in each lane, so that the engine's `controls` pass from each period to the next.

    A day of run-in mostly brings a run's controls to where the run before it ends. If it has not, the runs are solved
    again from those ends, until they join up or the work allowed for that is spent.
    """
    day = periods_a_day(hours)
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
    """What the kernel reads in every block."""

    factors: Floats
    hours: Floats
    units: RecordArray[NewUnit]
    start: Floats
    """The controls' first states, of shape (periods or 1, controls). With no rows, they carry on from the last
    period."""
    controls_before: Floats
    """Their states without the plan, of shape (periods, controls). It has no rows while the baseline itself is
    solved."""


class _Work(NamedTuple):
    """The kernel's scratch arrays for one block, each of shape (rows, lanes)."""

    factors: Floats
    start: Floats
    controls_before: Floats
    before: Floats
    readings: Floats
    when: Floats
    """Two rows: each lane's period, and its hours."""


class _Output(NamedTuple):
    """What the kernel writes. During a run-in it has no periods, and nothing is written."""

    readings: Floats
    """The figures, of shape (figures, periods). `excess` is left out where it is the same as `past`."""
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
def _solve_series(
    context: EvaluationContext, given: _Input, order: Ints, baseline: Floats, work: _Work, out: _Output
) -> None:
    """Solve and measure the periods in `order`, of shape (blocks, lanes).

    A period past the last wraps round, fills a lane, and is not recorded. `baseline` has no blocks, or what
    `BaselineValues` returns for `order`.
    """
    context_, factors, before, when = (
        by_reference(context),
        by_bus(work.factors),
        by_bus(work.before),
        by_bus(work.when),
    )
    engine = context_.engine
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
        elif context.bounds.no_worse:
            solve_without(context_.without_units, factors, by_bus(work.controls_before))
            read_values(context_.without_units, context.bounds.ends, before)
        reading = measure(context_, factors, before)
        grid = total_supply_kw(engine, context.bounds.ends), lowest_stability(engine, context.bounds.ends[0])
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
        note_extremes(context_, before, when[0], where(loss < math.inf, when[1], 0.0), out.extremes)
