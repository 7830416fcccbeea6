"""The feeder's branches and sources as conductors between numbered nodes."""

import cmath
import math
from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from feederplan.solver.arrays import Complexes, Floats, Ints, Record, RecordArray
from feederplan.solver.documents.feeder.controls import Reversal
from feederplan.solver.documents.feeder.document import Line, Source, Transformer
from feederplan.solver.documents.feeder.phases import windings_of
from feederplan.solver.documents.feeder.sections import Section
from feederplan.solver.documents.feeder.topology import Topology
from feederplan.solver.documents.feeder.wiring import GROUND, PHASES, ROOT3, Wiring
from feederplan.solver.flow.nodal.model.primitives import (
    PER_SIEMENS,
    Coupled,
    coupled,
    per_km,
    pi_sections,
    series_ohm,
    whole_length,
)

LEAST_DROP_PU = 1e-8
"""A branch has at least the impedance across which the whole load would drop this much. Less is lost in rounding."""
SLIGHT_CHARGING = 1e-4
"""A line that charges with less than this share of its rating has its loading judged at one end only."""
NO_BRANCH = -1
LEAST_SIZE_KVA = 100
"""The size that a feeder with little or no load is taken to have, where a tolerance is scaled by it."""


class Conductor(Record):
    """A terminal through which current enters a branch or a source's impedance."""

    branch: int
    """The number of the branch, or NO_BRANCH for a source."""
    end: int
    """0 at the branch's `from_bus`, and 1 at its `to_bus`."""
    node: int
    """The node that it is connected to."""
    rated_a: float
    """Its rated current, or 0 if its loading is not judged."""
    grounding: bool
    """True if it is no wire, but the path from a winding to ground at that node."""


class Supply(NamedTuple):
    """One phase of a source."""

    source: int
    fixed: int
    """The node whose voltage is given."""
    terminal: int
    """The node of the bus. It is `fixed` itself, unless the source has an impedance."""
    voltage: complex
    """The source's voltage on this phase, pu."""


class Tapped(NamedTuple):
    """A transformer with a regulator."""

    branch: int
    unit: Transformer
    conductors: range
    on_tap: list[bool]
    """By conductor, whether it belongs to the tapped winding."""
    admittance: Complexes
    """Its matrix by conductor, in kVA per pu^2, at a tap of 0 %. It is not in `Circuit.currents`."""


