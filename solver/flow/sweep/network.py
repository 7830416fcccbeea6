"""A balanced radial feeder, compiled into the coefficients of the DistFlow equations.

Buses are numbered depth first. Each bus's voltage is measured in its own `no_load_kv`, the voltage it would have
if nothing drew current. That folds every tap and source set point into the impedances, so kernels see neither.
Powers are in kW and kvar. Index n, one past the last bus, is a stand-in above all sources and below all leaves.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, RecordArray
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.documents.faults import Fault, citing, refuse
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.sections import Section
from feederplan.solver.documents.feeder.topology import Link, Topology
from feederplan.solver.documents.feeder.wiring import ROOT3
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.interface import Elements, Engine, Network, Node, Site
from feederplan.solver.flow.sweep.batch import Layout, Step, compile_layout, new_batch, tree_steps
from feederplan.solver.flow.sweep.detail import SweepDetail
from feederplan.solver.flow.sweep.distflow import Bus, RatedEnd
from feederplan.solver.flow.sweep.engine import Sweep

PLAUSIBLE_PU = 0.2, 5
"""A voltage without load outside this range is no tap's doing, but a mistake in a ratio or a nominal voltage."""
LEAST_SHARE = 1e-9
"""A branch that carries less of its bus's current is bypassed by one without impedance, and cannot be overloaded."""
RESONANCE = 1e-12
"""It stands for the sum of relative admittances in parallel where they cancel, so that nothing is divided by 0."""


class Member(NamedTuple):
    """A closed branch, as one of those that supply `bus` in parallel. Its impedances are in the units of `Bus`."""

    section: int
    bus: int
    share: complex
    """Its share of the series current into the bus."""
    series: complex
    shunt: complex
    """Its shunt admittance at each end."""


class Stub(NamedTuple):
    """A branch that is open at one end, and so is only a shunt admittance at `bus`."""

    section: int
    bus: int
    shunt: complex


@dataclass(frozen=True, eq=False)
class SweepNetwork(Network):
    """A balanced radial feeder, compiled for the DistFlow sweep."""

    finest_pu = 1e-11

    buses: RecordArray[Bus]
    rated_ends: RecordArray[RatedEnd]
    no_load_kv: Floats
    """Each bus's line-to-line voltage when nothing draws current, of shape (buses,)."""
    members: list[Member]
    stubs: list[Stub]
    _last_layout: list[Layout] = field(default_factory=list)

    @cached_property
    def first_rated_ends(self) -> Ints:
        """For each rated branch, the first of its one or two `rated_ends`, and then their number."""
        return np.flatnonzero(np.diff(self.rated_ends["section"], prepend=-1, append=-2))

    @cached_property
    def elements(self) -> Elements:
        """One node for each bus, the rated branches and the sources. No bus has an unbalance."""
        nodes = Node.zeros(self.size)
        nodes["bus"], nodes["set_pu"], nodes["held"] = np.arange(self.size), self.buses["set_pu"], self.is_source
        rated = self.rated_ends["section"][self.first_rated_ends[:-1]]
        return Elements(nodes, rated, np.flatnonzero(self.is_source), np.zeros(0, np.int64))

    @cached_property
    def sites(self) -> RecordArray[Site]:
        """One site for each bus. A search may choose any but a source."""
        sites = Site.zeros(self.size)
        sites["bus"], sites["offered"] = np.arange(self.size), ~self.is_source
        return sites

    @cached_property
    def impedance(self) -> Floats:
        """For each bus, the sum of |z| over the branches from its source, in pu per kVA."""
        path = [*np.sqrt(self.buses["z2"]).tolist(), 0.0]
        for k, parent in enumerate(self.parents.tolist()):
            path[k] += path[parent]
        return np.array(path[:-1])

    @cached_property
    def concave(self) -> bool:
        """True if no r or x is negative. Each v is then linear in the injections, less the currents' terms."""
        return bool((self.buses["r"] >= 0).all() and (self.buses["x"] >= 0).all())

    @cached_property
    def _steps(self) -> RecordArray[Step]:
        return tree_steps(self.buses)

    def engine(self, demand: Demand) -> Sweep:
        """Return a new engine at a flat start. The layout of the last demand is kept, as most calls repeat it."""
        layout = self._last_layout[0] if self._last_layout else None
        if layout is None or layout.demand is not demand.net:
            self._last_layout[:] = [layout := compile_layout(self.buses, self._steps, demand.net)]
        batch = new_batch(self.buses, self.buses["parent"].astype(np.int64), int(self.impedance.argmax()), layout)
        pu2, controls = self.buses["pu2"].copy(), np.zeros((0, WIDTH))
        return Sweep(
            batch, layout.further, self.rated_ends, self.first_rated_ends, self.elements.sources, pu2, controls
        )

    def detail(self, engine: Engine, demand: Demand, loss_kw: float) -> SweepDetail:
        """Return a copy of the flow in the engine's first lane."""
        assert isinstance(engine, Sweep)
        batch = engine.batch
        return SweepDetail(self, demand, loss_kw, batch.v[:-1, 0].copy(), batch.P[:, 0] + 1j * batch.Q[:, 0])


