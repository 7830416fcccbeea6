"""RegControl, CapControl and InvControl, from a relay's volts and amperes to per unit and ohms."""

import math
from typing import Any

from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.parts import Parts, tidy, unmodelled
from feederplan.solver.documents.feeder.controls import CurvePoint, Inverter, Regulator, Switching
from feederplan.solver.documents.feeder.wiring import ROOT3, Winding

_SIDES = {1: "from", 2: "to"}


def _base_volts(parts: Parts, bus: str, is_delta: bool) -> float:
    return 1000 * parts.kv[bus] / (1 if is_delta else ROOT3)


def _watched(phase: int | str) -> Any:
    word = str(phase).lower()
    return int(word) if word.isdecimal() else {"avg": "mean"}.get(word, word)


def regulation(parts: Parts, control: Element, unit: Element, windings: list[Winding]) -> dict[str, Any]:
    """Return the fields `regulator` and `tap_side` that a RegControl gives its transformer."""
    watched, tapped = control["winding"], control["tapwinding"]
    if watched not in _SIDES or tapped not in _SIDES:
        raise unmodelled(control, "acts on a third winding")
    if control["reversible"] or control["cogen"]:
        sentence = "These reversible regulators keep their forward settings when power flows back: {}."
        parts.notes.add("warnings", sentence, control.name)
    if control["ldc_z"]:
        parts.notes.add("warnings", "Compensation by LDC_Z was left out of these regulators: {}.", control.name)
    bus, *nodes = (control["bus"] or "").lower().split(".")
    if bus and bus not in parts.kv:
        raise control.line.refusal(f"{control} watches bus {bus[:60]}, which is on no branch. Correct its bus.")
    own, is_delta = unit.terminals[watched - 1].bus, windings[watched - 1].connection != "wye"
    pu_per_volt = control["remoteptratio" if bus else "ptratio"] / _base_volts(parts, bus or own, is_delta)
    ohm_per_volt = 0 if bus else control["ptratio"] / control["ctprim"]
    low, high, steps = (unit[name][tapped - 1] for name in ("mintap", "maxtap", "numtaps"))
    count = len(windings[watched - 1].nodes or [])
    regulator = Regulator(
        id=control.name,
        voltage_pu=tidy(control["vreg"] * pu_per_volt),
        band_pu=tidy(control["band"] * pu_per_volt),
        step_pct=tidy(100 * (high - low) / steps),
        min_tap_pct=round(100 * (low - 1), 10),
        max_tap_pct=round(100 * (high - 1), 10),
        side="from" if watched == 1 else "to",
        phase=_watched(control["ptphase"]),
        bus=bus or None,
        nodes=[*map(int, nodes), *range(len(nodes) + 1, count + 1)][:count] if bus else None,
        r_ohm=tidy(control["r"] * ohm_per_volt),
        x_ohm=tidy(control["x"] * ohm_per_volt),
        max_voltage_pu=tidy(control["vlimit"] * control["ptratio"] / _base_volts(parts, own, is_delta)) or None,
        delay_s=control["delay"],
        max_steps=control["maxtapchange"],
    )
    return {"regulator": regulator, "tap_side": _SIDES[tapped]}


