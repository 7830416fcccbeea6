"""The exact search as a planner meets it: proofs on known and large feeders, and its anytime behaviour."""

import itertools
import math
import tracemalloc

import pytest

from benchmarks.feeders import synthetic_feeder, synthetic_year
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.optimize.exact import portfolio, search
from feederplan.solver.optimize.exact.branching import node_queue
from tests.solver.support import REFERENCE, changed, feeder_of, job, line, load, plan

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


@pytest.mark.parametrize(
    "problem",
    [
        {"units": 20},
        {"units": 10, "technology": "wind", "limits": {"max_kw": 400}},
        {"units": 8, "limits": {"step_kw": 50, "min_kw": 100}},
        {"units": 8, "limits": {"max_penetration": 3, "min_total_kw": 7000, "max_voltage_pu": 1.02}},
    ],
    ids=str,
)
def test_many_units_are_proven(problem):
    feeder = synthetic_feeder(150, seed=1)
    result, other = (plan(feeder, algorithm, **problem) for algorithm in ("exact", "abc"))
    assert result.outcome == "optimal"
    assert result.objective <= other.objective * (1 + 1e-4)


@pytest.mark.parametrize(
    ("counts", "sizes"),
    [([10], {}), ([10], {"min_kw": 100}), ([10], {"min_kw": 200, "step_kw": 100}), ([4, 6], {"min_kw": 300})],
    ids=str,
)
def test_units_stated_as_a_mix_are_proven_in_about_as_many_steps(counts, sizes):
    plain, steps = watched("ieee118", problem={"units": 10, "limits": sizes})
    mix = [{"technology": "pv", "units": count, **sizes} for count in counts]
    mixed, _ = watched("ieee118", stop_after=1.5 * len(steps), problem={"mix": mix})
    assert (plain.outcome, mixed.outcome) == ("optimal", "optimal")
    assert mixed.objective == pytest.approx(plain.objective, rel=1e-4)
    assert [sum(unit.group == group for unit in mixed.generators) for group in range(len(counts))] == counts


def test_a_least_size_that_makes_fewer_units_best_is_proven_in_few_steps():
    mixed, _ = watched("ieee118", stop_after=39, problem={"mix": [{"technology": "pv", "units": 10, "min_kw": 1800}]})
    nine, ten = (plan("ieee118", units=units, limits={"min_kw": 1800}) for units in (9, 10))
    assert (mixed.outcome, len(mixed.generators)) == ("optimal", 9)
    assert mixed.lower_bound <= nine.objective < ten.lower_bound


def test_both_searches_prove_the_same_optimum(monkeypatch):
    monkeypatch.setattr(portfolio, "HEAD_START", math.inf)
    alone = plan("ieee118", units=5)
    monkeypatch.setattr(portfolio, "HEAD_START", 0)
    together = plan("ieee118", units=5)
    assert (alone.outcome, together.outcome) == ("optimal", "optimal")
    assert max(alone.lower_bound, together.lower_bound) <= min(alone.objective, together.objective)
    assert together.evaluations < alone.evaluations / 2


def test_a_slow_proof_takes_a_metaheuristics_plan(monkeypatch):
    monkeypatch.setattr(search, "SLOW_STEPS", 0)
    result, _ = watched("ieee118", stop_after=1, problem={"units": 5})
    other = jobs.run(job("ieee118", problem={"units": 5}, algorithm=search.CLOSEST_PLAN.model_dump()))
    assert result.objective <= other.objective + 1e-9


def test_a_step_past_collapse_does_not_end_the_proof():
    """Behind a transformer with hardly any resistance mu is negative, and most sizes have no flow on the long line."""
    lines = line(1, 2, 0.005, 0.4), line(2, 3, 1.5, 1.1), line(3, 4, 2, 2.8), line(1, 5, 0.005, 0.4)
    feeder = feeder_of(*lines, loads=[load(2, 20000, 4000), load(4, 1500, 500), load(5, 20000, 4000)])
    limits = {"min_voltage_pu": 0.6, "max_voltage_pu": 1.0, "step_kw": 1500, "min_total_kw": 14000}
    assert plan(feeder, units=2, loss_weight=1, limits=limits).outcome == "optimal"


@pytest.mark.slow
def test_5000_buses_get_a_plan_and_a_gap_without_a_dense_matrix():
    feeder = synthetic_feeder(5000)
    job("ieee33")  # Loads the kernels.
    tracemalloc.start()
    result, _ = watched(feeder, stop_after=5)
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


def test_a_full_queue_gives_up_nodes_but_not_the_truth(monkeypatch):
    monkeypatch.setattr(node_queue, "MOST_BYTES", 0)
    monkeypatch.setattr(node_queue, "FIRST_CAPACITY", 16)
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
    other = plan(feeder, "abc", profile=year, units=2, loss_weight=1, limits={"max_penetration": 2})
    assert not other.violations
    assert result.lower_bound <= other.objective


def test_a_point_drawn_back_from_collapse_is_not_taken_for_a_plan():
    """3,500 kW at bus 2 has no flow, and half of it has one but is off the step."""
    lines = line(1, 2, 0.01, 20), line(1, 3, 3, 0.1), line(1, 4, 1, 1), line(4, 5, 0, 1)
    loads, capacitors = [load(2, 100), load(3, 10), load(5, 100)], [{"bus": 4, "q_kvar": 200}]
    result = plan(
        feeder_of(*lines, loads=loads, capacitors=capacitors),
        units=1,
        sites=["2", "3"],
        periods=[{"load_scale": 0.9 + i / 600, "output_pu": 1} for i in range(60)],
        limits={"step_kw": 3500, "min_total_kw": 1, "max_penetration": 100, "max_voltage_pu": 1.3},
    )
    assert (result.outcome, [(unit.bus, unit.p_kw) for unit in result.generators]) == ("optimal", [("3", 3500)])


def test_a_plan_without_any_loss_is_optimal():
    result = plan(feeder_of(line(1, 2), loads=[load(2, 1000)]), units=1, limits={"max_penetration": 2})
    assert (result.outcome, result.gap) == ("optimal", 0)
    assert result.generators[0].p_kw == pytest.approx(1000)


def test_sizes_allowed_far_past_collapse_do_not_hide_the_optimum():
    tight, loose = (plan("ieee33", units=2, loss_weight=0.1, limits={"max_penetration": cap}) for cap in (3, 100))
    assert (tight.outcome, loose.outcome) == ("optimal", "optimal")
    assert loose.objective == pytest.approx(tight.objective, rel=2e-4)


def test_any_gap_accepts_a_proof_that_there_is_no_plan():
    result = jobs.run(job("ieee33", problem={"limits": {"max_total_kw": 10}}, algorithm={"name": "exact", "gap": 1}))
    assert result.outcome == "infeasible"
    assert not any("without a proof" in note for note in result.notes)


def test_a_violation_at_night_is_infeasible_from_the_first_step():
    night = [{"irradiance_w_m2": 0}, {"irradiance_w_m2": 100, "load_scale": 1.2}]
    result, steps = watched("ieee69", problem={"periods": night})
    assert result.outcome == "infeasible"
    assert steps
    assert not any(step.feasible or step.lower_bound for step in steps)
