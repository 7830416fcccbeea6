"""A problem's periods as arrays: how long each lasts, what the loads draw and what the new units give."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solver.demand import OUTPUT, SCALED, STEADY, Demand, compile_demand
from solver.errors import Fault, Place, cited, listing, refuse
from solver.feeder import Generator, Load
from solver.jit import Floats
from solver.network import Network
from solver.problem import OutputCurve, Problem
from solver.profile import Period, Profile

WEATHER = {"pv": "irradiance_w_m2", "wind": "wind_speed_m_s"}
_SERIES = ("load_scale", "irradiance_w_m2", "wind_speed_m_s", "output_pu")


class Periods(NamedTuple):
    """A snapshot is one period of one hour."""

    hours: Floats
    demand: Demand
    labels: list[str] | None
    snapshot: bool
    notes: list[str]
    load_columns: list[int]
    """For each of the feeder's loads, the column of `demand.factors` that it follows."""
    generator_columns: list[int]

    @property
    def output(self) -> Floats:
        """Of a new unit, per unit of its rating."""
        return self.demand.factors[:, OUTPUT]


def pv_output(irradiance_w_m2: Floats, curve: OutputCurve) -> Floats:
    return np.minimum(irradiance_w_m2 / curve.rated_irradiance_w_m2, 1.0)


def wind_output(speed_m_s: Floats, curve: OutputCurve) -> Floats:
    rising = np.clip((speed_m_s - curve.cut_in_m_s) / (curve.rated_m_s - curve.cut_in_m_s), 0, 1)
    return np.where(speed_m_s >= curve.cut_out_m_s, 0.0, rising)


def compile_periods(network: Network, problem: Problem, profile: Profile | None) -> Periods:
    snapshot = profile is None and problem.periods is None
    place = ("profile_id",) if profile else ("periods",)
    hours, series, named, labels = _from_profile(profile) if profile else _from_list(problem.periods or [Period()])
    columns = {name: values for name, values in series.items() if not np.isnan(values).all()} | named
    feeder = network.feeder
    load_names = [problem.load_profiles.get(load.bus, load.profile) for load in feeder.loads]
    generator_names = [problem.generator_profiles.get(unit.bus, unit.profile) for unit in feeder.generators]
    followed = [] if snapshot else [name for name in dict.fromkeys(load_names + generator_names) if name]
    refuse(
        [
            *_follower_faults("load_profiles", problem.load_profiles, feeder.loads, snapshot),
            *_follower_faults("generator_profiles", problem.generator_profiles, feeder.generators, snapshot),
            *_column_faults(followed, columns, place),
            *_weather_faults(problem, series, place),
        ]
    )
    weather = series[WEATHER[problem.technology]]
    from_weather = (pv_output if problem.technology == "pv" else wind_output)(weather, problem.output_curve)
    output = np.where(np.isnan(series["output_pu"]), np.where(np.isnan(weather), 1, from_weather), series["output_pu"])
    scale = np.nan_to_num(series["load_scale"], nan=1)
    factors = np.column_stack([scale, np.ones(len(hours)), output, *(columns[name] for name in followed)])
    number: dict[str | None, int] = {name: OUTPUT + 1 + i for i, name in enumerate(followed)}
    load_columns = [number.get(name, SCALED) for name in load_names]
    generator_columns = [number.get(name, STEADY) for name in generator_names]

    notes = []
    if unused := [name for name in named if name not in number]:
        notes.append(f"Nothing follows these columns: {listing(unused)}. See load_profiles and generator_profiles.")
    if not snapshot and (bare := int((np.isnan(weather) & np.isnan(series["output_pu"])).sum())):
        notes.append(f"{bare} of {len(hours)} periods give no weather, so the new units run at their rating in them.")
    demand = compile_demand(network, factors, load_columns, generator_columns, problem.load_scale)
    return Periods(hours, demand, labels, snapshot, notes, load_columns, generator_columns)


_Table = tuple[Floats, dict[str, Floats], dict[str, Floats], list[str] | None]
"""Hours, the standard series, the named columns and the labels. NaN stands for a value that is not given."""


def _from_profile(profile: Profile) -> _Table:
    missing = np.full(len(profile.hours), np.nan)
    series = {name: np.array(getattr(profile, name) or missing, float) for name in _SERIES}
    named = {name: np.array(values, float) for name, values in profile.columns.items()}
    return np.array(profile.hours, float), series, named, profile.labels


def _from_list(periods: list[Period]) -> _Table:
    series = {name: np.array([getattr(period, name) for period in periods], float) for name in _SERIES}
    named: dict[str, Floats] = {}
    for row, period in enumerate(periods):
        for name, value in period.columns.items():
            if name not in named:
                named[name] = np.full(len(periods), np.nan)
            named[name][row] = value
    labels = [period.label or "" for period in periods]
    return np.array([period.hours for period in periods], float), series, named, labels if any(labels) else None


def _follower_faults(
    field: str, by_bus: dict[str, str], entries: Sequence[Load | Generator], snapshot: bool
) -> Iterator[Fault]:
    if by_bus and snapshot:
        yield Fault((field,), f"{field} needs periods or a profile_id. Add one, or leave it out.")
    present = {entry.bus for entry in entries}
    for bus in by_bus:
        if bus not in present:
            noun = field.removesuffix("_profiles")
            message = f"Bus {cited(bus)} has no {noun} to follow a column. Name a bus that has one."
            yield Fault((field, bus), message, "unknown_bus", (bus,))


def _column_faults(followed: list[str], columns: dict[str, Floats], place: Place) -> Iterator[Fault]:
    for name in followed:
        if name not in columns:
            message = f"A load or generator follows the column {name}, which the periods lack. Add it, or use one of: "
            yield Fault(place, f"{message}{listing(list(columns)) or 'none'}.", "unknown_column")
        elif len(gaps := np.flatnonzero(np.isnan(columns[name]))):
            message = (
                f"The column {name} is missing in periods {listing([str(row) for row in gaps], 10)}. Give it in all."
            )
            yield Fault((*place, int(gaps[0]), "columns"), message, "unknown_column")


def _weather_faults(problem: Problem, series: dict[str, Floats], place: Place) -> Iterator[Fault]:
    curve, needed = problem.output_curve, WEATHER[problem.technology]
    if not curve.cut_in_m_s < curve.rated_m_s <= curve.cut_out_m_s:
        yield Fault(("output_curve",), "The wind speeds must rise: cut_in_m_s < rated_m_s <= cut_out_m_s.")
    given = {name: ~np.isnan(values) for name, values in series.items()}
    (other,) = set(WEATHER.values()) - {needed}
    if len(rows := np.flatnonzero(given[other] & ~given[needed] & ~given["output_pu"])):
        message = (
            f"Period {rows[0]} gives {other}, but {problem.technology} units need {needed} or output_pu. "
            "Add one of them, or change the technology."
        )
        yield Fault(place if problem.profile_id else (*place, int(rows[0]), needed), message)
