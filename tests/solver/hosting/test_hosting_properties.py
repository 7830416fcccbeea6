"""What a capacity promises, on seeded feeders where voltage rises with a unit's size and falls back."""

import random

import numpy as np
import pytest

from feederplan.solver import jobs
from tests.solver.hosting.test_hosting import Judge
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import feeder_of, hosting, job, line, load


def humped_case(seed):
    """Absorbing units on reactive lines, a source near the upper limit, and loads that go their own ways."""
    rng = random.Random(seed)
    lines = [
        line(rng.randint(max(bus - 3, 1), bus - 1), bus, r := rng.uniform(0.3, 1.2), r * rng.uniform(1.2, 1.6))
        for bus in range(2, 7)
    ]
    loads = [load(bus, kw := rng.uniform(100, 500), 0.4 * kw, profile=rng.choice("ab")) for bus in range(2, 7)]
    feeder = feeder_of(*lines, loads=loads, sources=[{"bus": 1, "voltage_pu": rng.uniform(1.035, 1.049)}])
    periods = [
        {"load_scale": 1, "output_pu": rng.uniform(0.6, 1), "columns": {name: rng.uniform(0.05, 1) for name in "ab"}}
        for _ in range(rng.choice((3, 12, 40)))
    ]
    return feeder, {"periods": periods, "power_factor": rng.uniform(0.88, 0.93), "absorb_kvar": True}


def capacities(feeder, problem, **changes):
    return np.array([row.capacity_kw for row in hosting(feeder, **problem | changes).buses])


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_a_capacity_is_the_least_over_the_periods_alone_so_more_periods_never_raise_it(seed):
    feeder, problem = humped_case(seed)
    periods = problem["periods"]
    alone = np.array([capacities(feeder, problem, periods=[period]) for period in periods])
    for count in {1, 2, len(periods) // 2, len(periods)}:
        assert capacities(feeder, problem, periods=periods[:count]) == pytest.approx(alone[:count].min(0), abs=0.011)


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_no_smaller_size_breaks_a_limit_and_a_step_only_rounds_down(seed):
    feeder, problem = humped_case(seed)
    result = hosting(feeder, **problem)
    judge = Judge(feeder, result.request.problem, problem["periods"])
    for row in result.buses[-2:]:
        assert not any(judge.harms(row.bus, kw) for kw in np.linspace(0, row.capacity_kw, 12))
        assert judge.harms(row.bus, row.capacity_kw + 0.5)
    stepped = capacities(feeder, problem, limits={"step_kw": 5000})
    assert stepped.tolist() == [row.capacity_kw // 5000 * 5000 for row in result.buses]


def test_the_cases_do_have_voltages_that_pass_the_limit_and_fall_back():
    humps = 0
    for feeder, problem in map(humped_case, range(6)):
        for period in problem["periods"][:3]:
            result = hosting(feeder, **problem | {"periods": [period]})
            judge = Judge(feeder, result.request.problem, [period])
            for row in (row for row in result.buses if row.limit == "max_voltage_pu"):
                humps += any(judge.nodal.solve({row.bus: kw * judge.kva}) and not judge.harms(row.bus, kw)
                             for kw in row.capacity_kw * np.array([1.5, 2, 3, 4]))  # fmt: skip
    assert humps >= 5


@pytest.mark.parametrize("seed", range(SEEDS // 8))
def test_the_largest_size_of_a_given_plan_passes_and_a_little_more_fails(seed):
    feeder, problem = humped_case(seed)

    def evaluate(*kw):
        plan = {"generators": [{"bus": bus, "p_kw": size} for bus, size in zip((6, 3), kw, strict=False)]}
        rule = {"limits": {"existing_violations": "no_worse"}}
        return jobs.run(job(feeder, kind="evaluate", problem=problem | rule, plan=plan))

    assert evaluate(100).largest_passing.total_kw == pytest.approx(capacities(feeder, problem)[-1], abs=0.011)
    most = evaluate(300, 100).largest_passing.total_kw
    outcomes = [evaluate(0.75 * kw, 0.25 * kw).outcome for kw in (most / 2, most, 1.002 * most)]
    assert outcomes == ["feasible", "feasible", "violates_limits"]
