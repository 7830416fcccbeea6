"""Relate each track's clock to UTC, and show the first one's periods in local time."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from feederplan.formats.profiles.moments import as_datetime
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.stated import Stated, fixed_zone
from feederplan.formats.profiles.tracks import Track
from feederplan.formats.reading import Reading
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import listing

_RECENT = 2024
"""The clock rules of this leap year stand in for those of dates without a year."""
_DEGREES_AN_HOUR = 15


def local_zone(stated: Sequence[Stated], options: ProfileOptions) -> tzinfo | None:
    """Return the local time zone: that of the option `time_zone`, or else the first that a file states, or None."""
    return (
        ZoneInfo(options.time_zone) if options.time_zone else next((each.local for each in stated if each.local), None)
    )


def on_one_clock(
    tracks: list[Track], local: tzinfo | None, longitude: float | None, is_needed: bool, reading: Reading
) -> list[Track]:
    """Return the tracks, each with `ahead` counted from UTC.

    A track that names no clock gets the local one, or another track's, or that of the longitude. `is_needed` says that
    the sun's position depends on the clock, so that the choice is noted even for a single track.
    """
    silent = [track.name for track in tracks if not (track.has_offsets or track.clock)]
    known = [_with_offsets(track, track.clock) for track in tracks if track.name not in silent]
    shown = next((fixed_zone(track.ahead.min() / 3600) for track in known if track.ahead.any()), None)
    zone = local or shown or fixed_zone(round((longitude or 0) / _DEGREES_AN_HOUR))
    if silent and (known or is_needed):
        why = "" if local else ", like the other's" if shown else ", by the longitude" if longitude is not None else ""
        notes = reading.assumptions if local else reading.warnings
        notes.append(
            f"The times of {listing(silent)} name no clock, and were read as {zone}{why}. If not, set time_zone."
        )
    elif len(silent) > 1:
        reading.assumptions.append("No file names its clock, so all were read as local. If not, set weather_time_zone.")
    return [_with_offsets(track, track.clock or zone) for track in tracks]


def in_local_time(track: Track, local: tzinfo | None, is_asked: bool, reading: Reading) -> Track:
    """Return the track with its times on the local clock, if that is known.

    Times in UTC are always moved to it, and others only if `is_asked`.
    """
    if not local or not track.dated or (track.ahead.any() and not is_asked):
        return track
    moments = (_recent(seconds).replace(tzinfo=UTC).astimezone(local) for seconds in track.utc.tolist())
    ahead = np.array([_offset_s(moment) for moment in moments])
    if np.array_equal(ahead, track.ahead):
        return track
    reading.assumptions.append(f"The times of {track.name} are shown by the clock of {local}.")
    return replace(track, wall=track.utc + ahead, ahead=ahead, has_offsets=True).labelled(with_offsets=True)


def _with_offsets(track: Track, zone: tzinfo | None) -> Track:
    """Return the track with its offsets from UTC. Times that run straight through a clock change keep winter time."""
    if track.has_offsets:
        return track
    offsets = {_offset_s(_recent(wall).replace(tzinfo=zone)) for wall in _some(track.wall)}
    if track.ahead.any() or len(offsets) > 1 or not track.dated:
        year = _recent(float(track.wall[0])).year
        offsets = {min(_offset_s(datetime(year, month, 1, tzinfo=zone)) for month in (1, 7))}
    return replace(track, ahead=track.ahead + offsets.pop())


def _some(seconds: Floats) -> list[float]:
    return [*seconds[:: len(seconds) // 50 + 1].tolist(), float(seconds[-1])]


def _recent(seconds: float) -> datetime:
    moment = as_datetime(seconds)
    return moment if moment.year > 1910 else moment.replace(year=_RECENT)


def _offset_s(moment: datetime) -> float:
    offset = moment.utcoffset()
    return offset.total_seconds() if offset else 0
