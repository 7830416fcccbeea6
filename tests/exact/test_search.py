"""The exact search as a planner meets it: proofs on known and large feeders, and its anytime behaviour."""

import itertools
import tracemalloc

import pytest

from benchmarks.feeders import synthetic_feeder, synthetic_year
from solver import jobs
from solver.algorithms.exact import frontier
from solver.builtin import builtin_feeder
from tests.solver.support import REFERENCE, changed, job, plan

FIELDS = ("technology", "units", "loss_weight", "load_scale", "sites")


def watched(feeder, stop_after=None, **request):
    steps, task = [], job(feeder, **request)

    def watcher(new, done):
        steps.extend(new)
        return stop_after is not None and len(steps) >= stop_after

    return jobs.assemble(task, [jobs.run_task(task, 0, watcher)]), steps


@pytest.mark.parametrize(
    "case", REFERENCE["best_known"], ids=lambda c: "-".join(str(c[f]) for f in ("feeder", *FIELDS))
)
def test_the_best_known_plans_are_reached_and_proven(case):
    result = plan(case["feeder"], **{field: case[field] for field in FIELDS})
    assert result.outcome == "optimal"
    assert result.lower_bound <= result.objective <= case["objective"] + 1e-6
    assert result.gap == pytest.approx(1 - result.lower_bound / result.objective)
    assert result.gap <= 1e-4


def test_exact_is_the_default():
    assert jobs.run(job("ieee33")).outcome == "optimal"


def test_a_much_finer_gap_can_be_proven():
    result = jobs.run(job("ieee69", algorithm={"name": "exact", "gap": 1e-7}))
    assert (result.outcome, result.gap <= 1e-7) == ("optimal", True)


def test_500_buses_are_proven():
    result = jobs.run(job(synthetic_feeder(500)))
    assert result.outcome == "optimal"
    assert result.objective <= plan(synthetic_feeder(500), "abc").objective


def test_5000_buses_get_a_plan_and_a_gap_without_a_dense_matrix():
    feeder = synthetic_feeder(5000)
    jobs.run(job("ieee33"))
    tracemalloc.start()
    result, _ = watched(feeder, stop_after=8)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0 < result.lower_bound <= result.objective
    assert peak_bytes < 5000 * 5000 * 8 / 2


def test_the_bound_rises_and_the_objective_falls_until_they_meet():
    result, steps = watched("ieee118", problem={"units": 5})
    assert len(steps) > 3
    for earlier, later in itertools.pairwise(steps):
        assert earlier.lower_bound <= later.lower_bound <= later.objective <= earlier.objective
    assert (steps[-1].objective, steps[-1].lower_bound) == pytest.approx((result.objective, result.lower_bound))


@pytest.mark.parametrize("how", [{"stop_after": 2}, {"algorithm": {"name": "exact", "time_limit_s": 1e-6}}])
def test_a_search_cut_short_keeps_its_plan_and_tells_its_true_gap(how):
    result, _ = watched("ieee118", problem={"units": 5}, **how)
    assert result.outcome == "feasible"
    assert result.lower_bound < 0.282832 < result.objective + 1e-6
    assert result.gap > 1e-4


def test_a_full_frontier_gives_up_regions_but_not_the_truth(monkeypatch):
    monkeypatch.setattr(frontier, "MOST_BYTES", 0)
    monkeypatch.setattr(frontier, "FIRST_SLOTS", 16)
    result = plan("ieee118", units=5)
    assert result.outcome == "feasible"
    assert result.lower_bound < 0.282832
    assert any("memory" in note for note in result.notes)


@pytest.mark.parametrize("limits", [{"max_kw": 50}, {"min_voltage_pu": 0.999}, {"min_kw": 2000}])
def test_limits_that_cannot_be_met_are_proven_so(limits):
    result = plan("ieee69", limits=limits)
    assert (result.outcome, result.lower_bound, len(result.generators)) == ("infeasible", None, 3)
    assert result.violations


def test_a_year_is_proven_in_full_with_an_upper_voltage_limit_binding():
    feeder, year = changed(builtin_feeder("ieee33"), sources=[{"bus": 1, "voltage_pu": 1.045}]), synthetic_year()
    result = plan(feeder, profile=year, units=2, loss_weight=1, limits={"max_penetration": 2})
    assert result.outcome == "optimal"
    assert "max_voltage_pu" in [check.limit for check in result.binding]
    rival = plan(feeder, "abc", profile=year, units=2, loss_weight=1, limits={"max_penetration": 2})
    assert not rival.violations
    assert result.lower_bound <= rival.objective
