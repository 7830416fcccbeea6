"""When each row of a profile is, from its columns of dates, times and their parts."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from feederplan.formats.cells.columns import Cells
from feederplan.formats.cells.numbers import is_blank, parse
from feederplan.formats.cells.table import Table, quoted, text_of
from feederplan.formats.profiles.headers import is_end_time
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.stamps import BARE_CLOCK, NO_YEAR, Stamp, is_bare_clock, read_stamp
from feederplan.formats.reading import refusal

DAY_S = 86_400
_ORIGIN = datetime(1900, 1, 1)
_LIMITS = {"year": (1901, 2199), "month": (1, 12), "day": (0, 1000), "hour": (0, 1e5), "minute": (0, 1e7)}
_LARGEST_OFFSET_S = 14 * 3600
"""No time zone is further from UTC than this."""


@dataclass
class Moments:
    """Holds the time of each row of a table."""

    seconds: list[float]
    """These count from 1900, or from the first day if there are no dates.

    They are in UTC where the file gives offsets, and else by the file's own clock.
    """
    column: int
    """A fault of the times is reported in this column."""
    dated: bool
    offsets: list[float] | None = None
    typed: list[str] | None = None
    """These are the rows' own words, kept where their dates are not sure enough to be written another way."""
    are_ends: bool = False
    """True if the header says that these are the ends of the periods."""

    def label(self, seconds: float, index: int) -> str:
        """Return the label of a moment that is at or after the time of the row `index`."""
        if self.typed and seconds == self.seconds[index]:
            return self.typed[index]
        offset = self.offsets[index] if self.offsets else None
        is_one_day = max(self.seconds[0], self.seconds[-1]) <= DAY_S
        return time_label(seconds + (offset or 0), offset, self.dated, is_one_day)

    def of_rows(self, kept: Sequence[int]) -> "Moments":
        """Return the moments of only the rows at these indices."""
        return replace(
            self,
            seconds=[self.seconds[index] for index in kept],
            offsets=self.offsets and [self.offsets[index] for index in kept],
            typed=self.typed and [self.typed[index] for index in kept],
        )


def time_label(wall: float, offset: float | None, dated: bool, is_one_day: bool) -> str:
    """Return a period's label, such as "2025-01-31 13:00+01:00", "day 2 13:00" or "13:00".

    `wall` is in seconds by the local clock, on the scale of `Moments`, and `offset` is in seconds ahead of UTC.
    """
    if not dated:
        minutes = round(wall / 60)
        return _clock(minutes) if is_one_day else f"day {minutes // 1440 + 1} {_clock(minutes % 1440)}"
    text = as_datetime(wall).isoformat(" ", "minutes").removeprefix(f"{NO_YEAR}-")
    return text if offset is None else f"{text}{'-' if offset < 0 else '+'}{_clock(round(abs(offset) / 60))}"


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def as_datetime(seconds: float) -> datetime:
    """Return the date and time that lies this many seconds after the start of 1900."""
    return _ORIGIN + timedelta(seconds=seconds)


def usual_step(seconds: Sequence[float]) -> float:
    """Return the commonest time from one row to the next, in seconds.

    A tie goes to the shorter, and no step gives 0.
    """
    counts = Counter(abs(later - earlier) for earlier, later in pairwise(seconds) if later != earlier)
    return min(counts, key=lambda step: (-counts[step], step), default=0)


