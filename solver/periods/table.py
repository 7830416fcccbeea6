"""A problem's periods as one table, and the output that their weather gives."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import Fault, InputError, Place, listing
from feederplan.solver.documents.profile import AIR_TEMPERATURE, OUTPUTS, PRICES, WEATHER, Period, Profile
from feederplan.solver.documents.requests.mix import Economics
from feederplan.solver.documents.requests.problem import OutputCurve, Problem
from feederplan.solver.documents.results.labels import at_row
from feederplan.solver.documents.technologies import IRRADIANCE, WIND_SPEED
from feederplan.solver.periods.pv import pv_output

_STANDARD = ("load_scale", "load_q_scale", "output_pu", AIR_TEMPERATURE, *WEATHER.values(), *OUTPUTS.values(), *PRICES)
_PV_SETTINGS = {
    "linear": ("rated_irradiance_w_m2",),
    "pvwatts": ("dc_ac_ratio", "system_losses_pct", "gamma_pct_per_c", "inverter_efficiency_pct"),
}
"""The fields of `OutputCurve` that only one model of PV reads."""
_OVERSHOOT = 0.02
"""Measured output strays this far beyond 0 and 1: an idle turbine draws a little."""


class PeriodTable(NamedTuple):
    """The periods by column. Each array has shape (periods,), and NaN stands for a value that is not given."""

    hours: Floats
    standard: dict[str, Floats]
    """The columns that are fields of `Period`, such as `load_scale`."""
    named: dict[str, Floats]
    """The columns that the user has named."""
    labels: list[str] | None
    copies: frozenset[str] = frozenset()
    """The named columns that repeat a standard one. An import keeps the load under its own header too."""

    def output(self, technology: str, curve: OutputCurve) -> Floats:
        """Return a technology's output per unit of rating, from its own output column or else its weather."""
        weather = self.standard[WEATHER[technology]]
        from_weather = OUTPUT_CURVES[WEATHER[technology]](self.standard, curve)
        return filled(self.standard[OUTPUTS[technology]], np.where(np.isnan(weather), np.nan, from_weather))

    def prices(self, economics: Economics | None) -> dict[str, Floats]:
        """Return each of PRICES in every period: the period's own, or else a named column's, or else the problem's."""
        given = {name: np.array(getattr(economics, name, None), float) for name in PRICES}
        return {name: filled(filled(self.standard[name], self.named.get(name, np.nan)), given[name]) for name in PRICES}


def filled(values: Floats, default: Floats | float) -> Floats:
    """Return `values` with `default` in place of each NaN."""
    return np.where(np.isnan(values), default, values)


def wind_output(speed_m_s: Floats, curve: OutputCurve) -> Floats:
    """Return wind output per unit of rating, which rises linearly from cut-in to rated speed and is 0 from cut-out."""
    with np.errstate(divide="ignore", invalid="ignore"):  # `weather_faults` refuses a curve that does not rise.
        rising = np.clip((speed_m_s - curve.cut_in_m_s) / (curve.rated_m_s - curve.cut_in_m_s), 0, 1)
    return np.where(speed_m_s >= curve.cut_out_m_s, 0.0, rising)


OUTPUT_CURVES: dict[str, Callable[[dict[str, Floats], OutputCurve], Floats]] = {
    IRRADIANCE: lambda given, curve: pv_output(given[IRRADIANCE], given[AIR_TEMPERATURE], given[WIND_SPEED], curve),
    WIND_SPEED: lambda given, curve: wind_output(given[WIND_SPEED], curve),
}
"""For each column that a technology follows, the function from the standard columns to output per unit of rating."""


def from_profile(profile: Profile, technologies: list[str]) -> PeriodTable:
    """Return the table of a profile, for new units of these `technologies`.

    A file of one technology's output has it as `output_pu` too. That is no output for units of another, so it is
    dropped for them.
    """
    missing = np.full(len(profile.hours), np.nan)
    standard = {name: np.array(getattr(profile, name) or missing, float) for name in _STANDARD}
    if any(profile.output_pu == getattr(profile, name) and set(technologies) - {own} for own, name in OUTPUTS.items()):
        standard["output_pu"] = missing
    named = {name: np.array(values, float) for name, values in profile.columns.items()}
    copies = {name for name, values in named.items() if any(np.array_equal(values, each) for each in standard.values())}
    return PeriodTable(np.array(profile.hours, float), standard, named, profile.labels, frozenset(copies))


def from_list(periods: list[Period]) -> PeriodTable:
    """Return the table of periods that a request lists one by one."""
    standard = {name: np.array([getattr(period, name) for period in periods], float) for name in _STANDARD}
    named: dict[str, Floats] = {}
    for row, period in enumerate(periods):
        for name, value in period.columns.items():
            if name not in named:
                named[name] = np.full(len(periods), np.nan)
            named[name][row] = value
    labels = [period.label or "" for period in periods]
    hours = np.array([period.hours for period in periods], float)
    return PeriodTable(hours, standard, named, labels if any(labels) else None)


def with_output_profile(table: PeriodTable, problem: Problem, snapshot: bool) -> PeriodTable:
    """Return the table with the problem's `output_profile` as its `output_pu`. Raises InputError if that is unfit."""
    if not (name := problem.output_profile) or problem.groups[0].profile == name:
        return table
    output = table.named.get(name)
    if snapshot:
        message = "output_profile needs periods or a profile_id. Add one, or leave it out."
    elif output is None:
        message = f"The periods have no named column {name}. Use one of: {listing(list(table.named)) or 'none'}."
    elif len(rows := np.flatnonzero(~(np.abs(output - 0.5) <= 0.5 + _OVERSHOOT))):
        when = at_row(rows[0], table.labels)
        message = f"The column {name} is no share of a rating{when}. Give one from 0 to 1 in each period."
    else:
        return table._replace(standard=table.standard | {"output_pu": np.clip(output, 0, 1)})
    raise InputError([Fault(("output_profile",), message)])


def weather_faults(problem: Problem, table: PeriodTable, place: Place) -> Iterator[Fault]:
    """Yield a fault if the output curve is at odds with itself, or a period has weather only for another technology."""
    curve = problem.output_curve
    if not curve.cut_in_m_s < curve.rated_m_s <= curve.cut_out_m_s:
        yield Fault(("output_curve",), "The wind speeds must rise: cut_in_m_s < rated_m_s <= cut_out_m_s.")
    for model, names in _PV_SETTINGS.items():
        for name in names if model != curve.pv_model else ():
            if getattr(curve, name) != getattr(OutputCurve(), name):
                message = f'{name} has no effect unless pv_model is "{model}". Set that, or leave {name} out.'
                yield Fault(("output_curve", name), message)
    for technology in problem.technologies:
        yield from _wrong_weather(technology, table, place, listed=not problem.profile_id)


def _wrong_weather(technology: str, table: PeriodTable, place: Place, listed: bool) -> Iterator[Fault]:
    given = {name: ~np.isnan(values) for name, values in table.standard.items()}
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
