"""The feeder compiled into the arrays that kernels work on.

Buses are numbered depth first. Each bus's voltage is measured in its own `no_load_kv`, the voltage it would have
if nothing drew current. That folds every tap and source set point into the impedances, so kernels see neither.
Powers are in kW and kvar. Index n, one past the last bus, is a stand-in above all sources and below all leaves.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.errors import Fault, cited, citing, refuse
from solver.feeder import Feeder
from solver.jit import Floats, Records, record
from solver.sections import ROOT3, Section, sections
from solver.topology import Link, grow_forest
from solver.validation import document_faults

BUS = record(
    parent=np.int32,
    child=np.int32,  # the first one
    sibling=np.int32,  # the parent's next child
    r=float,  # of the branch from the parent; 0 at a source
    x=float,
    z2=float,
    g=float,  # every shunt at the bus: it draws g v kW and injects b v kvar
    b=float,
    g_loss=float,  # the parts of g and b that belong to branches, and so count as loss
    b_loss=float,
    pu2=float,  # the squared voltage in pu is pu2 v
    set_pu=float,  # the set point of the bus's source
)

GAUGE = record(bus=np.int32, section=np.int32, sending=bool, g=float, b=float, weight=float)
"""One end of a rated branch into `bus`. With that end's series flow P, Q and squared voltage v,
loading^2 = weight ((P + g v)^2 + (Q - b v)^2) / v."""


class Member(NamedTuple):
    """A closed branch, as one of those that supply `bus`."""

    section: int
    bus: int
    share: complex
    """Of the series current."""
    series: complex
    shunt: complex


class Stub(NamedTuple):
    """A branch that is open at one end, and charges from `bus`."""

    section: int
    bus: int
    shunt: complex


@dataclass(frozen=True, eq=False)
class Network:
    feeder: Feeder
    bus_ids: list[str]
    index: dict[str, int]
    """Each supplied bus's number, in the order that the document names the buses."""
    buses: Records
    gauges: Records
    no_load_kv: Floats
    sections: list[Section]
    members: list[Member]
    stubs: list[Stub]
    warnings: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.bus_ids)

    @property
    def is_source(self) -> NDArray[np.bool_]:
        """By bus."""
        return np.asarray(self.buses["parent"] == self.size)

    def unknown_bus(self, bus: str, *place: str | int) -> list[Fault]:
        """The fault, if any, in naming `bus` at `place`."""
        if bus in self.index:
            return []
        some = citing(list(self.index)[:9] + ["others"] * (self.size > 9))
        return [
            Fault(place, f"The feeder supplies no bus {cited(bus)}. Use one of its own: {some}.", "unknown_bus", (bus,))
        ]


def compile_network(feeder: Feeder) -> Network:
    """Check the feeder as a whole and compile it. Raises InputError with every fault."""
    parts = sections(feeder)
    forest = grow_forest(feeder, parts)
    refuse([*document_faults(feeder), *forest.faults])

    number = {bus: k for k, bus in enumerate(forest.links)}
    nominal_kv = feeder.bus_kv()
    no_load_kv, set_pu = _no_load_voltages(feeder, parts, forest.links)
    refuse(_implausible(no_load_kv, nominal_kv))

    def admittance_base(section: Section, bus: str) -> float:
        return 1000 * (no_load_kv[bus] * section.step(bus)) ** 2

    members = []
    for bus, link in forest.links.items():
        bases = [admittance_base(parts[i], bus) for i in link.sections]
        series = [parts[i].series / base for i, base in zip(link.sections, bases, strict=True)]
        for i, base, impedance, share in zip(link.sections, bases, series, _shares(series), strict=True):
            members.append(Member(i, number[bus], share, impedance, parts[i].shunt * base))
    stubs = [
        Stub(i, number[live], part.open_shunt * admittance_base(part, live))
        for i, part in enumerate(parts)
        if (live := part.live_bus) is not None and live in number
    ]

    buses = _tree([len(number) if link.parent is None else number[link.parent] for link in forest.links.values()])
    buses["pu2"] = [(no_load_kv[bus] / nominal_kv[bus]) ** 2 for bus in number]
    buses["set_pu"] = [set_pu[bus] for bus in number]
    _add_impedances(buses, members, stubs)
    for capacitor in feeder.capacitors:
        if (k := number.get(capacitor.bus)) is not None:
            buses["g"][k] += capacitor.p_kw * buses["pu2"][k]
            buses["b"][k] += capacitor.q_kvar * buses["pu2"][k]
    return Network(
        feeder=feeder,
        bus_ids=list(number),
        index={bus: number[bus] for bus in nominal_kv if bus in number},
        buses=buses,
        gauges=np.array(list(_gauges(parts, members, forest.links, no_load_kv)), GAUGE),
        no_load_kv=np.array([no_load_kv[bus] for bus in number]),
        sections=parts,
        members=members,
        stubs=stubs,
        warnings=tuple(forest.warnings),
    )


