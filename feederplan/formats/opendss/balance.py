"""A feeder with phases that are all alike, as the balanced document on which a plan can be proven."""

from collections import defaultdict
from typing import Any, TypeVar

import numpy as np

from feederplan.formats.opendss.parts import tidy
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Line, Load, Transformer
from feederplan.solver.documents.feeder.topology import check_feeder
from feederplan.solver.documents.feeder.wiring import PHASES, ROOT3, Wiring, square

Equipment = TypeVar("Equipment", Load, Generator, Capacitor)
_NO_WIRING: dict[str, Any] = {"nodes": None, "connection": "wye", "neutral": 0}
_ROUNDING = 1e-6


class _Unbalanced(Exception):
    pass


def balanced(feeder: Feeder) -> Feeder | None:
    """Return the feeder as a balanced document without phases, or None if its phases differ anywhere."""
    try:
        _need(not any(source.nodes for source in feeder.sources))
        kv = feeder.bus_kv()
        lines = [_line(feeder, line) for line in feeder.lines if line.from_bus != line.to_bus]
        units = [_transformer(unit) for unit in feeder.transformers]
        plain = {"loads": _equipment(feeder.loads, kv), "generators": _equipment(feeder.generators, kv)}
        capacitors = [_at_nominal(bank, kv[bank.bus]) for bank in _equipment(feeder.capacitors, kv)]
        for shunt in (_line(feeder, line) for line in feeder.lines if line.from_bus == line.to_bus and line.closed):
            _fold(shunt, lines, units, kv)
        sources = [source.model_copy(update={"r0_ohm": None, "x0_ohm": None}) for source in feeder.sources]
        parts = {"sources": sources, "lines": lines, "transformers": units, "capacitors": capacitors, "line_codes": {}}
        result = feeder.model_copy(update=parts | plain)
        shifts = {(*(w.connection for w in unit.windings or []), unit.shift) for unit in feeder.transformers}
        # Around a loop, the shift of a transformer's phases drives a current.
        _need(all(one == other for one, other, _ in shifts) or not check_feeder(feeder).ties)
    except _Unbalanced:
        return None
    return result


def _need(is_balanced: object) -> None:
    if not is_balanced:
        raise _Unbalanced


def _line(feeder: Feeder, line: Line) -> Line:
    starts, ends = feeder.wires(line)
    _need(tuple(sorted(starts)) == PHASES and ends == (starts if line.from_bus != line.to_bus else [0, 0, 0]))
    fields: dict[str, Any] = {"from_nodes": None, "to_nodes": None, "code": None, "length_km": None}
    if line.code and line.length_km:
        code = feeder.line_codes[line.code]
        for name, rows in (("r_ohm", code.r_ohm_per_km), ("x_ohm", code.x_ohm_per_km), ("b_us", code.b_us_per_km)):
            matrix = np.array(square(rows)) if rows else np.zeros((3, 3))
            own, mutual = matrix.diagonal(), matrix[np.triu_indices(3, 1)]
            _need(max(np.ptp(own), np.ptp(mutual)) <= _ROUNDING * abs(matrix).max())
            fields[name] = float(f"{(own.mean() - mutual.mean()) * line.length_km:.10g}")
        _need(fields["r_ohm"] >= 0)
    return line.model_copy(update=fields)


def _is_three_phase(wiring: Wiring) -> bool:
    return tuple(sorted(wiring.nodes or PHASES)) == PHASES and wiring.connection != "open_delta"


def _transformer(unit: Transformer) -> Transformer:
    windings = unit.windings or []
    _need(len(windings) == 2 and all(each.nodes == list(PHASES) and _is_three_phase(each) for each in windings))
    _need(not any(each.neutral in PHASES for each in windings))
    one, other = windings
    side = unit.tap_side if unit.regulator else "to" if other.tap_pct and not one.tap_pct else "from"
    fields: dict[str, Any] = {"windings": None, "shift": "lag", "grounding_ppm": 1, "tap_side": side}
    for end, winding in (("from", one), ("to", other)):
        fields[f"{end}_kv"] = tidy((winding.kv or 0) * (1 if end == side else 1 + winding.tap_pct / 100))
    fields["tap_pct"] = (one if side == "from" else other).tap_pct
    if unit.regulator:
        _need((one if unit.regulator.side == "from" else other).connection == "wye")
        fields["regulator"] = unit.regulator.model_copy(update={"nodes": None})
    return unit.model_copy(update=fields)


