"""What the feeder's own equipment draws in each period: each entry's power, times a scale and a column of factors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Int32, Ints, Record, RecordArray
from feederplan.solver.documents.feeder.document import Feeder, Injection
from feederplan.solver.documents.feeder.topology import Topology

SCALED, STEADY, OUTPUT = 0, 1, 2
"""The columns of the period's `load_scale`, of ones, and of the new units' output. Other columns come after them."""


class ShapeAssignment(Record):
    """The load shapes that one load, generator or capacitor of the feeder follows."""

    p_column: Int32
    """The column of `Demand.factors` that multiplies its `p_kw`."""
    q_column: Int32
    """The column that multiplies its `q_kvar`."""
    scale: float
    """A constant that multiplies both."""


class BusDemand(Record):
    """A part of the power that one bus draws at its rated voltage, summed over the phases."""

    bus: Int32
    """The number of the bus."""
    column: Int32
    """The column of `Demand.factors` that multiplies `p` and `q` in each period."""
    p: float
    """Active power, kW. It is negative for a generator."""
    q: float
    """Reactive power, kvar."""


class Followers(NamedTuple):
    """A FOLLOWER for each of the feeder's entries, in the document's order.

    The scale has the problem's `load_scale` and a generator's `scaling` in it, but not whether a capacitor is closed.
    """

    loads: RecordArray[ShapeAssignment]
    generators: RecordArray[ShapeAssignment]
    capacitors: RecordArray[ShapeAssignment]


class Demand(NamedTuple):
    followers: Followers
    factors: Floats
    """By period and column."""
    loads: RecordArray[BusDemand]
    """The followers by bus, as DRAW records of three-phase totals at the rated voltage. So are `draws`."""
    draws: RecordArray[BusDemand]
    """The loads, and the existing generators as negative ones."""

    def load(self) -> tuple[Floats, Floats]:
        """The total kW and kvar of the loads in each period."""
        columns = self.factors.shape[1]
        p, q = (np.bincount(self.loads["column"], self.loads[part], columns) for part in "pq")
        return self.factors @ p, self.factors @ q

    def at(self, periods: Sequence[int] | Ints) -> "Demand":
        return self._replace(factors=self.factors[periods])

    def lightened(self, share: float) -> "Demand":
        """With every load multiplied by `share`."""
        loads, draws, count = self.followers.loads.copy(), self.draws.copy(), len(self.loads)
        loads["scale"] *= share
        for part in "pq":
            draws[part][:count] *= share
        return self._replace(followers=self.followers._replace(loads=loads), loads=draws[:count], draws=draws)


def compile_demand(network: Topology, followers: Followers, factors: Floats) -> Demand:
    feeder = network.feeder
    loads = _draws(network, feeder.loads, followers.loads, 1)
    generators = _draws(network, feeder.generators, followers.generators, -1)
    both = BusDemand.zeros(len(loads) + len(generators))
    both[: len(loads)], both[len(loads) :] = loads, generators
    return Demand(followers, factors, loads, both)


def as_documented(feeder: Feeder, load_scale: float) -> Followers:
    """The feeder in the state that its document gives, but for `load_scale`."""
    loads = [(STEADY, STEADY, 1) if load.fixed else (SCALED, SCALED, load_scale) for load in feeder.loads]
    generators = [(STEADY, STEADY, unit.scaling) for unit in feeder.generators]
    capacitors = [(STEADY, STEADY, 1)] * len(feeder.capacitors)
    return Followers(*(ShapeAssignment.array(rows) for rows in (loads, generators, capacitors)))


def snapshot(network: Topology, load_scale: float) -> Demand:
    return compile_demand(network, as_documented(network.feeder, load_scale), np.ones((1, 3)))


def _draws(
    network: Topology, entries: Sequence[Injection], followers: RecordArray[ShapeAssignment], sign: int
) -> RecordArray[BusDemand]:
    rows = []
    for entry, (p_column, q_column, scale) in zip(entries, followers.tolist(), strict=True):
        p, q = sign * scale * entry.p_kw, sign * scale * entry.q_kvar
        parts = [(p_column, p, q)] if p_column == q_column else [(p_column, p, 0), (q_column, 0, q)]
        if entry.bus in network.index:
            rows += [(network.index[entry.bus], *part) for part in parts if any(part[1:])]
    return BusDemand.array(sorted(rows))
