"""An InvControl, with the limits of the PV system that it acts on, as an inverter's curves."""

import math
from itertools import pairwise
from typing import Any

from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.parts import Parts, tidy, unmodelled
from feederplan.solver.documents.feeder.controls import CurvePoint, Inverter

Point = tuple[float, float]
_CURVE_ENDS_PU = 0.0, 3.0
_MOST_SHARE = 2.0
"""A `CurvePoint` lies within those voltages, and within this share on either side of 0."""


def inverter(parts: Parts, control: Element, unit: Element, rated_kw: float) -> Inverter:
    """Return an InvControl as the volt-var and volt-watt curves of a PV system rated `rated_kw`."""
    mode = (control["combimode"] or control["mode"] or "").lower()
    if mode not in ("voltvar", "voltwatt", "vv_vw"):
        raise unmodelled(
            control, f"has the mode {mode or 'none'}", "Use VoltVar, VoltWatt or VV_VW, or set enabled=no."
        )
    _note_other_voltages(parts, control, unit)
    return Inverter(
        kva_per_kw=tidy(unit["kva"] / rated_kw),
        priority="power_factor" if unit["pfpriority"] else "watt" if unit["wattpriority"] else "var",
        **({} if mode == "voltwatt" else _volt_var(parts, control, unit, rated_kw)),
        **({} if mode == "voltvar" else _volt_watt(parts, control, unit, rated_kw)),
    )


def _note_other_voltages(parts: Parts, control: Element, unit: Element) -> None:
    """Warn of a control that goes by any other voltage than the present mean across its unit's legs."""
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


def _volt_var(parts: Parts, control: Element, unit: Element, rated_kw: float) -> dict[str, Any]:
    most, least = unit["kvarmax"] / unit["kva"], unit["kvarmaxabs"] / unit["kva"]
    of_spare = control["refreactivepower"].lower() == "varaval"
    pu_per_pct = unit["pmpp"] / 100 / rated_kw
    return {
        "volt_var": _curve(parts, control, "vvc_curve1", *((1, 1) if of_spare else (most, least))),
        "volt_var_base": "spare_kvar" if of_spare else "kva",
        "min_var_share": tidy(-min(least, _MOST_SHARE)),
        "max_var_share": tidy(min(most, _MOST_SHARE)),
        "no_var_below_pu": tidy(max(unit["%pminnovars"] or 0, 0) * pu_per_pct),
        "full_var_above_pu": tidy(max(unit["%pminkvarmax"] or 0, 0) * pu_per_pct),
        "var_at_night": not unit["varfollowinverter"],
    }


def _volt_watt(parts: Parts, control: Element, unit: Element, rated_kw: float) -> dict[str, Any]:
    axis = control["voltwattyaxis"].lower()
    bases = {"pmpppu": unit["pmpp"], "kvaratingpu": unit["kva"], "pctpmpppu": unit["pmpp"] * unit["%pmpp"] / 100}
    return {
        "volt_watt": _curve(parts, control, "voltwatt_curve", bases.get(axis, rated_kw) / rated_kw, 0),
        "volt_watt_base": "available_kw" if axis == "pavailablepu" else "rated_kw",
    }


def _curve(parts: Parts, control: Element, name: str, upwards: float, downwards: float) -> list[CurvePoint]:
    """Return the control's curve of that name, with its positive values times `upwards` and the rest `downwards`.

    OpenDSS continues the slopes at the ends, where ours is level, so a sloping end gets a further point.
    """
    curve = next((each for each in parts.all("xycurve") if each.name == control[name]), None)
    if not curve:
        raise control.line.refusal(f"{control} has no {name}. Give it one.")
    points = list(zip(curve["xarray"], curve["yarray"], strict=True))
    if len(points) < 2 or any(one[0] >= other[0] for one, other in pairwise(points)):
        raise curve.line.refusal(f"{curve} needs two or more points, with rising voltages. Correct its Xarray.")
    most = _MOST_SHARE / max(upwards, downwards, 1)
    points = [
        *_continued(points[1], points[0], _CURVE_ENDS_PU[0], most),
        *points,
        *_continued(points[-2], points[-1], _CURVE_ENDS_PU[1], most),
    ]
    if upwards != downwards:  # The curve then bends where it crosses 0.
        points += [(x - y * (to_x - x) / (to_y - y), 0) for (x, y), (to_x, to_y) in pairwise(points) if y * to_y < 0]
    return [
        CurvePoint(voltage_pu=tidy(x), share=tidy(min(y * (upwards if y > 0 else downwards), _MOST_SHARE)))
        for x, y in sorted(points)
    ]


def _continued(inner: Point, end: Point, last_pu: float, most: float) -> list[Point]:
    """Return the point at which the line through `inner` and `end` reaches `last_pu` or a size of `most`, if any."""
    run, rise = end[0] - inner[0], end[1] - inner[1]
    way = rise and min((last_pu - end[0]) / run, (math.copysign(most, rise) - end[1]) / rise)
    return [(round(end[0] + way * run, 12), end[1] + way * rise)] if way > 0 else []
