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

from feederplan.solver.arrays import Floats, Int32, Ints, Record, RecordArray, Records
from feederplan.solver.compiler.lanes import Lanes
from feederplan.solver.documents.faults import Fault, cited
from feederplan.solver.documents.feeder.topology import Topology
from feederplan.solver.documents.requests.units import AddedGenerator, GivenBattery, GivenCapacitor, GivenUnit
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.flow.demand import Demand

TOLERANCE_PU = 1e-8
"""A flow is solved when no voltage moves by this much."""

STABLE = 100.0
"""A stability index above any real one."""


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


NODES, GAUGES, SOURCES, THREE_PHASE = range(4)
"""The kinds of element."""


class Elements(NamedTuple):
    """What an engine reads off a flow. Arrays "by element" hold these four one after another."""

    nodes: Records
    """Read as a voltage, pu."""
    gauges: Ints
    """Read as a share of the rating. Each is the number of a rated branch in `feeder.branches`."""
    sources: Ints
    """Read as the kW taken back. Each is a bus number."""
    three_phase: Ints
    """Read as negative over positive sequence voltage. Each is a bus number."""

    @property
    def ends(self) -> tuple[int, int, int, int]:
        """Where each of the four ends in an array by element."""
        nodes, gauges, sources, three_phase = accumulate(map(len, self))
        return nodes, gauges, sources, three_phase


class Engine(Protocol):
    """A named tuple with room for WIDTH flows. Kernels take it `by_reference`. Each flow starts from the one before."""

    @property
    def controls(self) -> Floats:
        """Taps and capacitor states, by control and lane; at first those of the document. Callers may overwrite it."""

    def state(self) -> Floats:
        """By row and lane, what the next flow starts from. It is smooth in the injections, and may be overwritten."""

    def set_periods(self, factors: Lanes) -> None:
        """Set the feeder's own demand from the factors by column, and take all new units away."""

    def add_unit(self, lane: int, site: int, kw: float, kvar: float, rating_kw: float) -> None:
        """Inject this much. The rating matters to an inverter that follows a curve."""

    def add_bank(self, lane: int, site: int, kw: float, kvar: float) -> None:
        """Inject what follows no curve: a battery's kW, and a capacitor's kvar at 1 pu, as a constant impedance."""

    def solve(self, tolerance_pu: float, acting: bool) -> Lanes:
        """The loss, kW, with the controls acting or held. Infinite in a lane without a solution."""

    def voltage2(self, node: int) -> Lanes:
        """Squared, like the loading and the unbalance."""

    def loading2(self, gauge: int) -> Lanes: ...

    def stability(self, node: int) -> Lanes:
        """v^2 - 4 (P x - Q r)^2 - 4 (P r + Q x) v, pu, with v the squared voltage at the start of the branch that
        supplies the node, and P and Q arriving (Chakravorty and Das, 2001). STABLE at a source."""

    def supply_kw(self, source: int) -> Lanes: ...

    def unbalance2(self, bus: int) -> Lanes:
        """`bus` counts along `Elements.three_phase`."""

    def hunting(self) -> Lanes:
        """Whether the controls of the last flow never came to rest."""


class Detail(Protocol):
    """One solved flow in full. Arrays are by bus."""

    @property
    def loss_kvar(self) -> float: ...

    @property
    def peak_kva(self) -> float:
        """The most that any branch or source carries."""

    @property
    def voltage_pu(self) -> Floats:
        """The lowest of the bus's phases."""

    @property
    def drop(self) -> Floats:
        """The share of the squared voltage that is lost on the way from the source."""

    def loss_sensitivity(self) -> Floats:
        """APLS = 2 Q R / V^2 for the branch into each bus, Q being the reactive load at and beyond the bus."""

    def describe(self) -> Flow: ...


@dataclass(frozen=True, eq=False)
class Network(Topology, ABC):
    finest_pu: ClassVar[float]
    """The least tolerance that the engine's rounding allows."""

    @property
    @abstractmethod
    def elements(self) -> Elements: ...

    @property
    @abstractmethod
    def sites(self) -> RecordArray[Site]:
        """In the order of their buses. Every bus that has a live phase has one of phase 0."""

    @property
    @abstractmethod
    def impedance(self) -> Floats:
        """By site, about the most that a kVA moves its voltage, pu."""

    @property
    def concave(self) -> bool:
        """Whether voltages and reverse power are concave in all injections at once, and loadings convex."""
        return False

    def site_of(self, bus: str, phase: int = 0) -> int:
        """-1 if the bus has no such phase."""
        return self._site_numbers.get((self.index[bus], phase), -1)

    def site_faults(
        self, units: Sequence[AddedGenerator | GivenUnit | GivenCapacitor | GivenBattery], *place: str
    ) -> Iterator[Fault]:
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
        """A new one. It knows which columns the feeder's equipment follows, and nothing of `demand.factors`."""

    @abstractmethod
    def detail(self, engine: Engine, demand: Demand, loss_kw: float) -> Detail:
        """The flow in the first lane, which is that of the demand's first period."""
