"""The hour of the day and the month of each period, by which fixed schedules and built-in load shapes go."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.requests.flexible import Schedule
from feederplan.solver.documents.timing import running_timing, stated_timing

HOURS_A_DAY, MONTHS_A_YEAR = 24, 12
_MONTH_ENDS_H = HOURS_A_DAY * np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_ROUNDING_H = 0.01
"""A period that starts this little before a full hour starts at it, as lengths such as 0.3333 h are rounded."""

NO_TIMES = "needs periods of at most an hour each, which have times as labels or make at least a day"
NO_DATES = "needs periods of at most an hour each, which have dates as labels or make a year"
"""The middle of a sentence on what the periods lack."""


class Calendar(NamedTuple):
    """When the periods begin, on a clock without summer time. Both arrays have the shape (periods,)."""

    hour: Ints | None = None
    """From 0 to 23. None if the periods have no times, or last longer than an hour."""
    month: Ints | None = None
    """From 0 for January. None if they have no dates either."""
    assumption: str = ""
    """A sentence on what had to be assumed, if anything."""

    def slots(self, schedule: Schedule) -> Ints | None:
        """Return the entry of a fixed schedule in which each period falls, or None if that is not known.

        The entries are numbered through the hours of one month after another. The schedule "period" has none.
        """
        if schedule == "month_hour" and self.hour is not None and self.month is not None:
            return HOURS_A_DAY * self.month + self.hour
        return self.hour if schedule == "hour" else None

    def table(self, schedule: Schedule, kw: Floats) -> list[list[float | None]] | None:
        """Return the least of `kw` in each entry of a fixed schedule, as rows of 24. An infinite one is None."""
        if (slots := self.slots(schedule)) is None:
            return None
        rows = least_by_slot(kw, slots).reshape(MONTHS_A_YEAR, HOURS_A_DAY)[: 1 if schedule == "hour" else None]
        return [[None if each == np.inf else each for each in row] for row in rows.tolist()]


def least_by_slot(values: Floats, slots: Ints) -> Floats:
    """Return the least of the periods' `values` in each of the 12 x 24 slots. It is infinite in an empty one."""
    least = np.full(MONTHS_A_YEAR * HOURS_A_DAY, np.inf)
    np.minimum.at(least, slots, values)
    return least


def calendar_of(hours: Floats, labels: list[str] | None) -> Calendar:
    """Return the calendar of periods with these lengths and labels.

    Periods without times follow each other if they make a day, and begin on 1 January if they make a year.
    """
    stated = stated_timing(hours, labels)
    if hours.max() > 1 or not (stated or hours.sum() >= HOURS_A_DAY - _ROUNDING_H):
        return Calendar()
    timing = stated or running_timing(hours, labels)
    timing = timing._replace(starts=timing.starts + _ROUNDING_H)
    hour = (timing.starts % HOURS_A_DAY).astype(np.int64)
    month = _MONTH_ENDS_H.searchsorted(timing.of_year(), "right") if timing.dated or timing.is_a_year else None
    day = "" if timing.dated or month is None else " on 1 January"
    assumption = f"The periods have no {'dates' if stated else 'times'}, so the first begins at {hour[0]:02}:00{day}."
    return Calendar(hour, month, assumption if day or not stated else "")