def switching(parts: Parts, control: Element, bank: Element, watched: Element | None) -> Switching | None:
    """Return a CapControl as the switching of its capacitor, or None if it is not by voltage, kvar or current."""
    kind, on, off = control["type"].lower(), control["onsetting"], control["offsetting"]
    if kind not in ("voltage", "kvar", "current"):
        sentence = "These capacitors are switched by time or power factor, and stay as OpenDSS's snapshot has them: {}."
        parts.notes.add("warnings", sentence, bank.name)
        return None
    if len(bank["states"]) > 1:
        raise unmodelled(control, "switches a capacitor in steps", "Give each step a capacitor and a control.")
    bus = watched.terminals[control["terminal"] - 1].bus if watched and watched.terminals else None
    fields: dict[str, Any] = {}
    if watched and bus and watched.kind in ("line", "transformer", "reactor") and control["terminal"] in _SIDES:
        fields = {"branch": parts.branch_id(watched), "end": _SIDES[control["terminal"]]}
    elif kind != "voltage" or bus != bank.terminals[0].bus:
        raise unmodelled(control, f"watches {control['element']}", "Let it watch a line or a transformer.")
    pu_per_volt = control["ptratio"] / _base_volts(parts, bus or "", bank["conn"] == "delta")
    if kind == "kvar":
        fields |= {"on_above_kvar": on, "off_below_kvar": off}
    elif kind == "current":
        fields |= {"on_above_a": tidy(on * control["ctratio"]), "off_below_a": tidy(off * control["ctratio"])}
    if kind == "voltage" or control["voltoverride"]:
        low, high = (on, off) if kind == "voltage" else (control["vmin"], control["vmax"])
        fields |= {"on_below_pu": tidy(low * pu_per_volt), "off_above_pu": tidy(high * pu_per_volt)}
    if control["voltoverride"] and control["vbus"]:
        parts.notes.add("warnings", "These controls watch the voltage at their element, not at VBus: {}.", control.name)
    return Switching(
        phase=_watched(control["ptphase"]),
        current_phase=_watched(control["ctphase"]),
        on_delay_s=control["delay"],
        off_delay_s=control["delayoff"],
        dead_time_s=control["deadtime"],
        **fields,
    )


def inverter(parts: Parts, control: Element, unit: Element, rated_kw: float) -> Inverter:
    """Return an InvControl as the volt-var and volt-watt curves of a PV system rated `rated_kw`."""
    mode = (control["combimode"] or control["mode"] or "").lower()
    if mode not in ("voltvar", "voltwatt", "vv_vw"):
        raise unmodelled(
            control, f"has the mode {mode or 'none'}", "Use VoltVar, VoltWatt or VV_VW, or set enabled=no."
        )
    end = unit.terminals[0]
    own_legs = [f"{end.bus}.{node}.{end.nodes[-1]}" for node in end.nodes[:-1]]
    watched = [name.lower() for name in control["monbus"] or ()]
    if not watched and end.nodes[-1] and unit["conn"] == "wye":
        sentence = "These inverter controls follow the voltage across their unit; in OpenDSS, that to ground: {}."
        parts.notes.add("warnings", sentence, control.name)
    if (
        watched not in ([], own_legs)
        or control["hysteresis_offset"]
        or control["voltage_curvex_ref"].lower() != "rated"
    ):
        sentence = "These inverter controls follow their unit's own voltage, with no average or hysteresis: {}."
        parts.notes.add("warnings", sentence, control.name)
    kva, fields = unit["kva"], {}
    if mode != "voltwatt":
        kvar = unit["kvarmax"], unit["kvarmaxabs"]
        if control["refreactivepower"].lower() == "varaval":
            kvar = 2 * (math.sqrt(max(kva**2 - unit["kw"] ** 2, 0)) or unit["kvarmax"],)
            sentence = "These volt-var curves refer to the kvar that is spare in the snapshot, in every period: {}."
            parts.notes.add("warnings", sentence, control.name)
        fields["volt_var"] = _curve(parts, control, "vvc_curve1", kvar[0] / kva, kvar[1] / kva)
    if mode != "voltvar":
        axis = control["voltwattyaxis"].lower()
        kw = {"pmpppu": unit["pmpp"], "kvaratingpu": kva, "pavailablepu": unit["kw"]}.get(axis, rated_kw)
        fields["volt_watt"] = _curve(parts, control, "voltwatt_curve", kw / rated_kw, 0)
    return Inverter(kva_per_kw=tidy(kva / rated_kw), **fields)


def _curve(parts: Parts, control: Element, name: str, upwards: float, downwards: float) -> list[CurvePoint]:
    curve = next((each for each in parts.all("xycurve") if each.name == control[name]), None)
    if not curve:
        raise control.line.refusal(f"{control} has no {name}. Give it one.")
    points = zip(curve["xarray"], curve["yarray"], strict=True)
    return [CurvePoint(voltage_pu=x, share=tidy(min(y * (upwards if y > 0 else downwards), 2))) for x, y in points]
