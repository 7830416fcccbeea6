"""A mix is never worse than its best group alone."""

from itertools import pairwise

import numpy as np
import pytest

from feederplan.solver import jobs
from tests.random_feeders import small_feeder
from tests.solver.dense_flow import DenseFlow
from tests.solver.support import ALGORITHMS, feeder_of, job, line, load, on_the_nodal_engine, plan

pytestmark = pytest.mark.slow


def random_group(rng, technology):
    cost = {"per_site": float(rng.choice([0, 20_000])), "life_years": 20}
    group = {"technology": technology, "units": int(rng.integers(1, 3))}
    if technology == "capacitor":
        return group | {"step_kvar": 150, "cost": cost | {"per_kvar": rng.uniform(5, 30)}}
    if technology == "battery":
        return group | {"units": 1, "hours": 4, "round_trip": 0.9, "cost": cost | {"per_kwh": rng.uniform(50, 400)}}
    least = float(rng.choice([0, 200, 500]))
    return group | {"min_kw": least, "max_kw": 4000, "cost": cost | {"per_kw": rng.uniform(800, 3000)}}


def random_problem(seed):
    """With a battery, the mix has no proof though its other group has. With a negative price, neither has."""
    rng, feeder = np.random.default_rng(seed), small_feeder(seed)
    technologies = rng.choice(["pv", "wind"]), ("battery", "pv", "capacitor")[seed % 3]
    problem = {
        "objective": str(rng.choice(["cost", "cost", "loss_and_voltage", "capacity"])),
        "mix": [random_group(rng, str(each)) for each in technologies],
        "periods": [
            {
                "hours": 8,
                "load_scale": scale,
                "pv_output_pu": sun,
                "wind_output_pu": rng.random(),
                "import_price": price,
            }
            for scale, sun, price in ((1, 0.3, 0.3), (0.3, 0.9, 0.1), (0.6, 0, 0.15))
        ],
        "economics": {"export_price": float(rng.choice([-0.02, 0.03])), "discount_rate": 0.05},
        "limits": {
            "existing_violations": "no_worse",
            "max_penetration": 10,
            "max_voltage_pu": float(rng.choice([1.02, 1.05])),
            "max_reverse_kw": 200,
        },
    }
    return on_the_nodal_engine(feeder) if seed % 2 else feeder, problem


def best_alone(feeder, problem, algorithm="exact"):
    counts = [each for each in problem["mix"] if problem["objective"] != "capacity" or "max_kw" in each]
    return min(plan(feeder, algorithm, **problem | {"mix": [group]}).objective for group in counts)


@pytest.mark.parametrize("seed", [*range(4), 41, 83, 89, 108, 184])
def test_a_mix_is_never_worse_than_its_best_group(seed):
    feeder, problem = random_problem(seed)
    result, alone = plan(feeder, **problem), best_alone(feeder, problem)
    assert not result.violations
    assert result.objective <= alone + abs(alone) * (1e-4 if result.outcome == "optimal" else 2e-6)


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
def test_nor_is_it_by_a_metaheuristic_with_the_same_seed(algorithm):
    for seed in (8, 28):
        feeder, problem = random_problem(seed)
        alone = best_alone(feeder, problem, algorithm)
        assert plan(feeder, algorithm, **problem).objective <= alone + 2e-6 * abs(alone)


def test_a_metaheuristic_keeps_its_iterations_and_its_most_evaluations():
    (feeder, problem), steps = two_laterals(), []
    settings = {"name": "alo", "seed": 1, "iterations": 20}
    prepared = job(feeder, problem=problem, algorithm=settings)
    result = jobs.assemble(prepared, [jobs.run_task(prepared, 0, lambda new, done: bool(steps.extend(new)))])
    assert [step.iteration for step in steps] == list(range(1, 21))
    assert (steps[-1].objective, steps[-1].evaluations) == (pytest.approx(result.objective), result.evaluations)
    assert jobs.run(job(feeder, problem=problem, algorithm=settings | {"max_evaluations": 90})).evaluations == 90


def test_a_group_alone_must_keep_the_limits_of_the_whole_mix():
    feeder, problem = two_laterals()
    dear, cheap = problem["mix"][0], {"technology": "capacitor", "cost": {"per_kvar": 1, "life_years": 25}}
    dear = dear | {"cost": {"per_kw": 90_000, "life_years": 25}}
    result = plan(feeder, **problem | {"mix": [dear, cheap], "limits": problem["limits"] | {"min_total_kw": 600}})
    assert not result.violations
    assert [unit.p_kw for unit in result.generators] == [pytest.approx(600, abs=0.1)]


def two_laterals():
    """A capacitor holds the long lateral above its limit, so only the short one can take a unit."""
    buses = [1, *(f"b{k}" for k in range(1, 9))]
    feeder = feeder_of(
        line(1, "a", 0.5, 0.5),
        *(line(one, other, 0.5, 0.5) for one, other in pairwise(buses)),
        base_kv=11,
        sources=[{"bus": 1, "voltage_pu": 1.04}],
        loads=[load("a", 100, 30), *(load(bus, 200, 50) for bus in buses[1:])],
        capacitors=[{"bus": "b8", "q_kvar": 900}],
    )
    return feeder, {
        "objective": "cost",
        "periods": [{"load_scale": 1, "pv_output_pu": 0.5}, {"load_scale": 0.3, "pv_output_pu": 0.9}],
        "mix": [
            {"technology": "pv", "min_kw": 500, "max_kw": 7500, "cost": {"per_kw": 2500, "life_years": 25}},
            {"technology": "pv", "min_kw": 200, "max_kw": 4500, "cost": {"per_kw": 1300, "life_years": 25}},
        ],
        "economics": {"import_price": 0.2, "export_price": -0.02, "discount_rate": 0.05},
        "limits": {"max_penetration": 100, "existing_violations": "no_worse", "max_reverse_kw": 200},
    }


def test_the_one_unit_that_pays_is_built_and_ends_the_convergence():
    feeder, problem = two_laterals()
    prepared, steps = job(feeder, problem=problem), []
    result = jobs.assemble(prepared, [jobs.run_task(prepared, 0, lambda new, done: bool(steps.extend(new)))])
    assert [(unit.bus, unit.group) for unit in result.generators] == [("a", 1)]
    # By the separate flow, the unit is as large as the limit on reverse power lets it be.
    light = DenseFlow(feeder).solve({"a": 0.9 * result.generators[0].p_kw}, 0.3)
    assert light.reverse_kw["1"] == pytest.approx(200, abs=0.05)
    assert [step.iteration for step in steps] == list(range(1, len(steps) + 1))
    assert [step.objective for step in steps] == sorted((step.objective for step in steps), reverse=True)
    assert (steps[-1].objective, steps[-1].evaluations) == (pytest.approx(result.objective), result.evaluations)
