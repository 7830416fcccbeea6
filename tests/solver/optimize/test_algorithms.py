"""The contract of every search, and the plans that the metaheuristics must reach."""

import itertools
import random

import numpy as np
import pytest

from benchmarks.feeders import synthetic_feeder
from feederplan.solver.documents.progress import PENALTY
from feederplan.solver.jobs.optimize import optimize, search
from feederplan.solver.optimize.metaheuristics import run as metaheuristic
from feederplan.solver.optimize.metaheuristics.run import METHODS
from tests.random_feeders import random_feeder
from tests.solver.support import REFERENCE, job, plan

ALGORITHMS = ["exact", *METHODS]


def settings(name, seed=1, **more):
    return {"name": name, "time_limit_s": 2, "gap": 1e-3} if name == "exact" else {"name": name, "seed": seed, **more}


def watched(feeder, algorithm, stop=lambda steps: False, **problem):
    """The result, its steps, and the shares done."""
    task, steps, shares = job(feeder, algorithm=algorithm, problem=problem), [], []

    def watcher(new, done):
        steps.extend(new)
        shares.append(done)
        return stop(steps)

    return optimize(task.study(), task.request, watcher), steps, shares


def many_periods(count=300):
    rng = random.Random(0)
    return [{"load_scale": rng.uniform(0.2, 0.6), "output_pu": rng.random()} for _ in range(count)]


PROBLEMS = {"snapshot": {}, "periods": {"units": 2, "periods": many_periods(), "limits": {"max_reverse_kw": 0}}}


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_the_objective_never_rises_and_ends_at_the_result(name, problem):
    result, steps, shares = watched("ieee33", settings(name, iterations=30), **problem)
    assert not result.violations
    assert steps[-1].objective == pytest.approx(result.objective, rel=1e-3 if name == "exact" else 1e-6)
    assert all(step.feasible == (step.objective < PENALTY) for step in steps)
    for before, after in itertools.pairwise(steps):
        assert after.iteration > before.iteration
        assert after.objective <= before.objective
        assert after.evaluations >= before.evaluations
    assert all(0 <= share <= 1 for share in shares)


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("seed", range(6))
def test_plans_keep_within_the_sizing(name, seed):
    feeder = random_feeder(seed, buses=15)
    buses = sorted(set(feeder.bus_kv()) & {load.bus for load in feeder.loads} - {each.bus for each in feeder.sources})
    limits = {
        "min_voltage_pu": 0.5,
        "max_voltage_pu": 1.5,
        "max_loading_pct": None,
        "min_kw": 30,
        "max_kw": 260,
        "max_kw_by_bus": {buses[1]: 70},
        "excluded_buses": buses[:1],
        "min_total_kw": 310,
        "max_total_kw": 490,
        "step_kw": [None, 25][seed % 2],
    }
    sites = buses[: 4 + seed // 2]
    result, _, _ = watched(feeder, settings(name, seed, iterations=10), sites=sites, limits=limits)
    kw = {unit.bus: unit.p_kw for unit in result.generators}
    assert len(kw) == 3
    assert set(kw) <= set(sites[1:])
    assert all(30 <= size <= (70 if bus == buses[1] else 260) for bus, size in kw.items())
    assert 310 - 1e-6 <= sum(kw.values()) <= 490 + 1e-6
    assert not limits["step_kw"] or all(size % 25 == 0 for size in kw.values())


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_seed_repeats_its_plan(name):
    first, second = (watched("ieee33", settings(name))[0] for _ in range(2))
    assert first.generators == second.generators


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_cancel_keeps_the_best_plan_so_far(name):
    endless = {"name": name, "gap": 1e-7} if name == "exact" else settings(name, iterations=100_000)
    result, steps, _ = watched(synthetic_feeder(500), endless, lambda steps: len(steps) > 0, units=8)
    assert result.outcome != "optimal"
    assert len(result.generators) == 8
    assert name == "exact" or 0 < len(steps) < 1000
    assert not steps[-1].feasible or result.objective <= steps[-1].objective + 1e-6


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_a_cancel_need_not_wait_for_an_iteration_to_end(name, problem):
    result, steps, _ = watched("ieee33", settings(name, population=10_000), lambda _: True, **problem)
    assert (steps, result.evaluations, len(result.generators)) == ([], 32, problem.get("units", 3))


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("problem", [{}, {"periods": many_periods(3000)}], ids=PROBLEMS)
def test_slicing_changes_nothing_but_the_seed_does(name, problem, monkeypatch):
    def run(seed):
        result, steps, _ = watched("ieee33", settings(name, seed, population=40, iterations=12), **problem)
        return result.generators, steps

    whole = run(1)
    monkeypatch.setattr(metaheuristic, "SLICE_S", 1e-9)
    assert run(1) == whole != run(2)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("population", [2, 33])
def test_each_iteration_is_one_step(name, population):
    result, steps, shares = watched("ieee33", settings(name, population=population, iterations=5))
    each = population * (2 if name == "abc" else 1)
    assert [(step.iteration, step.evaluations) for step in steps] == [(t, population + t * each) for t in range(1, 6)]
    assert (result.evaluations, shares[-1]) == (steps[-1].evaluations, 1)
    assert shares == sorted(shares)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("budget", [1, 30, 100])
def test_max_evaluations_ends_the_search(name, budget):
    result, steps, _ = watched("ieee33", settings(name, max_evaluations=budget))
    assert result.evaluations == steps[-1].evaluations == budget


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    ("limits", "total_kw", "broken"),
    [
        ({"max_kw": 700, "min_total_kw": 2500}, 2100, "min_total_kw"),
        ({"min_kw": 900, "max_total_kw": 2000}, 2700, "max_total_kw"),
        ({"min_total_kw": 2010, "max_total_kw": 2090, "step_kw": 100}, 2000, "min_total_kw"),
        ({"max_penetration": 0, "max_total_kw": 0}, 0, "min_voltage_pu"),
    ],
)
def test_totals_that_cannot_be_met_give_the_closest_plan(name, limits, total_kw, broken):
    result = plan("ieee33", name, limits=limits)
    assert result.outcome == "no_feasible_plan_found"
    assert sum(unit.p_kw for unit in result.generators) == pytest.approx(total_kw)
    assert [check.limit for check in result.violations] == [broken]