def _equipment(entries: list[Equipment], kv: dict[str, float]) -> list[Equipment]:
    """Return the elements without their phases. Three equal single-phase ones on the phases of a bus become one."""
    found, singles = [], defaultdict(list)
    for entry in entries:
        _need(entry.neutral not in PHASES)
        if _is_three_phase(entry):
            found.append(entry)
        else:
            _need(len(entry.legs) == 1 and not entry.neutral)
            singles[entry.model_dump_json(exclude={"id", "nodes"})].append(entry)
    for group in singles.values():
        first, count = group[0], len(group)
        legs = sorted(sorted(entry.legs[0]) for entry in group)
        _need(count % 3 == 0 and legs in (sorted(count // 3 * [[0, 1], [0, 2], [0, 3]]), [[1, 2], [1, 3], [2, 3]]))
        _need(not any(getattr(first, name, None) for name in ("switching", "voltage_pu")))
        rated = first.kv and tidy(first.kv * (ROOT3 if first.connection == "wye" else 1))
        sums = {"p_kw": tidy(count * first.p_kw), "q_kvar": tidy(count * first.q_kvar), "kv": rated}
        if isinstance(first, Generator) and first.rating_kw:
            sums["rating_kw"] = tidy(count * first.rating_kw)
        found.append(first.model_copy(update=sums))
    _need(not any(isinstance(entry, Capacitor) and entry.switching and entry.connection != "wye" for entry in found))
    return [
        entry.model_copy(update=_NO_WIRING | ({"kv": None} if entry.kv == kv[entry.bus] else {})) for entry in found
    ]


def _at_nominal(bank: Capacitor, bus_kv: float) -> Capacitor:
    factor = (bus_kv / (bank.kv or bus_kv)) ** 2
    return bank.model_copy(update={"kv": None, "q_kvar": tidy(bank.q_kvar * factor), "p_kw": tidy(bank.p_kw * factor)})


def _fold(shunt: Line, lines: list[Line], units: list[Transformer], kv: dict[str, float]) -> None:
    """Fold a reactor back into its branch. Our export writes one at each end, for the leakage or no-load current."""
    name, _, end = (shunt.id or "").rpartition("_")
    siemens = 1 / complex(shunt.r_ohm, shunt.x_ohm)
    for index, line in enumerate(lines):
        if line.id == name and end in ("from", "to") and abs(siemens.imag) <= _ROUNDING * siemens.real:
            lines[index] = line.model_copy(update={"g_us": tidy(line.g_us + 1e6 * siemens.real)})
            return
    index = next((index for index, unit in enumerate(units) if unit.id == name), -1)
    _need(index >= 0 and end in ("from", "to"))
    if end == "to":
        unit = units[index]
        kva, tap = unit.base_kva or 0, 1 + unit.tap_pct / 100 * (unit.tap_side == "to")
        at_end = siemens * 1000 * ((unit.to_kv or kv[unit.to_bus]) * tap) ** 2 / kva
        series = complex(unit.r_pct, unit.x_pct) / 100
        tee_to_pi = 1 + series * at_end / 2
        series, magnetising = series / tee_to_pi, 2 * at_end * tee_to_pi
        fields = {"r_pct": max(100 * series.real, 0), "x_pct": 100 * series.imag}
        fields |= {"no_load_loss_kw": max(magnetising.real * kva, 0), "no_load_current_pct": 100 * abs(magnetising)}
        units[index] = unit.model_copy(update={name: float(f"{value:.10g}") for name, value in fields.items()})
