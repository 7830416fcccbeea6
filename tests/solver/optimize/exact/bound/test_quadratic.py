"""The quadratic bound, the intervals and the caps on ratings, away from the search."""

import math
import random

import numpy as np
import pytest

from feederplan.solver.optimize.exact.bound.constraints import ABOVE, BELOW, HIGH, LOADING, LOW, REVERSE
from feederplan.solver.optimize.exact.bound.intervals import Intervals
from feederplan.solver.optimize.exact.bound.quadratic import quadratic_bound
from feederplan.solver.optimize.exact.search import SAFETY
from feederplan.solver.optimize.exact.tree_dp.samples import set_point
from feederplan.solver.planning.candidates import compile_sizing
from tests.solver.optimize.exact.bound.test_lagrangian import compiled, tight_case
from tests.solver.optimize.exact.enumeration import Judge, random_case
from tests.solver.optimize.exact.test_enumeration import SEEDS


def beyond(parents, by_bus):
    sums = [*by_bus, 0.0]
    for k in reversed(range(len(parents))):
        sums[parents[k]] += sums[k]
    return np.array(sums[:-1])


def cost_of(terms, parents, kw):
    total = beyond(parents, kw)
    return terms.slope @ kw + terms.curvature @ (total - np.clip(total, terms.low, terms.high)) ** 2


def random_bounds(seed):
    """A few plans, and quadratic bounds at random points and multipliers, with ranges that only just hold them."""
    rng = random.Random(seed)
    study, _, plans, named = tight_case(rng, *random_case(seed, periods=40 if seed % 8 == 7 else None))
    judge, sizing = Judge(study.network.feeder, study.problem), compile_sizing(study)[0]
    model, aggregated, lin = compiled(study)
    size = len(model.buses)
    known = [
        (np.bincount(list(plan), list(plan.values()), size), objective, judge.flows(sizes)[0])
        for plan, sizes in zip(plans, named, strict=True)
        if (objective := judge.objective(sizes)) < math.inf
    ]
    kinds = (
        [LOW, HIGH, REVERSE] + [LOADING] * bool(len(model.rated_ends)) + [BELOW, ABOVE] * bool(model.deviation_weight)
    )
    for _ in range(30 if known else 0):
        held = rng.sample(known, min(len(known), rng.choice((1, 1, 2, 12))))
        totals = np.array([beyond(model.buses["parent"], kw) for kw, _, _ in held])
        lin.downstream.least[:], lin.downstream.most[:] = totals.min(axis=0) * rng.choice((1, 1, 0)), totals.max(axis=0)
        lin.summary["upper_bound"] = rng.choice((math.inf, max(each[1] for each in held) * (1 + 1e-7) + 1e-9))
        multipliers = {}
        for kind in rng.choices(kinds, k=rng.choice((0, 0, 1, 3))):
            element = rng.choice({LOADING: range(len(model.rated_ends)), REVERSE: [0]}.get(kind, range(size)))
            multipliers[kind, rng.randrange(len(lin.flows)), element] = 10 ** rng.uniform(-2, 2)
        centre = rng.choice(known)[0] * rng.choice((1, 1, 0, 0.5, 1.5))
        set_point(model, lin, np.arange(len(sizing.sites)), centre[sizing.sites], multipliers)
        yield study, model, lin, held, *quadratic_bound(model, lin, aggregated)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_feasible_plan_in_range_lies_below_the_quadratic_bound_or_outside_the_intervals(seed):
    for study, model, lin, held, constant, terms in random_bounds(seed):
        for kw, objective, flow in held if constant > -math.inf else ():
            assert (constant + cost_of(terms, model.buses["parent"], kw)) * (1 - SAFETY) <= objective + 1e-9
            assert (beyond(model.buses["parent"], kw) <= terms.largest_kw + 1e-6).all()
            if len(study.periods.hours) == 1:
                box = Intervals(*lin.intervals[:, :-1])
                v = np.array([flow.voltage_pu[bus] for bus in study.network.bus_ids]) ** 2 / model.buses["pu2"]
                assert (box.v_low - 1e-8 <= v).all()
                assert (v <= box.v_high + 1e-8).all()


def test_the_quadratic_terms_give_back_most_of_what_the_linear_bound_drops():
    shares = [
        (cost_of(terms, model.buses["parent"], kw) - terms.slope @ kw) / dropped
        for seed in range(12)
        for _, model, lin, held, constant, terms in random_bounds(seed)
        for kw, objective, _ in held
        if len(held) == 1 and not model.deviation_weight and not lin.constraints["y"].any()
        if 1e-3 < (dropped := objective - constant - terms.slope @ kw) < math.inf
    ]
    assert np.median(shares) > 0.95
