"""A problem's periods as one table, and the output that their weather gives."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import Fault, InputError, Place, listing
from feederplan.solver.documents.profile import OUTPUTS, PRICES, WEATHER, Period, Profile
from feederplan.solver.documents.requests.mix import Economics
from feederplan.solver.documents.requests.problem import OutputCurve, Problem
from feederplan.solver.documents.technologies import IRRADIANCE, WIND_SPEED

_STANDARD = ("load_scale", "load_q_scale", "output_pu", *WEATHER.values(), *OUTPUTS.values(), *PRICES)
_OVERSHOOT = 0.02
"""Measured output strays this far beyond 0 and 1: an idle turbine draws a little."""


class Series(NamedTuple):
    """NaN stands for a value that is not given."""

    hours: Floats
    standard: dict[str, Floats]
    named: dict[str, Floats]
    labels: list[str] | None

    def output(self, technology: str, curve: OutputCurve) -> Floats:
        """Per unit of rating, from the technology's own series alone."""
        weather = self.standard[WEATHER[technology]]
        from_weather = OUTPUT_CURVES[WEATHER[technology]](weather, curve)
        return filled(self.standard[OUTPUTS[technology]], np.where(np.isnan(weather), np.nan, from_weather))

    def prices(self, economics: Economics | None) -> dict[str, Floats]:
        """A period's own comes first, then a named column, then the problem's."""
        given = {name: np.array(getattr(economics, name, None), float) for name in PRICES}
        return {name: filled(filled(self.standard[name], self.named.get(name, np.nan)), given[name]) for name in PRICES}


def filled(values: Floats, default: Floats | float) -> Floats:
    return np.where(np.isnan(values), default, values)


def pv_output(irradiance_w_m2: Floats, curve: OutputCurve) -> Floats:
    return np.minimum(irradiance_w_m2 / curve.rated_irradiance_w_m2, 1.0)


def wind_output(speed_m_s: Floats, curve: OutputCurve) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):  # `weather_faults` refuses a curve that does not rise.
        rising = np.clip((speed_m_s - curve.cut_in_m_s) / (curve.rated_m_s - curve.cut_in_m_s), 0, 1)
    return np.where(speed_m_s >= curve.cut_out_m_s, 0.0, rising)


OUTPUT_CURVES = {IRRADIANCE: pv_output, WIND_SPEED: wind_output}
"""For each column of weather, the function that turns it into output per unit of rating."""


def from_profile(profile: Profile, technologies: list[str]) -> Series:
    """A file of one technology's output has it as `output_pu` too. That is no output for units of another."""
    missing = np.full(len(profile.hours), np.nan)
    standard = {name: np.array(getattr(profile, name) or missing, float) for name in _STANDARD}
    if any(profile.output_pu == getattr(profile, name) and set(technologies) - {own} for own, name in OUTPUTS.items()):
        standard["output_pu"] = missing
    named = {name: np.array(values, float) for name, values in profile.columns.items()}
    return Series(np.array(profile.hours, float), standard, named, profile.labels)


def from_list(periods: list[Period]) -> Series:
    standard = {name: np.array([getattr(period, name) for period in periods], float) for name in _STANDARD}
    named: dict[str, Floats] = {}
    for row, period in enumerate(periods):
        for name, value in period.columns.items():
            if name not in named:
                named[name] = np.full(len(periods), np.nan)
            named[name][row] = value
    labels = [period.label or "" for period in periods]
    hours = np.array([period.hours for period in periods], float)
    return Series(hours, standard, named, labels if any(labels) else None)


def with_output_profile(series: Series, problem: Problem, snapshot: bool) -> Series:
    """With the column that the problem names for the new units as `output_pu`."""
    if not (name := problem.output_profile):
        return series
    output = series.named.get(name)
    if snapshot:
        message = "output_profile needs periods or a profile_id. Add one, or leave it out."
    elif output is None:
        message = f"The periods have no named column {name}. Use one of: {listing(list(series.named)) or 'none'}."
    elif len(rows := np.flatnonzero(~(np.abs(output - 0.5) <= 0.5 + _OVERSHOOT))):
        message = f"In period {rows[0]}, the column {name} is no share of a rating. Give one from 0 to 1 in each."
    else:
        return series._replace(standard=series.standard | {"output_pu": np.clip(output, 0, 1)})
    raise InputError([Fault(("output_profile",), message)])


def weather_faults(problem: Problem, series: Series, place: Place) -> Iterator[Fault]:
    curve = problem.output_curve
    if not curve.cut_in_m_s < curve.rated_m_s <= curve.cut_out_m_s:
        yield Fault(("output_curve",), "The wind speeds must rise: cut_in_m_s < rated_m_s <= cut_out_m_s.")
    for technology in problem.technologies:
        yield from _wrong_weather(technology, series, place, listed=not problem.profile_id)


def _wrong_weather(technology: str, series: Series, place: Place, listed: bool) -> Iterator[Fault]:
    given = {name: ~np.isnan(values) for name, values in series.standard.items()}
    needed = WEATHER[technology]
    of_others = [columns[other] for other in WEATHER if other != technology for columns in (WEATHER, OUTPUTS)]
    bare = ~(given[needed] | given[OUTPUTS[technology]] | given["output_pu"])
    for name in of_others:
        if len(rows := np.flatnonzero(given[name] & bare)):
            message = (
                f"Period {rows[0]} gives {name}, but {technology} units need {needed} or output_pu. "
                "Add one of them, or change the technology."
            )
            yield Fault((*place, int(rows[0]), needed) if listed else place, message)
            return
