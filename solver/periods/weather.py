"""The weather of one profile, laid on the periods of another."""

from collections import defaultdict
from typing import NamedTuple, NoReturn

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import Fault, InputError, cited, listing
from feederplan.solver.documents.profile import AIR_TEMPERATURE, OUTPUTS, WEATHER, Profile
from feederplan.solver.documents.requests.problem import OutputCurve
from feederplan.solver.documents.results.labels import at_row
from feederplan.solver.documents.technologies import IRRADIANCE, WIND_SPEED
from feederplan.solver.documents.timing import Overlay, Timing, timing_of
from feederplan.solver.periods.table import wind_output

LONGEST_PERIOD_H = 3
"""The mean of the sun over a longer period would hide the noon peak, on which the limits depend."""
FARTHEST_NOON_H = 4
"""Sunlight that is centred farther from 12:00 is on another clock."""
_ROUNDING_H = 1e-6
"""Times that differ by less than this many hours are the same."""
_DAY_H, _YEAR_H = 24, 365 * 24
_SUN, _WIND = (
    (column, *(OUTPUTS[technology] for technology in WEATHER if WEATHER[technology] == column))
    for column in (IRRADIANCE, WIND_SPEED)
)
_WEATHER_COLUMNS = dict.fromkeys(_SUN, "sunniest") | dict.fromkeys(_WIND, "windiest") | {"output_pu": "most productive"}
"""The columns that are weather, each with the word for the days that have most of it."""


class _Alignment(NamedTuple):
    """How the times of the weather are matched to the periods."""

    overlays: dict[str, Overlay]
    """The resampling of each column of weather."""
    how: str
    """The words that tell the planner of it."""


def with_weather(profile: Profile, weather: Profile, curve: OutputCurve) -> Profile:
    """Return the profile with that weather in place of any of its own. Raises InputError if the times do not match.

    Its description says how they were matched, and it gains the weather's warnings. It keeps its own air temperature
    unless the weather has one.
    """
    columns = {name: np.array(values) for name in _WEATHER_COLUMNS if (values := getattr(weather, name))}
    periods, source, title = timing_of(profile), timing_of(weather), cited(weather.name or "the other profile")
    if not columns:
        _refuse(f"There is no irradiance, wind speed or output in {title}. Name a profile that has weather.")
    if periods.hours.max() > LONGEST_PERIOD_H and profile.hours != weather.hours:
        _refuse(
            f"The profile has periods of up to {periods.hours.max():g} h, and the mean weather of more than "
            f"{LONGEST_PERIOD_H} h would hide its peaks. Give the profile weather of its own, or shorter periods."
        )
    if periods.offset_h is not None and source.offset_h is not None:
        source = source._replace(starts=source.starts + periods.offset_h - source.offset_h)
    if periods.offset_h != 0 or source.offset_h is None:  # If both are in UTC, noon may be at any hour.
        _check_noon(columns, source, title)
    overlays, how = _by_calendar(periods, source, columns) or _on_best_days(periods, source, columns, weather, curve)
    for overlay in overlays.values():
        if len(bare := np.flatnonzero(~overlay.covered)):
            _refuse(
                f"The weather of {title} ({_extent(weather)}) has nothing for {periods.hours[bare].sum():g} h of the "
                f"profile ({_extent(profile)}), first{at_row(bare[0], profile.labels)}. Give weather for the same "
                "days, for a whole year, or for one whole day."
            )
    had_weather = any(getattr(profile, name) for name in _WEATHER_COLUMNS)
    sentences = [
        profile.description,
        f"{'In place of its own, its' if had_weather else 'Its'} weather is that of {title}, {how}.",
        *_step_notes(periods, source),
        weather.description and f"Only the weather is taken from that profile: {weather.description}",
    ]
    aligned = {name: overlays[name].means(values).tolist() for name, values in columns.items()}
    if weather.air_temperature_c and IRRADIANCE in overlays:  # It matters only to PV, so it goes with the sun's days.
        aligned[AIR_TEMPERATURE] = overlays[IRRADIANCE].means(np.array(weather.air_temperature_c)).tolist()
    warnings = list(dict.fromkeys(profile.warnings + weather.warnings))
    about = {"description": " ".join(filter(None, sentences)), "warnings": warnings}
    return profile.model_copy(update=dict.fromkeys(_WEATHER_COLUMNS) | aligned | about)


