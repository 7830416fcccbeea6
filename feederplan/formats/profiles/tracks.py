"""A part of an upload as periods with times and values, and the same with periods of another length."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from feederplan.formats.cells.table import text_of
from feederplan.formats.profiles.columns import Column
from feederplan.formats.profiles.moments import DAY_S, time_label
from feederplan.formats.profiles.parts import Part
from feederplan.formats.profiles.periods import Periods
from feederplan.formats.profiles.series import Series
from feederplan.formats.profiles.timeline import Slot, timed, untimed
from feederplan.formats.reading import ColumnReading, TableReading, refusal
from feederplan.solver.arrays import Floats, Mask
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.profile import MAX_PERIODS


class Findings(NamedTuple):
    """What a part's values show, beside the values themselves. The profile keeps it."""

    net_load: bool | None = None
    load_peak_kw: float | None = None
    doubts: Sequence[str] = ()


@dataclass
class Track:
    """A run of periods on one clock, with the values of its columns. Each array has one entry a period."""

    name: str
    wall: Floats
    """Each period starts at this time by the track's own clock, in seconds on the scale of `Moments`."""
    ahead: Floats
    """The clock is this many seconds ahead of UTC if `has_offsets`, and else ahead of its own winter time.

    `on_one_clock` then counts it from UTC for every track.
    """
    hours: Floats
    labels: list[str]
    values: dict[Column, Floats]
    dated: bool = False
    has_offsets: bool = False
    clock: tzinfo | None = None
    findings: Findings = Findings()  # noqa: RUF009

    @property
    def utc(self) -> Floats:
        """Return the start of each period in seconds, with `ahead` taken off."""
        return self.wall - self.ahead

    @property
    def step_s(self) -> float:
        """Return the median length of the periods, in seconds."""
        return float(np.median(self.hours)) * 3600

    def kept(self, mask: Mask) -> "Track":
        """Return the track with only the periods for which `mask` is true."""
        labels = [label for label, is_kept in zip(self.labels, mask, strict=True) if is_kept]
        values = {column: each[mask] for column, each in self.values.items()}
        return replace(
            self, wall=self.wall[mask], ahead=self.ahead[mask], hours=self.hours[mask], labels=labels, values=values
        )

    def labelled(self, with_offsets: bool) -> "Track":
        """Return the track with labels made from its times, with or without their offsets from UTC."""
        is_one_day, pairs = self.wall.max() < DAY_S, zip(self.wall.tolist(), self.ahead.tolist(), strict=True)
        labels = [time_label(wall, ahead if with_offsets else None, self.dated, is_one_day) for wall, ahead in pairs]
        return replace(self, labels=labels)


def read_track(part: Part) -> Track:
    """Return a part's periods and values as a track, without the periods that have a gap, and note how it was read."""
    slots, reading = _slots(part), part.cells.reading
    series = Series(part, periods := Periods.of(part, slots))
    series.read()
    used = [each for each in part.columns if each.meaning != "skip"]
    used = [each for each in used if each.meaning != "air_temperature" or each in series.values]
    columns = [
        ColumnReading(column=each.where[1], meaning=_meaning_shown(each), unit=series.units.get(each)) for each in used
    ]
    reading.tables.append(
        TableReading(name=part.table.name, holds="periods", rows=len(part.table.rows), columns=columns)
    )
    reading.units |= {column.meaning: unit for column, unit in series.units.items() if column.meaning != "named"}

    moments = part.moments if slots[0].wall is not None else None
    has_offsets = bool(moments and moments.offsets)
    track = Track(
        part.table.name,
        periods.wall,
        periods.ahead if has_offsets else periods.ahead - periods.ahead.min(),
        periods.hours,
        periods.labels,
        series.values,
        bool(moments and moments.dated),
        has_offsets,
        part.clock,
        Findings(series.net_load, series.scaling.load_peak_kw, series.screening.doubts),
    )
    if periods.are_ends and moments and moments.dated and not moments.typed:
        track = track.labelled(has_offsets)
        reading.assumptions.append(f"The times of {track.name} end their periods, which are shown by their starts.")
    if not (whole := ~np.isnan(sum(track.values.values())) & ~series.screening.skipped).any():
        raise refusal((track.name,), f"Every row of {track.name} has a gap. Set gaps to interpolate or hold.", "gaps")
    return track.kept(whole)


