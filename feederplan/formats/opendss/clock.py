"""OpenDSS's time: the mode in which a circuit is run, the points of that run, and each shape's value at them."""

from collections.abc import Iterator

import numpy as np

from feederplan.formats.opendss.circuit import Circuit, Clock, Element, Mode, Shape
from feederplan.solver.arrays import Floats

FOLLOWERS = ("load", "generator", "pvsystem", "storage", "vsource")
"""The classes whose elements may follow a shape."""
MODES: tuple[Mode, ...] = ("yearly", "daily", "duty")
_MOST_POINTS, _MOST_POINTS_IN_ALL = 4e6, 1e8
"""The shapes are sampled at no more points than these: each, and all together."""
_STEPS_MIN = (60, 30, 20, 15, 10, 6, 5, 3, 2, 1)
_ON_THE_STEP_H = 1e-3
"""An hour such as 0.333 is taken to lie on a step of 20 minutes."""


def followers(circuit: Circuit) -> Iterator[Element]:
    """Yield the elements that may follow a shape: those that are enabled, and not fixed."""
    enabled = (element for kind in FOLLOWERS for element in circuit.elements[kind] if element["enabled"])
    return (element for element in enabled if element.values.get("status", "").lower() != "fixed")


def shape_name(element: Element, mode: Mode, prefix: str = "") -> str | None:
    """Return the name of the shape that an element follows in a mode. With the `prefix` "t", that of its temperature.

    The daily shape stands in for a missing one, but not in a generator's year.
    """
    stands_in = not (element.kind == "generator" and mode == "yearly")
    name: str | None = element.values.get(prefix + mode) or (element.values.get(f"{prefix}daily") if stands_in else "")
    return f"{'tshape.' if prefix else ''}{name}" if name else None


def clock_of(circuit: Circuit, stated_mode: str) -> Clock | None:
    """Return the run through the circuit's shapes, or None if nothing varies with time.

    Its mode is the one that the scripts set, or else the longest for which there are shapes. Its step is that of the
    finest shape, and it spans the longest.
    """
    elements = list(followers(circuit))
    stated = [mode for mode in MODES if stated_mode and mode.startswith(stated_mode[:2].lower())][:1]
    for mode in (*stated, *MODES):
        # OpenDSS copies a load's first daily shape to its yearly one.
        own = {each[mode] for each in elements if each[mode] and (mode != "yearly" or mode in each.stated)}
        own |= {f"tshape.{each.values[f't{mode}']}" for each in elements if each.values.get(f"t{mode}")}
        names = {shape_name(each, mode, prefix) for each in elements for prefix in ("", "t")}
        shapes = [circuit.shapes[name] for name in names if name and circuit.shapes[name].varies]
        if shapes and (mode in stated or any(circuit.shapes[name].varies for name in own)):
            span_h, step_h = max(map(_span_h, shapes)), min(map(_step_h, shapes))
            if any(each.kind == "storage" for each in elements):
                step_h /= np.ceil(step_h)  # Storage fills and empties within a longer step.
            points = max(1, round(min(span_h / step_h, _MOST_POINTS, _MOST_POINTS_IN_ALL / len(shapes))))
            return Clock(mode=mode, step_h=span_h / points, points=points)
    return None


def start_h(element: Element, mode: Mode) -> float:
    """Return the hour of its shape at which a generator or PV system starts. DutyStart also shifts a PV's year."""
    is_shifted = element[mode] and (mode == "duty" or (mode == "yearly" and element.kind == "pvsystem"))
    return float(element.values.get("dutystart") or 0) if is_shifted else 0


def values(shape: Shape, part: str, hours: Floats) -> Floats:
    """Return a shape's `part`, "p" or "q", at these hours of the run, as OpenDSS looks it up.

    The first point is at the end of the first interval, and a shape repeats. One with an array of hours is
    interpolated, and starts from zero.
    """
    points = np.array(getattr(shape, part))
    if not shape.varies:
        return np.full(len(hours), points[0])
    if shape.interval_h > 0:
        return np.asarray(points[(np.rint(np.round(hours / shape.interval_h, 9)).astype(int) - 1) % len(points)])
    hours, span_h, start = hours.round(9), shape.hours[-1], [0] if shape.hours[0] > 0 else []
    hours = np.where(hours > span_h, hours % span_h, hours)
    return np.asarray(np.interp(hours, [*start, *shape.hours], [*start, *points]))


def _span_h(shape: Shape) -> float:
    return shape.interval_h * len(shape.p) if shape.interval_h > 0 else shape.hours[-1]


def _step_h(shape: Shape) -> float:
    """Return the shape's interval, or else the longest usual step that meets every one of its hours."""
    if shape.interval_h > 0:
        return shape.interval_h
    hours = np.array(shape.hours)
    least_gap_h = min(gap for gap in np.diff(hours, prepend=0) if gap > 0)
    for step_h in (minutes / 60 for minutes in _STEPS_MIN):
        if step_h < 2 * least_gap_h and abs(hours - step_h * np.rint(hours / step_h)).max() <= _ON_THE_STEP_H:
            return step_h
    return float(min(least_gap_h, _STEPS_MIN[-1] / 60))
