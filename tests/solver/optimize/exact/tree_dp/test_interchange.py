"""The interchange heuristic, against trying every single move."""

import numpy as np
import pytest

from benchmarks.feeders import synthetic_feeder
from feederplan.solver.optimize.exact.bound.aggregation import new_aggregated
from feederplan.solver.optimize.exact.bound.model import aggregation_levels, compile_model
from feederplan.solver.optimize.exact.branching.branch_and_bound import BranchAndBound
from feederplan.solver.optimize.exact.tree_dp.interchange import Interchange
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.planning.mix import compile_mix
from tests.solver.support import job

LIMITS = {"min_voltage_pu": 0.97, "max_penetration": 1.5}


def new_search(feeder, **problem):
    study = job(feeder, problem=problem).study()
    chosen = first_representatives(study, compile_mix(study)[0])
    model = compile_model(levels := aggregation_levels(chosen))
    return BranchAndBound(model, new_aggregated(model, levels), chosen.loss_shares, 1e-4), chosen.loss_shares


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "problem",
    [{"loss_weight": 1, "limits": LIMITS}, {"limits": {"max_penetration": 0.5, "min_voltage_pu": 0.9}}],
    ids=["voltage", "total"],
)
def test_no_single_move_betters_the_end_of_a_descent(problem, seed):
    search, shares = new_search(synthetic_feeder(60, seed), units=5, **problem)
    start, candidates = np.array([8, 16, 30, 44, 58]), np.arange(len(search.model.sizing.sites))
    search.try_sites(start)
    first, interchange = search.objective, Interchange(search, shares)
    interchange.start = start
    while interchange.is_due(np.inf):
        interchange.advance()
    reached, sites = search.objective, search.sites
    assert reached < first < np.inf
    for unit in range(len(sites)):
        for site in np.setdiff1d(candidates, sites):
            search.try_sites(np.sort(np.append(np.delete(sites, unit), site)))
    assert search.objective >= reached * (1 - 1e-3)
