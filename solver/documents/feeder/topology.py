"""The feeder as a forest: which bus supplies which, and the loops and islands that prevent it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Ints
from feederplan.solver.documents.faults import Fault, cited, citing, refuse
from feederplan.solver.documents.feeder.consistency import branch_place, document_faults
from feederplan.solver.documents.feeder.document import Feeder, Generator, Load
from feederplan.solver.documents.feeder.phases import node_faults, wire_loops
from feederplan.solver.documents.feeder.sections import Section, sections_of
from feederplan.solver.documents.feeder.wiring_faults import rating_warnings

MOST_LOOPS = 50
"""A meshed network has thousands. Past this many, they are counted and not traced."""
_MOST_EXAMPLES = 9
"""How many of the feeder's buses an error lists, to show what their ids look like."""


class Link(NamedTuple):
    """How a bus is supplied."""

    parent: str | None
    """The bus upstream of it, or None at a source."""
    sections: list[int]
    """The numbers of the branches from there. There are several where they run in parallel."""


@dataclass(frozen=True, eq=False)
class Topology:
    """A checked feeder. Buses that have supply are numbered depth first, with smaller subtrees before larger ones."""

    feeder: Feeder
    sections: list[Section]
    links: dict[str, Link]
    """How each supplied bus is supplied, by its id and in the order of the buses' numbers."""
    warnings: tuple[str, ...]

    @cached_property
    def ties(self) -> list[int]:
        """The closed sections between supplied buses that `links` leaves out. Each closes a loop of buses."""
        spanning = {index for link in self.links.values() for index in link.sections}
        return [
            index
            for index, section in enumerate(self.sections)
            if index not in spanning and section.branch.closed and section.branch.from_bus in self.links
        ]

    @cached_property
    def beyond_sweep(self) -> list[str]:
        """What the feeder has that only the nodal engine solves, in words. With nothing, it gets the proof."""
        feeder = self.feeder
        powers: list[Load | Generator] = [*feeder.loads, *feeder.generators]
        groups = [link.sections for link in self.links.values() if len(link.sections) > 1]
        phased = feeder.is_phased
        found = {
            "phases": phased,
            "loops": self.ties or (not phased and any(any(_unlike(feeder, self.sections, g)) for g in groups)),
            "source impedance": any(source.r_ohm or source.x_ohm for source in feeder.sources),
            "a source voltage that varies": any(source.profile for source in feeder.sources),
            "regulators": any(unit.regulator for unit in feeder.transformers),
            "switched capacitors": any(each.switching or each.profile for each in feeder.capacitors),
            "capacitors that are off or rated apart": any(each.kv or not each.closed for each in feeder.capacitors),
            "power that varies with voltage": any(entry.voltage_model for entry in powers),
            "generators that hold a voltage": any(unit.voltage_pu for unit in feeder.generators),
            "inverter controls": any(unit.inverter for unit in feeder.generators),
        }
        return [what for what, present in found.items() if present]

    @property
    def needs_nodal(self) -> bool:
        """Whether the feeder has anything that the backward/forward sweep cannot solve."""
        return bool(self.beyond_sweep)

    @cached_property
    def bus_ids(self) -> list[str]:
        """The id of each supplied bus, in the order of their numbers."""
        return list(self.links)

    @property
    def size(self) -> int:
        """The number of buses that have supply."""
        return len(self.links)

    @cached_property
    def index(self) -> dict[str, int]:
        """Each supplied bus's number, in the order that the document names the buses."""
        number = {bus: k for k, bus in enumerate(self.links)}
        return {bus: number[bus] for bus in self.bus_kv if bus in number}

    @cached_property
    def parents(self) -> Ints:
        """The number of the bus upstream of each bus, of shape (buses,). At a source it is `size`."""
        return np.array([self.size if parent is None else self.index[parent] for parent, _ in self.links.values()])

    @property
    def is_source(self) -> NDArray[np.bool_]:
        """Whether each bus has a source, of shape (buses,)."""
        return np.asarray(self.parents == self.size)

    @cached_property
    def bus_kv(self) -> dict[str, float]:
        """Each bus's nominal line-to-line voltage, kV, by its id and whether it has supply or not."""
        return self.feeder.bus_kv()

    def way_to_source(self, bus: int) -> Iterator[int]:
        """Yield the numbers of the bus and of those through which it is supplied, ending with its source."""
        while bus < self.size:
            yield bus
            bus = int(self.parents[bus])

    def unknown_bus(self, bus: str, *place: str | int) -> list[Fault]:
        """Return the fault in naming `bus` at `place`, or an empty list if the feeder supplies that bus."""
        if bus in self.index:
            return []
        examples = list(self.index)[:_MOST_EXAMPLES]
        some = citing([*examples, "others"] if self.size > _MOST_EXAMPLES else examples)
        return [
            Fault(place, f"The feeder supplies no bus {cited(bus)}. Use one of its own: {some}.", "unknown_bus", (bus,))
        ]


