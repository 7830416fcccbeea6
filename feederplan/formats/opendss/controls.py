"""RegControl and CapControl, from a relay's volts and amperes to per unit and ohms."""

from typing import Any

from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.parts import Parts, tidy, unmodelled
from feederplan.solver.documents.feeder.controls import Regulator, Reversal, Switching
from feederplan.solver.documents.feeder.wiring import ROOT3, Winding

_SIDES = {1: "from", 2: "to"}
_LEAST_PU, _MOST_PU = 0.5, 1.25
"""No working feeder has a voltage outside this range."""
_DEFAULT_LIMITS_V = 115, 126
"""These are the Vmin and Vmax of a CapControl that states none."""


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
        reverse=None if bus else _reversal(control, pu_per_volt, ohm_per_volt),
    )
    return {"regulator": regulator, "tap_side": _SIDES[tapped]}


def _reversal(control: Element, pu_per_volt: float, ohm_per_volt: float) -> Reversal | None:
    """Return what a RegControl does when power flows back, or None if it is not reversible."""
    if not (control["reversible"] or control["cogen"]):
        return None
    when = {"threshold_kw": control["revthreshold"], "delay_s": control["revdelay"]}
    if control["revneutral"]:
        return Reversal(mode="neutral", **when)
    compensates = control["r"] or control["x"]  # Otherwise OpenDSS does not compensate in reverse either.
    return Reversal(
        mode="cogeneration" if control["cogen"] else "bidirectional",
        voltage_pu=tidy(control["revvreg"] * pu_per_volt),
        band_pu=tidy(control["revband"] * pu_per_volt),
        r_ohm=tidy(control["revr"] * ohm_per_volt) if compensates else 0,
        x_ohm=tidy(control["revx"] * ohm_per_volt) if compensates else 0,
        **when,
    )


def switching(parts: Parts, control: Element, bank: Element, watched: Element | None) -> Switching | None:
    """Return a CapControl as the switching of its capacitor.

    Return None if the capacitor stays as OpenDSS's snapshot has it: where it is not switched by voltage, kvar or
    current, or where no voltage that can occur would switch it back.
    """
    kind, on, off = control["type"].lower(), control["onsetting"], control["offsetting"]
    if kind not in ("voltage", "kvar", "current"):
        sentence = "These capacitors are switched by time or power factor, and stay as OpenDSS's snapshot has them: {}."
        parts.notes.add("warnings", sentence, bank.name)
        return None
    bus = watched.terminals[control["terminal"] - 1].bus if watched and watched.terminals else None
    fields: dict[str, Any] = {}
    if watched and bus and watched.kind in ("line", "transformer", "reactor") and control["terminal"] in _SIDES:
        fields = {"branch": parts.branch_id(watched), "end": _SIDES[control["terminal"]]}
    elif kind != "voltage" or bus != bank.terminals[0].bus:
        raise unmodelled(control, f"watches {control['element']}", "Let it watch a line or a transformer.")
    # OpenDSS reads a delta bank line to line on one phase, but to ground for the highest, the lowest or the mean.
    phase, is_delta = _watched(control["ptphase"]), bank["conn"] == "delta"
    fields["to_ground"] = is_delta and isinstance(phase, str)
    pu_per_volt = control["ptratio"] / _base_volts(parts, bus or "", is_delta and not fields["to_ground"])
    _note_idle_limits(parts, control)
    if kind == "voltage" and on > off and (off * pu_per_volt > _MOST_PU or on * pu_per_volt < _LEAST_PU):
        sentence = (
            f"These capacitors are always {'on' if off * pu_per_volt > _MOST_PU else 'off'}, as in OpenDSS, because no "
            "voltage reaches their control's ONsetting and OFFsetting: {}. Set those to switch them."
        )
        parts.notes.add("warnings", sentence, bank.name)
        return None
    if on > off if kind == "voltage" else on < off:
        message = f"{control} would switch for ever between ONsetting={on:g} and OFFsetting={off:g}. Exchange them."
        raise control.line.refusal(message)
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
        phase=phase,
        current_phase=_watched(control["ctphase"]),
        on_delay_s=control["delay"],
        off_delay_s=control["delayoff"],
        dead_time_s=control["deadtime"],
        **fields,
    )


def _note_idle_limits(parts: Parts, control: Element) -> None:
    overrides = control["voltoverride"] and control["type"].lower() != "voltage"
    if not overrides and (control["vmin"], control["vmax"]) != _DEFAULT_LIMITS_V:
        sentence = (
            "As in OpenDSS, Vmin and Vmax do not act in these capacitor controls: {}. They only override a control by "
            "current or kvar that has VoltOverride=yes."
        )
        parts.notes.add("warnings", sentence, control.name)
