"""One period solved on its own, by whichever engine."""

import math
from dataclasses import dataclass

from feederplan.solver.arrays import Floats, Int32, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.interface import TOLERANCE_PU, Detail, Engine, Network


class NewUnit(Record):
    """A generator, load, capacitor or battery that a plan adds to the feeder."""

    site: int
    """Its row in `Network.sites`."""
    kw: float
    """The active power that it injects at a factor of 1. For a generator, this is its rating."""
    kvar: float
    """The reactive power that it injects at a factor of 1. For a capacitor, this is at a voltage of 1 pu."""
    column: Int32
    """The column of `Demand.factors` that multiplies both powers in each period."""
    bank: bool
    """True for a capacitor or a battery, which follow no inverter curve."""


UNIT = NewUnit.dtype


@dataclass(frozen=True, eq=False)
class Solution:
    network: Network
    demand: Demand
    loss_kw: float
    values: Floats
    """By element, as the engine reads them: squared, or the kW taken back."""
    controls: Floats
    """Where they came to rest."""
    detail: Detail


def solve_period(
    network: Network, demand: Demand, units: RecordArray[NewUnit], controls: Floats | None = None, acting: bool = True
) -> Solution | None:
    """The flow of the demand's first period, if it has one. Controls start at `controls`, or as documented."""
    engine, ends, block = network.engine(demand), network.elements.ends, demand.factors[0, :, None].repeat(WIDTH, 1)
    if controls is not None:
        engine.controls[:] = controls[:, None]
    out = aligned(ends[-1] + 1, WIDTH)
    _solve(engine, ends, block, units, acting, out)
    if (loss_kw := float(out[-1, 0])) == math.inf:
        return None
    detail = network.detail(engine, demand, loss_kw)
    return Solution(network, demand, loss_kw, out[:-1, 0].copy(), engine.controls[:, 0].copy(), detail)


@kernel
def _solve(
    engine: Engine, ends: tuple[int, ...], block: Floats, units: RecordArray[NewUnit], acting: bool, out: Floats
) -> None:
    engine_, rows = by_reference(engine), by_bus(out)
    set_flows(engine_, block, units)
    for _ in range(2):  # The second gives the loss at the settled voltages.
        rows[ends[3]] = engine_.solve(TOLERANCE_PU, acting)
    read_values(engine_, ends, rows)


@inline
def set_flows(engine: Engine, block: Floats, units: RecordArray[NewUnit]) -> None:
    """The same units in WIDTH periods, whose factors `block` has by column and lane."""
    engine.set_periods(by_bus(block))
    for i in range(len(units)):
        unit = units[i]
        for lane in range(WIDTH):
            connect(engine, lane, unit.site, unit.bank, block[unit.column, lane], unit.kw, unit.kvar)


@inline
def connect(engine: Engine, lane: int, site: int, bank: bool, share: float, kw: float, kvar: float) -> None:
    """A unit that gives this share of its rating."""
    if bank:
        engine.add_bank(lane, site, share * kw, share * kvar)
    else:
        engine.add_unit(lane, site, share * kw, share * kvar, kw)


@inline
def total_supply_kw(engine: Engine, ends: tuple[int, ...]) -> Lanes:
    kw = engine.supply_kw(0)
    for source in range(1, ends[2] - ends[1]):
        kw = kw + engine.supply_kw(source)
    return kw


@inner
def lowest_stability(engine: Engine, nodes: int) -> Lanes:
    lowest = engine.stability(0)
    for node in range(1, nodes):
        lowest = min(lowest, engine.stability(node))
    return lowest


@inline
def set_controls(engine: Engine, controls: Lanes) -> None:
    own = by_bus(engine.controls)
    for i in range(len(engine.controls)):
        own[i] = controls[i]


@inner
def read_values(engine: Engine, ends: tuple[int, ...], values: Lanes) -> None:
    nodes, gauges, sources, three_phase = ends
    for e in range(nodes):
        values[e] = engine.voltage2(e)
    for e in range(nodes, gauges):
        values[e] = engine.loading2(e - nodes)
    for e in range(gauges, sources):
        values[e] = -engine.supply_kw(e - gauges)
    for e in range(sources, three_phase):
        values[e] = engine.unbalance2(e - sources)
