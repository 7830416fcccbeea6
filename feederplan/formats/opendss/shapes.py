"""What varies through OpenDSS's run, as the feeder's own profile: a column for each series that differs."""

import hashlib
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

from feederplan.formats.opendss.circuit import Circuit, Clock
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.powers import Quantity, Series
from feederplan.formats.profiles.moments import time_label
from feederplan.solver.documents.profile import MAX_PERIODS, Profile

MOST_VALUES = 2_000_000
"""The profile holds at most this many values in all its columns. Beyond that, periods are merged."""
MOST_FACTOR = 999
"""A column multiplies by no more than this, which is just within what a profile may hold."""
_ALIKE_DECIMALS = 7
"""Columns that agree to so many decimals are one."""


class Sample(NamedTuple):
    """The columns at one of the points that OpenDSS has solved for the check."""

    profile: Profile
    """This has that point as its only period."""
    period: int
    """The point lies in this period of the feeder's own profile."""
    period_label: str | None


class Columns:
    """Gathers the series that loads, generators and sources follow, as the columns of one profile."""

    def __init__(self, circuit: Circuit, notes: Notes) -> None:
        self._circuit, self._notes = circuit, notes
        self._ends: dict[Hashable, tuple[float, float]] = {}
        self._by_key: dict[Hashable, str] = {}
        self._by_values: dict[bytes, str] = {}
        self._columns: dict[str, tuple[Series, float]] = {}
        self._largest_pv: tuple[float, str] = (0, "")
        self.samples: dict[int, Sample] = {}
        """These are by point, once the profile is made."""
        self.in_snapshot: dict[str, tuple[float, float]] = {}
        """Where loads are stated at their peak, this gives by id the shares of their kW and kvar in the snapshot."""

    def span(self, quantity: Quantity) -> tuple[float, float]:
        """Return the lowest and the highest value of a quantity through time."""
        if not (series := quantity.series):
            return quantity.now, quantity.now
        if series.key not in self._ends:
            values = series.values()
            self._ends[series.key] = float(values.min()), float(values.max())
        low, high = sorted(quantity.size * end for end in self._ends[series.key])
        return low, high

    def peak(self, quantity: Quantity) -> float:
        """Return the value of a quantity through time that is furthest from zero."""
        return max(self.span(quantity), key=abs)

    def fits(self, quantity: Quantity, base: float) -> bool:
        """Return whether a column can give the quantity as multiples of `base`."""
        return abs(self.peak(quantity)) <= MOST_FACTOR * abs(base)

    def column(self, quantity: Quantity, base: float) -> str | None:
        """Return the name of the column that gives a quantity as multiples of `base`, or None if it has no series."""
        if not (series := quantity.series):
            return None
        gain = float(f"{quantity.size / base:.12g}") if base else float(quantity.size == 0)
        if (key := (series.key, gain)) not in self._by_key:
            digest = hashlib.sha256(((gain * series.values()).round(_ALIKE_DECIMALS) + 0.0).tobytes()).digest()
            if digest not in self._by_values:
                name = series.label[:400]
                while name in self._columns:
                    name += f" #{len(self._columns) + 1}"
                self._by_values[digest], self._columns[name] = name, (series, gain)
            self._by_key[key] = self._by_values[digest]
        return self._by_key[key]

    def fields(self, kw: Quantity, kvar: Quantity, p_kw: float, q_kvar: float) -> dict[str, Any]:
        """Return the `profile` and the `q_profile` of a load or generator with this `p_kw` and `q_kvar`."""
        active, reactive = self.column(kw, p_kw), self.column(kvar, q_kvar) if q_kvar else None
        return {"profile": active, "q_profile": None if reactive == active else reactive}

    def offer_as_sun(self, column: str, rated_kw: float) -> None:
        """Offer a PV system's column for new PV to follow. That of the largest is taken."""
        self._largest_pv = max(self._largest_pv, (rated_kw, column))

    def profile(self) -> Profile | None:
        """Return the columns gathered so far as a profile, or None if there are none or their steps are absurd."""
        if not self._columns or not (clock := self._circuit.clock):
            return None
        merged = math.ceil(clock.points / max(1, min(MAX_PERIODS, MOST_VALUES // len(self._columns))))
        merged = next((n for n in range(merged, 2 * merged) if clock.points % n == 0), merged)
        count, hours = clock.points // merged, clock.step_h * merged
        if not 1e-6 <= hours <= 1e6:
            self._notes.add("warnings", f"No load shapes were kept, as their steps are of {hours:g} h.")
            return None
        checked, labels = list(self._circuit.reference.points), _start_times(count, hours)
        columns, at_points = {}, {}
        for name, (series, gain) in self._columns.items():
            values = gain * series.values()
            columns[name] = (values[: count * merged].reshape(-1, merged).mean(axis=1).round(9) + 0.0).tolist()
            at_points[name] = values[checked].tolist()
        for row, point in enumerate(checked):
            alone = Profile(hours=[hours], columns={name: [values[row]] for name, values in at_points.items()})
            period = min(point // merged, count - 1)
            self.samples[point] = Sample(alone, period, labels[period] if labels else None)
        self._describe(clock, merged)
        sun = columns.get(self._largest_pv[1])
        output = sun and [min(max(share, 0), 1) for share in sun]
        return Profile(name="Load shapes", hours=[hours] * count, labels=labels, columns=columns, pv_output_pu=output)

    def _describe(self, clock: Clock, merged: int) -> None:
        averaged = f", each the mean of {merged} points" if merged > 1 else ""
        periods = f"{clock.points // merged:,} periods of {60 * clock.step_h * merged:.4g} min{averaged}"
        sun = self._largest_pv[1]
        weather = "" if sun else ' It has no weather: choose that under “Weather”, such as "typical-year".'
        self._notes.add(
            "assumptions",
            f"The load shapes are the feeder's own profile, as OpenDSS's {clock.mode} mode runs them: {periods}. "
            f'To plan on it, choose the profile "feeder", the feeder\'s own.{weather}',
        )
        if sun:
            sentence = "In that profile, new PV follows the shape of the largest PV system: {}."
            self._notes.add("assumptions", sentence, sun)


def _start_times(count: int, hours: float) -> list[str] | None:
    """Return labels such as "day 124 12:00", counted from midnight, or None unless periods are whole minutes."""
    minutes = round(60 * hours)
    if not math.isclose(minutes, 60 * hours, rel_tol=1e-6):
        return None
    is_one_day = count * minutes <= 24 * 60
    return [time_label(60 * minutes * period, None, False, is_one_day) for period in range(count)]