def _by_calendar(periods: Timing, source: Timing, columns: dict[str, Floats]) -> _Alignment | None:
    """Match the weather by date, time of day or time of year. Return None if the dates do not settle it."""

    def aligned(starts: Floats, cycle: float, onto: Floats, how: str) -> _Alignment:
        return _Alignment(dict.fromkeys(columns, Overlay(starts, source.hours, cycle, onto, periods.hours)), how)

    if periods.has_year and source.has_year:
        by_date = aligned(source.starts, 0, periods.starts, "matched by date and time")
        if all(overlay.covered.all() for overlay in by_date.overlays.values()):
            return by_date
    if source.hours.sum() <= _DAY_H + 1:
        return aligned(
            source.starts % _DAY_H, _DAY_H, periods.starts % _DAY_H, "matched by the time of day, on every day"
        )
    if all(timing.dated or timing.is_a_year for timing in (periods, source)):
        counted = "" if periods.dated and source.dated else ", with a year that has no dates counted from 1 January"
        return aligned(source.of_year(), _YEAR_H, periods.of_year(), f"matched by the time of year{counted}")
    return None


def _on_best_days(
    periods: Timing, source: Timing, columns: dict[str, Floats], weather: Profile, curve: OutputCurve
) -> _Alignment:
    """Take each column of weather from the run of days on which it gives most, as those test the limits hardest."""
    onto = periods.starts - periods.starts.min() // _DAY_H * _DAY_H
    span_h = (onto + periods.hours).max() - onto.min()
    midnights = np.unique(source.starts // _DAY_H) * _DAY_H
    runs = Overlay(source.starts, source.hours, 0, midnights + onto.min(), np.full(len(midnights), span_h))

    def from_day(day: int) -> Overlay:
        return Overlay(source.starts, source.hours, 0, midnights[day] + onto, periods.hours)

    if runs.covered.sum() <= 1:
        overlay = from_day(int(runs.covered.argmax()))
        return _Alignment(dict.fromkeys(columns, overlay), "matched by the hours from the start, for want of dates")
    days, overlays, chosen = int(np.ceil(span_h / _DAY_H - _ROUNDING_H)), {}, defaultdict[int, list[str]](list)
    for name, values in columns.items():
        output = wind_output(values, curve) if name == WIND_SPEED else values
        day = int(np.where(runs.covered, runs.means(output), -1).argmax())
        overlays[name] = from_day(day)
        if _WEATHER_COLUMNS[name] not in chosen[day] and not (name == "output_pu" and chosen[day]):
            chosen[day].append(_WEATHER_COLUMNS[name])
    parts = []
    for day, words in chosen.items():
        row = int(np.where(source.starts + source.hours > midnights[day] + _ROUNDING_H, source.starts, np.inf).argmin())
        start = (weather.labels and weather.labels[row]) or f"period {row}"
        parts.append(f"the {' and '.join(words)} {'day' if days == 1 else f'{days} days'} (from {start})")
    return _Alignment(
        overlays,
        f"matched by the time of day. For want of dates, it is taken from {listing(parts)}. That tests the limits, "
        "and overstates the energy and the saving of an average day",
    )


def _check_noon(columns: dict[str, Floats], source: Timing, title: str) -> None:
    """Refuse weather whose sun peaks far from noon. In UTC, far from Greenwich, it would shine in the load's night."""
    sun = next((columns[name] for name in _SUN if name in columns), None)
    if sun is None or source.hours.max() > LONGEST_PERIOD_H or sun.min() > 0 or not sun.any():
        return
    turn = 2 * np.pi / _DAY_H
    noon_h = np.angle((sun * source.hours) @ np.exp(1j * turn * (source.starts + source.hours / 2))) / turn % _DAY_H
    if abs(noon_h - 12) > FARTHEST_NOON_H:
        _refuse(
            f"The sun of {title} is highest at about {round(noon_h) % _DAY_H:02}:00, so it is not on the local clock. "
            "Import it again with time_zone, such as America/Denver, and weather_time_zone if its times name no zone."
        )


def _step_notes(periods: Timing, source: Timing) -> list[str]:
    own, theirs = (float(np.median(timing.hours)) for timing in (periods, source))
    if np.isclose(own, theirs):
        return []
    return [f"The weather's steps of {60 * theirs:g} min were {'held' if theirs > own else 'averaged'}."]


def _extent(profile: Profile) -> str:
    labels = profile.labels
    return f"{labels[0]} to {labels[-1]}" if labels and labels[0] else f"{sum(profile.hours):g} h"


def _refuse(message: str) -> NoReturn:
    raise InputError([Fault(("problem", "weather_id"), message)])
