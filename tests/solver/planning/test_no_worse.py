"""Limits that the feeder already breaks, and limits of its own, for every algorithm and kind of job."""

import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_profile
from tests.solver.optimize.exact.enumeration import Judge, already_broken_case
from tests.solver.support import ALGORITHMS, feeder_of, hosting, job, line, load, plan

NO_WORSE = {"existing_violations": "no_worse"}
DAY = builtin_profile("typical-day")


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
@pytest.mark.parametrize("seed", range(8))
def test_a_plan_called_feasible_worsens_nothing(algorithm, seed):
    feeder, problem = already_broken_case(seed)
    result = plan(feeder, algorithm, **problem.model_dump())
    objective = Judge(feeder, problem).objective({unit.bus: unit.p_kw for unit in result.generators}, 3e-7)
    assert objective == (pytest.approx(result.objective, abs=1e-7) if result.outcome == "feasible" else float("inf"))


@pytest.mark.parametrize("feeder", ["ieee33", "ieee69", "ieee85", "ieee118"])
def test_pv_over_a_day_gets_a_proven_plan(feeder):
    strict, lenient = plan(feeder, profile=DAY, units=2), plan(feeder, profile=DAY, units=2, limits=NO_WORSE)
    assert (strict.outcome, lenient.outcome) == ("infeasible", "optimal")
    assert strict.generators == lenient.generators
    assert lenient.loss_ratio < 0.9
    assert not any(check.limit == "min_voltage_pu" for check in lenient.binding)


def test_studies_take_it_too():
    problem = {"units": 1, "limits": NO_WORSE}
    compared = jobs.run(job("ieee33", DAY, kind="compare", problem=problem, runs=2, algorithms=["abc"], seed=1))
    assert (compared.optimum.outcome, compared.algorithms[0].feasible_runs) == ("optimal", 2)
    traded = jobs.run(job("ieee33", DAY, kind="tradeoff", problem=problem, weights=[0.5, 1]))
    assert {point.outcome for point in traded.by_weight + traded.by_units} == {"optimal"}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_violation_by_day_that_no_plan_mends_is_not_chased(algorithm):
    """A huge unit in the town would pull the farm's voltage down a little, through the shared reactance."""
    lines = line(1, 2, 0.01, 1), line(2, "farm", 2, 1), line(2, "town", 0.3, 0.2)
    feeder = feeder_of(*lines, loads=[load("town", 3000)], generators=[load("farm", 4000)])
    result = plan(feeder, algorithm, units=1, sites=["town"], limits={"max_penetration": 3})
    assert result.outcome in ("infeasible", "no_feasible_plan_found")
    assert result.worsens_nothing
    assert result.loss_ratio <= 1 + 1e-6


def test_the_tighter_of_the_feeders_and_the_requests_limits_holds():
    feeder = feeder_of(
        line(1, 2, 5, 0), line(1, 3, 0, 0, rating_a=100, max_loading_pct=50), buses=[{"id": 2, "max_voltage_pu": 1.02}]
    )
    own, asked = hosting(feeder), hosting(feeder, limits={"max_voltage_pu": 1.01, "max_loading_pct": 20})
    # V (V - V0) / R, and sqrt(3) V I.
    assert [row.capacity_kw for row in own.buses] == pytest.approx([408, 866.02], abs=0.011)
    assert [row.capacity_kw for row in asked.buses] == pytest.approx([202, 346.41], abs=0.011)
    given = {"generators": [{"bus": 2, "p_kw": 500}]}
    (check,) = jobs.run(job(feeder, kind="evaluate", plan=given)).violations
    assert (check.allowed, check.message.rpartition("; ")[2]) == (1.02, "its own limit is 1.02 pu.")