def check_feeder(feeder: Feeder) -> Topology:
    """Check the feeder as a whole, and return its topology. Raises InputError with every fault."""
    sections = sections_of(feeder)
    pairs: dict[frozenset[str], list[int]] = defaultdict(list)
    for index, section in enumerate(sections):
        if section.branch.closed and section.branch.from_bus != section.branch.to_bus:
            pairs[frozenset((section.branch.from_bus, section.branch.to_bus))].append(index)
    neighbours, ties = _span(feeder, pairs)
    links = _explore([source.bus for source in feeder.sources], neighbours)
    supplied = dict(links)
    islands = []
    for bus in feeder.bus_kv():
        if bus not in links:
            islands.append(_explore([bus], neighbours))
            links |= islands[-1]
    phased = feeder.is_phased
    combined = [] if phased else [group for group in pairs.values() if len(group) > 1]
    faults: list[Fault] = []
    if not feeder.allow_loops:
        faults += _loops(feeder, sections, links, wire_loops(feeder, ties) if phased else ties)
        faults += [fault for group in combined for fault in _unlike(feeder, sections, group)]
    stray = [source.bus for source in feeder.sources if not neighbours.get(source.bus)]
    island_faults, idle = _judge_islands(feeder, islands, stray)
    warnings = [f"Left out, as they have no supply and no load: buses {citing(idle)}."] if idle else []
    if parallel := [sections[index].id for group in combined for index in group]:
        warnings.append(f"Branches that run in parallel were combined: {citing(parallel)}.")
    refuse([*document_faults(feeder), *faults, *island_faults])
    warnings += rating_warnings(feeder)
    if phased or any(unit.regulator for unit in feeder.transformers):
        refuse(node_faults(feeder, supplied))
    return Topology(feeder, sections, _depth_first(supplied), tuple(warnings))


def _span(
    feeder: Feeder, pairs: dict[frozenset[str], list[int]]
) -> tuple[dict[str, dict[str, list[int]]], list[list[int]]]:
    """Return each bus's neighbours in a spanning forest, and the ties that are left out of it.

    Branches are taken in the document's order. One that closes a loop, or joins two sources, is a tie.
    """
    leader = {source.bus: feeder.sources[0].bus for source in feeder.sources}

    def find(bus: str) -> str:
        while (above := leader.setdefault(bus, bus)) != bus:
            leader[bus] = leader[above]
            bus = leader[above]
        return bus

    neighbours: dict[str, dict[str, list[int]]] = defaultdict(dict)
    ties = []
    for (one, other), group in pairs.items():
        if find(one) == find(other):
            ties.append(group)
        else:
            leader[find(one)] = find(other)
            neighbours[one][other] = neighbours[other][one] = group
    return neighbours, ties


def _explore(roots: list[str], neighbours: dict[str, dict[str, list[int]]]) -> dict[str, Link]:
    links = {root: Link(None, []) for root in roots}
    frontier = list(links)
    for bus in frontier:
        for other, group in neighbours[bus].items():
            if other not in links:
                links[other] = Link(bus, group)
                frontier.append(other)
    return links


