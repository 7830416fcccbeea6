"""Any feeder, compiled into the matrix, legs and controls of the nodal engine."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from feederplan.solver.arrays import Complexes, Floats, Ints, RecordArray
from feederplan.solver.compiler.lanes import WIDTH, aligned
from feederplan.solver.documents.feeder.controls import Inverter
from feederplan.solver.documents.feeder.topology import Topology
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.interface import Elements, Engine, Network, Node, Site
from feederplan.solver.flow.nodal.anderson import new_history
from feederplan.solver.flow.nodal.controls.inverters import Inverters
from feederplan.solver.flow.nodal.controls.rules import NOTES, STEP_ROUNDING, Rules
from feederplan.solver.flow.nodal.controls.sensors import Sensors
from feederplan.solver.flow.nodal.controls.taps import Taps
from feederplan.solver.flow.nodal.detail import NodalDetail, read_detail
from feederplan.solver.flow.nodal.engine import MeterNodes, Nodal
from feederplan.solver.flow.nodal.equations import Equations
from feederplan.solver.flow.nodal.matrix import Matrix
from feederplan.solver.flow.nodal.model.circuit import Circuit
from feederplan.solver.flow.nodal.model.equipment import Equipment, bind, compile_inverters
from feederplan.solver.flow.nodal.model.meters import (
    Meter,
    at_and_beyond,
    branch_impedances,
    from_the_source,
    meters_by_bus,
    on_primary,
)
from feederplan.solver.flow.nodal.model.neutrals import earthed_load_warnings
from feederplan.solver.flow.nodal.newton import OUTCOMES
from feederplan.solver.flow.nodal.units import NO_CURVES, SLOT, Connection, Tally, Units
from feederplan.solver.flow.nodal.work import Probes, Work


@dataclass(frozen=True, eq=False)
class NodalNetwork(Network):
    """A feeder that is compiled for the nodal engine."""

    finest_pu: ClassVar[float] = 1e-10

    circuit: Circuit
    equations: Equations
    equipment: Equipment
    rows: Ints
    """For each unknown of the equations, its complex row of `Work.volts`."""
    matrix: Matrix
    taps: Taps
    rules: Rules
    switched: list[int]
    """The rows of the capacitors that are controls."""
    inverters: Inverters
    unit_curves: int
    """The row of `inverters.curves` that new generators follow, or NO_CURVES."""
    probes: Probes
    rated_conductors: Ints
    """The conductors whose loading is judged, sorted by branch. The last of the probes are theirs."""
    meters: list[list[Meter]]
    """For each bus, its voltages that are judged."""
    supply_impedances: Complexes
    """What `branch_impedances` returns, of shape (buses, 2)."""

    @cached_property
    def elements(self) -> Elements:
        """A node for each meter, the rated branches, the sources, and the buses that have three meters."""
        sources, held = self.feeder.sources, {supply.fixed for supply in self.circuit.supplies} | {0}
        set_pu = [sources[source].voltage_pu for source in self.source_of]
        nodes = [(k, m.phase, set_pu[k], m.a in held and m.b in held) for k, own in enumerate(self.meters) for m in own]
        return Elements(
            nodes=Node.array(nodes),
            rated_branches=np.unique(self.circuit.conductors["branch"][self.rated_conductors]),
            sources=np.array([self.index[source.bus] for source in sources], np.int64),
            three_phase=np.array([k for k, own in enumerate(self.meters) if len(own) == 3], np.int64),
        )

    @cached_property
    def source_of(self) -> list[int]:
        """For each bus, the row of the source that its tree hangs from."""
        found = {self.index[source.bus]: row for row, source in enumerate(self.feeder.sources)}
        for k, parent in enumerate(self.parents.tolist()):
            if k not in found:
                found[k] = found[parent]
        return [found[k] for k in range(self.size)]

    @property
    def sites(self) -> RecordArray[Site]:
        """For each live bus, a site on all its phases, and then one on each phase unless the feeder is balanced."""
        return self._connections[0]

    @cached_property
    def impedance(self) -> Floats:
        """For each site, the size of the impedance between it and the source, in pu per kVA."""
        return np.asarray(np.abs(self._connections[1]["z"]))

    @cached_property
    def _connections(self) -> tuple[RecordArray[Site], RecordArray[Connection]]:
        """The sites, and how a unit is wired at each."""
        positive, own = (from_the_source(self.circuit, part).tolist() for part in self.supply_impedances.T)
        rows, primary = self.rows.tolist(), on_primary(self.circuit, self.meters)
        whole = max((len(meters) for meters, offered in zip(self.meters, primary, strict=True) if offered), default=3)
        sites, connections = [], []
        for k, meters in enumerate(self.meters):
            if not meters:
                continue
            ends = [(rows[meter.a], rows[meter.b]) for meter in meters]
            a, b = zip(*(ends + [(0, 0)] * 3)[:3], strict=True)
            sites.append((k, 0, primary[k] and len(meters) == whole))
            z = positive[k] / 3 if len(meters) == 3 else own[k]
            connections.append((len(meters), a, b, meters[0].base_pu, z))
            for meter, (start, end) in zip(meters, ends, strict=True):
                if meter.phase:
                    sites.append((k, meter.phase, primary[k]))
                    connections.append((1, (start, 0, 0), (end, 0, 0), meter.base_pu, own[k]))
        return Site.array(sites), Connection.array(connections)

    @cached_property
    def _readers(self) -> dict[str, Any]:
        """The fields of `Nodal` that say where its results are read. All engines share them."""
        rows, supplies = self.rows.tolist(), self.circuit.supplies
        branches = self.circuit.conductors["branch"][self.rated_conductors]
        loading_starts = np.append(np.searchsorted(branches, self.elements.rated_branches), len(branches))
        triples = [[rows[meter.a] for meter in self.meters[k]] for k in self.elements.three_phase]
        no_load = np.zeros(max(rows) + 1 + len(supplies), complex)
        no_load[self.rows] = self.equations.no_load
        return {
            "no_load": no_load,
            "terminals": self.rows[[supply.terminal for supply in supplies]],
            "source_starts": np.searchsorted([s.source for s in supplies], np.arange(len(self.feeder.sources) + 1)),
            "meters": MeterNodes.array(self._meter_rows(rows)),
            "loading_starts": (loading_starts + len(self.probes.starts) - 1 - len(branches)).astype(np.uint32),
            "triples": np.array(triples, np.uint32).reshape(-1, 3),
        }

    def _meter_rows(self, rows: list[int]) -> Iterator[tuple[int, int, float, int]]:
        judged = [(k, meter) for k, own in enumerate(self.meters) for meter in own]
        numbers = {(k, meter.phase, meter.base_pu): number for number, (k, meter) in enumerate(judged)}
        links, lines = list(self.links.values()), len(self.feeder.lines)
        for number, (k, meter) in enumerate(judged):
            start = -1 if self.is_source[k] else number
            if links[k].sections and max(links[k].sections) < lines:
                start = numbers.get((self.parents[k], meter.phase, meter.base_pu), number)
            yield rows[meter.a], rows[meter.b], meter.base_pu**-2, start

    def engine(self, demand: Demand) -> Nodal:
        """Return a new engine, at the voltages without load and with the controls as the document has them."""
        matrix, responsive, taps = self.matrix, self.equipment.responsive, self.taps.taps.copy()
        columns, no_load, sites = demand.factors.shape[1], self._readers["no_load"], len(self.sites)
        switches = {row: columns + len(taps) + k for k, row in enumerate(self.switched)}
        states = columns + len(taps) + len(self.rules.switches)
        legs = self.equipment.following(demand.shapes, switches, states, matrix.size)
        taps["row"] += columns

        work = Work(
            *(aligned(rows, WIDTH) for rows in (2 * len(no_load), 2 * matrix.size, states + 2 * len(responsive)))
        )
        work.volts[:] = no_load.view(float)[:, None]
        positions = (np.array(self.equations.tap_ratios) - 1) / taps["step"]
        positions = np.where(np.abs(positions - positions.round()) < STEP_ROUNDING, positions.round(), positions)
        controls = work.factors[columns:states]
        closed = [self.feeder.capacitors[row].closed for row in switches]
        controls[:] = np.array([*positions, *closed, *(rule.reversed for _, rule in self.circuit.reversible)])[:, None]
        weights = np.zeros(len(work.factors))
        for part in "pq":
            np.add.at(weights, legs.legs[f"{part}_row"], np.abs(legs.legs[part]) / self.circuit.size_kva)
        weights[taps["row"]] = taps["step"]

        (slots, used), (is_restored, restored) = np.zeros((2, sites), np.int64), np.zeros((2, matrix.passive), np.int64)
        powers, errors_pu = aligned(SLOT * sites, WIDTH), aligned(len(self.inverters.holders), WIDTH)
        return Nodal(
            work=work,
            controls=controls,
            columns=columns,
            supply_columns=demand.shapes.sources["p_column"][[each.source for each in self.circuit.supplies]].astype(
                int
            ),
            matrix=matrix._replace(blocks=matrix.branches.copy()),
            legs=legs,
            taps=self.taps._replace(taps=taps, factored=np.ones(len(taps))),
            rules=self.rules._replace(notes=aligned(NOTES * len(controls), WIDTH)),
            inverters=bind(self.inverters, responsive, demand.shapes.generators, states, errors_pu),
            units=Units(
                self._connections[1], self.unit_curves, slots, used, powers, is_restored, restored, Tally.zeros(1)
            ),
            probes=self.probes,
            history=new_history(matrix, work),
            size_kva=float(self.circuit.size_kva),
            weights=weights,
            factored=np.full(len(weights), np.inf),
            outcome=aligned(OUTCOMES, WIDTH),
            counts=np.zeros(2, np.int64),
            **self._readers,
        )

    def detail(self, engine: Engine, demand: Demand, loss_kw: float) -> NodalDetail:
        """Return a copy of the flow in the engine's first lane."""
        assert isinstance(engine, Nodal)
        return read_detail(self, engine, loss_kw)


