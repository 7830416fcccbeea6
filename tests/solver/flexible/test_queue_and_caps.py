"""What the queue ahead does cannot depend on the applicant, and a size that is said to pass must pass."""

import math

import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from tests.solver.dense_flow import DenseFlow
from tests.solver.support import job

IEEE33 = builtin_feeder("ieee33")
APPLICANTS = [
    {"generators": [{"bus": "33", "p_kw": 10, "technology": "pv"}]},
    {"loads": [{"bus": "33", "p_kw": 10}]},
]


def evaluated(plan, profile=None, **problem):
    problem |= {"limits": {"min_voltage_pu": 0.9}} | ({"profile_id": profile} if profile else {})
    return jobs.run(job(IEEE33, profile and builtin_profile(profile), kind="evaluate", problem=problem, plan=plan))


def generators(*units):
    return {"generators": [dict(zip(("bus", "p_kw", "max_export_kw"), unit, strict=False)) for unit in units]}


@pytest.mark.parametrize("plan", APPLICANTS)
def test_the_queue_has_the_problems_power_factor_beside_any_applicant(plan):
    queue = generators(("18", 1000)) | {"loads": [{"bus": "25", "p_kw": 400}]}
    expected = DenseFlow(IEEE33).solve(units={"18": 1000 + 750j, "25": -400 - 300j})
    assert evaluated(plan, committed=queue, power_factor=0.8).before.loss_kw == pytest.approx(expected.loss_kw)


@pytest.mark.parametrize("plan", APPLICANTS)
def test_the_queue_has_the_problems_technology_and_output_beside_any_applicant(plan):
    periods = [{"wind_output_pu": 0.5, "pv_output_pu": 0}]
    result = evaluated(plan, committed=generators(("18", 1000)), technology="wind", periods=periods)
    expected = DenseFlow(IEEE33).solve(units={"18": 500 * complex(1, math.tan(math.acos(0.866)))})
    assert result.before.loss_kw == pytest.approx(expected.loss_kw)


def test_an_accepted_plan_keeps_its_inverter_curves_once_it_is_committed():
    plan, inverter = generators(("18", 2500)), {"volt_var": "ieee1547_b"}
    accepted, committed = evaluated(plan, inverter=inverter), evaluated({}, inverter=inverter, committed=plan)
    assert committed.before.loss_kw == pytest.approx(accepted.after.loss_kw)
    assert accepted.after.loss_kw > 1.05 * DenseFlow(IEEE33).solve(units={"18": 2500}).loss_kw


def test_under_lifo_a_result_keeps_the_order_of_the_queue():
    terms = {"max_share": 0.03, "rule": "lifo"}
    result = evaluated(generators(("25", 2000), ("18", 2000)), "typical-year", flexible=terms)
    assert [unit.bus for unit in result.generators] == ["25", "18"]
    largest = {"generators": [unit.model_dump() for unit in result.largest_passing.generators]}
    assert evaluated(largest, "typical-year", flexible=terms).curtailment.share == pytest.approx(0.03, abs=1e-5)


@pytest.mark.parametrize(("share", "kw"), [(0, 500), (0.1, 5000 / 8.5), (0.25, 800)])
def test_on_flexible_terms_the_largest_size_keeps_its_cap(share, kw):
    """Of the 1.5 kWh that each kW could give, the cap takes all above 500 kW in the first hour."""
    periods = [{"output_pu": 1}, {"output_pu": 0.5}]
    result = evaluated(generators(("2", 900, 500)), periods=periods, flexible={"max_share": share})
    (unit,) = result.largest_passing.generators
    assert (unit.p_kw, unit.max_export_kw) == (pytest.approx(kw, abs=0.03), 500)


def test_a_unit_that_may_export_nothing_is_not_blamed_on_the_feeder():
    result = evaluated(generators(("2", 100, 0)), "typical-day")
    assert (result.outcome, result.curtailment.share, "no room" in result.answer) == ("feasible", 1, False)
