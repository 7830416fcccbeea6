"""The contract that every row of the table of technologies keeps."""

import math
from typing import get_args

import numpy as np
import pytest

from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.profile import Period
from feederplan.solver.documents.requests.mix import Cost, Group
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.requests.units import GivenPlan
from feederplan.solver.documents.technologies import TECHNOLOGIES, GeneratorTechnology, Technology
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.periods.table import OUTPUT_CURVES
from feederplan.solver.planning.mix import compile_mix
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.plan_units import listed, plan_of, technology_of
from feederplan.solver.planning.study import compile_study
from tests.solver.dense_flow import DenseFlow
from tests.solver.support import changed, faults_of

IEEE33 = builtin_feeder("ieee33")
ON_NODAL = changed(IEEE33, capacitors=[{"bus": 2, "q_kvar": 1, "closed": False}])
SIZE, OUTPUT_PU, SCHEDULE_KW = 400.0, [0.25, 0.75], [-100.0, 100.0]


def one_unit(name, feeder=IEEE33):
    """A study of two periods, and a plan with one unit of the technology at bus 18."""
    row = TECHNOLOGIES[name]
    periods = [Period(**{row.output_column: share} if row.shape == "weather" else {}) for share in OUTPUT_PU]
    group = Group.model_construct(technology=name, hours=2.0 if "hours" in row.fields else None)
    study = compile_study(compile_network(feeder), Problem(mix=[group], periods=periods))
    kw, kvar = ([SIZE], []) if row.unit == "kW" else ([0.0], [SIZE])
    plan = study.completed(Plan(np.array([study.network.site_of("18")]), np.array(kw), np.array(kvar)))
    return study, plan._replace(schedules=plan.schedules + SCHEDULE_KW)


def test_the_names_that_requests_accept_are_the_rows():
    assert get_args(Technology) == tuple(TECHNOLOGIES)
    assert get_args(GeneratorTechnology) == tuple(name for name, row in TECHNOLOGIES.items() if row.generates)


@pytest.mark.parametrize("name", TECHNOLOGIES)
def test_a_row_names_only_what_the_documents_have(name):
    row = TECHNOLOGIES[name]
    assert row.listed_under in GivenPlan.model_fields
    assert {f"{part}_{row.unit.lower()}" for part in ("min", "max", "step")} <= row.fields <= set(Group.model_fields)
    assert (f"per_{row.unit.lower()}" in row.priced_by) != row.draws
    assert set(row.priced_by) <= set(Cost.model_fields)
    follows_weather = row.weather_column in OUTPUT_CURVES and row.output_column in Period.model_fields
    assert follows_weather == (row.shape == "weather")


@pytest.mark.parametrize("feeder", [IEEE33, ON_NODAL], ids=["sweep", "nodal"])
@pytest.mark.parametrize("name", TECHNOLOGIES)
def test_a_unit_flows_by_its_sign_shape_and_voltage_model(name, feeder):
    row, (study, plan) = TECHNOLOGIES[name], one_unit(name, feeder)
    powers = {"weather": SIZE * np.array(OUTPUT_PU), "schedule": SCHEDULE_KW}.get(row.shape, [SIZE, SIZE])
    per_size = row.sign * (complex(1, math.tan(math.acos(row.power_factor))) if row.unit == "kW" else 1j)
    for loss_kw, power in zip(study.series(plan).loss_kw, powers, strict=True):
        kva = power * per_size
        given = {"units": {"18": kva}} if row.voltage_model == "constant_power" else {"banks": {"18": kva.imag}}
        assert loss_kw == pytest.approx(DenseFlow(IEEE33).solve(**given).loss_kw)


@pytest.mark.parametrize("name", TECHNOLOGIES)
def test_a_unit_is_listed_in_its_own_list_and_read_back(name):
    study, plan = one_unit(name)
    built = listed(study, plan)
    (unit,) = getattr(built, TECHNOLOGIES[name].listed_under)
    assert technology_of(unit, "another") == name
    np.testing.assert_equal(tuple(plan_of(study, built.built)), tuple(plan))


def test_no_search_takes_a_unit_that_draws_power_for_one_that_gives_it():
    (fault,) = faults_of(compile_mix, one_unit("load")[0])
    assert (fault.place, "cannot site loads" in fault.message) == (("problem", "mix", 0), True)