def compile_nodal(topology: Topology, inverter: Inverter | None = None) -> NodalNetwork:
    """Compile a checked feeder for the nodal engine. `inverter` has the curves that new generators follow, if any."""
    circuit = Circuit(topology)
    equipment = Equipment(circuit)
    equations = Equations(circuit)
    sensors = Sensors(circuit, equations.currents)
    rules = Rules(sensors.regulators(), sensors.switches(), np.zeros((0, 0)))
    inverters = compile_inverters(equipment.responsive, sensors, inverter)
    sensed = {unknown for terms in sensors.probes for unknown, _ in terms}
    # This refuses a mesh that is too dense, so it comes before `no_load`, which factors the matrix too.
    matrix, rows = equations.arrange(sensed, np.column_stack([equipment.legs["a"], equipment.legs["b"]]).astype(int))

    meters = meters_by_bus(circuit, equations.no_load[: equations.nodes])
    with_neutral = {bus for bus, own in zip(topology.bus_ids, meters, strict=True) if own and own[0].to_neutral}
    impedances = branch_impedances(circuit, meters)
    _add_rises(inverters, equipment, equations, impedances)
    equipment.renumber(rows)
    rated_conductors = np.flatnonzero(circuit.conductors["rated_a"])
    rated_conductors = rated_conductors[np.argsort(circuit.conductors["branch"][rated_conductors], kind="stable")]
    return NodalNetwork(
        feeder=topology.feeder,
        sections=topology.sections,
        links=topology.links,
        warnings=(*topology.warnings, *earthed_load_warnings(circuit, with_neutral)),
        circuit=circuit,
        equations=equations,
        equipment=equipment,
        rows=rows,
        matrix=matrix,
        taps=equations.taps(rows),
        rules=rules,
        switched=sensors.switched,
        inverters=inverters,
        unit_curves=NO_CURVES if inverter is None else 0,
        probes=equations.probes(rows, rated_conductors, sensors.probes),
        rated_conductors=rated_conductors,
        meters=meters,
        supply_impedances=impedances,
    )


def _add_rises(inverters: Inverters, equipment: Equipment, equations: Equations, impedances: Complexes) -> None:
    """Fill in how far generators move their own voltages: those on curves all together, and the holders one by one."""
    circuit = equations.circuit
    if curved := [each for each in equipment.responsive if each.unit.inverter]:
        buses = [circuit.topology.index[each.unit.bus] for each in curved]
        kw = [each.unit.p_kw / len(each.legs) for each in curved]
        beyond = at_and_beyond(circuit, np.bincount(buses, kw, circuit.topology.size))
        rise = from_the_source(circuit, beyond * impedances[:, int(any(len(each.legs) < 3 for each in curved))])[buses]
        inverters.inverters["rise_p"], inverters.inverters["rise_q"] = rise.real, np.abs(rise.imag)
    if holding := [(each.legs, each.rated_pu) for each in equipment.responsive if not each.unit.inverter]:
        inverters.rises[:] = equations.rises(holding)
