"""The sweep as an engine: see `solver.flow.interface.Engine`. Nodes and sites are the buses."""

from typing import NamedTuple

from feederplan.solver.arrays import Floats, Ints, RecordArray
from feederplan.solver.compiler.jit import inline
from feederplan.solver.compiler.lanes import Lanes, by_bus, where
from feederplan.solver.flow.demand import BusDemand
from feederplan.solver.flow.interface import STABLE
from feederplan.solver.flow.sweep.batch import Batch, own_rows, set_demand, solve
from feederplan.solver.flow.sweep.kernel import RatedEnd, at_gauge


class Sweep(NamedTuple):
    batch: Batch
    further_draws: RecordArray[BusDemand]
    gauges: RecordArray[RatedEnd]
    first_gauges: Ints
    """Where each rated branch's one or two gauges start, and the end."""
    sources: Ints
    pu2: Floats
    controls: Floats
    """There are none."""

    @inline
    def state(self) -> Floats:
        return self.batch.v

    @inline
    def set_periods(self, factors: Lanes) -> None:
        set_demand(self.batch, self.further_draws, factors)

    @inline
    def add_unit(self, lane: int, site: int, kw: float, kvar: float, rating_kw: float) -> None:
        row = own_rows(self.batch, site)
        self.batch.own[row, lane] -= kw
        self.batch.own[row + 1, lane] -= kvar

    @inline
    def add_bank(self, lane: int, site: int, kw: float, kvar: float) -> None:
        row = own_rows(self.batch, site)
        self.batch.own[row, lane] -= kw
        self.batch.own[row + 2, lane] += kvar * self.pu2[site]

    @inline
    def solve(self, tolerance_pu: float, acting: bool) -> Lanes:
        return solve(self.batch, tolerance_pu)

    @inline
    def voltage2(self, node: int) -> Lanes:
        return self.pu2[node] * by_bus(self.batch.v)[node]

    @inline
    def loading2(self, gauge: int) -> Lanes:
        first = self.first_gauges[gauge]
        loading2 = _loading2(self.batch, self.gauges[first])
        if self.first_gauges[gauge + 1] > first + 1:
            loading2 = max(loading2, _loading2(self.batch, self.gauges[first + 1]))
        return loading2

    @inline
    def stability(self, node: int) -> Lanes:
        batch = self.batch
        bus, P, Q = batch.buses[node], by_bus(batch.P)[node], by_bus(batch.Q)[node]
        if bus.parent == len(batch.buses):
            return where(P > 0.0, STABLE, STABLE)
        across, along, v = P * bus.x - Q * bus.r, P * bus.r + Q * bus.x, by_bus(batch.v)[bus.parent]
        return bus.pu2 * bus.pu2 * (v * v - 4 * across * across - 4 * along * v)

    @inline
    def supply_kw(self, source: int) -> Lanes:
        return by_bus(self.batch.P)[self.sources[source]]

    @inline
    def unbalance2(self, bus: int) -> Lanes:
        return 0.0 * self.voltage2(0)

    @inline
    def hunting(self) -> Lanes:
        return where(self.voltage2(0) > 0.0, 0.0, 0.0)


@inline
def _loading2(batch: Batch, gauge: RatedEnd) -> Lanes:
    k = gauge.bus
    P, Q, v = at_gauge(batch.buses[k], gauge, by_bus(batch.P)[k], by_bus(batch.Q)[k], by_bus(batch.v))
    return gauge.weight * (P * P + Q * Q) / v
