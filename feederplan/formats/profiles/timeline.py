"""The periods that a profile's rows stand for: their lengths, with clock changes and gaps accounted for."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from feederplan.formats.cells.columns import Cells
from feederplan.formats.cells.table import Table
from feederplan.formats.profiles.moments import DAY_S, Moments, as_datetime, usual_step
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.reading import refusal
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.profile import MAX_PERIODS

GAP_CURE = "Fill it in, or set gaps to interpolate, hold or skip."

_HOUR_S = 3600
_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Santiago", "America/Sao_Paulo"),
    *("America/Mexico_City", "Australia/Sydney", "Pacific/Auckland", "Africa/Cairo", "Asia/Jerusalem"),
)
_MINUTES_BY_COUNT = {days * 1440 // minutes: minutes for days in (1, 7, 365, 366) for minutes in (60, 30, 15)}


class Slot(NamedTuple):
    """One period of a profile, with the row that gives its values."""

    row: int | None
    """This is an index into the table's rows, or None for a period that fills a gap."""
    hours: float
    label: str = ""
    wall: float | None = None
    """This is the period's time by the file's clock, on the scale of `Moments`."""
    ahead: float = 0
    """These are the seconds ahead of UTC where the file gives offsets, and else those added by clock changes so far."""


def untimed(table: Table, options: ProfileOptions, cells: Cells) -> list[Slot]:
    """Return the periods of a table without times.

    They last `step_minutes`, or as their count suggests. For example, 8,760 rows are hours. If neither tells the
    length, the table is refused.
    """
    count = len(table.rows)
    minutes = options.step_minutes or _MINUTES_BY_COUNT.get(count)
    if not minutes:
        message = (
            f"{table.name} does not say how long its rows last. Set step_minutes, or add a column of times or hours."
        )
        raise refusal((table.name,), message, "step_minutes", "columns", code="missing")
    if not options.step_minutes:
        cells.reading.assumptions.append(
            f"{table.name} has no times. Its {count} rows were read as {minutes} minutes each. If not, "
            "set step_minutes."
        )
    return [Slot(index, minutes / 60) for index in range(count)]


def timed(table: Table, moments: Moments, options: ProfileOptions, cells: Cells) -> list[Slot]:
    """Return the periods of a table with times, in the order of time.

    Clock changes, a missing leap day and months of different lengths are allowed for. A gap is treated as the option
    `gaps` says, or refused.
    """
    seconds = moments.seconds
    step = options.step_minutes * 60 if options.step_minutes else usual_step(seconds)
    if not step:
        return untimed(table, options, cells)
    if len(seconds) > 24 and sum(earlier == later for earlier, later in pairwise(seconds)) * 3 > len(seconds):
        cure = "Keep those of one meter or register, or only one column of values beside the column that names them."
        raise refusal((table.name,), f"{table.name} has several rows for each time. {cure}", code="ambiguous")
    order = _in_time_order(table, seconds, step, cells)
    slots: list[Slot] = []
    gaps, shifted_s, reasons, changed_s = [], dict[int, float](), defaultdict(list), 0.0

    def slot_at(index: int, later: int = 0) -> Slot:
        start, offset = seconds[index] + later * step, moments.offsets[index] if moments.offsets else 0
        row = None if later else index
        return Slot(row, step / _HOUR_S, moments.label(start, index), start + offset, offset + changed_s)

    for index, following in pairwise(order):
        slot, lapse = slot_at(index), seconds[following] - seconds[index]
        slots.append(slot)
        if abs(lapse - step) < 1:
            continue
        if min(step, lapse) >= 28 * DAY_S and max(step, lapse) <= 31 * DAY_S:
            slots[-1] = slot._replace(hours=lapse / _HOUR_S)
        elif reason := _explained(moments, index, following, step, options, shifted_s):
            reasons[reason].append(following)
            changed_s += lapse - step if abs(lapse - step) <= _HOUR_S else 0
        elif options.gaps == "hold" and lapse > 0:
            slots[-1] = slot._replace(hours=lapse / _HOUR_S)
            gaps.append(following)
        elif lapse < step or not options.gaps or (options.gaps == "interpolate" and lapse % step):
            problem, *settling = _problem(slot.label, moments.label(seconds[following], following), lapse, step)
            cells.reject(table, following, moments.column, problem, *settling)
        else:
            gaps.append(following)
            missing = round(lapse / step) - 1 if options.gaps == "interpolate" else 0
            if len(slots) + missing > max(MAX_PERIODS, 2 * len(order)):
                problem = (
                    f"the gap of {span(lapse - step)} before it is too long to fill. Correct it, or set gaps=skip."
                )
                raise InputError([table.fault(following, moments.column, problem, "gaps")])
            slots += [slot_at(index, later + 1) for later in range(missing)]
    cells.check()
    cells.reading.assumptions += [f"{table.cite_rows(rows, 3)}: {reason}." for reason, rows in reasons.items()]
    if gaps:
        cells.reading.warnings.append(f"{table.cite_rows(gaps)}: the gap before was treated by gaps={options.gaps}.")
    cells.reading.assumptions.append(f"Each row of {table.name} lasts {span(step)}.")
    return [*slots, slot_at(order[-1])]