def compile_sweep(topology: Topology) -> SweepNetwork:
    """Compile a checked radial feeder. Raises InputError if its taps and ratios give implausible voltages."""
    feeder = topology.feeder
    parts, links, number = topology.sections, topology.links, topology.index
    nominal_kv = feeder.bus_kv()
    no_load_kv, set_pu = _no_load_voltages(feeder, parts, links, nominal_kv)
    refuse(_implausible(no_load_kv, nominal_kv))

    def admittance_base(section: Section, bus: str) -> float:
        return 1000 * (no_load_kv[bus] * section.step(bus)) ** 2

    members = []
    for bus, link in links.items():
        bases = [admittance_base(parts[i], bus) for i in link.sections]
        series = [parts[i].series / base for i, base in zip(link.sections, bases, strict=True)]
        for i, base, impedance, share in zip(link.sections, bases, series, _shares(series), strict=True):
            members.append(Member(i, number[bus], share, impedance, parts[i].shunt * base))
    stubs = [
        Stub(i, number[live], part.open_shunt * admittance_base(part, live))
        for i, part in enumerate(parts)
        if (live := part.live_bus) is not None and live in number
    ]

    buses = _tree(topology.parents.tolist())
    buses["pu2"] = [(no_load_kv[bus] / nominal_kv[bus]) ** 2 for bus in links]
    buses["set_pu"] = [set_pu[bus] for bus in links]
    _add_impedances(buses, members, stubs)
    for capacitor in feeder.capacitors:
        if (k := number.get(capacitor.bus)) is not None:
            buses["g"][k] += capacitor.p_kw * buses["pu2"][k]
            buses["b"][k] += capacitor.q_kvar * buses["pu2"][k]
    return SweepNetwork(
        **{each.name: getattr(topology, each.name) for each in fields(Topology)},
        buses=buses,
        rated_ends=RatedEnd.array(_rated_ends(parts, members, links, no_load_kv)),
        no_load_kv=np.array([no_load_kv[bus] for bus in links]),
        members=members,
        stubs=stubs,
    )


def _no_load_voltages(
    feeder: Feeder, parts: list[Section], links: dict[str, Link], nominal_kv: dict[str, float]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return, by the id of each bus, its kV without load and the set point of its source in pu."""
    set_pu = {source.bus: source.voltage_pu for source in feeder.sources}
    kv = {bus: nominal_kv[bus] * pu for bus, pu in set_pu.items()}
    for bus, (parent, group) in links.items():
        if parent is not None:
            kv[bus] = kv[parent] * parts[group[0]].step(parent) / parts[group[0]].step(bus)
            set_pu[bus] = set_pu[parent]
    return kv, set_pu


def _implausible(no_load_kv: dict[str, float], nominal_kv: dict[str, float]) -> list[Fault]:
    odd = [bus for bus, kv in no_load_kv.items() if not PLAUSIBLE_PU[0] < kv / nominal_kv[bus] < PLAUSIBLE_PU[1]]
    message = f"Taps and ratios put buses {citing(odd)} many times off their nominal voltage. Correct those upstream."
    return [Fault(("transformers",), message, "voltage_mismatch", tuple(odd))] if odd else []


def _shares(series: list[complex]) -> list[complex]:
    """Return the shares in which branches in parallel divide a current. Those without impedance take all of it."""
    if len(series) == 1:
        return [1 + 0j]
    smallest = min(map(abs, series), default=0)
    admittances = [smallest / z if smallest else complex(z == 0) for z in series]
    return [y / (sum(admittances) or RESONANCE) for y in admittances]


def _tree(parents: list[int]) -> RecordArray[Bus]:
    """Return the buses with only their links to parent, first child and next sibling filled in."""
    n = len(parents)
    child, sibling = [n] * (n + 1), [n] * n
    for k in reversed(range(n)):
        sibling[k], child[parents[k]] = child[parents[k]], k
    buses = Bus.zeros(n)
    buses["parent"], buses["child"], buses["sibling"] = parents, child[:n], sibling
    return buses


def _add_impedances(buses: RecordArray[Bus], members: list[Member], stubs: list[Stub]) -> None:
    """Fill in each bus's series impedance, with parallel branches combined, and the branches' shunts."""
    series, shunt = [0j] * len(buses), [0j] * len(buses)
    parents = buses["parent"].tolist()
    for member in members:
        series[member.bus] += abs(member.share) ** 2 * member.series
        shunt[member.bus] += member.shunt
        shunt[parents[member.bus]] += member.shunt
    for stub in stubs:
        shunt[stub.bus] += stub.shunt
    buses["r"], buses["x"], buses["z2"] = np.real(series), np.imag(series), np.abs(series) ** 2
    buses["g"] = buses["g_loss"] = np.real(shunt)
    buses["b"] = buses["b_loss"] = np.imag(shunt)


def _rated_ends(
    parts: list[Section], members: list[Member], links: dict[str, Link], no_load_kv: dict[str, float]
) -> Iterator[tuple[int, int, bool, float, float, float]]:
    """Yield a `RatedEnd` for each end at which a rated branch can be most loaded. Without a shunt, that is one."""
    bus_ids = list(links)
    for section, k, share, _, shunt in members:
        if (size := abs(share)) < LEAST_SHARE:
            continue
        bus, ends = bus_ids[k], []
        for sending, end in ((False, bus), (True, str(links[bus].parent))):
            if rating_a := parts[section].rating_a(end):
                own, weight = (shunt if sending else -shunt) / share, (size / (ROOT3 * no_load_kv[end] * rating_a)) ** 2
                ends.append((k, section, sending, own.real, own.imag, weight))
        yield from ends if shunt or len(ends) < 2 else [ends[ends[1][-1] > ends[0][-1]]]
