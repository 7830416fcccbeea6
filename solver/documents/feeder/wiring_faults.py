"""Faults in the nodes, line codes and windings of single entries."""

import math
from collections.abc import Iterator

from feederplan.solver.documents.faults import Fault, Place, cited, citing
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Line, Transformer
from feederplan.solver.documents.feeder.wiring import GROUND, PHASES, LineCode, Wiring

THIRD_WINDING = ("r13_pct", "x13_pct", "r23_pct", "x23_pct")
_LEAST_RATIO, _MOST_RATIO = 0.25, 2.5
"""A leg's rated voltage over its bus's. The range admits any connection, and shuts out another voltage level."""


def wiring_faults(feeder: Feeder) -> Iterator[Fault]:
    """Yield the faults in the nodes of sources and equipment, in line codes, and in transformers' windings."""
    kv, ids = feeder.bus_kv(), feeder.branch_ids()
    for row, source in enumerate(feeder.sources):
        if source.nodes and (len(set(source.nodes)) < len(source.nodes) or not set(source.nodes) <= set(PHASES)):
            message = f"The source at bus {cited(source.bus)} must be on nodes 1, 2 or 3, each named once."
            yield Fault(("sources", row, "nodes"), message)
    for name, code in feeder.line_codes.items():
        yield from _code_faults(name, code)
    for row, line in enumerate(feeder.lines):
        if line.code is not None or line.length_km or line.from_nodes or line.to_nodes:
            yield from _line_faults(feeder, ("lines", row), f"Line {cited(ids[row])}", line)
    for row, (name, unit) in enumerate(zip(ids[len(feeder.lines) :], feeder.transformers, strict=True)):
        yield from _winding_faults(("transformers", row), f"Transformer {cited(name)}", unit, kv)
    for table, entries in feeder.equipment.items():
        for row, entry in enumerate(entries):
            if entry.is_phased:
                yield from _leg_faults((table, row), f"The {table[:-1]} at bus {cited(entry.bus)}", entry)


def rating_warnings(feeder: Feeder) -> Iterator[str]:
    """Yield a warning for equipment whose power depends on a rated voltage that is far from its bus's.

    It is no fault, because real circuits have such entries.
    """
    kv = feeder.bus_kv()
    for table, entries in feeder.equipment.items():
        odd = [
            entry.bus
            for entry in entries
            if entry.kv
            and (isinstance(entry, Capacitor) or entry.voltage_model)
            and not _LEAST_RATIO < entry.leg_kv(kv.get(entry.bus, entry.kv)) / kv.get(entry.bus, entry.kv) < _MOST_RATIO
        ]
        if odd:
            buses = citing(list(dict.fromkeys(odd)), 8)
            yield f"The {table} at buses {buses} are rated far from the voltage there, so their power is off. Check kv."


def _leg_faults(place: Place, subject: str, wiring: Wiring) -> Iterator[Fault]:
    nodes = wiring.nodes or PHASES
    counts = {"wye": (1, 2, 3), "delta": (2, 3), "open_delta": (3,)}[wiring.connection]
    if len(nodes) not in counts:
        takes = " or ".join(map(str, counts))
        yield Fault((*place, "nodes"), f"{subject} names {len(nodes)} nodes, but {wiring.connection} takes {takes}.")
    elif len(set(nodes)) < len(nodes) or any(start == end for start, end in wiring.legs):
        message = f"{subject} names a node twice, among its nodes and its neutral. Name each once."
        yield Fault((*place, "nodes"), message)
    if wiring.connection != "wye" and wiring.neutral != GROUND:
        yield Fault((*place, "neutral"), f"{subject} is in delta, which has no neutral. Leave that out, or use wye.")


