"""One plan through every period, WIDTH periods at a time."""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import Floats, Records, kernel
from solver.lanes import WIDTH, aligned, by_bus
from solver.network import Network
from solver.rules import Reading, Rules, measure
from solver.sweep import DRAW, set_demand, solve, state_of, work_array


class Survey(NamedTuple):
    loss_kw: Floats
    """By period. Infinite where the flow has no solution."""
    worst: Reading
    """By period."""
    min_voltage_pu: Floats
    """By bus."""
    max_voltage_pu: Floats


def in_blocks(by_period: Floats) -> Floats:
    """(period, column) as (block, column, lane). The last period fills the spare lanes."""
    periods, columns = by_period.shape
    blocks = aligned(math.ceil(periods / WIDTH), columns, WIDTH)
    rows = np.minimum(np.arange(len(blocks) * WIDTH), periods - 1)
    blocks[:] = by_period.take(rows, axis=0).reshape(-1, WIDTH, columns).transpose(0, 2, 1)
    return blocks


def survey(network: Network, rules: Rules, draws: Records, units: Records, factors: Floats) -> Survey:
    """Solve each row of `factors` with the new `units` added to the feeder's `draws`."""
    blocks = in_blocks(factors)
    work, before = work_array(network.size, lanes=True), work_array(network.size, lanes=True)
    readings, extremes = np.empty((len(blocks), 1 + len(Reading._fields), WIDTH)), aligned(2, network.size, WIDTH)
    extremes[0] = math.inf
    both = np.concatenate([draws, units], dtype=DRAW)
    _survey(network.buses, network.gauges, rules, draws, both, blocks, work, before, readings, extremes)
    loss_kw, *worst = readings.transpose(1, 0, 2).reshape(-1, len(blocks) * WIDTH)[:, : len(factors)]
    pu2 = network.buses["pu2"]
    return Survey(loss_kw, Reading(*worst), np.sqrt(pu2 * extremes[0].min(1)), np.sqrt(pu2 * extremes[1].max(1)))


@kernel
def _survey(
    buses: Records,
    gauges: Records,
    rules: Rules,
    draws_before: Records,
    draws: Records,
    blocks: Floats,
    work: Floats,
    work_before: Floats,
    readings: Floats,
    extremes: Floats,
) -> None:
    s, before, low, high = state_of(work), state_of(work_before), by_bus(extremes[0]), by_bus(extremes[1])
    for block in range(len(blocks)):
        factors, out = by_bus(blocks[block]), by_bus(readings[block])
        if rules.step_pu < math.inf:
            set_demand(len(buses), draws_before, factors, before)
            solve(buses, before)
        set_demand(len(buses), draws, factors, s)
        out[0] = solve(buses, s)
        out[1], out[2], out[3], out[4], out[5], out[6], out[7] = measure(buses, gauges, rules, s, before.v)
        for k in range(len(buses)):
            low[k], high[k] = min(low[k], s.v[k]), max(high[k], s.v[k])
