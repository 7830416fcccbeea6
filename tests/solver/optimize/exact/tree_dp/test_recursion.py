"""The tree DP on random trees and terms, against every plan in whole kW."""

import itertools
import random

import numpy as np
import pytest

from feederplan.solver.optimize.exact.bound.quadratic import QuadraticBound
from feederplan.solver.optimize.exact.tree_dp.domains import decompose, every_plan, units_in
from feederplan.solver.optimize.exact.tree_dp.recursion import solve_dp
from feederplan.solver.planning.candidates import Sizing
from tests.solver.optimize.exact.bound.test_quadratic import beyond, cost_of
from tests.solver.optimize.exact.test_enumeration import SEEDS


def random_dp(seed):
    """A tree with random terms, and every plan whose sizes are whole kW, with its cost."""
    rng, size = np.random.default_rng(seed), 7
    parents, path = [size], [0]
    for k in range(1, size):
        path = path[: rng.integers(seed % 5 > 0, len(path) + 1)]
        parents.append(path[-1] if path else size)
        path.append(k)
    sites, units, min_kw = np.sort(rng.choice(size, rng.integers(3, 6), False)), rng.integers(1, 4), rng.choice((0, 2))
    totals = float(rng.choice((0, 3 * units))), float(rng.integers(3 * units, 10 * units))
    sizing = Sizing(units, sites, rng.integers(4, 10, len(sites)) * 1.0, float(min_kw), 0.0, *totals, 0.0)
    low = rng.uniform(-2, 9, size)
    curvature = rng.exponential(1, size) * (beyond(parents, np.bincount(sites, minlength=size)) > 0)
    high = low + rng.choice((0, 0, 2), size)
    terms = QuadraticBound(rng.normal(0, 4, size), curvature, low, high, *np.zeros((2, size)))
    sizing = sizing._replace(least_units=rng.choice((0, units)))
    plans = [
        (np.array(built, int), np.array(kw), cost_of(terms, parents, np.bincount(sites[list(built)], kw, size)))
        for count in range(sizing.least_units, units + 1)
        for built in itertools.combinations(range(len(sites)), count)
        for kw in itertools.product(*(np.arange(min_kw, sizing.max_kw[site] + 1) for site in built))
        if totals[0] <= sum(kw) <= totals[1]
    ]
    return decompose(np.array(parents), sites), sizing, terms, plans


def holds(parts, domains, sites, kw):
    sums = np.r_[0, np.cumsum(kw)]
    totals = (sums[sites.searchsorted(parts["stop"])] - sums[sites.searchsorted(parts["first"])])[domains["part"]]
    fits = (units_in(parts, sites)[domains["part"]] == domains["units"]) & (domains["low"] <= totals + 1e-9)
    return np.count_nonzero(fits & (totals <= domains["high"] + 1e-9)) == len(parts)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_grid_lifts_the_least_cost_or_loses_a_plan_below_the_cutoff(seed):
    feeder, sizing, terms, plans = random_dp(seed)
    plans = sorted(plans, key=lambda plan: plan[2])[: random.Random(seed).choice((1, 3, 20))]
    domains, cutoff = every_plan(feeder.parts, sizing), plans[-1][2] + 1e-9
    for grid_kw in 6.1, 3.7, 2.0, 1.3, 0.37:
        least = solve_dp(feeder, sizing.sites, domains, terms, grid_kw, False, cutoff)
        domains = least.domains
        assert least.cost <= plans[0][2] + 1e-9
        assert all(holds(feeder.parts, domains, sites, kw) for sites, kw, _ in plans)
    exact = solve_dp(feeder, sizing.sites, domains, terms, 1.0, True, cutoff)
    assert exact.cost == pytest.approx(plans[0][2])
    assert all(holds(feeder.parts, exact.domains, sites, kw) for sites, kw, _ in plans)
    left = exact.domains["units"][exact.domains["part"] < len(sizing.sites)].sum()
    assert left == len(plans[0][0]) or len(plans) > 1 or not plans[0][1].all()