def _meaning_shown(column: Column) -> str:
    return "export" if column.meaning == "load" and column.sign < 0 else column.meaning


def resampled(track: Track, step_s: float, with_offsets: bool) -> Track:
    """Return the track in periods of `step_s` seconds, with the same energy.

    The periods are cut at each multiple of the step, and the pieces between two cuts are averaged.
    """
    ends = track.wall + track.hours * 3600
    first = np.floor(track.wall / step_s + 1e-6)
    counts = np.maximum(np.ceil(ends / step_s - 1e-6) - first, 1)
    if counts.sum() > MAX_PERIODS + len(counts):
        raise too_long(track.name, int(track.hours.sum() * 3600 / step_s))
    row = np.repeat(np.arange(len(counts)), counts.astype(int))
    cut = first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    starts = np.maximum(track.wall[row], cut * step_s)
    seconds = np.minimum(ends[row], (cut + 1) * step_s) - starts
    is_repeated = (np.diff(track.ahead[row], prepend=0) != 0) & (step_s <= 3600)
    new = np.flatnonzero((np.diff(cut, prepend=np.nan) != 0) | is_repeated)
    lengths = np.add.reduceat(seconds, new)
    values = {
        column: np.clip(np.add.reduceat(each[row] * seconds, new) / lengths, each.min(), each.max())
        for column, each in track.values.items()
    }
    track = replace(track, wall=starts[new], ahead=track.ahead[row[new]], hours=lengths / 3600, values=values)
    return track.labelled(with_offsets)


def too_long(name: str, count: int) -> InputError:
    """Return the refusal of a profile that would have `count` periods, which is more than the limit."""
    message = (
        f"{name} would have {count:,} periods, and the limit is {MAX_PERIODS:,}, a year of quarter-hours. "
        "Keep one year, or set a longer period_minutes."
    )
    return refusal((name,), message, "period_minutes", "year", code="limit")


def _slots(part: Part) -> list[Slot]:
    table, meanings, options, cells = part.table, part.meanings, part.options, part.cells
    if part.moments:
        return timed(table, part.moments, options, cells)
    if "hours" in meanings and not options.step_minutes:
        slots = _stated(part, part.columns[meanings.index("hours") - part.columns[0].at])
    else:
        _check_numbering(part)
        slots = untimed(table, options, cells)
    naming = [at for at, meaning in enumerate(meanings) if meaning in ("label", "time", "hour", "period")]
    labels = (" ".join(text_of(row.cell(at)) for at in naming).strip()[:200] for row in table.rows)
    return [slot._replace(label=label) for slot, label in zip(slots, labels, strict=True)]


def _stated(part: Part, column: Column) -> list[Slot]:
    per_hour = 60 if "min" in column.header.lower() else 1
    hours = [(value or 0) / per_hour for value in part.cells.numbers(part.table, column.at)[0]]
    part.cells.check()
    problem = f"a period needs a length above 0. If these are hours of the day, set columns=hour={column.address}."
    for index in (index for index, value in enumerate(hours) if not 1e-6 <= value <= 1e6):
        part.cells.reject(part.table, index, column.at, problem, "columns")
    part.cells.check()
    return [Slot(index, value) for index, value in enumerate(hours)]


def _check_numbering(part: Part) -> None:
    """Refuse a gap in the numbers of the rows, which show that one is missing but not how to fill it."""
    if "period" in part.meanings and part.options.gaps != "skip":
        numbers = part.cells.numbers(part.table, column := part.meanings.index("period"))[0]
        for index, (earlier, later) in enumerate(pairwise(numbers), 1):
            if earlier is not None and later is not None and later not in (earlier + 1, numbers[0]):
                problem = f"{later:g} follows {earlier:g}, which leaves a gap. Add the rows, or set gaps=skip."
                part.cells.reject(part.table, index, column, problem, "gaps")
        part.cells.check()
