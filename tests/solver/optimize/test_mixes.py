"""Plans for mixes and the objectives beside the loss, against known plans and a separate calculation."""

import math

import numpy as np
import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.optimize.scoring import new_scorer, score
from feederplan.solver.planning.mix import compile_mix
from tests.random_feeders import random_feeder
from tests.solver.accounts import DAY, GROUPS, WORTH, accounts, problem_of
from tests.solver.support import ALGORITHMS, job, plan

pytestmark = pytest.mark.slow

IEEE33 = builtin_feeder("ieee33")


@pytest.mark.parametrize("name", ["pv", "mix"])
def test_the_best_known_cost_is_reached(name):
    result = plan(IEEE33, **WORTH[name]["request"]["problem"])
    assert result.objective <= WORTH[name]["best_known_yearly_cost"] * 1.0002
    cost, _, _, excess = accounts(IEEE33, result)
    assert result.economics.yearly_cost == pytest.approx(cost, rel=1e-6)
    assert excess < 1e-7


@pytest.mark.parametrize("case", WORTH["least loss"]["cases"])
def test_the_least_known_loss_is_reached(case):
    result = plan(IEEE33, mix=case["mix"], loss_weight=1, limits={"max_penetration": 3, "min_voltage_pu": 0.9})
    assert result.after.loss_kw == pytest.approx(case["loss_kw"], rel=2e-4)


def test_a_mix_of_one_group_is_one_technology():
    mixed, plain = (
        plan(IEEE33, "malo", mix=[{"technology": "wind", "units": 3}]),
        plan(IEEE33, "malo", technology="wind"),
    )
    assert [(unit.bus, unit.p_kw) for unit in mixed.generators] == [(unit.bus, unit.p_kw) for unit in plain.generators]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("objective", ["cost", "emissions", "stability", "capacity"])
def test_every_algorithm_takes_every_objective_within_every_bound(algorithm, objective):
    seed = 4 * ALGORITHMS.index(algorithm) + len(objective)
    feeder, free = random_feeder(seed, buses=10), {"power_factor": None, "min_power_factor": 0.9}
    groups = GROUPS["pv"] | {"units": 2, "min_kw": 150, "step_kw": 50}, GROUPS["wind"] | free, "capacitor"
    problem = problem_of(*groups, objective=objective, economics=DAY["economics"] | {"budget": 900_000})
    settings, steps = {"name": algorithm} | ({} if algorithm == "exact" else {"seed": seed}), []
    prepared = job(feeder, problem=problem, algorithm=settings)
    prepared = jobs.Job(feeder, jobs.prepare(prepared))
    result = jobs.assemble(prepared, [jobs.run_task(prepared, 0, lambda new, done: bool(steps.extend(new)))])

    cost, capital, tonnes, excess = accounts(feeder, result)
    kw = sum(unit.p_kw for unit in result.generators)
    expected = {"cost": cost, "emissions": tonnes, "stability": -result.stability_index, "capacity": -kw}
    assert not result.violations
    assert result.objective == pytest.approx(expected[objective], rel=1e-6)
    assert capital <= 900_000 + 1e-3
    assert excess < 1e-4
    for unit in result.generators:
        assert unit.p_kw / unit.s_kva >= 0.9 - 1e-9
        assert unit.technology == "wind" or (unit.p_kw >= 150 and math.isclose(unit.p_kw / 50, round(unit.p_kw / 50)))
    values = [step.objective for step in steps]
    assert values == sorted(values, reverse=True)
    assert steps[-1].feasible
    assert values[-1] == pytest.approx(result.objective, rel=2e-5)


def capacitors_at(per_site):
    cost = {"per_kvar": 15, "per_site": per_site, "life_years": 20}
    return problem_of(GROUPS["capacitor"] | {"units": 4, "cost": cost})


@pytest.mark.parametrize("algorithm", ["exact", "abc"])
def test_the_cost_of_a_site_decides_how_many_units_pay(algorithm):
    plans = (plan(IEEE33, algorithm, **capacitors_at(per_site)) for per_site in (0, 100_000, 1_000_000))
    assert [len(each.capacitors) for each in plans] == [4, 1, 0]


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
@pytest.mark.parametrize("seed", range(5))
def test_no_seed_builds_at_a_site_that_cannot_pay(algorithm, seed):
    prepared, steps = job(IEEE33, problem=capacitors_at(1_000_000), algorithm={"name": algorithm, "seed": seed}), []
    result = jobs.assemble(prepared, [jobs.run_task(prepared, 0, lambda new, done: bool(steps.extend(new)))])
    assert (result.built, result.economics.npv) == ([], 0)
    assert steps[-1].objective == pytest.approx(result.objective, rel=2e-5)