class Circuit:
    """The nodes of a feeder, and the conductors of its branches and sources with their admittances.

    Node 0 is ground. `numbers` gives the node for a bus's id and a label, which is the document's number for a node of
    that bus.
    """

    def __init__(self, topology: Topology) -> None:
        feeder = topology.feeder
        self.topology, self.feeder, self.phased = topology, feeder, feeder.is_phased
        self.bus_kv = feeder.bus_kv()
        self.size_kva = max(
            LEAST_SIZE_KVA, sum(abs(e.p_kw) + abs(e.q_kvar) for e in [*feeder.loads, *feeder.generators])
        )
        self.numbers: dict[tuple[str, int], int] = {}
        self.buses, self.labels, self._kv = [topology.size], [GROUND], [1.0]
        """By node: its bus's number, and its number there. A node inside a source or beyond a switch has label -1."""
        self.supplies: list[Supply] = []
        self.tapped: list[Tapped] = []
        self.wires: list[tuple[int, int]] = []
        """The two nodes of each wire of a line."""
        self.bonds: list[tuple[int, int]] = []
        """Nodes that other metal joins: windings, their earthing, and sources."""
        self.impedances = np.zeros((len(topology.sections) + len(feeder.sources), 3), complex)
        """By branch and then by source: its legs, and the positive-sequence and the self impedance of one, pu."""
        self._least_pu = LEAST_DROP_PU / self.size_kva
        self._conductors: list[tuple[int, int, int, float, bool]] = []
        self._blocks: dict[int, list[tuple[int, Complexes]]] = defaultdict(list)
        self._alike: dict[Any, Coupled] = {}
        for row, source in enumerate(feeder.sources):
            self._add_source(row, source)
        self._add_lines()
        for branch, section in enumerate(topology.sections):
            if isinstance(section.branch, Transformer) and self._is_live(section):
                self._add_transformer(branch, section, section.branch)

    def node(self, bus: str, label: int) -> int:
        """Return the node with this label at a bus, and make it if it is new."""
        if label == GROUND:
            return 0
        if (number := self.numbers.get((bus, label))) is None:
            number = self.numbers[bus, label] = self._new_node(bus, label, bus)
        return number

    def base_kv(self, bus: str) -> float:
        """Return the kV that are 1 pu at a bus: to ground if the feeder has phases, and otherwise line to line."""
        return self.bus_kv[bus] / ROOT3 if self.phased else self.bus_kv[bus]

    def legs(self, bus: str, wiring: Wiring) -> tuple[list[tuple[int, int]], float]:
        """Return the pair of nodes of each leg of equipment that is wired so, and a leg's rated voltage in pu."""
        rated_pu = wiring.leg_kv(self.bus_kv[bus]) * ROOT3 / self.bus_kv[bus]
        return [(self.node(bus, a), self.node(bus, b)) for a, b in (wiring.legs if self.phased else [(1, 0)])], rated_pu

    @cached_property
    def conductors(self) -> RecordArray[Conductor]:
        """All conductors. Those of one branch are consecutive."""
        return Conductor.array(self._conductors)

    @property
    def reversible(self) -> list[tuple[Tapped, Reversal]]:
        """Those of `tapped` whose regulator can reverse, each with its settings for that."""
        return [(each, rule) for each in self.tapped if (rule := each.unit.regulator and each.unit.regulator.reverse)]

    @property
    def amperes(self) -> Floats:
        """For each conductor, the amperes of a current of 1 kVA per pu."""
        kv = np.array(self._kv)[self.conductors["node"]]
        return np.asarray(1 / (kv if self.phased else ROOT3 * kv))

    def currents(self) -> sparse.csr_array:
        """Return the matrix of shape (conductors, nodes) that turns voltages in pu into entering currents in kVA per
        pu.

        The windings of regulators are left out, as their taps vary.
        """
        nodes, kv = self.conductors["node"], np.array(self._kv)
        rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0, complex)]
        for size, blocks in self._blocks.items():
            conductors = np.array([first for first, _ in blocks])[:, None] + np.arange(size)
            rows.append(conductors.repeat(size, 1).ravel())
            columns.append(np.tile(nodes[conductors], size).ravel())
            values.append(np.array([block for _, block in blocks]).ravel())
        row, column, value = map(np.concatenate, (rows, columns, values))
        kept = (column != 0) & (value != 0)
        entries = (value * kv[nodes[row]] * kv[column])[kept], (row[kept], column[kept])
        return sparse.csr_array(entries, shape=(len(nodes), len(kv)))

    def _new_node(self, bus: str, label: int, rated_as: str) -> int:
        self.buses.append(self.topology.index[bus])
        self.labels.append(label)
        self._kv.append(self.base_kv(rated_as))
        return len(self._kv) - 1

    def _is_live(self, section: Section) -> bool:
        return (section.branch.from_bus if section.branch.closed else section.live_bus) in self.topology.index

    def _terminal(self, section: Section, end: int, labels: list[int]) -> list[int]:
        """Return the nodes at one end of a branch. An open end gets nodes of its own."""
        bus, live = section.branch.to_bus if end else section.branch.from_bus, section.live_bus
        if live is None or section.branch.open_end != ("from", "to")[end]:
            return [self.node(bus, label) for label in labels]
        own = {label: label and self._new_node(live, -1, bus) for label in dict.fromkeys(labels)}
        return [own[label] for label in labels]

    def _add_source(self, row: int, source: Source) -> None:
        labels, kv = (source.nodes or PHASES) if self.phased else [1], self.base_kv(source.bus)
        terminals = fixed = [self.node(source.bus, label) for label in labels]
        series = series_ohm(source, len(labels))
        if series.any():
            fixed = [self._new_node(source.bus, -1, source.bus) for _ in labels]
            least_ohm = np.array([self._least_pu * PER_SIEMENS * kv**2])
            self._blocks[2 * len(labels)].append(
                (len(self._conductors), pi_sections(series[None], 0 * series, least_ohm)[0])
            )
            self._conductors += [(NO_BRANCH, 0, node, 0, False) for node in fixed + terminals]
        self.impedances[len(self.topology.sections) + row] = _per_leg(series[None] / (PER_SIEMENS * kv**2))
        for k, (node, terminal) in enumerate(zip(fixed, terminals, strict=True)):
            voltage = cmath.rect(source.voltage_pu, math.radians(source.angle_deg - 120 * k))
            self.supplies.append(Supply(row, node, terminal, voltage))
            self.bonds.append((terminal, 0))

    def _add_lines(self) -> None:
        codes = {name: per_km(code) for name, code in self.feeder.line_codes.items()}
        by_wires: dict[int, list[tuple[int, Line, list[int], Complexes]]] = defaultdict(list)
        for branch, (line, section) in enumerate(zip(self.feeder.lines, self.topology.sections, strict=False)):
            if self._is_live(section):
                starts, ends = self.feeder.wires(line) if self.phased else ([1], [1])
                near, far = self._terminal(section, 0, starts), self._terminal(section, 1, ends)
                self.wires += zip(near, far, strict=True)
                matrices = codes[line.code] if line.code else whole_length(line, len(near))
                by_wires[len(near)].append((branch, line, near + far, matrices))
        for wires, group in by_wires.items():
            kv = np.array([self.base_kv(line.from_bus) for _, line, _, _ in group])
            lengths = np.array([line.length_km or 1 for _, line, _, _ in group])[:, None, None]
            series, shunt = lengths * np.array([matrices for *_, matrices in group]).swapaxes(0, 1)
            blocks = pi_sections(series, shunt, self._least_pu * PER_SIEMENS * kv**2)
            self.impedances[[branch for branch, *_ in group]] = _per_leg(series / (PER_SIEMENS * kv**2)[:, None, None])
            charging_a = (np.abs(shunt).sum(2).max(1) * PER_SIEMENS * kv).tolist()
            for (branch, line, nodes, _), block, charging in zip(group, blocks, charging_a, strict=True):
                rating = line.rating_a or 0
                ratings = rating, rating if charging > SLIGHT_CHARGING * rating else 0
                self._blocks[2 * wires].append((len(self._conductors), block))
                self._conductors += [
                    (branch, k >= wires, node, node and ratings[k >= wires], False) for k, node in enumerate(nodes)
                ]

    def _add_transformer(self, branch: int, section: Section, unit: Transformer) -> None:
        regulated = unit.regulator is not None and unit.closed
        tapped = int(unit.tap_side == "to")
        model = self._windings(unit, regulated) if unit.windings else self._tee(section, unit, regulated)
        nodes = []
        for end in (0, 1):
            nodes += self._terminal(section, end, [label for k, label in model.conductors if min(k, 1) == end])
        first = len(self._conductors)
        for (k, _), node, rated_a in zip(model.conductors, nodes, model.rated_a, strict=True):
            self._conductors.append((branch, min(k, 1), node, rated_a, False))
        if regulated:
            kv, on_tap = np.array([self._kv[node] for node in nodes]), [k == tapped for k, _ in model.conductors]
            admittance = model.admittance * np.outer(kv, kv)
            self.tapped.append(Tapped(branch, unit, range(first, first + len(nodes)), on_tap, admittance))
        else:
            self._blocks[len(nodes)].append((first, model.admittance))
        anchors: dict[int, int] = {}
        for (k, _), node, grounding in zip(model.conductors, nodes, model.grounding, strict=True):
            self.bonds.append((node, anchors.setdefault(k, node) if unit.windings else 0))
            if node and grounding:
                self._blocks[1].append((len(self._conductors), np.array([[grounding]])))
                self._conductors.append((branch, min(k, 1), node, 0, True))
        for k, winding in enumerate(unit.windings or []):
            if winding.neutral_r_ohm is not None:
                self.bonds.append((anchors[k], 0))
        legs = len(windings_of(unit)[0].legs) if self.phased else 1
        impedance = complex(unit.r_pct, unit.x_pct) / 100 * legs / (unit.base_kva or unit.rating_kva or math.nan)
        self.impedances[branch] = legs, impedance, impedance

    def _windings(self, unit: Transformer, regulated: bool) -> Coupled:
        """Return the model of a transformer that lists its windings. Like transformers share one."""
        windings = windings_of(unit)
        bus_kv = [self.bus_kv[unit.to_bus if k else unit.from_bus] for k in range(len(windings))]
        key = unit.model_dump_json(exclude={"id", "from_bus", "to_bus"}), *bus_kv
        if key not in self._alike:
            taps = [1 + winding.tap_pct / 100 for winding in windings]
            if regulated:
                taps[unit.tap_side == "to"] = 1
            self._alike[key] = coupled(unit, bus_kv, taps, self._least_pu)
        return self._alike[key]

    def _tee(self, section: Section, unit: Transformer, regulated: bool) -> Coupled:
        """Return the sweep's model of a transformer, on each phase."""
        labels = PHASES if self.phased else [1]
        least_ohm = np.array([self._least_pu * PER_SIEMENS * self.base_kv(unit.to_bus) ** 2])
        eye = np.eye(len(labels), dtype=complex)[None]
        turns = np.array([1 / section.ratio, 1])
        if regulated:
            turns[int(unit.tap_side == "to")] *= 1 + unit.tap_pct / 100
        turns = turns.repeat(len(labels))
        admittance = pi_sections(section.series * eye, 2 * section.shunt * eye, least_ohm)[0] * np.outer(turns, turns)
        rated_a = [rating or 0 for rating in (section.from_rating_a, section.to_rating_a) for _ in labels]
        return Coupled([(k, label) for k in (0, 1) for label in labels], admittance, [0j] * len(turns), rated_a)

    def entering(self, branch: int, end: int) -> Ints:
        """Return the numbers of the conductors at one end of a branch, without those that only ground a winding."""
        found = self.conductors
        return np.flatnonzero((found["branch"] == branch) & (found["end"] == end) & ~found["grounding"])


def _per_leg(series: Complexes) -> Complexes:
    """Return the phases, the positive-sequence impedance and the mean self impedance of each matrix of a stack."""
    wires = series.shape[1]
    own = np.trace(series, axis1=1, axis2=2) / wires
    mutual = (series.sum((1, 2)) - wires * own) / max(wires * (wires - 1), 1)
    return np.column_stack([np.full(len(own), min(wires, 3)), own - mutual, own])
