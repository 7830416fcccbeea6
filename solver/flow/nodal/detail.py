"""One nodal flow in full, in the planner's units."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import TypeAdapter

from feederplan.solver.arrays import Complexes, Floats, Ints
from feederplan.solver.compiler.lanes import WIDTH, aligned
from feederplan.solver.documents.results.flow import (
    BranchFlow,
    BusFlow,
    CapacitorState,
    Flow,
    GeneratorState,
    RegulatorState,
)
from feederplan.solver.flow.nodal.engine import Nodal, leg_powers
from feederplan.solver.flow.nodal.model.equipment import CAPACITOR, GENERATOR, LOAD
from feederplan.solver.flow.nodal.model.meters import at_and_beyond, from_the_source
from feederplan.solver.flow.nodal.newton import HUNTING
from feederplan.solver.flow.nodal.work import TINY

if TYPE_CHECKING:
    from feederplan.solver.flow.nodal.network import NodalNetwork

LIMIT_ROUNDING_PCT = 1e-6
"""A tap that is this close to the end of its range is at its limit."""
SHIFT_DEG = 30
"""Transformers and phases turn a voltage by multiples of this angle, which a bus's `angle_deg` leaves out."""
_TURN = np.exp(2j * np.pi / 3 * np.arange(3))
_BUSES, _BRANCHES = TypeAdapter(list[BusFlow]), TypeAdapter(list[BranchFlow])


