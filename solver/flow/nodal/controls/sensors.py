"""What the controls measure, as probes on the circuit, and their settings in its units."""

import math

from scipy import sparse

from feederplan.solver.arrays import RecordArray
from feederplan.solver.documents.feeder.controls import Regulator, Reversal, Switching, Watched
from feederplan.solver.documents.feeder.document import Capacitor, Transformer
from feederplan.solver.documents.feeder.phases import terminal_nodes, windings_of
from feederplan.solver.documents.feeder.wiring import GROUND, PHASES, ROOT3
from feederplan.solver.flow.nodal.controls.rules import (
    BIDIRECTIONAL,
    COGENERATION,
    FORWARD_ONLY,
    NEUTRAL,
    NO_CONTROL,
    RegulatorRule,
    SwitchRule,
)
from feederplan.solver.flow.nodal.model.circuit import Circuit, Tapped
from feederplan.solver.flow.nodal.model.primitives import PER_SIEMENS, coil_nodes
from feederplan.solver.flow.nodal.work import LEAST, MEAN, MOST

Terms = list[tuple[int, complex]]
"""A probe, as pairs of an unknown of the equations and its weight."""
MeasurementFields = tuple[int, int, int]
NO_MEASUREMENT = 0, 0, MEAN
_MODES = {"bidirectional": BIDIRECTIONAL, "cogeneration": COGENERATION, "neutral": NEUTRAL}