def read_moments(table: Table, meanings: list[str], options: ProfileOptions, cells: Cells) -> Moments | None:
    """Return the time of each row, from the columns that `meanings` marks as times, or None if none tells the time."""
    columns = [at for at, meaning in enumerate(meanings) if meaning == "time"]
    columns.sort(key=lambda at: is_end_time(table.heading(at)))  # A period's start goes before its end.
    stamps = {at: _stamps(table, at, cells) for at in columns}
    parts = {part: _part(table, meanings.index(part), part, cells) for part in _LIMITS if part in meanings}
    cells.check()
    timed = [at for at, column in stamps.items() if any(stamp.seconds for stamp in column)]
    dates = [at for at, column in stamps.items() if column[0].is_dated]
    has_clock = any(at not in dates for at in timed) or "hour" in parts
    dated = next((at for at in dates if has_clock or at in timed), dates[0] if dates else None)
    clock = dated if dated in timed else next((at for at in timed if not stamps[at][0].is_dated), None)
    if dated is None and clock is None and not parts.keys() & {"hour", "minute", "day"}:
        return None
    if clock is not None:
        times = [stamp.seconds or 0 for stamp in stamps[clock]]
    else:
        hours, minutes = (parts.get(part, [0] * len(table.rows)) for part in ("hour", "minute"))
        times = [3600 * hour + 60 * minute for hour, minute in zip(hours, minutes, strict=True)]
    if dated is not None and "period" in meanings and not any(times):
        times = _settlement_times(table, meanings.index("period"), cells) or times
    if dated is not None:
        moments = _dated(table, dated, stamps[dated], times, options, cells)
    else:
        column = (
            clock
            if clock is not None
            else meanings.index(next(part for part in ("hour", "minute", "day") if part in parts))
        )
        moments = _from_parts(table, column, parts, times, cells)
    offsets = [stamp.offset_s for stamp in stamps[clock]] if clock is not None and moments.dated else [None]
    if None not in offsets:
        moments.offsets = [offset or 0 for offset in offsets]
        moments.seconds = [wall - offset for wall, offset in zip(moments.seconds, moments.offsets, strict=True)]
    local = [at for at in timed if at in dates and at != dated and "local" in table.heading(at).lower()]
    if local and not any(moments.offsets or ()):  # The same moments by the local clock: so these are in UTC.
        walls = _dated(
            table, local[0], stamps[local[0]], [each.seconds or 0 for each in stamps[local[0]]], options, cells
        )
        ahead = [wall - utc for wall, utc in zip(walls.seconds, moments.seconds, strict=True)]
        moments.offsets = ahead if max(map(abs, ahead)) <= _LARGEST_OFFSET_S else moments.offsets
    telling = meanings.index("hour") if clock is None and "hour" in parts else clock
    moments.are_ends = moments.dated and telling is not None and is_end_time(table.heading(telling))
    # Loggers and spreadsheets are a second or two off.
    grain = 60 if usual_step(moments.seconds) > 120 else 1
    moments.seconds = [float(round(seconds / grain) * grain) for seconds in moments.seconds]
    return moments


def _stamps(table: Table, column: int, cells: Cells) -> list[Stamp]:
    stamps: list[Stamp] = []
    is_bare = is_bare_clock(table.column(column))
    for index, cell in enumerate(table.column(column)):
        stamp = read_stamp(BARE_CLOCK.sub(r"\1:\2", text_of(cell)) if is_bare else cell)
        if stamp is None and (number := parse(cell)) and 0 <= number.value <= 1:
            stamp = Stamp(seconds=round(number.value * DAY_S))  # A spreadsheet's share of a day.
        if is_blank(cell) and stamps and stamps[-1].is_dated and not stamps[-1].seconds:
            stamp = stamps[-1]  # A date that is written once for its whole day.
        if stamp is None or (stamps and stamp.is_dated != stamps[0].is_dated):
            cells.reject(
                table,
                index,
                column,
                f"{quoted(cell)} is no date or time like the others. Write it as 2025-01-31 13:00.",
            )
        stamps.append(stamp or (stamps[0] if stamps else Stamp()))
    return stamps


def _part(table: Table, column: int, part: str, cells: Cells) -> list[float]:
    low, high = _LIMITS[part]
    values = []
    for index, cell in enumerate(table.column(column)):
        number = parse(cell)
        if not number or not low <= number.value <= high:
            cells.reject(
                table, index, column, f"{quoted(cell)} is no {part}. Correct it, or skip the column.", "columns"
            )
        values.append(number.value if number else low)
    return values


def _settlement_times(table: Table, column: int, cells: Cells) -> list[float] | None:
    """Return the seconds into the day of periods that are numbered anew each day, or None if they are not.

    On the days of clock changes they run short or over.
    """
    numbers = [value or 0 for value in cells.numbers(table, column)[0]]
    ends = Counter(earlier for earlier, later in pairwise([*numbers, 0]) if later < earlier)
    first = min(numbers)
    count = max(ends, key=lambda end: ends[end], default=0) + 1 - first
    if count not in (24, 48, 96):
        return None
    return [(number - first) * DAY_S / count for number in numbers]


