"""Transformers, winding by winding."""

import math
from collections import Counter
from typing import Any

from feederplan.formats.opendss.boosters import is_booster, two_windings
from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.controls import regulation
from feederplan.formats.opendss.lines import opening
from feederplan.formats.opendss.parts import Parts, is_across_phases, tidy, unmodelled, wiring
from feederplan.solver.documents.feeder.document import Transformer
from feederplan.solver.documents.feeder.wiring import GROUND, PHASES, Winding

_IDEAL_PCT = 1e-4


def transformers(parts: Parts) -> list[Transformer]:
    """Return the circuit's transformers with their regulators. A loaded tertiary winding adds an ideal transformer."""
    controls: dict[str, list[Element]] = {}
    for control in [] if parts.circuit.holds_controls else parts.enabled("regcontrol"):
        controls.setdefault(control["transformer"], []).append(control)
    groups = parts.circuit.elements.values()
    uses = Counter(end.bus for group in groups for element in group for end in element.terminals)
    made = parts.each(parts.all("transformer"), lambda unit: _transformer(parts, unit, controls.get(unit.name), uses))
    return [each for units in made for each in units]


def _transformer(parts: Parts, unit: Element, controls: list[Element] | None, uses: Counter[str]) -> list[Transformer]:
    if controls and len(controls) > 1:
        raise unmodelled(unit, "has several RegControls", "Keep one.")
    control = controls[0] if controls else None
    if boosts := is_booster(unit):
        unit, control = two_windings(parts, unit, control)
    ends, kva, outlets = unit.terminals, unit["kvas"][0], []
    if control and unit.kind == "autotrans":
        raise unmodelled(unit, "has a RegControl", "Write it as a Transformer, or hold its taps.")
    if ends[0].bus == ends[1].bus and (unit["kvs"][0] != unit["kvs"][1] or ends[0].nodes[0] == ends[1].nodes[0]):
        raise unmodelled(
            unit, "has two windings at one bus that form no autotransformer", "Give the second a bus of its own."
        )
    if len(ends) > 3 or unit["phases"] > 3:
        raise unmodelled(unit, "has more than three windings or phases")
    state, nodes = opening(parts, unit)
    windings = [_winding(unit, k, own) for k, own in enumerate(nodes)]
    if len(ends) == 3 and ends[2].bus != ends[1].bus:
        third, windings[2] = windings[2], _buried(parts, ends[1].bus, windings[2], windings[1].kv)
        if uses[ends[2].bus] > 1:
            outlets = [_outlet(parts, unit, windings[2], third, state)]
        else:
            parts.notes.add("left_out", "The buses of tertiary windings that supply nothing: {}.", ends[2].bus)
            windings[2] = windings[2] if third.neutral == GROUND else _floating(parts, ends[1].bus, windings[2], third)
    r_pct, x_pct = unit["%rs"], unit["xscarray"]
    pairs = {"r_pct": r_pct[0] + r_pct[1], "x_pct": x_pct[0]}
    if len(ends) == 3:
        pairs |= {"r13_pct": r_pct[0] + r_pct[2], "x13_pct": x_pct[1]}
        pairs |= {"r23_pct": r_pct[1] + r_pct[2], "x23_pct": x_pct[2]}
    fields: dict[str, Any] = {name: tidy(value) for name, value in pairs.items()} | state
    for regulated in parts.each([control] if control else [], lambda each: regulation(parts, each, unit, windings)):
        fields |= regulated
    whole = Transformer(
        id=parts.branch_id(unit),
        from_bus=ends[0].bus,
        to_bus=ends[1].bus,
        rating_kva=tidy(unit["normhkva"]) if unit["normhkva"] > 0 else None,
        base_kva=tidy(kva),
        no_load_loss_kw=tidy(unit["%noloadloss"] * kva / 100),
        no_load_current_pct=tidy(math.hypot(unit["%noloadloss"], unit["%imag"])),
        windings=windings,
        shift="lead" if unit["leadlag"].lower() in ("lead", "euro") else "lag",
        grounding_ppm=tidy(unit["ppm_antifloat"]),
        **fields,
    )
    return [whole, *outlets, *(_shown_output(parts, whole) if boosts else [])]


def _shown_output(parts: Parts, booster: Transformer) -> list[Transformer]:
    """Return a nearly ideal transformer to a bus of its own, if a booster's winding is on a node that is no phase.

    Only phases are judged, and the boosted voltage is likely the highest on the feeder.
    """
    phase, spare = sorted(booster.windings or [], key=lambda winding: winding.legs[0][0] not in PHASES)
    if (node := spare.legs[0][0]) in PHASES or phase.legs[0][1] != GROUND:
        return []
    bus = f"{booster.to_bus}.{node}"
    parts.kv[bus] = parts.kv[booster.to_bus]
    parts.notes.add("assumptions", "The voltage of a booster's output is shown at a bus of its own: {}.", bus)
    windings = [each.model_copy(update={"tap_pct": 0}) for each in (spare, phase)]
    ideal = {"base_kva": booster.base_kva, "r_pct": 0, "x_pct": _IDEAL_PCT, "grounding_ppm": 0, "windings": windings}
    return [
        Transformer.model_validate(ideal | {"id": f"{booster.id}.output", "from_bus": booster.to_bus, "to_bus": bus})
    ]


def _winding(unit: Element, k: int, nodes: list[int]) -> Winding:
    fields = wiring(nodes, unit["phases"], unit["conns"][k])
    if fields.get("neutral") and unit["rneut"][k] >= 0:
        fields |= {"neutral_r_ohm": tidy(unit["rneut"][k]), "neutral_x_ohm": tidy(unit["xneut"][k])}
    elif is_across_phases(fields):
        fields = wiring(nodes, 1, "delta")
    return Winding(kv=tidy(unit["kvs"][k]), tap_pct=round(100 * (unit["taps"][k] - 1), 10) + 0.0, **fields)


def _buried(parts: Parts, bus: str, winding: Winding, kv: float | None) -> Winding:
    """Return a third winding moved to spare nodes at the second's bus, where our model has it, with no neutral."""
    nodes = [parts.spare_node(bus) for _ in winding.nodes or []]
    return Winding(nodes=nodes, connection=winding.connection, kv=kv, tap_pct=winding.tap_pct)


def _floating(parts: Parts, bus: str, buried: Winding, winding: Winding) -> Winding:
    return winding.model_copy(update={"nodes": buried.nodes, "kv": buried.kv, "neutral": parts.spare_node(bus)})


def _outlet(parts: Parts, unit: Element, buried: Winding, third: Winding, state: dict[str, Any]) -> Transformer:
    """Return a nearly ideal transformer from a third winding's spare nodes to that winding's own bus."""
    name, (first_kva, _, kva) = f"{parts.branch_id(unit)}.tertiary", unit["kvas"]
    parts.notes.add("assumptions", "A third winding reaches its bus through an ideal transformer: {}.", name)
    return Transformer(
        id=name,
        from_bus=unit.terminals[1].bus,
        to_bus=unit.terminals[2].bus,
        rating_kva=tidy(unit["normhkva"] * kva / first_kva) if unit["normhkva"] > 0 else None,
        base_kva=tidy(first_kva),
        r_pct=0,
        x_pct=_IDEAL_PCT,
        windings=[each.model_copy(update={"tap_pct": 0}) for each in (buried, third)],
        grounding_ppm=tidy(unit["ppm_antifloat"] / 3),
        **state,
    )