@pytest.mark.parametrize("algorithm", ["exact", "alo"])
def test_a_budget_too_small_for_anything(algorithm):
    result = plan(IEEE33, algorithm, **DAY | {"economics": DAY["economics"] | {"budget": 3000}})
    assert (result.built, result.violations, result.economics.npv) == ([], [], 0)
    assert result.objective == pytest.approx(WORTH["mix"]["yearly_cost_before"])
    assert "The budget of 3,000 buys no unit: the cheapest takes 4,000." in result.caveats


def test_the_capacity_of_one_unit_is_the_best_hosting_capacity():
    problem = {"sites": ["12", "18", "33"], "limits": {"existing_violations": "no_worse", "max_penetration": 9}}
    hosting = jobs.run(job(IEEE33, kind="hosting_capacity", problem=problem))
    result = plan(IEEE33, mix=[{"technology": "pv"}], objective="capacity", **problem)
    assert -result.objective == pytest.approx(max(row.capacity_kw for row in hosting.buses), rel=1e-4)


def test_merged_periods_tell_import_from_export_and_keep_the_peak():
    year = builtin_profile("typical-year")
    year = year.model_copy(update={"import_price": np.random.default_rng(0).uniform(-0.02, 0.3, 8760).tolist()})
    study = job(
        IEEE33,
        year,
        problem=DAY | {"periods": None, "limits": {"min_voltage_pu": 0.8, "max_voltage_pu": 1.2, "max_penetration": 3}},
    ).study()
    mix, out = compile_mix(study)[0], np.empty(1)
    sites, sizes = np.array([[5, 23, 12, 29]]), np.array([[2400.0, 1500, 300, 700]])
    score(new_scorer(first_representatives(study, mix)), sites, sizes, out)
    after = study.series(mix.plan(sites[0], sizes[0]))
    assert after.supply_kw.min() < -1000
    assert study.objective.shown(out[0]) == pytest.approx(study.terms(after)[0], rel=1e-3)


@pytest.mark.parametrize("algorithm", ["exact", "abc"])
def test_a_mix_on_a_feeder_with_phases(algorithm):
    result = plan("ieee13", algorithm, **problem_of("pv", "capacitor"))
    assert result.outcome == "feasible"
    assert result.economics.npv > 0
    assert algorithm != "exact" or any("not proven" in note for note in result.notes)


def test_a_comparison_by_a_negative_objective():
    problem = problem_of("pv", "capacitor", objective="stability")
    result = jobs.run(job(IEEE33, kind="compare", problem=problem, runs=2, seed=1, algorithms=["alo", "abc"]))
    for each in result.algorithms:
        assert each.best == pytest.approx(result.optimum.objective, rel=0.01)
        assert each.curves.best[-1] == pytest.approx(each.best)
        assert 1 <= each.iterations_to_converge <= 100


def test_the_front_between_cost_and_emissions():
    problem = problem_of(
        GROUPS["pv"] | {"max_kw": 9000, "sites": ["3", "6"], "cost": {"per_kw": 2500, "life_years": 25}}
    )
    request = {"objectives": ["cost", "emissions"], "weights": [0, 0.5, 1], "max_units": 1}
    result = jobs.run(job(IEEE33, kind="tradeoff", problem=problem, **request))
    costs, tonnes = zip(*(point.values for point in result.front), strict=True)
    assert costs[0] > costs[1] > costs[2] == pytest.approx(result.by_units[0].objective, rel=2e-4)
    assert tonnes[0] < tonnes[1] < tonnes[2]
    assert costs == pytest.approx([point.economics.yearly_cost for point in result.front])
    assert all(point.on_front for point in result.front)
    assert not result.by_weight


def test_no_point_of_a_front_is_beaten_by_another():
    algorithm = {"name": "bat", "seed": 1, "iterations": 3}
    request = {"problem": DAY, "objectives": ["cost", "stability"], "algorithm": algorithm}
    assert all(point.on_front for point in jobs.run(job("ieee33", kind="tradeoff", **request)).front)
