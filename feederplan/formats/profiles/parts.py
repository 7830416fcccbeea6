"""Cut an upload into parts that each have one clock, and keep the rows of each that the profile needs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from itertools import groupby
from zoneinfo import ZoneInfo

from feederplan.formats.cells.columns import Cells
from feederplan.formats.cells.numbers import marks_in
from feederplan.formats.cells.table import Table
from feederplan.formats.profiles.columns import Column, is_missing
from feederplan.formats.profiles.headers import OUTPUTS, SERIES, WEATHER
from feederplan.formats.profiles.meanings import by_table, having
from feederplan.formats.profiles.moments import DAY_S, Moments, as_datetime, read_moments, usual_step
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.stamps import read_stamp
from feederplan.formats.profiles.stated import zone_in
from feederplan.formats.profiles.timeline import is_skipped_hour
from feederplan.formats.reading import Reading, refusal
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.profile import MAX_PERIODS

_YEAR_S = 365 * DAY_S
_WHOLE_YEAR_SHARE = 0.97
"""A calendar year counts as whole if its rows cover more than this share of it."""


@dataclass
class Part:
    """Those columns of a table that share one clock, with the rows that are kept of them."""

    table: Table
    columns: list[Column]
    cells: Cells
    options: ProfileOptions
    """In this copy of the options, `time_zone` is the zone whose clock changes the part's times may show."""
    moments: Moments | None = None
    clock: tzinfo | None = None
    """This is the clock that the part's file or an option names, if any."""

    @property
    def series(self) -> list[Column]:
        """Return the columns that hold values over time, as opposed to times and labels."""
        return having(self.columns, *SERIES, "named")

    @property
    def meanings(self) -> list[str]:
        """Return a meaning for each column of the table up to the part's last, with "skip" for those of other parts."""
        own = {column.at: column.meaning for column in self.columns}
        return [own.get(at, "skip") for at in range(max(own) + 1)]

    def keep(self, rows: Sequence[int]) -> None:
        """Keep only the rows at these indices, in the table and in its times."""
        self.table = replace(self.table, rows=[self.table.rows[index] for index in rows])
        self.moments = self.moments and self.moments.of_rows(rows)


def read_parts(columns: Sequence[Column], options: ProfileOptions, reading: Reading) -> list[Part]:
    """Return the upload's parts, with their times read and one year chosen where there are several.

    The part that has the load comes first.
    """
    tables = by_table(columns)
    parts = [part for own in tables for part in _side_by_side(own, options, len(tables) > 1, reading)]
    if len(loaded := [part for part in parts if having(part.columns, "load")]) > 1:
        load = having(loaded[0].columns, "load")[0]
        message = (
            f"{load.table.name} has registers of the load under different times. Put them under one column of times"
        )
        raise refusal(load.where, f"{message}, or choose one, as in columns=load={load.address}.", "columns")
    parts.sort(key=lambda part: (not having(part.columns, "load"), bool(having(part.columns, *WEATHER, *OUTPUTS))))
    weather = [part for part in parts[1:] if having(part.columns, *WEATHER, *OUTPUTS)]
    for option in ("weather_time_zone", "weather_year"):
        if getattr(options, option) and not weather:
            general = option.removeprefix("weather_")
            message = f"{option} is for weather that has times of its own, and there is none. Set {general} instead."
            raise refusal((option,), message, option, general)
    for part in parts:
        is_weather = any(part is each for each in weather)
        _read_times(part, options.weather_time_zone if is_weather else None, len(parts) > 1)
        asked = "year" if part is parts[0] else "weather_year" if is_weather else ""
        _keep_year(part, parts, asked, reading)
        _drop_empty_rows(part, reading)
    return parts


def _side_by_side(own: list[Column], options: ProfileOptions, is_one_of_many: bool, reading: Reading) -> list[Part]:
    """Split a table into parts. Dates that stand between series, and differ from the first, begin a new part."""
    table, groups = own[0].table, [own[:1]]
    last = max(column.at for column in having(own, *SERIES, "named"))
    for column in own[1:]:
        earlier = next(filter(_is_date, groups[-1]), None) if _is_date(column) else None
        if earlier and having(groups[-1], *SERIES, "named") and table.column(earlier.at) != table.column(column.at):
            if column.at < last:
                groups.append([])
            elif len({*column.sample}) > 1 and _year(column) != _year(earlier):
                reading.warnings.append(
                    f"{column.place} has another year than the times that were used. Put it before its series."
                )
        groups[-1].append(column)
    # Files from two countries have two decimal marks: the option is for the one that does not show its own.
    shows_mark = options.decimal and is_one_of_many and marks_in(cell for row in table.rows for cell in row.cells)
    cells = Cells([table], reading, None if shows_mark else options.decimal)
    parts = [Part(table, group, cells, options) for group in groups]
    for part in parts if len(parts) > 1 else []:
        used = [column.at for column in part.columns if column.meaning != "skip"]
        part.keep([index for index, row in enumerate(table.rows) if any(row.cell(at) != "" for at in used)])
        part.table.name += f" [from column {part.columns[0].at + 1}]"
    return parts


