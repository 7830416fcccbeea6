"""What an engine offers. Limits, searches and jobs are written against this, and know no engine.

A `Network` is a feeder compiled for one engine. It hands out an `Engine`, on which kernels solve WIDTH flows at once,
and turns one such flow into a `Detail` for people.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import ClassVar, NamedTuple, Protocol

from feederplan.solver.arrays import Floats, Int32, Ints, Record, RecordArray
from feederplan.solver.compiler.lanes import Lanes
from feederplan.solver.documents.faults import Fault, cited
from feederplan.solver.documents.feeder.topology import Topology
from feederplan.solver.documents.requests.units import AddedGenerator, AnyGiven
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.flow.demand import Demand

TOLERANCE_PU = 1e-8
"""A flow is solved when no voltage moves by this much."""

STABLE = 100.0
"""A voltage stability index that is above any real one, which are near 1 or below. It is what a source shows."""


class Node(Record):
    """A point at which the voltage is judged: a bus of a balanced feeder, or else one phase of a bus."""

    bus: Int32
    """The number of its bus."""
    phase: Int32
    """1, 2 or 3, or 0 where one voltage stands for all phases."""
    set_pu: float
    """The voltage set point of the source that supplies the bus."""
    held: bool
    """True if an ideal source fixes the voltage, so that no unit can move it."""


class Site(Record):
    """A way to connect a new unit: to all phases of a bus, or to one."""

    bus: Int32
    """The number of its bus."""
    phase: Int32
    """1, 2 or 3, or 0 for all the phases that the bus has."""
    offered: bool
    """True if a search may choose it."""


NODES, RATED_BRANCHES, SOURCES, THREE_PHASE = range(4)
"""The kinds of element, in the order of the fields of `Elements`."""


class Elements(NamedTuple):
    """The things whose values an engine reads off a flow. An array "by element" holds the four kinds in this order."""

    nodes: RecordArray[Node]
    """The points whose voltage is read, in pu."""
    rated_branches: Ints
    """The branches whose current is read as a share of their rating, by their numbers in `feeder.branches`."""
    sources: Ints
    """The numbers of the buses at which the reverse power is read, in kW."""
    three_phase: Ints
    """The numbers of the buses whose unbalance is read, as negative over positive sequence voltage."""

    @property
    def ends(self) -> tuple[int, int, int, int]:
        """The index at which each of the four kinds ends in an array by element. The last is the number of elements."""
        nodes, rated_branches, sources, three_phase = accumulate(map(len, self))
        return nodes, rated_branches, sources, three_phase


class Engine(Protocol):
    """A named tuple with the work arrays of WIDTH power flows, one in each SIMD lane.

    Kernels take it `by_reference`. They call `set_periods`, add units, call `solve` and then read the results. Each
    flow warm-starts from the one that was last solved in its lane.
    """

    @property
    def controls(self) -> Floats:
        """The state of the controls, in an array of shape (controls, WIDTH).

        It has the taps in steps, then 1 or 0 for each switched capacitor, and then 1 or 0 for whether each reversible
        regulator is reversed. At first they are those of the document. Callers may overwrite them.
        """

    def state(self) -> Floats:
        """Return the voltages that the next flow starts from, in an array of shape (rows, WIDTH).

        They are smooth in the injections, so a caller may overwrite them with an extrapolation.
        """

    def set_periods(self, factors: Lanes) -> None:
        """Set the feeder's own demand from `factors`, with a row of lanes for each column. Remove all new units."""

    def add_unit(self, lane: int, site: int, kw: float, kvar: float, rating_kw: float) -> None:
        """Add a generator that injects `kw` and `kvar` at a site, in one lane. Inverter curves are scaled by
        `rating_kw`. A load has a negative one, and follows no curve.
        """

    def add_shunt_or_storage(self, lane: int, site: int, kw: float, kvar: float) -> None:
        """Add, in one lane, what follows no inverter curve: a battery's `kw`, and a capacitor's `kvar` at 1 pu.

        The battery is a constant power, and the capacitor a constant impedance.
        """

    def solve(self, tolerance_pu: float, acting: bool) -> Lanes:
        """Solve all lanes and return their losses in kW. The loss is infinite in a lane that has no solution.

        Regulators and switched capacitors move if `acting` is true, and are otherwise held.
        """

    def voltage2(self, node: int) -> Lanes:
        """Return the squared voltage, in pu^2, of a row of `Elements.nodes`."""

    def loading2(self, branch: int) -> Lanes:
        """Return (current / rating)^2 of a row of `Elements.rated_branches`, at its most loaded end and phase."""

    def stability(self, node: int) -> Lanes:
        """Return the voltage stability index of a node (Chakravorty and Das, 2001), which falls to 0 at collapse.

            v^2 - 4 (P x - Q r)^2 - 4 (P r + Q x) v

        All is in pu. v is the squared voltage at the sending end of the branch that supplies the node, and P and Q
        arrive at the node. A source has the index STABLE.
        """

    def supply_kw(self, source: int) -> Lanes:
        """Return the active power that a row of `Elements.sources` supplies. It is negative if the flow is reversed."""

    def unbalance2(self, bus: int) -> Lanes:
        """Return (negative / positive sequence voltage)^2 of a row of `Elements.three_phase`."""

    def hunting(self) -> Lanes:
        """Return 1 in the lanes whose controls never came to rest in the last flow, and 0 in the others."""


