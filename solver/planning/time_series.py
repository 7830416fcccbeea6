"""One plan through every period. They are dealt to the lanes so that each flow starts near its end."""

import math
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints, Records
from solver.compiler.jit import inner, kernel
from solver.compiler.lanes import WIDTH, aligned, by_bus
from solver.compiler.pointers import by_reference
from solver.compiler.waiting import clock
from solver.flow.demand import Demand
from solver.flow.interface import TOLERANCE_PU, Network
from solver.flow.solution import lowest_stability, read_values, set_controls, set_flows, total_supply_kw
from solver.planning.limits import LIMITS, Bounds, Reading, Rig, measure, new_rig, solve_without
from solver.planning.periods import Periods
from solver.planning.plan import NO_UNITS, Plan

RUN_IN_H = 24
"""Controls remember. So where periods follow each other, each run starts this much earlier."""
_FIGURES = 9
"""The loss, whether controls hunt, the supply, the least stability, and the fields of a Reading not by limit."""


class TimeSeries(NamedTuple):
    units: Records
    loss_kw: Floats
    """By period. Infinite where the flow has no solution."""
    worst: Reading
    """By period."""
    min_voltage_pu: Floats
    """By node."""
    max_voltage_pu: Floats
    controls: Floats
    """By period and control."""
    max_unbalance: Floats
    """By three-phase bus."""
    hunting: int
    """In how many periods the controls do."""
    solve_s: float
    supply_kw: Floats
    """By period, of all sources."""
    stability: Floats
    """By period, the lowest index."""
    demand: Demand
    """With every column that `units` follow."""
    plan: Plan = NO_UNITS


def in_order(hours: Floats) -> bool:
    """Whether periods follow each other in time, or are cases that stand side by side."""
    return bool(hours.max() <= 1 and hours.sum() >= RUN_IN_H - 1e-6)


def in_blocks(by_period: Floats, periods: Ints) -> Floats:
    """(period, column) as (block, column, lane), for the `periods` given by block and lane."""
    blocks = aligned(len(periods), by_period.shape[1], WIDTH)
    blocks[:] = by_period.take(periods, axis=0, mode="clip").transpose(0, 2, 1)
    return blocks


def _in_runs(count: int, day: int) -> Ints:
    """By block and lane: consecutive periods, after a `day` of run-in. Runs of whole days keep the lanes alike."""
    length = math.ceil(count / WIDTH)
    length += -length % day if length > 8 * day else 0
    return np.arange(-day, length)[:, None] + length * np.arange(WIDTH)


def _by_likeness(periods: Periods, has_units: bool) -> Ints:
    """By block and lane, where order does not matter: up and down the net load, in one band of output after another."""
    demand, length = periods.demand, math.ceil(len(periods.hours) / WIDTH)
    net_kw = demand.factors @ np.bincount(demand.draws["column"], demand.draws["p"], demand.factors.shape[1])
    bands = max(math.isqrt(length) * has_units, 1)
    levels = 2**16 // (bands + 1)  # NumPy sorts 16 bits in linear time.
    band = np.ceil(periods.output.clip(0, 1) * (bands * has_units)).astype(np.uint16)
    level = ((net_kw - net_kw.min()) * ((levels - 1) / max(np.ptp(net_kw), 1e-9))).astype(np.uint16)
    order = (band * levels + np.where(band & 1, levels - 1 - level, level)).argsort(kind="stable")
    return np.asarray(order.take(np.arange(length * WIDTH), mode="clip").reshape(length, WIDTH))