def _depth_first(links: dict[str, Link]) -> dict[str, Link]:
    """Order the buses so that each lateral comes right after the bus that it leaves, and neighbours stay close."""
    size: dict[str | None, int] = defaultdict(lambda: 1)
    children: dict[str | None, list[str]] = defaultdict(list)
    for bus, link in reversed(links.items()):
        size[link.parent] += size[bus]
        children[link.parent].append(bus)
    ordered = {}
    stack: list[str | None] = [None]
    while stack:
        if (top := stack.pop()) is not None:
            ordered[top] = links[top]
        stack += sorted(children[top], key=lambda child: (size[child], len(child), child), reverse=True)
    return ordered


def _path_up(bus: str, links: dict[str, Link]) -> list[str]:
    path = [bus]
    while (parent := links[path[-1]].parent) is not None:
        path.append(parent)
    return path


def _loops(feeder: Feeder, sections: list[Section], links: dict[str, Link], ties: list[list[int]]) -> Iterator[Fault]:
    for tie in ties[:MOST_LOOPS]:
        branch = sections[tie[0]].branch
        left, right = _path_up(branch.from_bus, links), _path_up(branch.to_bus, links)
        shared = set(left) & set(right)
        around = [bus for bus in [*reversed(left), *right] if bus not in shared]
        names = [sections[index].id for index in [*(i for bus in around for i in links[bus].sections), *tie]]
        what = "form a loop" if shared else f"join the sources at buses {citing([left[-1], right[-1]])} in a loop"
        cure = f"The feeder must be radial: open one of them, such as {cited(names[-1])}, or set allow_loops."
        message = f"Lines {citing(names, 200)} {what}. {cure}"
        yield Fault(branch_place(feeder, tie[0]), message, "loop", tuple(names))
    if len(ties) > MOST_LOOPS:
        yield Fault(("lines",), f"There are {len(ties) - MOST_LOOPS} more loops: the network is meshed.", "loop")


def _unlike(feeder: Feeder, sections: list[Section], group: list[int]) -> Iterator[Fault]:
    """Yield a fault if these parallel branches cannot be combined into one."""
    members = [sections[index] for index in group]
    one, other = members[0].branch.from_bus, members[0].branch.to_bus
    ratios = [member.step(one) / member.step(other) for member in members]
    if not math.isclose(min(ratios), max(ratios), rel_tol=1e-9):
        reason = "their ratios differ"
    elif all(member.series for member in members) and not sum(1 / member.series for member in members):
        reason = "their reactances cancel"
    else:
        return
    names = [member.id for member in members]
    message = (
        f"Branches {citing(names)} run in parallel, but {reason}, so they form a loop. Make them alike or open one."
    )
    yield Fault(branch_place(feeder, group[-1]), message, "loop", tuple(names))


def _judge_islands(feeder: Feeder, islands: list[dict[str, Link]], stray: list[str]) -> tuple[list[Fault], list[str]]:
    """Return a fault for each island that has load or generation, and the buses of the other islands.

    `stray` has the buses of the sources that feed nothing, which are a likely cause.
    """
    hint = f" No closed branch leaves the source at bus {citing(stray, 5)}: check that id." if stray else ""
    load_kw: dict[str, float] = defaultdict(float)
    for load in feeder.loads:
        load_kw[load.bus] += load.p_kw
    active = {entry.bus for entry in [*feeder.loads, *feeder.generators] if entry.p_kw or entry.q_kvar}
    faults, idle = [], []
    for island in islands:
        buses = sorted(island, key=lambda bus: (len(bus), bus))
        if active.isdisjoint(buses):
            idle += buses
            continue
        lost_kw = sum(load_kw[bus] for bus in buses)
        subject = f"Buses {citing(buses)} have" if len(buses) > 1 else f"Bus {cited(buses[0])} has"
        message = (
            f"{subject} no path to a source, which leaves {lost_kw:.10g} kW of load without supply. "
            f"Add or close the line that feeds this island, or give it a source.{hint}"
        )
        faults.append(Fault(("lines",), message, "island", tuple(buses)))
    return faults, idle
