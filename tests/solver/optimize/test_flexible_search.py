"""Searches whose generators may be turned down, and searches behind a queue of committed units."""

import numpy as np
import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from tests.solver.dense_flow import DenseFlow
from tests.solver.support import faults_of, job

YEAR = builtin_profile("typical-year")
LIMITS = {"min_voltage_pu": 0.9, "max_voltage_pu": 1.05, "max_penetration": 10}
CAPACITY = {"objective": "capacity", "units": 1, "sites": ["18"], "limits": LIMITS}
COST = {
    "objective": "cost",
    "mix": [{"technology": "pv", "units": 1, "cost": {"per_kw": 900, "life_years": 25}}],
    "economics": {"import_price": 0.2, "export_price": 0.1, "discount_rate": 0.05},
    "sites": ["18"],
    "limits": LIMITS,
}
FIRM_KW, AT_3_PERCENT_KW = 1492.764, 2163.376
"""PV at bus 18 of ieee33, from an independent sweep that was bisected in each hour."""


def run(problem, share=None, rule="pro_rata", **request):
    terms = {} if share is None else {"flexible": {"max_share": share, "rule": rule}}
    return jobs.run(job("ieee33", YEAR, problem={"profile_id": "typical-year", **problem, **terms}, **request))


def evaluated(result, **sizes):
    units = [unit.model_dump(include={"bus", "p_kw"}) | sizes for unit in result.generators]
    return run(result.request.problem.model_dump(), kind="evaluate", plan={"generators": units})


@pytest.mark.parametrize("algorithm", [{"name": "exact"}, {"name": "malo", "seed": 1, "iterations": 20}])
def test_a_capacity_grows_to_its_share_and_is_not_called_optimal(algorithm):
    result = run(CAPACITY, 0.03, algorithm=algorithm)
    assert result.generators[0].p_kw == pytest.approx(AT_3_PERCENT_KW, abs=0.05)
    assert 0.0299 < result.curtailment.share <= 0.03
    assert (result.outcome, result.lower_bound, result.gap) == ("feasible", None, None)


def test_it_is_optimal_with_no_share_or_at_the_limits_on_size():
    firm, capped = run(CAPACITY, 0), run(CAPACITY | {"limits": LIMITS | {"max_kw": 2000}}, 0.03)
    assert (firm.outcome, firm.generators[0].p_kw) == ("optimal", pytest.approx(FIRM_KW, rel=1e-3))
    assert (capped.outcome, capped.generators[0].p_kw, capped.lower_bound) == ("optimal", 2000, -2000)
    assert capped.curtailment.share > 0


@pytest.mark.parametrize("rule", ["pro_rata", "lifo"])
def test_a_unit_at_its_cap_lets_the_other_grow_and_evaluate_agrees(rule):
    problem = CAPACITY | {"units": 2, "sites": ["33", "18"], "limits": LIMITS | {"max_kw_by_bus": {"18": 500}}}
    result = run(problem, 0.03, rule)
    assert {unit.bus: unit.p_kw for unit in result.generators}["18"] == pytest.approx(500, abs=0.1)
    assert result.curtailment.share == pytest.approx(0.03, abs=1e-4)
    again = evaluated(result)
    assert (again.outcome, again.curtailment.share) == ("feasible", pytest.approx(result.curtailment.share))


def test_the_cheapest_size_stops_short_of_a_generous_share():
    result = run(COST, 0.9)
    assert 0.03 < result.curtailment.share < 0.6
    assert result.objective < run(COST).objective
    for factor in (0.9, 1.1):
        assert evaluated(result, p_kw=factor * result.generators[0].p_kw).economics.yearly_cost > result.objective


def test_a_flexible_unit_is_found_where_no_firm_one_fits():
    """In one hour of twenty, the feeder is above its limit already."""
    feeder = builtin_feeder("ieee33")
    periods = [{"hours": 19, "load_scale": 1}, {"hours": 1, "load_scale": 0}]
    limits = LIMITS | {"max_voltage_pu": 1.0, "existing_violations": "no_worse"}
    problem = CAPACITY | {"periods": periods, "limits": limits}
    assert jobs.run(job(feeder, problem=problem)).generators[0].p_kw < 1
    (unit,) = jobs.run(job(feeder, problem=problem | {"flexible": {"max_share": 0.0501}})).generators
    highest = [
        np.abs(list(DenseFlow(feeder).solve(units={"18": k * unit.p_kw}).voltage_pu.values())).max()
        for k in (0.99, 1.01)
    ]
    assert highest[0] <= 1 + 1e-9 < highest[1]


@pytest.mark.parametrize(
    ("request_", "place"),
    [
        ({"problem": {"flexible": {"max_share": 0.03}}}, ("problem", "flexible")),
        ({"kind": "compare", "problem": CAPACITY | {"flexible": {"max_share": 0.03}}}, ("problem", "flexible")),
        ({"kind": "tradeoff", "problem": CAPACITY | {"flexible": {"max_share": 0.03}}}, ("problem", "flexible")),
        ({"problem": {"technology": "load"}}, ("problem", "technology")),
    ],
)
def test_what_no_search_can_do_is_refused(request_, place):
    assert [fault.place for fault in faults_of(jobs.run, job("ieee33", **request_))] == [place]


def test_units_are_sited_around_a_committed_load_as_around_the_feeders_own():
    feeder, depot = builtin_feeder("ieee33"), {"bus": "25", "p_kw": 1500, "q_kvar": 400}
    result = jobs.run(job(feeder, problem={"units": 2, "loss_weight": 1, "committed": {"loads": [depot]}}))
    units = {unit.bus: unit.p_kw for unit in result.generators}
    assert (result.outcome, "25" in units) == ("optimal", True)
    units["25"] -= complex(1500, 400)
    assert result.after.loss_kw == pytest.approx(DenseFlow(feeder).solve(units=units).loss_kw)


@pytest.mark.parametrize("algorithm", [{"name": "exact"}, {"name": "malo", "seed": 1}])
def test_a_search_gets_only_the_tolerance_that_the_queue_has_left(algorithm):
    """The source is above the limit, so the tolerance is all the room there is, and two units at a bus add up."""
    limits = LIMITS | {"max_voltage_pu": 0.91, "min_voltage_pu": 0.8, "existing_violations": "tolerate"}
    problem = CAPACITY | {"limits": limits | {"tolerance_pu": 0.01}}
    alone = jobs.run(job("ieee33", problem=problem, algorithm=algorithm)).generators[0].p_kw
    queue = {"committed": {"generators": [{"bus": "18", "p_kw": 50}]}}
    behind = jobs.run(job("ieee33", problem=problem | queue, algorithm=algorithm))
    assert (behind.violations, behind.generators[0].p_kw) == ([], pytest.approx(alone - 50, abs=0.2))