def _dated(
    table: Table, column: int, stamps: list[Stamp], times: list[float], options: ProfileOptions, cells: Cells
) -> Moments:
    has_points = re.search(r"(?<![\d:])\d\d?\. ?\d\d?\.", text_of(table.rows[0].cell(column)))
    usual = ["day_first"] if has_points else [] if options.date_order else ["day_first", "month_first"]
    orders = list(dict.fromkeys(filter(None, [options.date_order, *usual])))
    readings = {}
    for order in orders:
        days = [getattr(stamp, order) for stamp in stamps]
        if None not in days:
            readings[order] = [
                (day.toordinal() - _ORIGIN.toordinal()) * DAY_S + time for day, time in zip(days, times, strict=True)
            ]
    if not readings:
        index = max(next(at for at, stamp in enumerate(stamps) if not getattr(stamp, order)) for order in orders)
        problem = f"{quoted(table.rows[index].cell(column))} does not fit the order of day and month in the other rows"
        cells.reject(table, index, column, f"{problem} or in date_order. Write all dates one way.", "date_order")
        cells.check()
    order = min(readings, key=lambda order: _irregularity(readings[order]))
    moments, others = (
        Moments(readings[order], column, dated=True),
        [each for each in readings.values() if each != readings[order]],
    )
    place = f"{table.name}, {table.cite(column)}"
    if options.date_order:
        if order != options.date_order:
            cells.reading.warnings.append(f"{place}: date_order was not used, as these dates run only day first.")
    elif others and _irregularity(others[0]) == _irregularity(moments.seconds):
        if _steps(others[0]) != _steps(moments.seconds):
            message = (
                f"{place}: the dates may have the day or the month first. Set date_order to day_first or month_first."
            )
            raise refusal((table.name, table.label(column)), message, "date_order", code="ambiguous")
        cells.reading.assumptions.append(
            f"{place}: day and month cannot be told apart, which changes no period's length."
        )
        clocks = (
            "" if stamp.seconds is not None else f" {_clock(round(time / 60))}"
            for stamp, time in zip(stamps, times, strict=True)
        )
        moments.typed = [text_of(cell)[:100] + clock for cell, clock in zip(table.column(column), clocks, strict=True)]
    elif others:
        cells.reading.assumptions.append(
            f"{place}: dates were read {order.replace('_', ' ')}, as only that runs evenly. If not, set date_order."
        )
    return moments


def _steps(seconds: list[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(seconds)]


def _irregularity(seconds: list[float]) -> int:
    """Return how many steps differ from the commonest. Months of different lengths count as alike."""
    steps = [30 * DAY_S if 28 * DAY_S <= abs(step) <= 31 * DAY_S else step for step in _steps(seconds)]
    return len(steps) - max(Counter(steps).values(), default=0)


def _from_parts(table: Table, column: int, parts: dict[str, list[float]], times: list[float], cells: Cells) -> Moments:
    if {"month", "day"} <= parts.keys():
        seconds = []
        for index, (year, month, day) in enumerate(
            zip(parts.get("year", [NO_YEAR] * len(times)), parts["month"], parts["day"], strict=True)
        ):
            try:
                seconds.append((datetime(int(year), int(month), int(day)) - _ORIGIN).total_seconds() + times[index])
            except ValueError:
                cells.reject(table, index, column, f"month {month:g} has no day {day:g}. Correct the date.")
        cells.check()
        return Moments(seconds, column, dated=True)
    if "day" in parts:
        first = parts["day"][0]
        return Moments(
            [(day - first) * DAY_S + time for day, time in zip(parts["day"], times, strict=True)], column, dated=False
        )
    day, seconds = 0, times[:1]
    for earlier, later in pairwise(times):
        if DAY_S / 2 < earlier - later <= DAY_S:  # The clock has passed midnight.
            day += 1
        seconds.append(day * DAY_S + later)
    return Moments(seconds, column, dated=False)