def _no_load_voltages(
    feeder: Feeder, parts: list[Section], links: dict[str, Link]
) -> tuple[dict[str, float], dict[str, float]]:
    nominal_kv = feeder.bus_kv()
    set_pu = {source.bus: source.voltage_pu for source in feeder.sources}
    kv = {bus: nominal_kv[bus] * pu for bus, pu in set_pu.items()}
    for bus, (parent, group) in links.items():
        if parent is not None:
            kv[bus] = kv[parent] * parts[group[0]].step(parent) / parts[group[0]].step(bus)
            set_pu[bus] = set_pu[parent]
    return kv, set_pu


def _implausible(no_load_kv: dict[str, float], nominal_kv: dict[str, float]) -> list[Fault]:
    odd = [bus for bus, kv in no_load_kv.items() if not 0.2 < kv / nominal_kv[bus] < 5]
    message = f"Taps and ratios put buses {citing(odd)} many times off their nominal voltage. Correct those upstream."
    return [Fault(("transformers",), message, "voltage_mismatch", tuple(odd))] if odd else []


def _shares(series: list[complex]) -> list[complex]:
    """How branches in parallel divide a current. Those without impedance take all of it."""
    smallest = min(map(abs, series), default=0)
    admittances = [smallest / z if smallest else complex(z == 0) for z in series]
    return [y / (sum(admittances) or 1e-12) for y in admittances]


def _tree(parents: list[int]) -> Records:
    n = len(parents)
    child, sibling = [n] * (n + 1), [n] * n
    for k in reversed(range(n)):
        sibling[k], child[parents[k]] = child[parents[k]], k
    buses = np.zeros(n, BUS)
    buses["parent"], buses["child"], buses["sibling"] = parents, child[:n], sibling
    return buses


def _add_impedances(buses: Records, members: list[Member], stubs: list[Stub]) -> None:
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


def _gauges(
    parts: list[Section], members: list[Member], links: dict[str, Link], no_load_kv: dict[str, float]
) -> Iterator[tuple[int, int, bool, float, float, float]]:
    """The ends at which a rated branch can be most loaded. Without a shunt, one end tells as much as two."""
    bus_ids = list(links)
    for member in members:
        if abs(member.share) < 1e-9:
            continue
        bus, ends = bus_ids[member.bus], []
        for sending, end in ((False, bus), (True, str(links[bus].parent))):
            if rating_a := parts[member.section].rating_a(end):
                shunt = member.shunt / member.share * (1 if sending else -1)
                weight = (abs(member.share) / (ROOT3 * no_load_kv[end] * rating_a)) ** 2
                ends.append((member.bus, member.section, sending, shunt.real, shunt.imag, weight))
        yield from ends if member.shunt or not ends else [max(ends, key=lambda gauge: gauge[-1])]
