"""The job kinds `compare` and `tradeoff`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from feederplan.solver import jobs
from feederplan.solver.jobs.compare.ranks import holm, pair_tests, voltage_test
from tests.solver.support import REFERENCE, faults_of, job


def best_known(feeder, loss_weight=0.6):
    wanted = {"feeder": feeder, "technology": "pv", "loss_weight": loss_weight, "sites": "all", "load_scale": 1}
    return next(case for case in REFERENCE["best_known"] if wanted.items() <= case.items())


def prepared(feeder, **request):
    task = job(feeder, **request)
    return replace(task, request=jobs.prepare(task))


def outputs_of(task, order=list, watcher=lambda steps, done: False):
    indices = range(jobs.count_tasks(task.request))
    outputs = {index: json.dumps(jobs.run_task(task, index, watcher), allow_nan=False) for index in order(indices)}
    return [json.loads(outputs[index]) for index in indices]


def untimed(value):
    if isinstance(value, dict):
        return {name: untimed(each) for name, each in value.items() if not name.endswith("_s")}
    return list(map(untimed, value)) if isinstance(value, list) else value


def compare(feeder="ieee33", **request):
    return jobs.run(job(feeder, kind="compare", seed=1, **request))


@pytest.fixture(scope="module")
def comparison():
    task, steps = prepared("ieee69", kind="compare", runs=30, seed=3), []
    outputs = outputs_of(task, watcher=lambda new, done: bool(steps.extend(new)))
    return task, outputs, steps, jobs.assemble(task, outputs)


def test_the_order_of_the_tasks_changes_nothing(comparison):
    task, outputs, _, result = comparison
    assert len(outputs) > 5
    assert untimed(jobs.assemble(task, outputs_of(task, reversed)).model_dump()) == untimed(result.model_dump())


def test_the_statistics_are_those_of_the_runs(comparison):
    result, optimum = comparison[-1], best_known("ieee69")["objective"]
    assert result.optimum.outcome == "optimal"
    assert [each.name for each in result.algorithms] == ["malo", "alo", "bat", "abc"]
    for each in result.algorithms:
        assert each.objectives == [run.objective for run in each.runs]
        assert each.feasible_runs == len({run.seed for run in each.runs}) == 30
        for spread, term in ((each, "objective"), (each.loss_ratio, "loss_ratio"), (each.deviation_pu, "deviation_pu")):
            values = np.array([getattr(run, term) for run in each.runs])
            expected = values.min(), values.mean(), values.std(ddof=1), np.median(values), values.max()
            assert (spread.best, spread.mean, spread.std, spread.median, spread.worst) == pytest.approx(expected)
        assert (each.gap, each.mean_gap) == pytest.approx((each.best / optimum - 1, each.mean / optimum - 1), abs=2e-4)
        assert each.best_plan.objective == pytest.approx(each.best)
        assert 0 < each.time_to_converge_s <= each.solve_s
        assert each.voltage_test.statement.startswith("The plan raises")


def test_each_run_s_convergence_reaches_the_watcher_and_the_result(comparison):
    *_, steps, result = comparison
    assert {step.algorithm for step in steps if step.run == 0} == {"exact"}
    for each in result.algorithms:
        for run in each.runs:
            own = [step for step in steps if step.run == run.run]
            assert {step.algorithm for step in own} == {each.name}
            assert [step.objective if step.feasible else None for step in own] == run.convergence
            close = [step.iteration for step in own if step.objective <= 1.001 * own[-1].objective]
            assert run.iterations_to_converge == close[0]
        assert each.curves.iterations == list(range(1, 101))
        ends = each.curves.best[-1], each.curves.median[-1], each.curves.mean[-1], each.curves.evaluations[-1]
        assert ends == pytest.approx((each.best, each.median, each.mean, each.evaluations))


def test_a_run_can_be_repeated_as_an_optimize_job(comparison):
    run = comparison[-1].algorithms[2].runs[27]
    assert jobs.run(job("ieee69", algorithm={"name": "bat", "seed": run.seed})).objective == run.objective


def test_algorithms_are_tested_in_pairs(comparison):
    result = comparison[-1]
    objectives = {each.label: np.array(each.objectives) for each in result.algorithms}
    assert len(result.tests) == 6
    for test in result.tests:
        expected = stats.wilcoxon((objectives[test.first] - objectives[test.second]).round(7))
        assert test.p_value == pytest.approx(expected.pvalue, rel=0.1)
        assert test.p_value <= test.holm_p_value <= 6 * test.p_value


def test_a_cancelled_comparison_covers_what_ran(comparison):
    task, outputs, *_ = comparison
    assert jobs.assemble(task, [None] * len(outputs)) is None
    cut_short = jobs.run_task(task, 2, lambda steps, done: True)
    result = jobs.assemble(task, [None, outputs[1], cut_short, *[None] * (len(outputs) - 3)])
    malo, alo, bat, _ = result.algorithms
    assert (len(malo.runs), malo.gap, result.optimum, result.tests) == (25, None, None, [])
    assert (alo.runs, alo.best, len(alo.best_plan.generators), bat.best_plan) == ([], None, 3, None)
    assert result.stop_reason == "cancelled"


def test_equal_evaluations():
    algorithms = ["malo", {"name": "alo", "population": 7, "iterations": 900}, {"name": "abc", "limit": 2}]
    result = compare(algorithms=algorithms, runs=2, equal_evaluations=True)
    assert {run.evaluations for each in result.algorithms for run in each.runs} == {3030}
    assert [each.iterations for each in result.request.algorithms] == [100, 432, 50]
    assert len(result.algorithms[1].curves.iterations) == 200


def test_identical_samples_get_a_plain_statement():
    result = compare(algorithms=["alo", "alo", {"name": "alo", "seed": 2, "iterations": 1}], runs=1)
    same, other, _ = result.tests
    assert (same.p_value, same.statement) == (None, "ALO 1 and ALO 2 tie in every run, so there is nothing to test.")
    assert (other.pairs, other.p_value, other.better, result.algorithms[0].std) == (1, 1, None, 0)


def test_limits_that_no_run_meets():
    result = compare(algorithms=["bat", "abc"], runs=2, problem={"limits": {"max_total_kw": 0}})
    bat = result.algorithms[0]
    assert (bat.feasible_runs, bat.objectives, bat.mean, bat.gap, set(bat.curves.best)) == (0, [], None, None, {None})
    assert [check.limit for check in bat.best_plan.violations] == ["min_voltage_pu"]
    assert bat.voltage_test.statement == "The plan changes no voltage, so there is nothing to test."
    assert any("BAT found no plan within the limits in 2 of 2 runs" in note for note in result.notes)


def test_holm_s_correction_by_hand():
    assert holm([0.04, 0.01, 0.03, 0.005, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.025, 0.6])
    assert holm([0.7, 0.9]) == [1, 1]


def test_rank_tests_name_the_direction():
    """Eight differences of one sign: 2 of the 256 equally likely cases are as extreme."""
    low, high = [1.0] * 8, [1 + k / 100 for k in range(1, 9)]
    assert voltage_test(high, low).statement == "The plan lowers the bus voltages (p = 0.0078)."
    for scores in ({"A": low, "B": high}, {"B": high, "A": low}):
        (test,) = pair_tests({label: dict(enumerate(values)) for label, values in scores.items()})
        assert (test.better, test.holm_p_value) == ("A", pytest.approx(2 / 256))


def test_the_trade_off_between_loss_deviation_and_units():
    task, steps = prepared("ieee33", kind="tradeoff", weights=[0.1, 0.6, 1]), []
    outputs = outputs_of(task, watcher=lambda new, done: bool(steps.extend(new)))
    result = jobs.assemble(task, outputs)
    assert {step.run for step in steps} == set(range(7))
    assert {point.outcome for point in [*result.by_weight, *result.by_units]} == {"optimal"}
    flat, middle, lean = result.by_weight
    for point in (middle, lean):
        assert point.objective == pytest.approx(best_known("ieee33", point.loss_weight)["objective"], rel=2e-4)
    assert flat.loss_kw > middle.loss_kw > lean.loss_kw
    assert flat.deviation_pu < middle.deviation_pu < lean.deviation_pu
    assert all(point.on_front for point in result.by_weight)
    assert [(point.units, len(point.generators)) for point in result.by_units] == [(n, n) for n in (1, 2, 3, 4)]
    saved_kw = sum(point.saved_kw for point in result.by_units[:3])
    assert saved_kw == pytest.approx(202.6771 - best_known("ieee33")["loss_kw"], abs=0.1)

    outputs[0]["plan"] |= {"deviation_pu": 0.04}
    partial = jobs.assemble(task, [*outputs[:3], None, outputs[4], None, None])
    assert [point.on_front for point in partial.by_weight] == [False, True, True]
    assert [(point.units, point.saved_kw) for point in partial.by_units] == [(2, None)]
    assert partial.messages[-1].code == "cancelled"


def test_too_few_units_break_a_limit_and_save_nothing():
    problem = {"limits": {"max_kw": 800}, "periods": [{"hours": 10}]}
    result = jobs.run(job("ieee33", kind="tradeoff", weights=[], algorithm={"name": "abc", "seed": 1}, problem=problem))
    one, two, three, _ = result.by_units
    assert (one.outcome, one.saved_kw, two.saved_kw) == ("no_feasible_plan_found", None, None)
    assert three.saved_kwh == pytest.approx(10 * (two.loss_kw - three.loss_kw))


def test_max_units_cannot_pass_the_sites():
    problem = {"units": 2, "sites": ["14", "30"]}
    assert prepared("ieee33", kind="tradeoff", problem=problem).request.max_units == 2
    assert prepared("ieee33", kind="tradeoff", problem={"sites": "apls_top"}).request.max_units == 4
    (fault,) = faults_of(prepared, "ieee33", kind="tradeoff", problem=problem, max_units=3)
    assert fault.place == ("max_units",)