def is_skipped_hour(start: float, length: float, zone: str | None) -> bool:
    """Return whether a clock that goes forward may leave out the `length` seconds from `start`."""
    first = as_datetime(start)
    return length == _HOUR_S and first.hour < 4 and _HOUR_S in _clock_shifts(first, as_datetime(start + length), zone)


def _in_time_order(table: Table, seconds: list[float], step: float, cells: Cells) -> list[int]:
    order = list(range(len(seconds)))
    backward = sum(later < earlier for earlier, later in pairwise(seconds))
    ascending = sorted(order, key=seconds.__getitem__)
    if backward * 2 > len(seconds) - 1 and backward >= len(seconds) - 6:
        ascending = order[::-1]
    elif not backward or any(seconds[later] - seconds[earlier] != step for earlier, later in pairwise(ascending)):
        return order
    cells.reading.assumptions.append(f"The rows of {table.name} were put in the order of their times.")
    return ascending


def _explained(
    moments: Moments, index: int, following: int, step: float, options: ProfileOptions, shifted_s: dict[int, float]
) -> str | None:
    """Return why the calendar or the clock makes this step unusual, or None if a row must be missing or wrong."""
    if not moments.dated:
        return None
    earlier, later = as_datetime(moments.seconds[index]), as_datetime(moments.seconds[following])
    expected = earlier + timedelta(seconds=step)
    if (expected.month, expected.day) == (2, 29) and (later.month, later.day) == (3, 1):
        expected += timedelta(days=1)
        if expected == later:
            return "29 February is absent, as in a standard year"
    if expected.year != later.year and later.day == 1 and expected.timetuple()[1:5] == later.timetuple()[1:5]:
        return "the year changes with the month, as in a typical meteorological year"
    if moments.offsets or step > _HOUR_S:
        return None
    lapse = (later - earlier).total_seconds()
    shifts = _clock_shifts(min(earlier, later), max(earlier, later), options.time_zone)
    is_forward = _HOUR_S in shifts and lapse == step + _HOUR_S
    if not (is_forward or (-_HOUR_S in shifts and lapse in (step - _HOUR_S, 0))):
        return None
    month = 12 * earlier.year + earlier.month
    shifted_s[month] = shifted_s.get(month, 0) + abs(lapse - step)
    if shifted_s[month] > _HOUR_S:  # One change accounts for one hour.
        return None
    effect = "forward, so no hour is missing" if is_forward else "back, so an hour counts twice"
    return f"the clocks go {effect}. If they do not, set time_zone"


def _clock_shifts(start: datetime, end: datetime, zone: str | None) -> set[float]:
    """Return the seconds by which clocks change around then, in the zone or else in the common ones.

    Where a day's hours are numbered, a change shows only at the day's end.
    """
    hour = timedelta(hours=1)
    before = start - (25 * hour if end.hour <= 1 else hour)
    return {
        ((clock.utcoffset(end + hour) or hour * 0) - (clock.utcoffset(before) or hour * 0)).total_seconds()
        for clock in map(ZoneInfo, [zone] if zone else _ZONES)
    }


def _problem(earlier: str, later: str, lapse: float, step: float) -> tuple[str, ...]:
    """Return a sentence on what is wrong with a step, followed by the options that settle it."""
    if lapse == 0:
        return (f"{later} comes twice. Remove one row; if the clocks went back, set time_zone.", "time_zone")
    if lapse < 0:
        return (
            f"{later} follows {earlier}. Put the rows in order, or give their lengths in a column hours.",
            "date_order",
        )
    if lapse < step or lapse % step:
        uneven = f"{later} is {span(lapse)} after {earlier}, and most rows last {span(step)}."
        return (f"{uneven} Correct it, or set gaps=hold to let each row last until the next.", "gaps", "step_minutes")
    return (f"there is a gap of {span(lapse - step)} between {earlier} and {later}. {GAP_CURE}", "gaps")


def span(seconds: float) -> str:
    """Return a length of time in words, such as "2 h" or "15 min"."""
    return f"{seconds / _HOUR_S:g} h" if seconds >= _HOUR_S else f"{seconds / 60:g} min"
