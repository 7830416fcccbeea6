"""Between pandas and Feederplan's tables: a DataFrame as a file to import, and a table as a DataFrame with times."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from feederplan.formats.export.spreadsheets import Table
from feederplan.formats.reading import File
from feederplan.python.errors import FeederplanError
from feederplan.python.warning import warn
from feederplan.solver.documents.builtin import builtin_profile
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.timing import timing_of

_CLOCK = re.compile(r"(?:^|[ T])(\d\d?):([0-5]\d)(?::00)?([+-]\d\d:\d\d)?$", re.ASCII)
"""The end of a label that is a time: the hour, the minute and any offset from UTC."""
_YEARS = range(1700, 2200)
"""Those that a timestamp of pandas can hold, rounded inwards."""
_WHOLE_NUMBERS = re.compile(r"(^|[._])(period|phase|group|neutral)$")
"""The columns that count, and may have empty cells. pandas would make floats of them."""


def frame_as_file(frame: pd.DataFrame | pd.Series, name: str) -> File:
    """Write a DataFrame or a Series as CSV, with every digit. An index that only numbers the rows is left out."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([" ".join(map(str, levels)).strip() for levels in frame.columns], axis="columns")
    index = frame.index
    if isinstance(index, pd.TimedeltaIndex):
        minutes = np.round(index.total_seconds() / 60).astype(int)
        frame = frame.set_axis(pd.Index([f"{each // 60:02}:{each % 60:02}" for each in minutes], name="time"))
    elif isinstance(index, pd.DatetimeIndex):
        frame = frame.rename_axis("time")
    names = list(frame.index.names)
    says_more = any(names) or not pd.api.types.is_integer_dtype(frame.index)
    has_index = says_more and not set(names) <= set(frame.columns)
    has_header = not isinstance(frame.columns, pd.RangeIndex)
    # Quotes keep a space in the header of a lone column from being taken for the separator.
    header = frame.head(0).to_csv(index=has_index, quoting=csv.QUOTE_ALL, lineterminator="\n") if has_header else ""
    text = header + frame.to_csv(index=has_index, header=False, float_format=_number, lineterminator="\n")
    return File(name, text.encode(errors="replace"))


def _number(value: float) -> str:
    """A column of bus numbers with an empty cell is one of floats, and its 7.0 is bus 7."""
    return str(value).removesuffix(".0")


def zone_of(frame: pd.DataFrame | pd.Series) -> object:
    """Return the time zone of a frame's index, or else of its first column that has one, or None."""
    types = [frame.index.dtype, *(frame.dtypes if isinstance(frame, pd.DataFrame) else [])]
    return next((each.tz for each in types if isinstance(each, pd.DatetimeTZDtype)), None)


class Calendar(NamedTuple):
    """When a profile's periods start, as far as their labels tell."""

    hours: Sequence[float] = ()
    labels: Sequence[str] | None = None
    zone: object = None
    """The time zone in which the user gave the times, by its name or as a tzinfo."""

    def times(self, year: int | None = None) -> pd.Index | None:
        """Return each period's start, or None if the labels are no times.

        Dates with a year stand as they are, and have a zone if they state their offset from UTC. Dates without a year
        are put in `year`, or else in one that a warning names. Times without a date count from 1 January of `year`,
        or else are timedeltas from the first midnight.
        """
        if year is not None and year not in _YEARS:
            message = f"year must be a whole number from {_YEARS[0]} to {_YEARS[-1]}, such as 2025."
            raise FeederplanError.at(("year",), message)
        clocks = [found for label in self.labels or () if (found := _CLOCK.search(label))]
        if not self.labels or len(clocks) != len(self.hours):
            return None
        timing = timing_of(Profile.model_construct(hours=list(self.hours), labels=list(self.labels)))
        # `starts` has summer time taken out. The labels' own clock puts it back.
        by_the_clock = np.array([int(clock[1]) + int(clock[2]) / 60 for clock in clocks])
        ahead_h = (by_the_clock - timing.starts + 12) % 24 - 12
        if not timing.dated and np.abs(ahead_h).max() > 1 / 60:
            return None  # The labels hold times, but the periods do not follow each other by them.
        wall = _as_timedeltas(timing.starts + ahead_h)
        if not timing.dated:
            return wall if year is None else pd.Timestamp(int(year), 1, 1) + wall
        if not timing.has_year:
            return self._in_year(pd.Timestamp(0) + wall, year)
        if year is not None:
            raise FeederplanError.at(("year",), "The periods' dates state their year. Leave year out.")
        if timing.offset_h is None:
            return pd.Timestamp(0) + wall
        instants = pd.Timestamp(0, tz="UTC") + _as_timedeltas(timing.starts - timing.offset_h)
        offsets = {clock[3] for clock in clocks}
        return instants.tz_convert(self.zone or (offsets.pop() if len(offsets) == 1 else "UTC"))

    def _in_year(self, times: pd.DatetimeIndex, year: int | None) -> pd.DatetimeIndex:
        assert self.labels
        if year is None:
            year = times[0].year
            if self.labels != builtin_profile("typical-year").labels:  # Its load is made on that year's calendar.
                warn(f"The periods' dates state no year, so they are shown in {year}. To choose, give year=.")
        past_new_year = np.cumsum(np.diff(times.month, prepend=times.month[0]) < 0)
        parts = {"month": times.month, "day": times.day, "hour": times.hour, "minute": times.minute}
        try:
            return pd.DatetimeIndex(pd.to_datetime({"year": int(year) + past_new_year, **parts}))
        except ValueError:
            raise FeederplanError.at(("year",), "The periods include 29 February. Give a leap year.") from None


def _as_timedeltas(hours: np.ndarray) -> pd.TimedeltaIndex:
    return pd.to_timedelta(np.round(hours * 60).astype(np.int64), unit="min")


def as_frame(table: Table, calendar: Calendar | None = None, year: int | None = None) -> pd.DataFrame:
    """Return a table as a DataFrame. Ids stay text, and a column of numbers has NaN for its empty cells.

    If the periods have times, a table with a row for each period is indexed by them. In any other table, each column
    that holds a period's number is followed by one with its time.
    """
    frame = pd.DataFrame(list(table.rows), columns=list(table.columns))
    for name in filter(_WHOLE_NUMBERS.search, frame.columns):
        if frame[name].isna().any():
            frame[name] = frame[name].astype("Int64")
    numbered = [name for name in frame.columns if re.search(r"(^|[._])period$", name)]
    if not (numbered and calendar) or (times := calendar.times(year)) is None:
        return frame
    if frame.columns[0] == "period" and np.array_equal(frame["period"], np.arange(len(times))):
        return frame.set_axis(times.rename("time"))
    for name in numbered:
        starts = times.array.take(frame[name].fillna(-1).to_numpy(int), allow_fill=True)
        frame.insert(frame.columns.get_loc(name) + 1, f"{name.removesuffix('period')}time", starts)
    return frame
