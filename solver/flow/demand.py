"""The demand of the feeder's own equipment in each period: its rated power, times a scale and a load shape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Int32, Ints, Record, RecordArray
from feederplan.solver.documents.feeder.document import Feeder, Injection
from feederplan.solver.documents.feeder.topology import Topology

SCALED, STEADY, OUTPUT = 0, 1, 2
"""The first three columns of `Demand.factors`: the period's `load_scale`, ones, and the output of new units as a share
of their rating. Further load shapes come after them.
"""


class ShapeAssignment(Record):
    """The load shapes that one load, generator or capacitor of the feeder follows."""

    p_column: Int32
    """The column of `Demand.factors` that multiplies its `p_kw`."""
    q_column: Int32
    """The column that multiplies its `q_kvar`."""
    scale: float
    """A constant that multiplies both."""


class BusDemand(Record):
    """A part of the power that one bus net at its rated voltage, summed over the phases."""

    bus: Int32
    """The number of the bus."""
    column: Int32
    """The column of `Demand.factors` that multiplies `p` and `q` in each period."""
    p: float
    """Active power, kW. It is negative for a generator."""
    q: float
    """Reactive power, kvar."""


class ShapeAssignments(NamedTuple):
    """The load shapes of the feeder's equipment, with one row for each entry in the document's order.

    The scale includes the problem's `load_scale` and a generator's `scaling`, but not whether a capacitor is closed.
    """

    loads: RecordArray[ShapeAssignment]
    generators: RecordArray[ShapeAssignment]
    capacitors: RecordArray[ShapeAssignment]
    sources: RecordArray[ShapeAssignment]
    """A source's `p_column` multiplies its voltage."""


class Demand(NamedTuple):
    """The feeder's own demand in each of some periods."""

    shapes: ShapeAssignments
    """What each load, generator and capacitor follows. The nodal engine reads these."""
    factors: Floats
    """The load shapes, as multipliers of shape (periods, columns)."""
    loads: RecordArray[BusDemand]
    """The loads by bus and column."""
    net: RecordArray[BusDemand]
    """The rows of `loads`, and then the existing generators as negative loads. The sweep reads these."""

    def load(self) -> tuple[Floats, Floats]:
        """Return the total kW and the total kvar of the loads at their rated voltage, each of shape (periods,)."""
        columns = self.factors.shape[1]
        p, q = (np.bincount(self.loads["column"], self.loads[part], columns) for part in "pq")
        return self.factors @ p, self.factors @ q

    def at(self, periods: Sequence[int] | Ints) -> "Demand":
        """Return the demand in the periods with these numbers, in their order."""
        return self._replace(factors=self.factors[periods])

    def lightened(self, share: float) -> "Demand":
        """Return the demand with every load multiplied by `share`. Generators and capacitors are unchanged."""
        loads, net, count = self.shapes.loads.copy(), self.net.copy(), len(self.loads)
        loads["scale"] *= share
        for part in "pq":
            net[part][:count] *= share
        return self._replace(shapes=self.shapes._replace(loads=loads), loads=net[:count], net=net)


def compile_demand(network: Topology, shapes: ShapeAssignments, factors: Floats) -> Demand:
    """Return the demand of equipment that follows these `shapes`, given `factors` of shape (periods, columns)."""
    feeder = network.feeder
    loads = _by_bus(network, feeder.loads, shapes.loads, 1)
    generators = _by_bus(network, feeder.generators, shapes.generators, -1)
    both = BusDemand.zeros(len(loads) + len(generators))
    both[: len(loads)], both[len(loads) :] = loads, generators
    return Demand(shapes, factors, loads, both)


def as_documented(feeder: Feeder, load_scale: float) -> ShapeAssignments:
    """Return the shapes that keep all equipment as the document states it, with loads multiplied by `load_scale`.

    A load that is marked `fixed` is not scaled.
    """
    loads = [(STEADY, STEADY, 1) if load.fixed else (SCALED, SCALED, load_scale) for load in feeder.loads]
    generators = [(STEADY, STEADY, unit.scaling) for unit in feeder.generators]
    capacitors, sources = ([(STEADY, STEADY, 1)] * len(entries) for entries in (feeder.capacitors, feeder.sources))
    return ShapeAssignments(*(ShapeAssignment.array(rows) for rows in (loads, generators, capacitors, sources)))


def snapshot(network: Topology, load_scale: float) -> Demand:
    """Return the demand of a single period, in which the feeder is as its document states, at this `load_scale`."""
    return compile_demand(network, as_documented(network.feeder, load_scale), np.ones((1, OUTPUT + 1)))


def _by_bus(
    network: Topology, entries: Sequence[Injection], shapes: RecordArray[ShapeAssignment], sign: int
) -> RecordArray[BusDemand]:
    """Return the demand of the entries that have supply, sorted by bus. `sign` is -1 for generators."""
    rows = []
    for entry, (p_column, q_column, scale) in zip(entries, shapes.tolist(), strict=True):
        p, q = sign * scale * entry.p_kw, sign * scale * entry.q_kvar
        parts = [(p_column, p, q)] if p_column == q_column else [(p_column, p, 0), (q_column, 0, q)]
        if entry.bus in network.index:
            rows += [(network.index[entry.bus], *part) for part in parts if any(part[1:])]
    return BusDemand.array(sorted(rows))
