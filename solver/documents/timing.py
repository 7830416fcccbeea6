"""When a profile's periods are, as far as their labels tell, and the means of its columns over other periods."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Mask
from feederplan.solver.documents.builtin import MONTHS
from feederplan.solver.documents.profile import Profile

_LABEL = re.compile(
    r"(?:(?:(?P<year>\d{4})-)?(?P<month>\d\d)-(?P<day>\d\d)[ T]"
    rf"|(?P<named_day>\d\d?) (?P<name>{'|'.join(MONTHS)}) "
    r"|day (?P<count>\d{1,6}) )?"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::00)?(?P<offset>[+-]\d\d:\d\d)?",
    re.ASCII,
)
"""The labels that imports and the built-in profiles write."""
_CLOCK = re.compile(r"(?:^|[ T])(\d\d?):(\d\d)", re.ASCII)
_COMMON_YEAR, _LEAP_YEAR = 2025, 2024
_EPOCH = date(1970, 1, 1)
_DAYS_TO_MARCH = 59
"""From 1 January, in a year that is no leap year."""
_LEAST_YEAR_H = 360 * 24
"""Load shapes of a year are often 52 weeks."""
_LATEST_CHANGE_H = 4
"""Clocks change to and from summer time by this hour of the night."""
_COVERED = 0.999
"""The share of a period that must have values. The rest allows for rounded lengths, such as 0.3333 h."""


class Timing(NamedTuple):
    """The times of a profile's periods. Both arrays have shape (periods,)."""

    starts: Floats
    """When each begins, in hours on the profile's clock without summer time: since 1970 if `dated`, or else since a
    midnight."""
    hours: Floats
    dated: bool = False
    """Whether the labels give a day and a month."""
    has_year: bool = False
    """Whether the year of the dates is stated."""
    offset_h: float | None = None
    """How far that clock is ahead of UTC, if the labels say."""

    @property
    def is_a_year(self) -> bool:
        """Whether the periods last about a year, or longer."""
        return bool(self.hours.sum() >= _LEAST_YEAR_H)

    def of_year(self) -> Floats:
        """Return each start in hours since 1 January, with 29 February as the 28th again.

        A year without dates is taken to start on 1 January.
        """
        first = date(_LEAP_YEAR if round(self.hours.sum()) == 366 * 24 else _COMMON_YEAR, 1, 1)
        starts = self.starts if self.dated else self.starts + 24 * (first - _EPOCH).days
        days = (starts // 24).astype(int).astype("datetime64[D]")
        years = days.astype("datetime64[Y]")
        is_leap = ((years + 1).astype("datetime64[D]") - years).astype(int) == 366
        day = (days - years).astype(int)
        return np.asarray(24 * (day - (is_leap & (day >= _DAYS_TO_MARCH))) + starts % 24)


def timing_of(profile: Profile) -> Timing:
    """Return the times of the profile's periods, read from their labels.

    Periods whose labels are no times follow each other, from the clock time in the first label or from midnight.
    """
    hours = np.array(profile.hours, float)
    return stated_timing(hours, profile.labels) or running_timing(hours, profile.labels)


def stated_timing(hours: Floats, labels: list[str] | None) -> Timing | None:
    """Return the times that the labels of periods with these lengths give, or None unless each gives one."""
    times = [found for label in labels or () if (found := _LABEL.fullmatch(label))]
    return _labelled(times, hours) if len(times) == len(hours) else None


def running_timing(hours: Floats, labels: list[str] | None) -> Timing:
    """Return the times of periods that follow each other, from the clock time in the first label or from midnight."""
    clock = _CLOCK.search(labels[0]) if labels else None
    return Timing((int(clock[1]) + int(clock[2]) / 60 if clock else 0) + np.cumsum(hours) - hours, hours)


def _labelled(labels: list[re.Match[str]], hours: Floats) -> Timing | None:
    """Return the times that the labels give, or None if a date does not exist or undated times do not rise."""
    dated = all(label["day"] or label["name"] for label in labels)
    year = _LEAP_YEAR if any(label[0].startswith(("02-29", "29 Feb")) for label in labels) else _COMMON_YEAR
    try:
        days = [(_date(label, year) - _EPOCH).days if dated else int(label["count"] or 1) - 1 for label in labels]
    except ValueError:
        return None
    wall = 24 * np.array(days) + np.array([int(label["hour"]) + int(label["minute"]) / 60 for label in labels])
    if not dated:
        return Timing(wall, hours) if (np.diff(wall) > 0).all() else None
    has_year = all(label["year"] for label in labels)
    if not all(label["offset"] for label in labels):
        return Timing(wall - _summer_time(wall, hours), hours, True, has_year)
    offsets = np.array([int(text[:3]) + int(text[0] + text[4:]) / 60 for text in (each["offset"] for each in labels)])
    return Timing(wall - offsets + offsets.min(), hours, True, has_year, float(offsets.min()))


def _date(label: re.Match[str], year: int) -> date:
    if label["name"]:
        return date(year, MONTHS.index(label["name"]) + 1, int(label["named_day"]))
    return date(int(label["year"] or year), int(label["month"]), int(label["day"]))


def _summer_time(wall: Floats, hours: Floats) -> Floats:
    """Return 1 for each period in summer time, and 0 for the rest. It shows as a night hour skipped or repeated."""
    jumps = (np.diff(wall) - hours[:-1]).round(3)
    ahead = np.cumsum([0, *(jumps * ((np.abs(jumps) == 1) & (wall[1:] % 24 <= _LATEST_CHANGE_H)))])
    return np.asarray(ahead - ahead.min() if np.ptp(ahead) == 1 else 0 * ahead, float)


class Overlay:
    """Resamples values from periods with these `starts` and `lengths` to the periods `onto`, keeping their energy.

    All times have one unit. With a `cycle`, the values repeat after that time.
    """

    def __init__(self, starts: Floats, lengths: Floats, cycle: float, onto: Floats, onto_lengths: Floats) -> None:
        starts, rows = np.unique(starts, return_index=True)
        if cycle:
            starts, rows = np.concatenate([starts - cycle, starts, starts + cycle]), np.tile(rows, 3)
        self._rows, self._lengths = rows, np.minimum(lengths[rows], np.diff(starts, append=np.inf))
        self._edges = np.column_stack([starts, starts + self._lengths]).ravel()
        self._onto, self._onto_lengths = onto, onto_lengths

    @property
    def covered(self) -> Mask:
        """Whether the values cover the whole of each period of `onto`."""
        return self._within(self._lengths) > self._onto_lengths * _COVERED

    def means(self, values: Floats) -> Floats:
        """Return the mean over each period of `onto`, given a value for each of the original periods."""
        means = self._within(values[self._rows] * self._lengths) / self._onto_lengths
        return np.asarray(np.clip(means.round(9), values.min(), values.max()))

    def _within(self, amounts: Floats) -> Floats:
        running = np.concatenate([[0], np.cumsum(amounts)]).repeat(2)[1:-1]
        ends = self._onto + self._onto_lengths
        return np.asarray(np.interp(ends, self._edges, running) - np.interp(self._onto, self._edges, running))
