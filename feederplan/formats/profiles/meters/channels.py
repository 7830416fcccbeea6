"""The readings of meters' channels, and the one table that they make together."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

import numpy as np

from feederplan.formats.cells.allowance import Allowance
from feederplan.formats.cells.table import Cell, Row, Table
from feederplan.formats.profiles.timeline import span
from feederplan.formats.reading import File, Reading, refusal
from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.profile import MAX_PERIODS

_QUARTER_HOUR_S = 900
_RARE_SHARE = 0.01
"""A length that less than this share of a channel's readings have, as at a clock change, does not set the step."""
_MANY_ESTIMATES = 0.05
"""Nearly every meter has a few estimated readings. More than this share of them is a warning."""


class Interval(NamedTuple):
    """One reading of a channel."""

    start_s: int
    """This is the Unix time at which it starts."""
    length_s: int
    energy: float
    """This is in kWh or kvarh, or NaN if the reading is missing."""
    row: int
    is_estimated: bool = False


@dataclass
class Channel:
    """What one meter measures in one direction."""

    meter: str
    name: str
    meaning: str
    """This is "load" or "reactive"."""
    sign: int
    """This is 1 for what the customer takes, and -1 for what it feeds in."""
    intervals: list[Interval] = field(default_factory=list)
    """Of two that overlap, the shorter counts, or else the later in this list."""


def channel_table(
    channels: Sequence[Channel], name: str, clock: tzinfo, allowance: Allowance, reading: Reading
) -> Table:
    """Return a table of the time by `clock` and each channel's energy, in steps of the shortest usual reading.

    A time that no channel covers has no row. Before a channel's first reading and after its last, it counts as zero.
    """
    step_s = math.gcd(*(length for channel in channels for length in _usual_lengths(channel)))
    first_s = min(each.start_s for channel in channels for each in channel.intervals)
    last_s = max(each.start_s + each.length_s for channel in channels for each in channel.intervals)
    is_too_fine = (last_s - first_s) / step_s > MAX_PERIODS and _QUARTER_HOUR_S % step_s == 0
    row_s = _QUARTER_HOUR_S if is_too_fine else step_s
    first_s -= first_s % row_s if is_too_fine else 0
    count, steps = math.ceil((last_s - first_s) / row_s), row_s // step_s
    if count > allowance.limits.max_rows or count * steps > allowance.limits.max_cells:
        dates = " to ".join(f"{datetime.fromtimestamp(each, UTC):%Y-%m-%d}" for each in (first_s, last_s))
        message = f"{name} has readings from {dates}, which are too many steps of {span(step_s)}. Send one year."
        raise refusal((name,), message, code="limit")
    allowance.spend(File(name, b""), 0, count * len(channels))
    if row_s != step_s:
        reading.assumptions.append(f"The readings of {span(step_s)} in {name} were added up to quarter-hours.")

    several = len({channel.meter for channel in channels}) > 1
    names = [f"{channel.meter} {channel.name}" if several else channel.name for channel in channels]
    energies, numbers = np.empty((count, len(channels))), np.zeros(count, int)
    for at, channel in reversed([*enumerate(channels)]):
        energy, rows = _on_steps(channel, first_s, step_s, count * steps)
        energies[:, at], rows = energy.reshape(count, steps).sum(axis=1), rows[::steps]
        numbers = np.where(rows, rows, numbers)
    kept = np.flatnonzero(~np.isnan(energies).all(axis=1))
    energies, times = energies[kept], [_time(first_s + at * row_s, clock) for at in kept.tolist()]
    if not len(kept):
        raise refusal((name,), f"{name} has no whole {span(row_s)} of readings. Download it again.", code="missing")
    if kept[0] > 0 or kept[-1] < count - 1:
        reading.warnings.append(
            f"{name}: the readings before {times[0]} and after {times[-1]} have no values, and were left out."
        )
    for at, channel in enumerate(channels):
        _zero_outside(energies[:, at], times, f"{name}, {names[at]}", reading)
        _note_estimates(channel, f"{name}, {names[at]}", reading)
    units = ["kWh" if channel.meaning == "load" else "kvarh" for channel in channels]
    header = ["time", *(f"{each} ({unit})" for each, unit in zip(names, units, strict=True))]
    lines = zip(numbers[kept].tolist(), times, energies.tolist(), strict=True)
    return Table(name, name, [Row(number, [time, *map(_cell, own)]) for number, time, own in lines], header=header)


def _usual_lengths(channel: Channel) -> list[int]:
    counts = Counter(each.length_s for each in channel.intervals)
    least = min(_RARE_SHARE * len(channel.intervals), max(counts.values()))
    return [length for length, count in counts.items() if count >= least]


def _on_steps(channel: Channel, first_s: int, step_s: int, count: int) -> tuple[Floats, Ints]:
    """Return a channel's energy in each step, or NaN, and the number of the row that it comes from, or 0."""
    energy, rows = np.full(count, np.nan), np.zeros(count, int)
    for each in sorted(channel.intervals, key=lambda each: -each.length_s):
        if not math.isnan(each.energy):
            start = round((each.start_s - first_s) / step_s)
            steps = slice(start, start + max(round(each.length_s / step_s), 1))
            energy[steps], rows[steps] = each.energy * (step_s / each.length_s), each.row
    return energy, rows


def _zero_outside(energy: Floats, times: list[str], place: str, reading: Reading) -> None:
    """Fill the time before a channel was connected and after it was removed, in place."""
    present = np.flatnonzero(~np.isnan(energy))
    if len(present) and (present[0] > 0 or present[-1] < len(energy) - 1):
        energy[: present[0]] = energy[present[-1] + 1 :] = 0
        reading.warnings.append(
            f"{place} has readings only from {times[present[0]]} to {times[present[-1]]}, and counts as zero otherwise."
        )


def _note_estimates(channel: Channel, place: str, reading: Reading) -> None:
    if rows := [each.row for each in channel.intervals if each.is_estimated]:
        notes = reading.warnings if len(rows) > _MANY_ESTIMATES * len(channel.intervals) else reading.assumptions
        numbers = [*map(str, dict.fromkeys(rows))]
        notes.append(
            f"{place}, {'rows' if numbers[1:] else 'row'} {listing(numbers, 8)}: the utility estimated or substituted "
            f"{len(rows):,} of the {len(channel.intervals):,} readings. They were used as they are."
        )


def _time(seconds: int, clock: tzinfo) -> str:
    return datetime.fromtimestamp(seconds, clock).isoformat(" ")


def _cell(value: float) -> Cell:
    return "" if math.isnan(value) else value
