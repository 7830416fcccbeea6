"""A load that was metered net of the feeder's generation: adding that back, or saying what it means if not."""

from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.builtin import BUILTIN_PROFILES
from feederplan.solver.documents.faults import Fault, InputError
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.profile import OUTPUTS, WEATHER, Profile
from feederplan.solver.documents.requests.problem import OWN_PROFILE, Problem
from feederplan.solver.documents.results.labels import at_row
from feederplan.solver.documents.technologies import TECHNOLOGIES
from feederplan.solver.flow.demand import SCALED, Demand
from feederplan.solver.periods.table import PeriodTable

_ROUNDING = 1e-9
"""Multipliers that differ by less than this are the same."""
_SAME_PEAK = 0.02
"""A metered peak within this share of the feeder's stated load needs no advice on how to keep the metered kW."""
_PLACE = ("net_load",)
_ANSWER = "Say whether the load is net of the feeder's generators: if it is, their output is added back to it."


def net_load_faults(problem: Problem, snapshot: bool, without_weather: list[str]) -> Iterator[Fault]:
    """Yield why `net_load` cannot be honoured. `without_weather` are the existing technologies of unknown output."""
    if not problem.net_load:
        return
    if snapshot:
        yield Fault(_PLACE, "net_load needs periods or a profile_id. Add one, or leave it out.")
    elif problem.profile_id in BUILTIN_PROFILES:
        yield Fault(_PLACE, f"The load of {problem.profile_id} has no generation netted in it. Leave net_load out.")
    else:
        for technology in without_weather:
            yield Fault(
                _PLACE,
                f"The existing {TECHNOLOGIES[technology].label} cannot be added back to the load, as its output is not "
                f"known in every period. Give {WEATHER[technology]} or {OUTPUTS[technology]} for the same days as the "
                "load, in the profile or by weather_id.",
            )


def added_back(
    table: PeriodTable, demand: Demand, problem: Problem, profile: Profile | None
) -> tuple[PeriodTable, Message]:
    """Return the table with the gross load as its `load_scale`, and the note that says how that was found.

    `demand` is that of the table as it is, at a `load_scale` of 1 in the problem. The gross load is the net load in kW
    plus the output of every existing generator. Where the net load was divided by its peak, so is the gross load: the
    feeder's stated load is then the gross peak. Raises InputError if no load follows `load_scale`, or if the gross load
    is not a load.
    """
    net_scale, generated_kw, stated_kw = demand.factors[:, SCALED], _generated_kw(demand), _stated_kw(demand)
    if stated_kw <= 0 or np.isnan(table.standard["load_scale"]).all():
        _refuse("net_load adds generation to load_scale, and no load follows that here. Leave net_load out.")
    own_peak = net_scale.max() if net_scale.max() > 0 else -net_scale.min()
    is_by_peak = profile is not None and abs(own_peak - 1) < _ROUNDING
    metered_kw = profile and profile.load_peak_kw
    base_kw = metered_kw or (_fitted_base_kw(net_scale, generated_kw, stated_kw) if is_by_peak else stated_kw)
    gross_kw = net_scale * base_kw + generated_kw
    if len(negative := np.flatnonzero(gross_kw < -_ROUNDING * base_kw)):
        worst = int(gross_kw.argmin())
        _refuse(
            f"With the existing generation added back, the load is still negative in {len(negative):,} of "
            f"{len(gross_kw):,} periods. The net load is {_kw(net_scale[worst] * base_kw)}"
            f"{at_row(worst, table.labels)}, and the generators give {_kw(generated_kw[worst])}. Check that the feeder "
            "has all its generators, and that the weather is that of the same days and clock as the load."
        )
    if not gross_kw.max() > 0:
        _refuse("With the existing generation added back, there is no load in any period. Check the profile's load.")
    peak = f"The gross load peaks at {_kw(gross_kw.max())}{at_row(int(gross_kw.argmax()), table.labels)}"
    if metered_kw:
        scaling = f"{peak}. That peak stands for the feeder's stated load of {_kw(stated_kw)}."
        if abs(gross_kw.max() / stated_kw - 1) > _SAME_PEAK:
            scaling += f" To keep the metered power instead, import the profile with {_kw(stated_kw)} as “Load base”."
    elif is_by_peak:
        scaling = (
            f"The profile gives no kW, so the feeder's stated load was taken as the gross peak, which makes a net "
            f"load scale of 1 stand for {_kw(base_kw)}. {peak}."
        )
    else:
        scaling = f"A net load scale of 1 was taken as the feeder's stated load of {_kw(stated_kw)}. {peak}."
    gross_scale = np.maximum(gross_kw, 0) / (gross_kw.max() if metered_kw or is_by_peak else stated_kw)
    note = " ".join([_what_was_added(table, generated_kw), scaling, *_assumptions(table, demand, problem)])
    return table._replace(standard=table.standard | {"load_scale": gross_scale}), Code.GENERATION_ADDED_BACK.says(note)


