"""The power flow of one period on either engine, and the steps that other kernels use to load and read an engine."""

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
    is_shunt_or_storage: bool
    """True for a capacitor or a battery, which follow no inverter curve."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The solved flow of one period."""

    network: Network
    demand: Demand
    loss_kw: float
    values: Floats
    """By element, what `read_values` gives: squared voltages, loadings and unbalances, and reverse power in kW."""
    controls: Floats
    """The taps and capacitor states at which the controls came to rest, of shape (controls,)."""
    detail: Detail


def solve_period(
    network: Network, demand: Demand, units: RecordArray[NewUnit], controls: Floats | None = None, acting: bool = True
) -> Solution | None:
    """Return the flow of the demand's first period with the `units` added, or None if it has no solution.

    The controls start at `controls`, of shape (controls,), or else as the document has them. They move if `acting` is
    true.
    """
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
    """Solve the flows of `block`. Write their values by element to `out`, and their losses in kW to its last row."""
    engine_, rows = by_reference(engine), by_bus(out)
    set_flows(engine_, block, units)
    for _ in range(2):  # The second gives the loss at the settled voltages.
        rows[ends[3]] = engine_.solve(TOLERANCE_PU, acting)
    read_values(engine_, ends, rows)


@inline
def set_flows(engine: Engine, block: Floats, units: RecordArray[NewUnit]) -> None:
    """Load the engine with the same units in WIDTH periods, whose factors `block` has in the shape (columns, WIDTH)."""
    engine.set_periods(by_bus(block))
    for i in range(len(units)):
        unit = units[i]
        for lane in range(WIDTH):
            connect(engine, lane, unit.site, unit.is_shunt_or_storage, block[unit.column, lane], unit.kw, unit.kvar)


@inline
def connect(
    engine: Engine, lane: int, site: int, is_shunt_or_storage: bool, share: float, kw: float, kvar: float
) -> None:
    """Add a unit to one lane, giving `share` of its `kw` and `kvar`. The flag marks a capacitor or a battery."""
    if is_shunt_or_storage:
        engine.add_shunt_or_storage(lane, site, share * kw, share * kvar)
    else:
        engine.add_unit(lane, site, share * kw, share * kvar, kw)


@inline
def total_supply_kw(engine: Engine, ends: tuple[int, ...]) -> Lanes:
    """Return the active power that all sources supply together. `ends` is `Elements.ends`."""
    kw = engine.supply_kw(0)
    for source in range(1, ends[2] - ends[1]):
        kw = kw + engine.supply_kw(source)
    return kw


@inner
def lowest_stability(engine: Engine, nodes: int) -> Lanes:
    """Return the lowest voltage stability index of the engine's `nodes` nodes."""
    lowest = engine.stability(0)
    for node in range(1, nodes):
        lowest = min(lowest, engine.stability(node))
    return lowest


@inline
def set_controls(engine: Engine, controls: Lanes) -> None:
    """Set the engine's taps and capacitor states from `controls`, which has a row for each."""
    own = by_bus(engine.controls)
    for i in range(len(engine.controls)):
        own[i] = controls[i]


@inner
def read_values(engine: Engine, ends: tuple[int, ...], values: Lanes) -> None:
    """Write each element's value in the solved flows to its row of `values`. `ends` is `Elements.ends`.

    Voltages (pu), loadings (shares of the rating) and unbalances are squared. A source's value is its reverse power in
    kW.
    """
    nodes, branches, sources, three_phase = ends
    for e in range(nodes):
        values[e] = engine.voltage2(e)
    for e in range(nodes, branches):
        values[e] = engine.loading2(e - nodes)
    for e in range(branches, sources):
        values[e] = -engine.supply_kw(e - branches)
    for e in range(sources, three_phase):
        values[e] = engine.unbalance2(e - sources)
