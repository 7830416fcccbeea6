"""The exact search against enumeration of all site sets, on random small problems whose limits bind."""

import math
import os
import random

import pytest

from feederplan.solver import jobs
from feederplan.solver.optimize.exact import portfolio
from feederplan.solver.optimize.exact.branching.branch_and_bound import BranchAndBound
from tests.solver.optimize.exact.enumeration import Judge, already_broken_case, random_case, tolerated_case
from tests.solver.support import job

pytestmark = pytest.mark.slow

SEEDS = int(os.environ.get("FEEDERPLAN_TEST_SEEDS", 24))


def check(feeder, problem, mix=None):
    """As a planner gets it, and then by the tree DP alone, which problems this small would never reach.

    With a `mix`, the problem's units are stated as those groups, and so any of them may be left out.
    """
    judge = Judge(feeder, problem, 0 if mix else None)
    best, fields = judge.best(), problem.model_dump()
    if mix:
        fields = problem.model_dump(exclude={"units", "technology"}) | {"mix": mix}
    task = job(feeder, problem=fields, algorithm={"name": "exact", "time_limit_s": 20})
    check_result(jobs.run(task), judge, best)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(portfolio, "HEAD_START", 0)
        patch.setattr(BranchAndBound, "open_roots", lambda search, bound: search._state.status["closed_bound"].fill(0))
        check_result(jobs.run(task), judge, best)


def check_result(result, judge, best):
    problem = judge.problem
    if result.outcome == "infeasible":
        assert best == math.inf
        assert result.violations
        return
    assert result.lower_bound <= best
    sizes = {unit.bus: unit.p_kw for unit in result.generators}
    tolerance = 1e-8 if problem.limits.existing_violations == "mend" else 3e-7
    assert judge.objective(sizes, tolerance) == pytest.approx(result.objective, abs=1e-7)
    assert len(sizes) == len(result.generators) in judge.counts
    assert all(problem.limits.min_kw - 1e-9 <= kw <= judge.largest_kw(bus) + 1e-9 for bus, kw in sizes.items())
    assert result.outcome == "optimal"


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_enumerated_plan_lies_below_the_bound(seed):
    check(*random_case(seed))


@pytest.mark.parametrize("seed", range(SEEDS // 24))
def test_nor_when_the_search_merges_periods(seed):
    feeder, problem = random_case(5 * seed, periods=45)
    check(feeder, problem.model_copy(update={"units": 1}))


@pytest.mark.parametrize("seed", range(SEEDS * 2 // 3))
def test_nor_when_existing_violations_may_stay(seed):
    check(*already_broken_case(seed))


@pytest.mark.parametrize("seed", range(max(1, SEEDS // 48)))
def test_nor_when_they_may_stay_and_periods_are_merged(seed):
    feeder, problem = already_broken_case(7 * seed + 1, periods=45)
    check(feeder, problem.model_copy(update={"units": 1}))


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_nor_with_a_tolerance_and_waivers(seed):
    check(*tolerated_case(seed))


@pytest.mark.parametrize("seed", range(max(1, SEEDS // 48)))
def test_nor_with_those_when_periods_are_merged(seed):
    feeder, problem = tolerated_case(7 * seed + 2, periods=45)
    check(feeder, problem.model_copy(update={"units": 1}))


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_nor_when_units_with_a_least_size_may_be_left_out(seed):
    feeder, problem = random_case(seed)
    rng, judge = random.Random(seed), Judge(feeder, problem)
    min_kw = rng.choice((0.1, 0.4, 0.6, 0.95)) * max(map(judge.largest_kw, judge.sites))
    min_kw -= min_kw % (problem.limits.step_kw or 1)
    problem = problem.model_copy(update={"limits": problem.limits.model_copy(update={"min_kw": min_kw})})
    check(feeder, problem, [{"technology": "pv", "units": problem.units}])


@pytest.mark.parametrize("seed", [68, 73])
def test_a_limit_that_units_hardly_move_does_not_stall_the_proof(seed):
    check(*already_broken_case(seed))