def _fitted_base_kw(net_scale: Floats, generated_kw: Floats, stated_kw: float) -> float:
    """Return the kW of a net multiplier of 1 at which the gross load peaks at the stated load, or raise InputError."""
    drawing = net_scale > 0
    if generated_kw.max() >= stated_kw or not drawing.any():
        _refuse(
            "The existing generation cannot be added back, as the profile gives the net load only as a share of its "
            f"peak, and no size of it makes the gross load peak at the feeder's {_kw(stated_kw)}. "
            "Import the load in kW."
        )
    return float(((stated_kw - generated_kw[drawing]) / net_scale[drawing]).min())


def _what_was_added(table: PeriodTable, generated_kw: Floats) -> str:
    if not generated_kw.any():
        return "The load is net, but the feeder has no generation to add back in these periods."
    return (
        f"The load is net, so the output of the existing generators was added back to it: up to "
        f"{_kw(generated_kw.max())}, and {table.hours @ generated_kw:,.0f} kWh in all."
    )


def _assumptions(table: PeriodTable, demand: Demand, problem: Problem) -> Iterator[str]:
    if demand.loads["p"][demand.loads["column"] != SCALED].any():
        yield "Only the loads that follow the common shape count in this, and the others are unchanged."
    if not np.isnan(table.standard["load_q_scale"]).all():
        yield "The loads' kvar follow the profile's reactive load as it is given, with nothing added back."
    if problem.weather_id:
        yield "The gross load is right hour by hour only if the chosen weather is that of the same days."


def notes_on_net_load(
    table: PeriodTable, demand: Demand, problem: Problem, profile: Profile | None
) -> Iterator[Message]:
    """Say, of a load to which nothing was added back, whether generation may count twice and where it is negative."""
    scale, generated_kw = demand.factors[:, SCALED], _generated_kw(demand)
    if not (demand.loads["column"] == SCALED).any():
        return
    says_net = profile.net_load if profile else None
    may_be_net = says_net is None and (scale != 1).any() and problem.profile_id not in (OWN_PROFILE, *BUILTIN_PROFILES)
    if problem.net_load is None and generated_kw.max() > 0:
        twice = f"the existing generation, of up to {_kw(generated_kw.max())}, counts twice"
        if says_net or (may_be_net and scale.min() < 0):
            yield Code.COUNTED_TWICE.says(
                f"The load looks net of generation, so {twice}: once in the load, and once as generators. {_ANSWER}"
            )
        elif may_be_net:
            yield Code.LOAD_MAY_BE_NET.says(
                f"If the load was metered at the feeder's head, it is net of generation, and {twice}. {_ANSWER}"
            )
    if len(backwards := np.flatnonzero(scale < 0)):
        reversed_kvar = np.isnan(table.standard["load_q_scale"][backwards]).any()
        kvar = (
            "Their kvar are reversed too, though real loads go on drawing kvar; a reactive load prevents that."
            if reversed_kvar
            else "Their kvar follow the profile's reactive load."
        )
        cure = " To have that power enter where it is made, list the feeder's generators and say that the load is net."
        yield Code.LOADS_RUN_BACKWARDS.says(
            f"The load is negative in {len(backwards):,} of {len(scale):,} periods, down to {scale.min():.3g}"
            f"{at_row(int(scale.argmin()), table.labels)}. The loads then feed power in, each in proportion to its "
            f"stated kW. {kvar}{'' if generated_kw.any() else cure}"
        )


def _generated_kw(demand: Demand) -> Floats:
    """Return what the existing generators give together, of shape (periods,)."""
    generators = demand.net[len(demand.loads) :]
    return np.asarray(-demand.factors @ np.bincount(generators["column"], generators["p"], demand.factors.shape[1]))


def _stated_kw(demand: Demand) -> float:
    """Return the kW of the loads that follow `load_scale`, at a multiplier of 1."""
    return float(demand.loads["p"][demand.loads["column"] == SCALED].sum())


def _kw(kw: float) -> str:
    return f"{kw + 0.0:,.1f}".removesuffix(".0") + " kW"


def _refuse(message: str) -> NoReturn:
    raise InputError([Fault(_PLACE, message)])
