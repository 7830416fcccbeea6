"""The circuit's load shapes as the feeder's own profile: a column for each, on the periods of the finest."""

import math
from typing import Any, NamedTuple

import numpy as np

from feederplan.formats.opendss import clock as clocks
from feederplan.formats.opendss.circuit import Circuit, Element, Shape
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.tokens import shown
from feederplan.formats.profiles.moments import time_label
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.profile import MAX_PERIODS, Profile

MOST_VALUES = 2_000_000
"""The profile holds at most this many values in all its columns. Beyond that, periods are merged."""


class Sample(NamedTuple):
    """The columns at one of the points that OpenDSS has solved for the check."""

    profile: Profile
    """This has that point as its only period."""
    period: int
    """The point lies in this period of the feeder's own profile."""
    period_label: str | None


class _Column(NamedTuple):
    shape: str
    part: str
    """This is "p" for active power or "q" for reactive power."""
    gain: float
    cut_out: float | None = None
    """PV gives nothing below this share of its rating, and never more than its rating. Other columns have None."""


class Columns:
    """Gathers the shapes that loads and generators follow, as the columns of one profile."""

    def __init__(self, circuit: Circuit, notes: Notes) -> None:
        self._circuit, self._shapes, self._notes = circuit, circuit.shapes, notes
        self.samples: dict[int, Sample] = {}
        """These are by point, once the profile is made."""
        self._names: dict[_Column, str] = {}
        self._largest_pv: tuple[float, str] = (0, "")

    def of_power(self, element: Element) -> dict[str, Any]:
        """Return the fields `profile` and `q_profile` of a load or generator, as far as it follows a shape."""
        if not (name := self._followed(element)):
            return {}
        shape, fields = self._shapes[name], {}
        for field, part, power in (("profile", "p", element["kw"]), ("q_profile", "q", element["kvar"])):
            if getattr(shape, part) and shape.is_actual and not power:
                sentence = "These have no power in the snapshot, so they cannot follow their shape in kW or kvar: {}."
                self._notes.add("warnings", sentence, str(element))
            elif getattr(shape, part):
                fields[field] = self._name(_Column(name, part, 1 / power if shape.is_actual else 1))
        return fields

    def of_pv(self, element: Element, rated_kw: float) -> dict[str, Any]:
        """Return the field `profile` of a PV system that follows a shape. That column holds shares of `rated_kw`."""
        if not rated_kw or not (name := self._followed(element)):
            return {}
        panel_kw = element["pmpp"] * element["irradiance"]
        kw = element["kw"] if 0 < element["kw"] < rated_kw else panel_kw
        if element["effcurve"] or element["p-tcurve"]:
            sentence = "Over time, these keep one efficiency and temperature, in place of their curves: {}."
            self._notes.add("assumptions", sentence, str(element))
        cut_out = element["%cutout"] * element["kva"] / 100 / rated_kw
        column = self._name(_Column(name, "p", round(kw / rated_kw, 4), round(cut_out, 4)))
        self._largest_pv = max(self._largest_pv, (rated_kw, column))
        return {"profile": column}

    def _followed(self, element: Element) -> str | None:
        name = clocks.shape_name(element, self._circuit.clock.mode if self._circuit.clock else "yearly")
        if not name:
            return None
        shape = self._shapes[name]
        if shape.missing_file and shape.is_actual:
            message = f"{element} takes its kW from {shown(shape.missing_file)}, which is not among the files. Send it."
            raise element.line.refusal(message, code="missing_file")
        if shape.missing_file:
            sentence = "The load shapes in these files were left out, as the files were not sent: {}."
            self._notes.add("warnings", sentence, shown(shape.missing_file))
        elif not shape.varies:
            self._notes.add("left_out", "Load shapes that have fewer than two points in time: {}.", name)
        else:
            return name
        return None

    def _name(self, column: _Column) -> str:
        if column not in self._names:
            name = column.shape[:400] + (" q" if column.part == "q" else "")
            self._names[column] = f"{name} #{len(self._names) + 1}" if name in self._names.values() else name
        return self._names[column]

    def profile(self) -> Profile | None:
        """Return the columns gathered so far as a profile, or None if there are none or they are out of range."""
        shapes = [self._shapes[column.shape] for column in self._names]
        if not shapes or not (clock := self._circuit.clock):
            return None
        points, span_h, checked = clock.points, clock.points * clock.step_h, list(self._circuit.reference.points)
        merged = math.ceil(points / max(1, min(MAX_PERIODS, MOST_VALUES // len(shapes))))
        merged = next((n for n in range(merged, 2 * merged) if points % n == 0), merged)
        times = clock.hours[: points // merged * merged]
        columns = {
            name: _values(self._shapes[column.shape], column, times).reshape(-1, merged).mean(axis=1).round(9).tolist()
            for column, name in self._names.items()
        }
        count, hours = points // merged, span_h / points * merged
        if large := [name for name, values in columns.items() if not max(map(abs, values)) <= 1000]:
            self._notes.add("warnings", "No load shapes were kept, as one multiplies by over 1,000: {}.", large[0])
            return None
        if not 1e-6 <= hours <= 1e6:
            self._notes.add("warnings", f"No load shapes were kept, as their steps are of {hours:g} h.")
            return None
        averaged = f", each the mean of {merged} points" if merged > 1 else ""
        sentence = f"The load shapes are the feeder's own profile: {count:,} periods of {60 * hours:.4g} min{averaged}."
        sun = self._largest_pv[1]
        weather = "" if sun else ' It has no weather: add that with weather_id, such as "typical-year".'
        self._notes.add("assumptions", f'{sentence} Plan on it with profile_id "feeder".{weather}')
        if sun:
            self._notes.add(
                "assumptions", "In that profile, new PV follows the shape of the largest PV system: {}.", sun
            )
        labels = _start_times(count, hours)
        at = {name: _values(self._shapes[c.shape], c, clock.hours[checked]).tolist() for c, name in self._names.items()}
        for row, point in enumerate(checked):
            alone = Profile.model_construct(hours=[hours], columns={name: [each[row]] for name, each in at.items()})
            period = min(point // merged, count - 1)
            self.samples[point] = Sample(alone, period, labels[period] if labels else None)
        return Profile(
            name="Load shapes",
            hours=[hours] * count,
            labels=labels,
            columns=columns,
            pv_output_pu=columns.get(sun),
        )


def _start_times(count: int, hours: float) -> list[str] | None:
    """Return labels such as "day 124 12:00", counted from midnight, or None unless periods are whole minutes."""
    minutes = round(60 * hours)
    if not math.isclose(minutes, 60 * hours, rel_tol=1e-6):
        return None
    is_one_day = count * minutes <= 24 * 60
    return [time_label(60 * minutes * period, None, False, is_one_day) for period in range(count)]


def _values(shape: Shape, column: _Column, times: Floats) -> Floats:
    values = clocks.values(shape, column.part, times) * column.gain
    return values if column.cut_out is None else np.where(values < column.cut_out, 0, values.clip(0, 1))
