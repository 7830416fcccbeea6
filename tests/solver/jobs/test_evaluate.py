"""Judging a given plan."""

import pytest

from feederplan.solver import jobs
from tests.solver.dense_flow import DenseFlow
from tests.solver.support import faults_of, feeder_of, job, line, load, plan


def evaluate(feeder, *units, **problem):
    given = [dict(zip(("bus", "p_kw", "q_kvar"), unit, strict=False)) for unit in units]
    return jobs.run(job(feeder, kind="evaluate", problem=problem, plan={"generators": given}))


def failed(result):
    return {verdict.limit for verdict in result.verdicts if not verdict.passed}


def test_it_gives_the_result_of_optimize_for_that_plan():
    problem = {"profile_id": None, "technology": "wind", "periods": [{"wind_speed_m_s": 9}, {"load_scale": 0.5}]}
    found = plan("ieee33", **problem)
    judged = evaluate("ieee33", *((unit.bus, unit.p_kw) for unit in found.generators), **problem)
    same = {"objective", "generators", "before", "after", "series", "worst", "violations", "energy_generated_kwh"}
    assert judged.model_dump(include=same) == found.model_dump(include=same)


def test_units_may_share_a_bus_and_have_their_own_kvar():
    feeder = feeder_of(line(1, 2), line(2, 3), loads=[load(3, 900, 300)])
    result = evaluate(feeder, (3, 200, -50), (3, 100), (2, 0, 80), power_factor=0.8)
    assert result.after.loss_kw == pytest.approx(DenseFlow(feeder).solve({"3": 300 + 25j, "2": 80j}).loss_kw)


def test_the_power_balance_applies_only_on_request():
    assert evaluate("ieee33", (6, 3500)).outcome == "feasible"
    result = evaluate("ieee33", (6, 3500), limits={"max_penetration": 0.75})
    assert (failed(result), result.largest_passing.limit) == ({"max_penetration"}, "max_penetration")
    assert result.largest_passing.total_kw == pytest.approx(0.75 * 3715 + 202.677, abs=0.01)


def test_limits_on_size_and_place_are_judged_too():
    limits = {"max_kw": 1000, "step_kw": 300, "excluded_buses": [30], "min_voltage_pu": 0.9}
    assert failed(evaluate("ieee33", (17, 1200), (30, 100), limits=limits)) == {"max_kw", "step_kw", "excluded_buses"}
    assert evaluate("ieee33", (17, 1200), limits=limits).largest_passing.total_kw == 900


def test_the_worst_hour_and_how_long_a_limit_is_broken():
    periods = [{"hours": 2, "load_scale": 0.3, "label": "Sunday"}, {"hours": 3, "load_scale": 0.4}, {"output_pu": 0}]
    result = evaluate("ieee33", (18, 1500), periods=periods, limits={"existing_violations": "no_worse"})
    worst = result.worst_hour
    assert (worst.limit, worst.element, worst.period_label, worst.hours) == ("max_voltage_pu", "18", "Sunday", 5)
    assert (failed(result), result.answer[:3]) == ({"max_voltage_pu"}, "No:")
    assert result.largest_passing.total_kw == pytest.approx(1150.9, abs=0.1)


def test_no_units_and_no_load():
    assert evaluate("ieee33").answer == "As it is, the feeder breaks “Lowest voltage”."
    result = evaluate(feeder_of(line(1, 2, 5, 0)), (2, 500))
    assert (result.outcome, result.largest_passing.total_kw) == ("feasible", pytest.approx(1050, abs=0.011))


def test_faults_name_the_unit():
    places = [fault.place for fault in faults_of(evaluate, "ieee33", (5, 1), (99, 1), (1, 1))]
    assert places == [("plan", "generators", 1, "bus"), ("plan", "generators", 2, "bus")]
    (fault,) = faults_of(evaluate, "ieee33", (18, 1e6))
    assert "may not connect" in fault.message
    assert "2,085.5" in fault.message


def test_the_most_that_passes_is_below_a_plan_that_fails_between_two_taps():
    def judged(share):
        units = [{"bus": "114", "phase": 1, "p_kw": 300 * share}, {"bus": "67", "p_kw": 1000 * share}]
        return jobs.run(job("ieee123", kind="evaluate", plan={"generators": units}))

    result = judged(1)
    assert failed(result) == {"max_voltage_pu"}
    assert result.largest_passing.total_kw < 1300
    assert judged(result.largest_passing.total_kw / 1300).outcome == "feasible"