def solve_series(
    network: Network, periods: Periods, bounds: Bounds, units: Records, before: TimeSeries | None = None
) -> TimeSeries:
    """`before` is needed under `no_worse`."""
    began, rig, hours = clock(), new_rig(network, periods.demand, bounds), periods.hours
    carried = bool(len(rig.engine.controls)) and in_order(hours)
    run_in = int(hours.cumsum().searchsorted(RUN_IN_H - 1e-6) + 1) if carried else 0
    order = _in_runs(len(hours), run_in) if carried else _by_likeness(periods, len(units) > 0)
    rows = np.empty((_FIGURES + (1 + bounds.no_worse) * len(LIMITS), len(hours)))
    controls, factors = np.empty((len(hours), len(rig.engine.controls))), np.ascontiguousarray(periods.demand.factors)
    extremes = aligned(2, bounds.ends[0] + len(network.elements.three_phase), WIDTH)
    extremes[0] = math.inf
    work = _Work(*(aligned(size, WIDTH) for size in (factors.shape[1], controls.shape[1], bounds.ends[-1], len(rows))))
    given = _Input(order, run_in, factors, units, before.controls if before else controls)
    _solve_series(
        rig, given, rig.engine.controls[: 0 if carried else None].copy(), work, _Output(rows, extremes, controls)
    )
    worst = Reading._make([*rows[4:_FIGURES], rows[_FIGURES:][: len(LIMITS)], rows[-len(LIMITS) :]])
    supply_kw, stability = rows[2:4]
    real = extremes[:, :, : np.count_nonzero(order[run_in] < len(hours))]  # Spare runs repeat the last period.
    low, (high, unbalance) = (
        np.sqrt(real[0, : bounds.ends[0]].min(1)),
        np.split(np.sqrt(real[1].max(1)), bounds.ends[:1]),
    )
    figures = units, rows[0], worst, low, high, controls, unbalance, int(rows[1].sum())
    return TimeSeries(*figures, clock() - began, supply_kw, stability, periods.demand)


class _Input(NamedTuple):
    order: Ints
    """The periods, by block and lane. One that is out of range stands for the nearest, and is not recorded."""
    run_in: int
    """Nor are so many blocks at the start."""
    factors: Floats
    units: Records
    controls_before: Floats


class _Work(NamedTuple):
    """By row and lane, for one block."""

    factors: Floats
    controls_before: Floats
    before: Floats
    readings: Floats


class _Output(NamedTuple):
    readings: Floats
    """By figure and period. `excess` is left out where it is the same as `past`."""
    extremes: Floats
    """The lowest and the highest, of each node's voltage and then of each three-phase bus's unbalance."""
    controls: Floats


@inner
def _gather(by_period: Floats, periods: Ints, by_lane: Floats) -> None:
    for lane in range(WIDTH):
        period = min(max(periods[lane], 0), len(by_period) - 1)
        for column in range(len(by_lane)):
            by_lane[column, lane] = by_period[period, column]


@inner
def _record(periods: Ints, readings: Floats, controls: Floats, out: _Output) -> None:
    for lane in range(WIDTH):
        period = periods[lane]
        if period < len(out.controls):
            for i in range(len(readings)):
                out.readings[i, period] = readings[i, lane]
            for i in range(len(controls)):
                out.controls[period, i] = controls[i, lane]


@kernel
def _solve_series(rig: Rig, given: _Input, start: Floats, work: _Work, out: _Output) -> None:
    """Each period starts with the controls at `start`; or, if that is empty, where the last one left them."""
    rig_, factors, before = by_reference(rig), by_bus(work.factors), by_bus(work.before)
    engine, low, high = rig_.engine, by_bus(out.extremes[0]), by_bus(out.extremes[1])
    for block in range(len(given.order)):
        periods = given.order[block]
        if len(start):
            set_controls(engine, by_bus(start))
        _gather(given.factors, periods, work.factors)
        set_flows(engine, work.factors, given.units)
        loss = engine.solve(TOLERANCE_PU, True)
        if block < given.run_in:
            continue
        if rig.bounds.no_worse:
            _gather(given.controls_before, periods, work.controls_before)
            solve_without(rig_.spare, factors, by_bus(work.controls_before))
            read_values(rig_.spare, rig.bounds.ends, before)
        reading = measure(rig_, factors, before)
        grid = total_supply_kw(engine, rig.bounds.ends), lowest_stability(engine, rig.bounds.ends[0])
        figures = (
            loss,
            engine.hunting(),
            *grid,
            reading.violation,
            reading.deviation_pu,
            reading.min_voltage_pu,
            reading.max_voltage_pu,
            reading.loading,
            *reading.past,
            *reading.excess,
        )
        for i in range(len(work.readings)):
            by_bus(work.readings)[i] = figures[i]
        _record(periods, work.readings, engine.controls, out)
        for e in range(rig.bounds.ends[0]):
            v2 = engine.voltage2(e)
            low[e], high[e] = min(low[e], v2), max(high[e], v2)
        for e in range(rig.bounds.ends[0], out.extremes.shape[1]):
            high[e] = max(high[e], engine.unbalance2(e - rig.bounds.ends[0]))
