"""The exact search against enumeration of all site sets, on random small problems whose limits bind."""

import math
import os

import pytest

from solver import jobs
from tests.exact.enumeration import Judge, random_case
from tests.solver.support import job

SEEDS = int(os.environ.get("FEEDERPLAN_TEST_SEEDS", 48))


def check(feeder, problem):
    result = jobs.run(job(feeder, problem=problem.model_dump(), algorithm={"name": "exact", "time_limit_s": 20}))
    judge = Judge(feeder, problem)
    best = judge.best()
    if result.outcome == "infeasible":
        assert best == math.inf
        assert result.violations
        return
    assert result.lower_bound <= best
    sizes = {unit.bus: unit.p_kw for unit in result.generators}
    assert judge.objective(sizes, tolerance=1e-8) == pytest.approx(result.objective, abs=1e-7)
    assert len(sizes) == problem.units
    assert all(problem.limits.min_kw - 1e-9 <= kw <= judge.largest_kw(bus) + 1e-9 for bus, kw in sizes.items())
    assert result.outcome == "optimal"


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_enumerated_plan_lies_below_the_bound(seed):
    check(*random_case(seed))


@pytest.mark.parametrize("seed", range(SEEDS // 16))
def test_nor_when_the_search_merges_periods(seed):
    feeder, problem = random_case(5 * seed, periods=45)
    check(feeder, problem.model_copy(update={"units": 1}))
