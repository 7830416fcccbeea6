"""The feeder compiled for the nodal engine: see `solver.flow.interface.Network`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from feederplan.solver.arrays import Complexes, Floats, Ints, Records
from feederplan.solver.compiler.lanes import WIDTH, aligned
from feederplan.solver.documents.feeder.controls import Inverter
from feederplan.solver.documents.feeder.topology import Topology
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.interface import Elements, Engine, Network, Node, Site
from feederplan.solver.flow.nodal.anderson import new_history
from feederplan.solver.flow.nodal.controls.inverters import Inverters
from feederplan.solver.flow.nodal.controls.rules import NOTES, Rules
from feederplan.solver.flow.nodal.controls.sensors import Sensors
from feederplan.solver.flow.nodal.controls.taps import Taps
from feederplan.solver.flow.nodal.detail import NodalDetail, read_detail
from feederplan.solver.flow.nodal.engine import METER, Nodal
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
from feederplan.solver.flow.nodal.units import NO_CURVES, PLACE, SLOT, TALLY, Units
from feederplan.solver.flow.nodal.work import Probes, Work


@dataclass(frozen=True, eq=False)
class NodalNetwork(Network):
    finest_pu: ClassVar[float] = 1e-10

    circuit: Circuit
    equations: Equations
    equipment: Equipment
    rows: Ints
    """By unknown of the equations, its row of `Work.volts`."""
    matrix: Matrix
    taps: Taps
    rules: Rules
    switched: list[int]
    """The capacitors that are controls."""
    inverters: Inverters
    unit_curves: int
    probes: Probes
    gauged: Ints
    """The conductors whose loading is judged, by branch. They are the last of the probes."""
    meters: list[list[Meter]]
    """By bus."""
    supply_impedances: Complexes
    """See `branch_impedances`."""

    @cached_property
    def elements(self) -> Elements:
        sources, held = self.feeder.sources, {supply.fixed for supply in self.circuit.supplies} | {0}
        set_pu = [sources[source].voltage_pu for source in self.source_of]
        nodes = [(k, m.phase, set_pu[k], m.a in held and m.b in held) for k, own in enumerate(self.meters) for m in own]
        return Elements(
            nodes=Node.array(nodes),
            gauges=np.unique(self.circuit.conductors["branch"][self.gauged]),
            sources=np.array([self.index[source.bus] for source in sources], np.int64),
            three_phase=np.array([k for k, own in enumerate(self.meters) if len(own) == 3], np.int64),
        )

    @cached_property
    def source_of(self) -> list[int]:
        """By bus, the source that its tree hangs from."""
        found = {self.index[source.bus]: row for row, source in enumerate(self.feeder.sources)}
        for k, parent in enumerate(self.parents.tolist()):
            if k not in found:
                found[k] = found[parent]
        return [found[k] for k in range(self.size)]

    @property
    def sites(self) -> Records:
        return self._connections[0]

    @cached_property
    def impedance(self) -> Floats:
        return np.asarray(np.abs(self._connections[1]["z"]))

    @cached_property
    def _connections(self) -> tuple[Records, Records]:
        """A SITE and a PLACE for each."""
        positive, own = (from_the_source(self.circuit, part).tolist() for part in self.supply_impedances.T)
        rows, primary = self.rows.tolist(), on_primary(self.circuit, self.meters)
        whole = max((len(meters) for meters, offered in zip(self.meters, primary, strict=True) if offered), default=3)
        sites, places = [], []
        for k, meters in enumerate(self.meters):
            if not meters:
                continue
            ends = [(rows[meter.a], rows[meter.b]) for meter in meters]
            a, b = zip(*(ends + [(0, 0)] * 3)[:3], strict=True)
            sites.append((k, 0, primary[k] and len(meters) == whole))
            z = positive[k] / 3 if len(meters) == 3 else own[k]
            places.append((len(meters), a, b, meters[0].base_pu, z))
            for meter, (start, end) in zip(meters, ends, strict=True):
                if meter.phase:
                    sites.append((k, meter.phase, primary[k]))
                    places.append((1, (start, 0, 0), (end, 0, 0), meter.base_pu, own[k]))
        return Site.array(sites), np.array(places, PLACE)

    @cached_property
    def _readers(self) -> dict[str, Records]:
        rows, supplies = self.rows.tolist(), self.circuit.supplies
        branches = self.circuit.conductors["branch"][self.gauged]
        gauge_starts = np.append(np.searchsorted(branches, self.elements.gauges), len(branches))
        triples = [[rows[meter.a] for meter in self.meters[k]] for k in self.elements.three_phase]
        idle = np.zeros(max(rows) + 1 + len(supplies), complex)
        idle[self.rows] = self.equations.idle
        return {
            "idle": idle,
            "terminals": self.rows[[supply.terminal for supply in supplies]],
            "source_starts": np.searchsorted([s.source for s in supplies], np.arange(len(self.feeder.sources) + 1)),
            "meters": np.array(list(self._meter_rows(rows)), METER),
            "gauge_starts": (gauge_starts + len(self.probes.starts) - 1 - len(branches)).astype(np.uint32),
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
        matrix, responsive, taps = self.matrix, self.equipment.responsive, self.taps.taps.copy()
        columns, idle, sites = demand.factors.shape[1], self._readers["idle"], len(self.sites)
        switches = {row: columns + len(taps) + k for k, row in enumerate(self.switched)}
        states = columns + len(taps) + len(switches)
        legs = self.equipment.following(demand.followers, switches, states, matrix.size)
        taps["row"] += columns

        work = Work(*(aligned(rows, WIDTH) for rows in (2 * len(idle), 2 * matrix.size, states + 2 * len(responsive))))
        work.volts[:] = idle.view(float)[:, None]
        positions = (np.array(self.equations.tap_ratios) - 1) / taps["step"]
        positions = np.where(np.abs(positions - positions.round()) < 1e-6, positions.round(), positions)
        controls = work.factors[columns:states]
        controls[:] = np.array([*positions, *(self.feeder.capacitors[row].closed for row in switches)])[:, None]
        weights = np.zeros(len(work.factors))
        for part in "pq":
            np.add.at(weights, legs.legs[f"{part}_row"], np.abs(legs.legs[part]) / self.circuit.size_kva)
        weights[taps["row"]] = taps["step"]

        (slots, used), (awake, woken) = np.zeros((2, sites), np.int64), np.zeros((2, matrix.passive), np.int64)
        powers, shorts = aligned(SLOT * sites, WIDTH), aligned(len(self.inverters.holders), WIDTH)
        return Nodal(
            work=work,
            controls=controls,
            columns=columns,
            matrix=matrix._replace(blocks=matrix.branches.copy()),
            legs=legs,
            taps=self.taps._replace(taps=taps, factored=np.ones(len(taps))),
            rules=self.rules._replace(notes=aligned(NOTES * len(controls), WIDTH)),
            inverters=bind(self.inverters, responsive, demand.followers.generators, states, shorts),
            units=Units(self._connections[1], self.unit_curves, slots, used, powers, awake, woken, np.zeros(1, TALLY)),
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
        assert isinstance(engine, Nodal)
        return read_detail(self, engine, loss_kw)


def compile_nodal(topology: Topology, inverter: Inverter | None = None) -> NodalNetwork:
    """`inverter` has the curves that new units follow."""
    circuit = Circuit(topology)
    equipment = Equipment(circuit)
    equations = Equations(circuit)
    sensors = Sensors(circuit, equations.currents)
    rules = Rules(sensors.regulators(), sensors.switches(), np.zeros((0, 0)))
    inverters = compile_inverters(equipment.responsive, sensors, inverter)
    meters = meters_by_bus(circuit, equations.idle[: equations.nodes])
    with_neutral = {bus for bus, own in zip(topology.bus_ids, meters, strict=True) if own and own[0].to_neutral}
    impedances = branch_impedances(circuit, meters)
    _add_rises(inverters, equipment, equations, impedances)

    sensed = {unknown for terms in sensors.probes for unknown, _ in terms}
    matrix, rows = equations.arrange(sensed, np.column_stack([equipment.legs["a"], equipment.legs["b"]]).astype(int))
    equipment.renumber(rows)
    gauged = np.flatnonzero(circuit.conductors["rated_a"])
    gauged = gauged[np.argsort(circuit.conductors["branch"][gauged], kind="stable")]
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
        probes=equations.probes(rows, gauged, sensors.probes),
        gauged=gauged,
        meters=meters,
        supply_impedances=impedances,
    )


def _add_rises(inverters: Inverters, equipment: Equipment, equations: Equations, impedances: Complexes) -> None:
    """How far the responsive generators move their own voltages: inverters all together, and holders each apart."""
    circuit = equations.circuit
    if curved := [each for each in equipment.responsive if each.unit.inverter]:
        buses = [circuit.topology.index[each.unit.bus] for each in curved]
        kw = [each.unit.p_kw / len(each.legs) for each in curved]
        beyond = at_and_beyond(circuit, np.bincount(buses, kw, circuit.topology.size))
        rise = from_the_source(circuit, beyond * impedances[:, int(any(len(each.legs) < 3 for each in curved))])[buses]
        inverters.inverters["rise_p"], inverters.inverters["rise_q"] = rise.real, np.abs(rise.imag)
    if holding := [(each.legs, each.rated_pu) for each in equipment.responsive if not each.unit.inverter]:
        inverters.rises[:] = equations.rises(holding)
