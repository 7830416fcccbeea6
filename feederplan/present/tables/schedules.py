"""Fixed schedules of power limits, as tables to read and as sheets for a contract."""

from collections.abc import Iterable, Mapping, Sequence

from feederplan.present.presentation import Column, Table
from feederplan.present.tables.records import Json, sheet
from feederplan.present.wording.words import MONTHS

Hours = Sequence[float | None]
"""A limit in kW for each hour of the day, from midnight."""

SCHEDULE_SHEETS = "schedule_month_hour", "schedule_hour"
_HOURS = range(24)
_CLOCK = "Each limit is rounded down, and holds through the hour. The clock has no summer time."
_HOUR = Column(field="hour", label="Hour from")


def hourly_table(name: str, title: str, schedules: Mapping[str, Hours], blank: str = "") -> Table:
    """Return a row for each hour and a column for each schedule, by its label. `blank` says what else a dash means."""
    columns = [
        Column(field=f"limit_{k}_kw", label=label, unit="kW", decimals=1, format="rounded_down")
        for k, label in enumerate(schedules)
    ]
    return _by_hour(name, title, columns, list(schedules.values()), _CLOCK, blank)


def monthly_table(name: str, title: str, months: Sequence[Hours], blank: str = "") -> Table:
    """Return a 12 x 24 schedule with a column for each month that has a limit, as 24 columns would not fit a page."""
    kept = {month[:3]: kw for month, kw in zip(MONTHS, months, strict=True) if any(each is not None for each in kw)}
    columns = [Column(field=f"{month.lower()}_kw", label=month, decimals=0, format="rounded_down") for month in kept]
    return _by_hour(name, title, columns, list(kept.values()), f"In kW. {_CLOCK}", blank)


def _by_hour(name: str, title: str, columns: list[Column], limits: list[Hours], about: str, blank: str) -> Table:
    if any(None in each for each in limits):
        about += f" A dash: no period falls in that hour{blank and f', or {blank}'}."
    rows = ([f"{hour:02}:00", *(each[hour] for each in limits)] for hour in _HOURS)
    return Table.of(name, title, [_HOUR, *columns], rows, about=about)


def schedule_sheets(schedules: Iterable[tuple[Json, Sequence[Hours] | None]]) -> list[Table]:
    """Return the sheets of these schedules, each of which comes after the fields that say whose it is.

    A schedule has a row of 24 hours for each month, or one for the whole year. So has its sheet.
    """
    listed, hours = [(whose, rows) for whose, rows in schedules if rows], [f"{hour:02}:00_kw" for hour in _HOURS]
    keys = list(listed[0][0]) if listed else []
    monthly = [[*whose.values(), month, *kw] for whose, rows in listed if rows[1:] for month, kw in enumerate(rows, 1)]
    hourly = [[*whose.values(), *rows[0]] for whose, rows in listed if not rows[1:]]
    tables = (
        sheet("schedule_month_hour", [*keys, "month", *hours], monthly),
        sheet("schedule_hour", [*keys, *hours], hourly),
    )
    return [table for table in tables if table.rows]
