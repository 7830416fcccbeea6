"""Equivalents for what a feeder document lacks: autotransformers, and one phase that stands for three."""

from typing import Any

from feederplan.formats.opendss.circuit import Element, Terminal
from feederplan.formats.opendss.parts import tidy, unmodelled
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Line, Load, Transformer
from feederplan.solver.documents.feeder.wiring import PHASES, ROOT3

Equipment = Load | Generator | Capacitor
_POWERS = ("p_kw", "q_kvar", "min_kvar", "max_kvar", "rating_kw", "rating_kva", "base_kva", "no_load_loss_kw")


def two_wyes(unit: Element) -> Element:
    """Return an AutoTrans with an earthed neutral as a wye-wye transformer.

    Its first tap is on the series winding, and so acts on only a part of the voltage.
    """
    phases, (high, low, *_), taps = unit["phases"], unit["kvs"], unit["taps"]
    if unit["conns"][:2] != ["series", "wye"] or any(unit.terminals[1].nodes[phases:]) or high <= low:
        raise unmodelled(unit, "is not a series winding above an earthed wye")
    tap = ((high - low) * taps[0] + low * taps[1]) / high
    scale = (taps[0] / tap) ** 2
    values = {
        "conns": ["wye", *unit["conns"][1:]],
        "taps": [tap, *taps[1:]],
        "%rs": [scale * each for each in unit["%rs"]],
        "xscarray": [scale * each for each in unit["xscarray"]],
    }
    ends = [
        Terminal(bus=end.bus, nodes=[*end.nodes[:phases], 0], open=[k for k in end.open if k < phases])
        for end in unit.terminals
    ]
    return unit.model_copy(update={"values": unit.values | values, "terminals": ends})


def in_three_phases(feeder: Feeder) -> Feeder | None:
    """Return a positive-sequence model, whose powers are those of one phase, as a feeder of three phases.

    Return None unless everything in it is connected from node 1 to ground.
    """
    wirings = [entry for entries in feeder.equipment.values() for entry in entries]
    windings = [winding for unit in feeder.transformers for winding in unit.windings or []]
    nodes = [source.nodes for source in feeder.sources] + [end for line in feeder.lines for end in feeder.wires(line)]
    if any(each.legs != [(1, 0)] for each in [*wirings, *windings]) or any(list(end or ()) != [1] for end in nodes):
        return None
    tables: dict[str, Any] = {name: [*map(_equipment, entries)] for name, entries in feeder.equipment.items()}
    return feeder.model_copy(
        update=tables
        | {
            "sources": [source.model_copy(update={"nodes": None}) for source in feeder.sources],
            "lines": [_line(feeder, line) for line in feeder.lines],
            "transformers": [*map(_transformer, feeder.transformers)],
            "line_codes": {},
        }
    )


def _tripled(entry: object, names: tuple[str, ...] = _POWERS) -> dict[str, Any]:
    return {name: tidy(3 * value) for name in names if (value := getattr(entry, name, None))}


def _wye(kv: float | None) -> dict[str, Any]:
    return {"nodes": list(PHASES), "kv": kv and tidy(kv * ROOT3)}


def _equipment(entry: Equipment) -> Equipment:
    fields = _tripled(entry) | _wye(entry.kv)
    if isinstance(entry, Capacitor) and (rule := entry.switching):
        fields["switching"] = rule.model_copy(update=_tripled(rule, ("on_above_kvar", "off_below_kvar")))
    return entry.model_copy(update=fields)


def _transformer(unit: Transformer) -> Transformer:
    windings = [winding.model_copy(update=_wye(winding.kv)) for winding in unit.windings or []]
    return unit.model_copy(update=_tripled(unit) | {"windings": windings})


def _line(feeder: Feeder, line: Line) -> Line:
    fields: dict[str, Any] = {"from_nodes": None, "code": None, "length_km": None}
    if line.code and line.length_km:
        code = feeder.line_codes[line.code]
        per_km = {"r_ohm": code.r_ohm_per_km, "x_ohm": code.x_ohm_per_km, "b_us": code.b_us_per_km or [[0]]}
        fields |= {name: tidy(rows[0][0] * line.length_km) for name, rows in per_km.items()}
    return line.model_copy(update=fields)