@dataclass(frozen=True, eq=False)
class NodalDetail:
    """The `Detail` of a nodal solution."""

    network: "NodalNetwork"
    loss_kw: float
    volts: Complexes
    """The value of each unknown of the equations. The first are the voltages of the circuit's nodes, pu."""
    supplied: Complexes
    """The kVA that each phase of each source supplies."""
    drawn: Complexes
    """The kVA that each leg draws."""
    controls: Floats
    hunting: bool

    @cached_property
    def _currents(self) -> Complexes:
        return np.asarray(self.network.equations.currents @ self.volts)

    @cached_property
    def _entering(self) -> Complexes:
        """The kVA that enter each conductor."""
        return np.asarray(self.volts[self.network.circuit.conductors["node"]] * self._currents.conj())

    @cached_property
    def _meters(self) -> Floats:
        return np.array([meter[1:] for meters in self.network.meters for meter in meters], float).T

    def _judged(self, volts: Complexes) -> Complexes:
        a, b = self._meters[:2].astype(int)
        return np.asarray((volts[a] - volts[b]) / self._meters[2])

    def _lowest(self, by_node: Floats) -> Floats:
        """Return the lowest value at each bus. A bus with no live phase shows that of its parent."""
        lowest = np.full(self.network.size, np.inf)
        np.minimum.at(lowest, self.network.elements.nodes["bus"], by_node)
        for k in np.flatnonzero(lowest == np.inf):
            lowest[k] = lowest[self.network.parents[k]]
        return lowest

    @property
    def loss_kvar(self) -> float:
        """The reactive power that the branches consume, net of line charging."""
        return float(self._entering[self.network.circuit.conductors["branch"] >= 0].imag.sum())

    @property
    def peak_kva(self) -> float:
        """The largest apparent power, summed over the phases, at any end of a branch or from the sources together."""
        conductors = self.network.circuit.conductors
        by_end = _sums(2 * conductors["branch"] + conductors["end"] + 2, self._entering, 1)
        return float(max(np.abs(by_end).max(), abs(self.supplied.sum())))

    @cached_property
    def voltage_pu(self) -> Floats:
        """Each bus's lowest judged voltage, of shape (buses,)."""
        return self._lowest(np.abs(self._judged(self.volts)))

    @property
    def drop(self) -> Floats:
        """For each bus, the sum of 2 (r P + x Q) from the source, in pu^2. This leaves out what regulators do."""
        network = self.network
        load = self._beyond(self.drawn.real) + 1j * self._beyond(self.drawn.imag)
        steps = 2 * (load * network.supply_impedances[:, 0].conj()).real / self._phases
        return from_the_source(network.circuit, steps.astype(complex)).real

    @property
    def _phases(self) -> Ints:
        return np.maximum([len(meters) for meters in self.network.meters], 1)

    def _beyond(self, by_leg: Floats) -> Floats:
        """Return, for each bus, the sum over the legs at and beyond it."""
        network = self.network
        buses = np.array(network.circuit.buses)[np.argsort(network.rows)[network.equipment.legs["a"]]]
        return at_and_beyond(network.circuit, np.bincount(buses, by_leg, network.size))

    def loss_sensitivity(self) -> Floats:
        """Return 2 Q R / V^2 for the branch into each bus, in kW per kvar, with Q spread evenly over its phases."""
        network = self.network
        kvar = self._beyond(self.drawn.imag * (network.equipment.owners["kind"] == LOAD))
        resistance = network.supply_impedances[:, 0].real * ~network.is_source
        return np.asarray(2 * kvar * resistance / self._phases / self.voltage_pu**2)

    def describe(self) -> Flow:
        """Return the flow as the document that users see, with every bus, branch and control."""
        network, kinds = self.network, self.network.equipment.owners["kind"]
        nodes, voltage = network.elements.nodes, np.abs(self._judged(self.volts))
        buses, branches = self._buses(), self._branches()
        rated = [branch for branch in branches if branch.loading_pct is not None]
        busiest = max(rated, key=lambda branch: branch.loading_pct or 0, default=None)
        skewed = max(buses, key=lambda bus: -1 if bus.unbalance_pct is None else bus.unbalance_pct)
        return Flow(
            loss_kw=self.loss_kw,
            loss_kvar=self.loss_kvar,
            load_kw=self.drawn[kinds == LOAD].real.sum() + self.drawn[kinds == CAPACITOR].real.sum(),
            load_kvar=self.drawn[kinds == LOAD].imag.sum(),
            source_kw=self.supplied.real.sum(),
            source_kvar=self.supplied.imag.sum(),
            min_voltage_pu=voltage.min(),
            min_voltage_bus=network.bus_ids[nodes["bus"][voltage.argmin()]],
            min_voltage_phase=int(nodes["phase"][voltage.argmin()]) or None,
            max_voltage_pu=voltage.max(),
            max_voltage_bus=network.bus_ids[nodes["bus"][voltage.argmax()]],
            max_voltage_phase=int(nodes["phase"][voltage.argmax()]) or None,
            deviation_pu=np.abs(voltage - nodes["set_pu"]).max(),
            max_loading_pct=busiest.loading_pct if busiest else None,
            max_loading_branch=busiest.id if busiest else None,
            max_unbalance_pct=skewed.unbalance_pct,
            max_unbalance_bus=None if skewed.unbalance_pct is None else skewed.bus,
            buses=buses,
            branches=branches,
            hunting=self.hunting,
            **self._controls(),
        )

    def _buses(self) -> list[BusFlow]:
        network, phased = self.network, self.network.circuit.phased
        judged, no_load = self._judged(self.volts), self._judged(network.equations.no_load)
        origin = np.array([source.angle_deg for source in network.feeder.sources])[network.source_of]
        origin = origin[network.elements.nodes["bus"]]
        shift = origin + SHIFT_DEG * np.round((np.angle(no_load, deg=True) - origin) / SHIFT_DEG) if phased else origin
        unshifted = np.angle(judged * np.exp(-1j * np.radians(shift)), deg=True).tolist()
        sizes, angles, lowest = np.abs(judged).tolist(), np.angle(judged, deg=True).tolist(), self.voltage_pu.tolist()
        firsts = np.searchsorted(network.elements.nodes["bus"], np.arange(network.size))
        three = judged[firsts[network.elements.three_phase, None] + np.arange(3)]
        sequences = np.sort(np.abs(three @ np.array([_TURN, _TURN.conj()]).T))
        unbalance = dict(
            zip(network.elements.three_phase.tolist(), 100 * sequences[:, 0] / (sequences[:, 1] + TINY), strict=True)
        )
        phases = [
            {"phase": phase, "voltage_pu": size, "angle_deg": angle}
            for phase, size, angle in zip(network.elements.nodes["phase"].tolist(), sizes, angles, strict=True)
        ]
        flows, starts = [], firsts.tolist()
        for bus, k in network.index.items():
            meters, first = network.meters[k], starts[k]
            flow = {"bus": bus, "voltage_pu": lowest[k], "angle_deg": unshifted[first] if meters else 0}
            if phased:
                flow |= {"phases": phases[first : first + len(meters)], "unbalance_pct": unbalance.get(k)}
                flow["line_to_line"] = bool(meters) and meters[0].line_to_line
                flow["neutral"] = network.circuit.labels[meters[0].b] if meters and meters[0].to_neutral else None
            flows.append(flow)
        return _BUSES.validate_python(flows)

    def _branches(self) -> list[BranchFlow]:
        network, circuit = self.network, self.network.circuit
        conductors, kva, amperes = circuit.conductors, self._entering, np.abs(self._currents) * circuit.amperes
        slot, count = conductors["branch"] + 1, len(network.sections) + 1  # The sources' are in the first.
        labels, wire = np.array(circuit.labels)[conductors["node"]], (conductors["node"] > 0) & ~conductors["grounding"]
        loss, sent = (_sums(slot, part, count).tolist() for part in (kva, kva * (conductors["end"] == 0)))
        most = np.full((2, count), -1.0)
        np.maximum.at(most[0], slot, amperes * wire)
        np.maximum.at(
            most[1],
            slot[network.rated_conductors],
            (100 * amperes[network.rated_conductors] / conductors["rated_a"][network.rated_conductors]),
        )
        phases, shown = defaultdict(list), wire & (conductors["end"] == 0) & (labels > 0)
        for k, label, power, current in zip(
            *(each[shown].tolist() for each in (slot, labels, kva, amperes)), strict=True
        ):
            phases[k].append({"phase": label, "p_kw": power.real, "q_kvar": power.imag, "current_a": current})
        flows = [
            {
                "id": section.id,
                "from_bus": section.branch.from_bus,
                "to_bus": section.branch.to_bus,
                "p_kw": sent[k].real,
                "q_kvar": sent[k].imag,
                "current_a": current,
                "loading_pct": loading if loading >= 0 else None,
                "loss_kw": loss[k].real,
                "loss_kvar": loss[k].imag,
                "phases": phases[k] if circuit.phased else None,
            }
            for k, (section, (current, loading)) in enumerate(
                zip(network.sections, most.T[1:].tolist(), strict=True), 1
            )
            if current >= 0
        ]
        return _BRANCHES.validate_python(flows)

    def _controls(self) -> dict[str, Any]:
        network, feeder, states = self.network, self.network.feeder, iter(self.controls.tolist())
        directions = iter(self.controls[len(network.circuit.tapped) + len(network.switched) :].tolist())
        regulators = []
        for tapped in network.circuit.tapped:
            if rule := tapped.unit.regulator:
                branch, tap = network.sections[tapped.branch].id, next(states)
                at_limit = (
                    not rule.min_tap_pct + LIMIT_ROUNDING_PCT
                    < tap * rule.step_pct
                    < rule.max_tap_pct - LIMIT_ROUNDING_PCT
                )
                state = RegulatorState(
                    id=rule.id or branch,
                    branch=branch,
                    tap=round(tap),
                    tap_pct=tap * rule.step_pct,
                    at_limit=at_limit,
                    reversed=bool(next(directions)) if rule.reverse else None,
                )
                regulators.append(state)
        capacitors = [feeder.capacitors[row] for row in network.switched]
        owners = network.equipment.owners
        own = owners["kind"] == GENERATOR
        given = -_sums(owners["row"][own], self.drawn[own], len(feeder.generators))
        return {
            "regulators": regulators,
            "capacitors": [
                CapacitorState(id=capacitor.id, bus=capacitor.bus, closed=bool(next(states)))
                for capacitor in capacitors
            ],
            "generators": [
                GeneratorState(id=unit.id, bus=unit.bus, p_kw=given[row].real, q_kvar=given[row].imag)
                for row, unit, *_ in network.equipment.responsive
            ],
        }


def _sums(groups: Ints, values: Complexes, least: int) -> Complexes:
    return np.asarray(np.bincount(groups, values.real, least) + 1j * np.bincount(groups, values.imag, least))


def read_detail(network: "NodalNetwork", engine: Nodal, loss_kw: float) -> NodalDetail:
    """Return a copy of the solved flow in the engine's first lane."""
    rows, drawn = engine.work.volts[:, 0].copy().view(complex), aligned(2 * len(engine.legs.legs), WIDTH)
    leg_powers(engine.legs, engine.work, drawn)
    supplied = rows[engine.terminals] * rows[engine.matrix.size + 1 :][: len(engine.terminals)].conj()
    state = engine.controls[:, 0].copy(), bool(engine.outcome[HUNTING, 0])
    return NodalDetail(network, loss_kw, rows[network.rows], supplied, drawn[:, 0].copy().view(complex), *state)
