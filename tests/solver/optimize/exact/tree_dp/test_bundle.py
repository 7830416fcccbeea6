"""The bundle method, where a limit binds at many buses."""

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.feeders import synthetic_feeder
from feederplan.solver.optimize.exact.bound.constraints import BELOW
from feederplan.solver.optimize.exact.tree_dp.bundle import propose
from feederplan.solver.optimize.exact.tree_dp.samples import Sampler
from tests.solver.optimize.exact.test_search import watched
from tests.solver.optimize.exact.tree_dp.test_interchange import LIMITS, new_search


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("loss_weight", [1, 0.5])
def test_the_multipliers_end_at_those_of_a_linear_program(loss_weight, seed):
    search, _ = new_search(synthetic_feeder(60, seed), units=5, loss_weight=loss_weight, limits=LIMITS)
    rng, sampler, multipliers = np.random.default_rng(seed), Sampler(search.model, search.lin, search.aggregated), {}
    samples = [sampler.take(np.sort(rng.choice(59, 5, replace=False)), rng.uniform(200, 1500, 5)) for _ in range(30)]
    curvature = search.lin.path_curvature.copy()
    for _ in range(300):
        multipliers, predicted, combination = propose(sampler, samples, multipliers, curvature)

    keys = sorted({key for sample in samples for key in sample.violated})
    values = np.array([[sample.values[key] for key in keys] for sample in samples], float)
    best = linprog(
        np.r_[-1, np.zeros(len(keys))],
        np.vstack([np.c_[np.ones(len(samples)), -values], [0, *(kind >= BELOW for kind, _, _ in keys)]]),
        [*(sample.loss for sample in samples), 1 - loss_weight],
        bounds=[(None, None)] + [(0, None)] * len(keys),
    )
    assert predicted == pytest.approx(-best.fun, rel=1e-4)
    assert all(
        sum(share * sample.values[key] for share, sample in combination) < 1e-6 for key in keys if key[0] < BELOW
    )


@pytest.mark.slow
def test_a_lowest_voltage_that_binds_on_many_laterals_is_proven_in_few_steps():
    problem = {"units": 10, "loss_weight": 1, "limits": LIMITS | {"min_voltage_pu": 0.975}}
    result, _ = watched(synthetic_feeder(200, seed=6), stop_after=120, problem=problem)
    assert result.outcome == "optimal"
    assert result.after.min_voltage_pu == pytest.approx(0.975, abs=1e-6)
