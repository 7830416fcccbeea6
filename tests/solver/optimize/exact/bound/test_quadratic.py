"""The programme's bound away from the search: the enclosure, the curves, and the least of their sum on a grid."""

import itertools
import math
import random

import numpy as np
import pytest

from feederplan.solver.optimize.exact.bound.constraints import ABOVE, BELOW, HIGH, LOADING, LOW, REVERSE
from feederplan.solver.optimize.exact.bound.intervals import Box
from feederplan.solver.optimize.exact.bound.quadratic import Curves, trace
from feederplan.solver.optimize.exact.search import SAFETY
from feederplan.solver.optimize.exact.tree_dp.domains import every_plan, split_feeder, units_in
from feederplan.solver.optimize.exact.tree_dp.recursion import least_cost
from feederplan.solver.optimize.exact.tree_dp.samples import set_point
from feederplan.solver.planning.candidates import Sizing, compile_sizing
from tests.solver.optimize.exact.bound.test_lagrangian import compiled, tight_case
from tests.solver.optimize.exact.enumeration import Judge, random_case
from tests.solver.optimize.exact.test_enumeration import SEEDS


def beyond(parents, by_bus):
    sums = [*by_bus, 0.0]
    for k in reversed(range(len(parents))):
        sums[parents[k]] += sums[k]
    return np.array(sums[:-1])


def cost_of(curves, parents, kw):
    total = beyond(parents, kw)
    return curves.slope @ kw + curves.bend @ (total - np.clip(total, curves.low, curves.high)) ** 2


def traced(seed):
    """A few plans, and tangents at random points and multipliers whose reach only just holds them."""
    rng = random.Random(seed)
    study, _, plans, named = tight_case(rng, *random_case(seed, periods=40 if seed % 8 == 7 else None))
    judge, sizing = Judge(study.network.feeder, study.problem), compile_sizing(study)[0]
    model, bulk, tangent = compiled(study)
    size = len(model.buses)
    known = [
        (np.bincount(list(plan), list(plan.values()), size), objective, judge.flows(sizes)[0])
        for plan, sizes in zip(plans, named, strict=True)
        if (objective := judge.objective(sizes)) < math.inf
    ]
    kinds = [LOW, HIGH, REVERSE] + [LOADING] * bool(len(model.gauges)) + [BELOW, ABOVE] * bool(model.deviation_weight)
    for _ in range(30 if known else 0):
        held = rng.sample(known, min(len(known), rng.choice((1, 1, 2, 12))))
        totals = np.array([beyond(model.buses["parent"], kw) for kw, _, _ in held])
        tangent.reach.least[:], tangent.reach.most[:] = totals.min(axis=0) * rng.choice((1, 1, 0)), totals.max(axis=0)
        tangent.summary["ceiling"] = rng.choice((math.inf, max(each[1] for each in held) * (1 + 1e-7) + 1e-9))
        prices = {}
        for kind in rng.choices(kinds, k=rng.choice((0, 0, 1, 3))):
            element = rng.choice({LOADING: range(len(model.gauges)), REVERSE: [0]}.get(kind, range(size)))
            prices[kind, rng.randrange(len(tangent.flows)), element] = 10 ** rng.uniform(-2, 2)
        centre = rng.choice(known)[0] * rng.choice((1, 1, 0, 0.5, 1.5))
        set_point(model, tangent, np.arange(len(sizing.sites)), centre[sizing.sites], prices)
        yield study, model, tangent, held, *trace(model, tangent, bulk)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_feasible_plan_within_reach_lies_below_the_curves_or_outside_the_enclosure(seed):
    for study, model, tangent, held, constant, curves in traced(seed):
        for kw, objective, flow in held if constant > -math.inf else ():
            assert (constant + cost_of(curves, model.buses["parent"], kw)) * (1 - SAFETY) <= objective + 1e-9
            assert (beyond(model.buses["parent"], kw) <= curves.largest_kw + 1e-6).all()
            if len(study.periods.hours) == 1:
                box = Box(*tangent.box[:, :-1])
                v = np.array([flow.voltage_pu[bus] for bus in study.network.bus_ids]) ** 2 / model.buses["pu2"]
                assert (box.v_low - 1e-8 <= v).all()
                assert (v <= box.v_high + 1e-8).all()


def test_the_curves_give_back_most_of_what_the_tangent_alone_drops():
    shares = [
        (cost_of(curves, model.buses["parent"], kw) - curves.slope @ kw) / dropped
        for seed in range(12)
        for _, model, tangent, held, constant, curves in traced(seed)
        for kw, objective, _ in held
        if len(held) == 1 and not model.deviation_weight and not tangent.rows["y"].any()
        if 1e-3 < (dropped := objective - constant - curves.slope @ kw) < math.inf
    ]
    assert np.median(shares) > 0.95


def random_programme(seed):
    """A tree with random curves, and every plan whose sizes are whole kW, with its cost."""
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
    bend = rng.exponential(1, size) * (beyond(parents, np.bincount(sites, minlength=size)) > 0)
    high = low + rng.choice((0, 0, 2), size)
    curves = Curves(rng.normal(0, 4, size), bend, low, high, *np.zeros((2, size)))
    least_units = rng.choice((0, units))
    plans = [
        (np.array(built, int), np.array(kw), cost_of(curves, parents, np.bincount(sites[list(built)], kw, size)))
        for count in range(least_units, units + 1)
        for built in itertools.combinations(range(len(sites)), count)
        for kw in itertools.product(*(np.arange(min_kw, sizing.max_kw[site] + 1) for site in built))
        if totals[0] <= sum(kw) <= totals[1]
    ]
    return split_feeder(np.array(parents, [("parent", int)]), sites), sizing, least_units, curves, plans


def holds(parts, cells, sites, kw):
    sums = np.r_[0, np.cumsum(kw)]
    totals = (sums[sites.searchsorted(parts["stop"])] - sums[sites.searchsorted(parts["first"])])[cells["part"]]
    fits = (units_in(parts, sites)[cells["part"]] == cells["units"]) & (cells["low"] <= totals + 1e-9)
    return np.count_nonzero(fits & (totals <= cells["high"] + 1e-9)) == len(parts)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_grid_lifts_the_least_cost_or_loses_a_plan_below_the_cutoff(seed):
    feeder, sizing, least_units, curves, plans = random_programme(seed)
    plans = sorted(plans, key=lambda plan: plan[2])[: random.Random(seed).choice((1, 3, 20))]
    cells, cutoff = every_plan(feeder.parts, sizing, least_units), plans[-1][2] + 1e-9
    for grid_kw in 6.1, 3.7, 2.0, 1.3, 0.37:
        least = least_cost(feeder, sizing.sites, cells, curves, grid_kw, False, cutoff)
        cells = least.cells
        assert least.cost <= plans[0][2] + 1e-9
        assert all(holds(feeder.parts, cells, sites, kw) for sites, kw, _ in plans)
    exact = least_cost(feeder, sizing.sites, cells, curves, 1.0, True, cutoff)
    assert exact.cost == pytest.approx(plans[0][2])
    assert all(holds(feeder.parts, exact.cells, sites, kw) for sites, kw, _ in plans)
    left = exact.cells["units"][exact.cells["part"] < len(sizing.sites)].sum()
    assert left == len(plans[0][0]) or len(plans) > 1 or not plans[0][1].all()
