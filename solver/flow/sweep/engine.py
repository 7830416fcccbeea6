"""The DistFlow sweep as an `Engine`."""

from typing import NamedTuple

from feederplan.solver.arrays import Floats, Ints, RecordArray
from feederplan.solver.compiler.jit import inline
from feederplan.solver.compiler.lanes import Lanes, by_bus, where
from feederplan.solver.flow.demand import BusDemand
from feederplan.solver.flow.interface import STABLE
from feederplan.solver.flow.sweep.batch import Batch, own_rows, set_demand, solve
from feederplan.solver.flow.sweep.distflow import RatedEnd, flow_at_end


class Sweep(NamedTuple):
    """WIDTH flows of a balanced radial feeder. Its nodes and its sites are the buses, in their order."""

    batch: Batch
    further_demand: RecordArray[BusDemand]
    rated_ends: RecordArray[RatedEnd]
    first_rated_ends: Ints
    """For each rated branch, the first of its one or two `rated_ends`, and then their number."""
    sources: Ints
    """The numbers of the sources' buses."""
    pu2: Floats
    """A compact copy of `buses["pu2"]`."""
    controls: Floats
    """An array without rows, since a feeder with controls goes to the nodal engine."""

    @inline
    def state(self) -> Floats:
        """Return the squared voltages, of shape (buses + 1, WIDTH)."""
        return self.batch.v

    @inline
    def set_periods(self, factors: Lanes) -> None:
        """Set the feeder's own demand from `factors`, with a row for each column, and remove all new units."""
        set_demand(self.batch, self.further_demand, factors)

    @inline
    def add_unit(self, lane: int, site: int, kw: float, kvar: float, rating_kw: float) -> None:
        """Take `kw` and `kvar` off a bus's demand in one lane. Without inverter curves, the rating is unused."""
        row = own_rows(self.batch, site)
        self.batch.own[row, lane] -= kw
        self.batch.own[row + 1, lane] -= kvar

    @inline
    def add_shunt_or_storage(self, lane: int, site: int, kw: float, kvar: float) -> None:
        """Take a battery's `kw` off a bus's demand in one lane, and add a shunt that gives `kvar` at 1 pu."""
        row = own_rows(self.batch, site)
        self.batch.own[row, lane] -= kw
        self.batch.own[row + 2, lane] += kvar * self.pu2[site]

    @inline
    def solve(self, tolerance_pu: float, acting: bool) -> Lanes:
        """Solve all lanes and return their losses in kW, which are infinite where there is no solution."""
        return solve(self.batch, tolerance_pu)

    @inline
    def voltage2(self, node: int) -> Lanes:
        """Return a bus's squared voltage in pu^2 of its nominal voltage."""
        return self.pu2[node] * by_bus(self.batch.v)[node]

    @inline
    def loading2(self, branch: int) -> Lanes:
        """Return (current / rating)^2 of a rated branch, at its more loaded end."""
        first = self.first_rated_ends[branch]
        loading2 = _loading2(self.batch, self.rated_ends[first])
        if self.first_rated_ends[branch + 1] > first + 1:
            loading2 = max(loading2, _loading2(self.batch, self.rated_ends[first + 1]))
        return loading2

    @inline
    def stability(self, node: int) -> Lanes:
        """Return a bus's voltage stability index, as `Engine.stability` defines it."""
        batch = self.batch
        bus, P, Q = batch.buses[node], by_bus(batch.P)[node], by_bus(batch.Q)[node]
        if bus.parent == len(batch.buses):
            return where(P > 0.0, STABLE, STABLE)
        across, along, v = P * bus.x - Q * bus.r, P * bus.r + Q * bus.x, by_bus(batch.v)[bus.parent]
        return bus.pu2 * bus.pu2 * (v * v - 4 * across * across - 4 * along * v)

    @inline
    def supply_kw(self, source: int) -> Lanes:
        """Return the active power that a source supplies, which is what arrives at its bus."""
        return by_bus(self.batch.P)[self.sources[source]]

    @inline
    def unbalance2(self, bus: int) -> Lanes:
        """Return 0, since the feeder is balanced."""
        return 0.0 * self.voltage2(0)

    @inline
    def hunting(self) -> Lanes:
        """Return 0, since there are no controls."""
        return where(self.voltage2(0) > 0.0, 0.0, 0.0)


@inline
def _loading2(batch: Batch, end: RatedEnd) -> Lanes:
    k = end.bus
    P, Q, v = flow_at_end(batch.buses[k], end, by_bus(batch.P)[k], by_bus(batch.Q)[k], by_bus(batch.v))
    return end.weight * (P * P + Q * Q) / v