def test_periods_that_the_sample_missed_are_searched_again():
    """In period 7 alone the end of the main line draws nothing. The feeder's total does not give that away."""
    periods = [{"load_scale": 0.5, "output_pu": 0.6 + t / 100, "columns": {"end": 4, "side": 0}} for t in range(20)]
    periods[7]["columns"] = {"end": 0, "side": 4 * (60 + 90 + 120) / 420}
    profiles = {"load_profiles": {"17": "end", "18": "end", "14": "end", "25": "side"}}
    problem = {"units": 1, "sites": ["18"], "limits": {"min_voltage_pu": 0.8, "max_voltage_pu": 1.001}, **profiles}
    result, steps, _ = watched("ieee33", settings("malo", iterations=20), periods=periods, **problem)
    assert [step.iteration for step in steps] == list(range(1, 41))
    assert result.outcome == "feasible"
    assert [(check.limit, check.period) for check in result.binding] == [("max_voltage_pu", 7)]


def best_known(sites):
    cases = [case for case in REFERENCE["best_known"] if case["sites"] == sites and case["loss_weight"] == 0.6]
    return [pytest.param(case, id=f"{case['feeder']}-{case['technology']}-{case['load_scale']}") for case in cases]


def objectives(case, name, seeds):
    problem = {field: case[field] for field in ("technology", "units", "sites", "loss_weight", "load_scale")}
    study = job(case["feeder"], problem=problem).study()
    for seed in seeds:
        after = study.series(search(study, job(case["feeder"], algorithm=settings(name, seed)).request.algorithm).plan)
        yield study.terms(after)[0] if after.worst.violation.max() < 1e-8 else np.inf


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("case", best_known("apls_top"))
def test_every_seed_finds_the_best_sizes_for_the_top_sites(name, case):
    assert list(objectives(case, name, range(10))) == pytest.approx([case["objective"]] * 10, rel=1e-3)


@pytest.mark.parametrize("case", best_known("all"))
def test_the_best_of_fifty_malo_runs_is_close_to_the_best_known(case):
    target = case["objective"] * (1.1 if case["feeder"] == "ieee118" else 1.01)
    assert any(objective <= target for objective in objectives(case, "malo", range(50)))