def _code_faults(name: str, code: LineCode) -> Iterator[Fault]:
    for field, rows in code:
        if rows is None:
            continue
        place, subject = ("line_codes", name, field), f"{field} of line code {cited(name)}"
        lengths, wires = [len(row) for row in rows], code.wires
        if lengths not in ([wires] * wires, list(range(1, wires + 1))):
            yield Fault(place, f"{subject} must have a row for each of {wires} wires: whole, or a lower triangle.")
        elif lengths[0] > 1 and not all(math.isclose(rows[i][k], rows[k][i]) for i in range(wires) for k in range(i)):
            yield Fault(place, f"{subject} is not symmetric. Correct it, or give only its lower triangle.")
        elif field == "r_ohm_per_km" and any(rows[i][i] < 0 for i in range(wires)):
            yield Fault(place, f"{subject} gives a wire a negative resistance. Correct its diagonal.")


def _line_faults(feeder: Feeder, place: Place, subject: str, line: Line) -> Iterator[Fault]:
    code = feeder.line_codes.get(line.code or "")
    if line.code is None:
        if line.length_km:
            message = f"{subject} has a length but no code. Name a code, or leave length_km out: r_ohm is for it all."
            yield Fault((*place, "length_km"), message)
    elif code is None:
        known = f"Use one of {citing(list(feeder.line_codes), 9)}, or add" if feeder.line_codes else "Add"
        yield Fault((*place, "code"), f"{subject} has the unknown code {cited(line.code)}. {known} it to line_codes.")
    elif not line.length_km:
        yield Fault((*place, "length_km"), f"{subject} has a code, so it needs length_km.")
    elif line.r_ohm or line.x_ohm or line.b_us or line.g_us or line.r0_ohm or line.x0_ohm:
        yield Fault((*place, "code"), f"{subject} has both a code and an impedance of its own. Keep one.")
    starts, ends = feeder.wires(line)
    wires = code.wires if code else len(starts)
    for field, nodes in (("from_nodes", starts), ("to_nodes", ends)):
        if len(nodes) != wires and getattr(line, field):
            yield Fault((*place, field), f"{subject} has {wires} wires, but {len(nodes)} {field}. Give one for each.")


def _winding_faults(place: Place, subject: str, unit: Transformer, kv: dict[str, float]) -> Iterator[Fault]:
    windings = unit.windings or []
    for field in THIRD_WINDING:
        if (getattr(unit, field) is None) == (len(windings) == 3):
            cure = "so it needs" if len(windings) == 3 else "so leave out"
            yield Fault((*place, field), f"{subject} has {len(windings) or 2} windings, {cure} {field}.")
    if windings and (unit.from_kv or unit.to_kv or unit.tap_pct):
        message = f"{subject} lists its windings. Move from_kv, to_kv and tap_pct into them, as kv and tap_pct."
        yield Fault((*place, "windings"), message)
    if len({len(winding.legs) for winding in windings}) > 1:
        legs = " and ".join(str(len(winding.legs)) for winding in windings)
        message = f"{subject} has windings of {legs} legs. Correct their nodes or connections, so that they pair up."
        yield Fault((*place, "windings"), message)
    for k, winding in enumerate(windings):
        here, named, bus = (*place, "windings", k), f"{subject}, winding {k + 1},", unit.to_bus if k else unit.from_bus
        yield from _leg_faults(here, named, winding)
        if not _LEAST_RATIO < winding.leg_kv(kv[bus]) / kv[bus] < _MOST_RATIO:
            message = (
                f"{named} is rated {winding.kv:g} kV, at bus {cited(bus)}, which is a {kv[bus]:g} kV bus. "
                "Give that bus its kv under buses, or correct the winding's."
            )
            yield Fault((*here, "kv"), message, "voltage_mismatch")
        if winding.neutral_r_ohm is None and winding.neutral_x_ohm:
            yield Fault((*here, "neutral_r_ohm"), f"{named} has neutral_x_ohm, so it needs neutral_r_ohm, even if 0.")
        if winding.neutral_r_ohm is not None and winding.neutral == GROUND:
            message = f"{named} has a neutral impedance, but its neutral is ground. Set neutral to a node such as 4."
            yield Fault((*here, "neutral"), message)
