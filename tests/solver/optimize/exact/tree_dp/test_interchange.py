"""What guides the programme where a limit binds at many buses: the swaps and the multipliers."""

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.feeders import synthetic_feeder
from feederplan.solver.optimize.exact.bound.aggregation import new_bulk
from feederplan.solver.optimize.exact.bound.constraints import BELOW
from feederplan.solver.optimize.exact.bound.model import compile_model, levels_of
from feederplan.solver.optimize.exact.branching.branch_and_bound import Tree
from feederplan.solver.optimize.exact.tree_dp.bundle import propose
from feederplan.solver.optimize.exact.tree_dp.interchange import Swaps
from feederplan.solver.optimize.exact.tree_dp.samples import Sampler
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.planning.mix import compile_mix
from tests.solver.optimize.exact.test_search import watched
from tests.solver.support import job

LIMITS = {"min_voltage_pu": 0.97, "max_penetration": 1.5}


def new_tree(feeder, **problem):
    study = job(feeder, problem=problem).study()
    chosen = first_representatives(study, compile_mix(study)[0])
    model = compile_model(levels := levels_of(chosen))
    return Tree(model, new_bulk(model, levels), chosen.loss_shares, 1e-4), chosen.loss_shares


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "problem",
    [{"loss_weight": 1, "limits": LIMITS}, {"limits": {"max_penetration": 0.5, "min_voltage_pu": 0.9}}],
    ids=["voltage", "total"],
)
def test_no_single_move_betters_the_end_of_a_descent(problem, seed):
    tree, shares = new_tree(synthetic_feeder(60, seed), units=5, **problem)
    start, places = np.array([8, 16, 30, 44, 58]), np.arange(len(tree.model.sizing.sites))
    tree.try_sites(start)
    first, swaps = tree.objective, Swaps(tree, shares)
    swaps.start = start
    while swaps.is_due(np.inf):
        swaps.advance()
    reached, sites = tree.objective, tree.model.sizing.sites.searchsorted(tree.plan.sites)
    assert reached < first < np.inf
    for unit in range(len(sites)):
        for place in np.setdiff1d(places, sites):
            tree.try_sites(np.sort(np.append(np.delete(sites, unit), place)))
    assert tree.objective >= reached * (1 - 1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("loss_weight", [1, 0.5])
def test_the_multipliers_end_at_those_of_a_linear_programme(loss_weight, seed):
    tree, _ = new_tree(synthetic_feeder(60, seed), units=5, loss_weight=loss_weight, limits=LIMITS)
    rng, sampler, prices = np.random.default_rng(seed), Sampler(tree.model, tree.tangent, tree.bulk), {}
    samples = [sampler.take(np.sort(rng.choice(59, 5, replace=False)), rng.uniform(200, 1500, 5)) for _ in range(30)]
    depth = tree.tangent.depth.copy()
    for _ in range(300):
        prices, promised, blend = propose(sampler, samples, prices, depth)

    rows = sorted({row for sample in samples for row in sample.broken})
    values = np.array([[sample.rows[row] for row in rows] for sample in samples], float)
    best = linprog(
        np.r_[-1, np.zeros(len(rows))],
        np.vstack([np.c_[np.ones(len(samples)), -values], [0, *(kind >= BELOW for kind, _, _ in rows)]]),
        [*(sample.loss for sample in samples), 1 - loss_weight],
        bounds=[(None, None)] + [(0, None)] * len(rows),
    )
    assert promised == pytest.approx(-best.fun, rel=1e-4)
    assert all(sum(share * sample.rows[row] for share, sample in blend) < 1e-6 for row in rows if row[0] < BELOW)


def test_a_lowest_voltage_that_binds_on_many_laterals_is_proven_in_few_steps():
    problem = {"units": 10, "loss_weight": 1, "limits": LIMITS | {"min_voltage_pu": 0.975}}
    result, _ = watched(synthetic_feeder(200, seed=6), stop_after=120, problem=problem)
    assert result.outcome == "optimal"
    assert result.after.min_voltage_pu == pytest.approx(0.975, abs=1e-6)