def _year(column: Column) -> int | None:
    """Return the year of the first date in a column of times, or None for any other column."""
    stamp = read_stamp(column.sample[0]) if column.meaning == "time" and column.sample else None
    return day.year if stamp and (day := stamp.day_first or stamp.month_first) else None


def _is_date(column: Column) -> bool:
    return _year(column) is not None


def _read_times(part: Part, zone: str | None, is_one_of_many: bool) -> None:
    if having(part.columns, "hours") and not part.options.step_minutes:
        return
    part.moments = read_moments(part.table, part.meanings, part.options, part.cells)
    if not part.moments:
        return
    headers = [part.table.heading(part.moments.column), *(each.header for each in having(part.columns, "hour"))]
    headers += [column.header for column in having(part.columns, "time") if not _is_date(column)]
    part.clock = ZoneInfo(zone) if zone else next(filter(None, map(zone_in, headers)), part.columns[0].stated.clock)
    if zone and part.moments.offsets:
        message = f"{part.table.name} gives each time's offset from UTC. Leave weather_time_zone out."
        raise refusal(("weather_time_zone",), message, "weather_time_zone")
    is_named = part.clock == UTC or isinstance(part.clock, ZoneInfo)
    if zone or (is_named and is_one_of_many and not part.options.time_zone):
        part.options = part.options.model_copy(update={"time_zone": str(part.clock)})


def _keep_year(part: Part, parts: list[Part], option: str, reading: Reading) -> None:
    asked, moments = getattr(part.options, option, None), part.moments
    if not moments or not moments.dated:
        if asked:
            raise refusal((option,), f"{part.table.name} has no dates to choose a year by. Leave {option} out.", option)
        return
    step, count = usual_step(moments.seconds), len(moments.seconds)
    if not asked and (count * step <= _YEAR_S + 3 * DAY_S or (len(parts) == 1 and count <= MAX_PERIODS)):
        return
    years = [
        as_datetime(seconds + ahead).year
        for seconds, ahead in zip(moments.seconds, moments.offsets or [0] * count, strict=True)
    ]
    if asked and asked not in years:
        message = f"{part.table.name} has no rows of {asked}, but of {listing([*map(str, sorted({*years}))], 30)}."
        raise refusal((option,), f"{message} Set {option} to one of those.", option)
    whole = [year for year, rows in Counter(years).items() if rows * step > _WHOLE_YEAR_SHARE * _YEAR_S]
    other = next((each.moments for each in parts if each is not part and each.moments and each.moments.dated), None)
    first, last = (min(other.seconds) - DAY_S, max(other.seconds) + DAY_S) if other else (0, 0)
    is_inside = min(moments.seconds) - 2 * DAY_S <= first and last <= max(moments.seconds) + 2 * DAY_S
    if not asked and is_inside and last - first < _YEAR_S + 5 * DAY_S:
        rows, what = (
            [at for at, seconds in enumerate(moments.seconds) if first <= seconds <= last],
            "the time in common",
        )
    elif year := asked or max(whole, default=None):
        rows, what = [at for at, each in enumerate(years) if each == year], str(year)
    else:
        start = max(moments.seconds) - _YEAR_S
        rows, what = [at for at, seconds in enumerate(moments.seconds) if seconds > start], "the last year"
    if rows and len(rows) < count:
        cure = f" To choose, set {option}." if option and not asked else ""
        reading.assumptions.append(f"Of {min(years)} to {max(years)} in {part.table.name}, only {what} was kept.{cure}")
        part.keep(rows)


def _drop_empty_rows(part: Part, reading: Reading) -> None:
    """Drop the rows without values that exports have for time yet to come, and for the hour that the clocks skip."""
    if not part.moments or not part.moments.dated:
        return
    series = [column.at for column in part.series]
    empty = [all(is_missing(row.cell(at)) for at in series) for row in part.table.rows]
    dropped = {index for run in _timeless(part.moments, empty, part.options) for index in run}
    if dropped and len(dropped) < len(empty):
        notes = reading.warnings if dropped & {0, len(empty) - 1} else reading.left_out
        notes.append(f"{part.table.cite_rows(sorted(dropped))}: left out, for want of values.")
        part.keep([index for index in range(len(empty)) if index not in dropped])


def _timeless(moments: Moments, empty: list[bool], options: ProfileOptions) -> Iterator[list[int]]:
    step = usual_step(moments.seconds)
    for run in ([*rows] for is_empty, rows in groupby(range(len(empty)), empty.__getitem__) if is_empty):
        is_end = not options.gaps and (run[0] == 0 or run[-1] == len(empty) - 1)
        start = moments.seconds[run[0]]
        if is_end or (not moments.offsets and is_skipped_hour(start, len(run) * step, options.time_zone)):
            yield run
