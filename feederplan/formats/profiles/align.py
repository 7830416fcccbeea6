"""Lay one track on the periods of another, by the date or by the time of year."""

from dataclasses import replace

import numpy as np

from feederplan.formats.profiles.columns import Column
from feederplan.formats.profiles.moments import DAY_S, as_datetime
from feederplan.formats.profiles.timeline import span
from feederplan.formats.profiles.tracks import Track
from feederplan.formats.reading import Reading, refusal
from feederplan.solver.arrays import Floats, Mask
from feederplan.solver.documents.timing import Overlay

_DAYS_TO_MARCH = 59
"""1 March is this many days after 1 January, in a year that is no leap year."""


def aligned(base: Track, other: Track, reading: Reading) -> Track:
    """Return the periods of `base` that `other` covers too, with the values of both.

    The values of `other` are averaged over each period, which keeps their energy.
    """
    onto, starts, cycle, how = _common_scale(base, other)
    covered, values = _averages(other, starts, cycle, onto, base.hours * 3600)
    if not covered.any():
        message = f"{base.name} ({_extent(base)}) and {other.name} ({_extent(other)}) share no time of the year."
        raise refusal((other.name,), f"{message} Send files of the same days.", "date_order")
    longer = "averaged" if other.step_s < base.step_s else "held"
    steps = f" Its rows of {span(other.step_s)} were {longer}, which keeps the energy."
    if other.step_s == base.step_s:
        steps = ""
    reading.assumptions.append(f"{other.name} was laid on {base.name} {how}.{steps}")
    if not covered.all():
        reading.warnings.append(
            f"{other.name} ({_extent(other)}) covers only {base.hours[covered].sum():g} of the "
            f"{base.hours.sum():g} h of {base.name} ({_extent(base)}). The rest was left out."
        )
    return replace(base, values=base.values | values).kept(covered)


def _common_scale(base: Track, other: Track) -> tuple[Floats, Floats, float, str]:
    """Put two tracks on one scale of time, in seconds.

    Return the starts of the periods of each, the length after which that scale repeats or 0, and words that say how it
    was done.
    """
    if any(not track.dated and track.hours.sum() <= 24 for track in (base, other)) and other.hours.sum() <= 25:
        wall = other.utc + base.ahead[0] if other.dated else other.wall
        return base.wall % DAY_S, wall % DAY_S, DAY_S, "by the time of day"
    if all(track.dated for track in (base, other)):
        shift = (base.ahead.min() - other.ahead.min()) / 3600
        moved = f", {abs(shift):g} h {'later' if shift > 0 else 'earlier'} than its own clock" if shift else ""
        if _averages(replace(other, values={}), other.utc, 0, base.utc, base.hours * 3600)[0].all():
            return base.utc, other.utc, 0, f"by date and time{moved}"
    elif all(track.dated or round(track.hours.sum()) in (8760, 8784) for track in (base, other)):
        moved = ", with rows that have no date counted from 1 January"
    elif abs(base.hours.sum() - other.hours.sum()) < 1e-3:
        onto, starts = ((np.cumsum(track.hours) - track.hours) * 3600 for track in (base, other))
        return onto, starts, 0, "from their first rows, for want of dates"
    else:
        message = (
            f"{base.name} lasts {base.hours.sum():g} h and {other.name} {other.hours.sum():g} h, and not both have "
            "dates. Add the dates, or send a whole day or year."
        )
        raise refusal((other.name,), message, code="missing")
    own = other.ahead.min()  # By its own clock, its days are whole.
    days, is_leap = _calendar(other, own)
    has_leap_day = bool((is_leap & (days // DAY_S == _DAYS_TO_MARCH)).any())
    onto, starts = (_time_of_year(track, own, has_leap_day) for track in (base, other))
    return onto, starts, (366 if has_leap_day else 365) * DAY_S, f"by the time of year{moved}"


def _calendar(track: Track, ahead: float) -> tuple[Floats, Mask]:
    """Return for each period the seconds since 1 January, and whether its year is a leap year."""
    origin = as_datetime(0) if track.dated else as_datetime(0).replace(year=2024 if track.hours.sum() > 8770 else 2025)
    moments = np.datetime64(origin, "s") + (track.utc + ahead).round().astype("timedelta64[s]")
    years = moments.astype("datetime64[Y]")
    lengths = (years + 1).astype("datetime64[D]") - years.astype("datetime64[D]")
    return (moments - years).astype(float), lengths.astype(int) == 366


def _time_of_year(track: Track, ahead: float, with_leap_day: bool) -> Floats:
    """Return each period's seconds into a year with or without a leap day.

    Without one, 29 February is the 28th again.
    """
    seconds, is_leap = _calendar(track, ahead)
    return np.asarray(seconds + (seconds >= _DAYS_TO_MARCH * DAY_S) * (with_leap_day - is_leap.astype(int)) * DAY_S)


def _averages(
    track: Track, starts: Floats, cycle: float, onto: Floats, lengths: Floats
) -> tuple[Mask, dict[Column, Floats]]:
    """Return which of the periods that start at `onto` the track covers, and each column's mean in them."""
    overlay = Overlay(starts, track.hours * 3600, cycle, onto, lengths)
    return overlay.covered, {column: overlay.means(each) for column, each in track.values.items()}


def _extent(track: Track) -> str:
    return f"{track.labels[0]} to {track.labels[-1]}" if track.labels[0] else f"{track.hours.sum():g} h"