class Sensors:
    """Collects the probes that the controls need, and compiles the controls' settings.

    `currents` gives each conductor's current from the unknowns, which are the circuit's nodes and then the state of its
    regulators. `switched` lists the rows of the capacitors that are controls.
    """

    def __init__(self, circuit: Circuit, currents: sparse.csr_array) -> None:
        self.circuit, self.currents = circuit, currents
        self.probes: list[Terms] = []
        self.switched = [row for row, capacitor in enumerate(circuit.feeder.capacitors) if self._is_switched(capacitor)]
        first_direction = len(circuit.tapped) + len(self.switched)
        self._directions = {tapped.branch: k for k, (tapped, _) in enumerate(circuit.reversible, first_direction)}
        self._branches = {section.id: number for number, section in enumerate(circuit.topology.sections)}

    def measure(self, probes: list[Terms], which: Watched) -> MeasurementFields:
        """Add the probes, one for each phase, or only the one that `which` numbers. Return their `Measurement`'s
        fields.
        """
        first = len(self.probes)
        self.probes += [probes[min(which, len(probes)) - 1]] if isinstance(which, int) else probes
        return first, len(self.probes) - first, MOST if which == "max" else LEAST if which == "min" else MEAN

    def mean_voltage(self, legs: list[tuple[int, int]], rated_pu: float) -> MeasurementFields:
        """Add a measurement of the mean voltage across these pairs of nodes, over `rated_pu`, and return its fields."""
        return self.measure([[(a, 1 / rated_pu), (b, -1 / rated_pu)] for a, b in legs], "mean")

    def regulators(self) -> RecordArray[RegulatorRule]:
        """Add the regulators' probes, and return their settings in the order of `Circuit.tapped`."""
        rows = [self._regulator(tapped, rule) for tapped in self.circuit.tapped if (rule := tapped.unit.regulator)]
        return RegulatorRule.array(rows)

    def switches(self) -> RecordArray[SwitchRule]:
        """Add the switches' probes, and return their settings: the `switched` capacitors', and then the directions'."""
        capacitors, first = [self.circuit.feeder.capacitors[row] for row in self.switched], len(self.circuit.tapped)
        rules = [(k, each, each.switching) for k, each in enumerate(capacitors, first) if each.switching]
        by_id = {(each.id, each.bus): control for control, each, _ in rules if each.id}
        followers = {(rule.follows, each.bus): control for control, each, rule in rules if rule.follows}
        rows = [
            (
                *self._switch(each, rule),
                by_id.get((rule.follows or "", each.bus), NO_CONTROL),
                followers.get((each.id or "", each.bus), NO_CONTROL),
            )
            for _, each, rule in rules
        ]
        return SwitchRule.array([*rows, *(self._direction(tapped, rule) for tapped, rule in self.circuit.reversible)])

    def _is_switched(self, capacitor: Capacitor) -> bool:
        return capacitor.switching is not None and capacitor.bus in self.circuit.topology.index

    def _voltage(self, bus: str, a: int, b: int, base_pu: float) -> Terms:
        nodes = [self.circuit.numbers.get((bus, label), 0) for label in (a, b)]
        return [(nodes[0], 1 / base_pu), (nodes[1], -1 / base_pu)]

    def _current(self, branch: int, end: int, label: int, scale: complex) -> Terms:
        """Return the probe for `scale` times the current into one end of a branch from the node with this label."""
        circuit, currents = self.circuit, self.currents
        for conductor in circuit.entering(branch, end).tolist():
            if circuit.labels[circuit.conductors["node"][conductor]] == label:
                part = slice(*currents.indptr[conductor : conductor + 2])
                return list(zip(currents.indices[part].tolist(), (scale * currents.data[part]).tolist(), strict=True))
        return []

    def _power(self, branch: int, end: int, bus: str, labels: list[int], turn: complex) -> MeasurementFields:
        """Add a measurement of the power into one end of a branch: reactive with a `turn` of 1, and active with -j."""
        first = len(self.probes)
        for label in labels:
            self.probes += self._voltage(bus, label, GROUND, 1), self._current(branch, end, label, turn)
        return first, len(labels), MEAN

    def _watched(self, unit: Transformer) -> tuple[int, str, list[tuple[int, int]]]:
        """Return the end of the winding that a regulator watches, its bus, and the labels of its legs' nodes."""
        assert unit.regulator
        end, buses = int(unit.regulator.side == "to"), (unit.from_bus, unit.to_bus)
        legs = coil_nodes(unit, windings_of(unit), [self.circuit.bus_kv[each] for each in buses])[end]
        return end, buses[end], legs if self.circuit.phased else [(1, GROUND)]

    def _regulator(self, tapped: Tapped, rule: Regulator) -> tuple[object, ...]:
        circuit, unit = self.circuit, tapped.unit
        end, bus, legs = self._watched(unit)
        winding = windings_of(unit)[end]
        base_pu = 1 if winding.connection == "wye" else ROOT3
        local = seen = [self._voltage(bus, *leg, base_pu) for leg in legs]
        if rule.bus is not None:
            remote = dict(zip(winding.nodes or PHASES, rule.nodes or winding.nodes or PHASES, strict=True))
            seen = [self._voltage(rule.bus, remote.get(a, GROUND), remote.get(b, GROUND), base_pu) for a, b in legs]

        def band(settings: Regulator | Reversal) -> tuple[object, ...]:
            drop = complex(settings.r_ohm, settings.x_ohm) / (PER_SIEMENS * circuit.base_kv(bus) ** 2 * base_pu)
            drops = [self._current(tapped.branch, end, a, drop) if drop else [] for a, _ in legs]
            voltage = self.measure(seen, rule.phase)
            self.measure([terms + more for terms, more in zip(seen, drops, strict=True)], rule.phase)
            return voltage, settings.voltage_pu or rule.voltage_pu, (settings.band_pu or rule.band_pu) / 2

        forward = band(rule)
        reverse = (band(rule.reverse), _MODES[rule.reverse.mode]) if rule.reverse else (forward, FORWARD_ONLY)
        limited = self.measure(local, rule.phase if rule.bus is None else 1) if rule.max_voltage_pu else NO_MEASUREMENT
        rated_pu = winding.leg_kv(circuit.bus_kv[bus]) * ROOT3 / circuit.bus_kv[bus] / base_pu
        steps_per_pu = (1 if rule.side == unit.tap_side else -1) * 100 / rule.step_pct / rated_pu
        direction, most_pu = self._directions.get(tapped.branch, NO_CONTROL), rule.max_voltage_pu or math.inf
        reach = rule.min_tap_pct / rule.step_pct, rule.max_tap_pct / rule.step_pct, rule.max_steps
        return forward, *reverse, direction, rule.step_pct / 100, limited, most_pu, steps_per_pu, *reach, rule.delay_s

    def _direction(self, tapped: Tapped, rule: Reversal) -> tuple[object, ...]:
        """Return the switch that closes when active power enters the regulator at the winding that it watches."""
        end, bus, legs = self._watched(tapped.unit)
        power = self._power(tapped.branch, end, bus, sorted({label for leg in legs for label in leg} - {GROUND}), -1j)
        thresholds = -math.inf, math.inf, rule.threshold_kw, -rule.threshold_kw, 2 * self.circuit.size_kva
        return NO_MEASUREMENT, NO_MEASUREMENT, power, *thresholds, rule.delay_s, rule.delay_s, 0, NO_CONTROL, NO_CONTROL

    def _switch(self, capacitor: Capacitor, rule: Switching) -> tuple[object, ...]:
        circuit, end = self.circuit, int(rule.end == "to")
        bus, labels, current, power = capacitor.bus, capacitor.nodes or list(PHASES), NO_MEASUREMENT, NO_MEASUREMENT
        if rule.branch is not None:
            number = self._branches[rule.branch]
            branch = circuit.topology.sections[number].branch
            bus, labels = branch.to_bus if end else branch.from_bus, terminal_nodes(circuit.feeder, branch, rule.end)
        labels = labels if circuit.phased else [1]
        amperes = 1 / circuit.base_kv(bus) / (1 if circuit.phased else ROOT3)
        flow_per_pu = 2 * circuit.size_kva * (1 if rule.on_above_a is None else amperes)
        if rule.on_above_a is not None:
            current = self.measure([self._current(number, end, label, amperes) for label in labels], rule.current_phase)
        if rule.on_above_kvar is not None:
            power = self._power(number, end, bus, labels, 1)
        if capacitor.connection == "wye" or rule.to_ground or len(labels) == 1:
            voltages = [self._voltage(bus, label, GROUND, 1) for label in labels]
        else:
            voltages = [self._voltage(bus, a, b, ROOT3) for a, b in zip(labels, labels[1:] + labels[:1], strict=True)]
        on = rule.on_below_pu, rule.on_above_kvar, rule.on_above_a
        off = rule.off_above_pu, rule.off_below_kvar, rule.off_below_a
        by_voltage = _stated(on[:1], -math.inf), _stated(off[:1], math.inf)
        by_flow = _stated(on[1:], math.inf), _stated(off[1:], -math.inf)
        delays = rule.on_delay_s, rule.off_delay_s, rule.dead_time_s
        return self.measure(voltages, rule.phase), current, power, *by_voltage, *by_flow, flow_per_pu, *delays


def _stated(thresholds: tuple[float | None, ...], never: float) -> float:
    """Return the first of the thresholds that is given, or else `never`."""
    return next((threshold for threshold in thresholds if threshold is not None), never)
