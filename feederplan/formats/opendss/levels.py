"""Each bus's nominal voltage: the base that the scripts give it, if the transformers bear that out, or else theirs."""

import math
from collections import Counter, defaultdict

from feederplan.formats.graph import Groups
from feederplan.formats.opendss.circuit import Circuit, Element
from feederplan.formats.opendss.notes import Notes
from feederplan.solver.documents.feeder.wiring import PHASES, ROOT3

_CREDIBLE = 1.25
"""A stated base may differ by this factor from the rating of the winding that feeds it."""


def bus_levels(circuit: Circuit, notes: Notes) -> dict[str, float]:
    """Return the nominal line-to-line voltage, in kV, of each bus of a source or a branch."""
    elements, zones = circuit.elements, Groups()
    wires = [each for kind in ("line", "reactor", "capacitor") for each in elements[kind] if len(each.terminals) == 2]
    for wire in wires:
        one, other = wire.terminals
        if wire["enabled"] and any(other.nodes) and len(one.open + other.open) < len(one.nodes):
            zones.join(one.bus, other.bus)
    rated = _rated(circuit, zones, wires)
    ends = (end for each in (*elements["vsource"], *elements["transformer"], *wires) for end in each.terminals)
    members = defaultdict(list)
    for bus in dict.fromkeys(end.bus for end in ends):
        members[zones.find(bus)].append(bus)
    levels: dict[str, float] = {}
    bases = {float(f"{kv:.12g}") for kv in circuit.bus_kv.values()}
    for zone, buses in members.items():
        stated = {bus: float(f"{circuit.bus_kv[bus]:.12g}") for bus in buses if bus in circuit.bus_kv}
        kv = rated.get(zone) or next(iter(stated.values()), 0) or elements["vsource"][0]["basekv"]
        credible = Counter(base for base in stated.values() if 1 / _CREDIBLE < base / kv < _CREDIBLE)
        if credible:
            kv = credible.most_common(1)[0][0]
            if zone in rated and not math.isclose(kv, rated[zone], rel_tol=0.11):
                sentence = (
                    "Voltages in pu may mislead where a base is far from the supply's rating: {}. Set VoltageBases."
                )
                notes.add("warnings", sentence, f"{kv:g} kV for {rated[zone]:g} kV")
        elif not stated and (near := [base for base in bases if math.isclose(base, kv, rel_tol=0.1)]):
            kv = min((abs(base - kv), base) for base in near)[1]  # OpenDSS gives no base where there is no supply.
        elif zone in rated:
            problem = "no voltage base that fits" if circuit.bus_kv else "no voltage bases"
            sentence = f"The scripts set {problem}, so the source's and the transformers' ratings serve: {{}}."
            notes.add("assumptions", sentence, f"{kv:g} kV")
        levels |= {bus: stated[bus] if math.isclose(stated.get(bus, 0), kv, rel_tol=0.04) else kv for bus in buses}
    return levels


def _rated(circuit: Circuit, zones: Groups, wires: list[Element]) -> dict[str, float]:
    """Return each zone's rated kV, found outwards from the sources. A regulator or an open line keeps the level."""
    steps: dict[str, list[tuple[str, float | None]]] = defaultdict(list)
    for unit in sorted(circuit.elements["transformer"], key=lambda unit: (not unit["enabled"], -unit["phases"])):
        windings = [(zones.find(end.bus), unit["kvs"][k], _level(unit, k)) for k, end in enumerate(unit.terminals)]
        for zone, kv, _ in windings:
            steps[zone] += [(other, None if kv == other_kv else level) for other, other_kv, level in windings]
    rated: dict[str, float] = {}
    for source in circuit.elements["vsource"]:
        if source.terminals:
            kv = source["basekv"] if source["phases"] > 1 else float(f"{source['basekv'] * ROOT3:.4g}")
            rated.setdefault(zones.find(source.terminals[0].bus), kv)
    for across_open_lines in (False, True):
        for wire in wires if across_open_lines else ():
            one, other = (zones.find(end.bus) for end in wire.terminals)
            steps[one].append((other, None))
            steps[other].append((one, None))
        queue = list(rated)
        for zone in queue:
            for other, level in steps[zone]:
                if other not in rated:
                    rated[other] = level or rated[zone]
                    queue.append(other)
    return {zone: kv for zone, kv in rated.items() if kv > 0}


def _level(unit: Element, winding: int) -> float:
    kv: float = unit["kvs"][winding]
    is_across_phases = all(node in PHASES for node in unit.terminals[winding].nodes[:2])
    return kv if unit["phases"] > 1 or is_across_phases else float(f"{kv * ROOT3:.4g}")