class Detail(Protocol):
    """One solved flow in full. Its arrays have the shape (buses,)."""

    @property
    def loss_kvar(self) -> float:
        """The reactive power that the branches consume, net of line charging."""

    @property
    def peak_kva(self) -> float:
        """The largest apparent power that any branch or source carries."""

    @property
    def voltage_pu(self) -> Floats:
        """The voltage of each bus, on its lowest phase."""

    @property
    def drop(self) -> Floats:
        """For each bus, the share of the squared voltage that is lost on the way from the source."""

    def loss_sensitivity(self) -> Floats:
        """Return the loss sensitivity index APLS = 2 Q R / V^2 of the branch into each bus, in kW per kvar.

        Q is the reactive load at and beyond the bus.
        """

    def describe(self) -> Flow:
        """Return the flow as the document that users see, with every bus and branch."""


@dataclass(frozen=True, eq=False)
class Network(Topology, ABC):
    """A feeder that is compiled for one engine."""

    finest_pu: ClassVar[float]
    """The least tolerance that the engine's rounding allows."""

    @property
    @abstractmethod
    def elements(self) -> Elements:
        """The nodes, branches and sources whose values the engine reads."""

    @property
    @abstractmethod
    def sites(self) -> RecordArray[Site]:
        """The ways to connect a new unit, in the order of their buses. Each live bus has one of phase 0."""

    @property
    @abstractmethod
    def impedance(self) -> Floats:
        """For each site, about the most that an injection there moves its voltage, in pu per kVA."""

    @property
    def concave(self) -> bool:
        """True if voltages and reverse power are concave in all injections at once, and loadings are convex."""
        return False

    def site_of(self, bus: str, phase: int = 0) -> int:
        """Return the row of `sites` for a bus's id and a phase, or -1 if the bus has no such phase."""
        return self._site_numbers.get((self.index[bus], phase), -1)

    def site_faults(self, units: Sequence[AddedGenerator | AnyGiven], *place: str) -> Iterator[Fault]:
        """Yield a fault for each unit whose bus or phase is unknown or has no supply. `place` is the list's path."""
        for row, unit in enumerate(units):
            yield from self.unknown_bus(unit.bus, *place, row, "bus")
            if unit.bus in self.index and self.site_of(unit.bus) < 0:
                yield Fault((*place, row, "bus"), f"No phase of bus {cited(unit.bus)} has supply. Name another bus.")
            elif unit.bus in self.index and self.site_of(unit.bus, unit.phase or 0) < 0:
                message = f"The feeder describes no phase {unit.phase} at bus {cited(unit.bus)}. Leave phase out"
                yield Fault((*place, row, "phase"), f"{message}, or name one that the bus has.")

    @cached_property
    def _site_numbers(self) -> dict[tuple[int, int], int]:
        return {(bus, phase): site for site, (bus, phase, _) in enumerate(self.sites.tolist())}

    @abstractmethod
    def engine(self, demand: Demand) -> Engine:
        """Return a new engine. It takes from `demand` which columns the equipment follows, but none of their values."""

    @abstractmethod
    def detail(self, engine: Engine, demand: Demand, loss_kw: float) -> Detail:
        """Return the flow in the engine's first lane, which must be solved for the demand's first period."""
