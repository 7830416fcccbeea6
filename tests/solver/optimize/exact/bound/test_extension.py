"""The bound for mixes, cost, emissions and capacity, away from the search: any node, point, prices and multipliers."""

import math
import random

import numpy as np
import pytest

from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.optimize.exact.bound.constraints import ABOVE, BELOW, HIGH, LOADING, LOW, PEAK, REVERSE, SHARED
from feederplan.solver.optimize.exact.bound.node import Zone
from feederplan.solver.optimize.exact.search import SAFETY
from tests.solver.accounts import GROUPS
from tests.solver.optimize.exact.bound.test_lagrangian import bound_at, compiled
from tests.solver.optimize.exact.mixes import MixJudge, Unit, just_kept, random_mix, with_limits
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import feeder_of, job, line, load

FREE_OF_KW = {"per_kw": 0, "per_kw_year": 0}


def random_node(rng, candidates):
    """One unit to a zone, in narrow or wide ranges."""
    zones = []
    for number, group in enumerate(candidates.groups):
        edges = sorted(rng.sample(range(group["first"], group["stop"]), group["units"]))
        for first, stop in zip(edges, [*edges[1:], group["stop"]], strict=True):
            high = rng.uniform(0.05, 1) * candidates.max_kw[first]
            settings = (
                rng.choice(((-1, 1), (-1, -0.875), (-0.25, 0.125), (0.5, 0.5))) if group["directions"] > 1 else (-1, 1)
            )
            low = high * rng.choice((1e-9, 0.7, 0.98, 1))
            zones.append((number, first, rng.choice((first + 1, stop)), 1, low, high, *settings))
    return Zone.array(zones)


def random_plan(rng, study, candidates, node):
    """Often at a corner of the node."""
    return [
        Unit(
            group,
            study.network.bus_ids[candidates.buses[rng.randrange(first, stop)]],
            *(rng.choice((*ends, rng.uniform(*ends))) for ends in (ranges[:2], ranges[2:])),
        )
        for group, first, stop, _, *ranges in node.tolist()
    ]


def set_point(rng, study, model, lin, units):
    """At or near the plan."""
    point, spread = lin.point.reshape(len(model.directions), -1), rng.choice((0, 0, 0.003, 0.03, 0.5))
    point[:] = 0
    for unit in units:
        group, k = model.candidates.groups[unit.group], study.network.index[unit.bus]
        shares = (
            [1 - abs(unit.setting), max(unit.setting, 0), max(-unit.setting, 0)] if group["directions"] > 1 else [1]
        )
        for direction, share in enumerate(shares, group["first_direction"]):
            point[direction, k] += share * unit.size * rng.uniform(1 - spread, 1 + spread)


def bounds_of(seed):
    """The lowest objective of some plans of a node, and bounds from random points, prices and multipliers."""
    rng, (feeder, fields) = random.Random(seed), random_mix(seed, periods=40 if seed % 8 == 7 else None)
    fields["mix"] = [
        {key: value for key, value in each.items() if not key.startswith("step")} for each in fields["mix"]
    ]
    fields["mix"].append(GROUPS["capacitor"] | {"sites": fields["mix"][0]["sites"], "max_kvar": 900})
    fields["mix"][-1]["cost"] = fields["mix"][-1]["cost"] | FREE_OF_KW
    study = job(feeder, problem=fields).study()
    candidates = compiled(study)[0].candidates
    node = random_node(rng, candidates)
    plans = [random_plan(rng, study, candidates, node) for _ in range(2 if seed % 8 == 7 else 8)]
    limits = just_kept(MixJudge(feeder, Problem.model_validate(fields)), plans[: rng.choice((1, 2))]) or {}
    study = job(feeder, problem=with_limits(fields, limits).model_dump()).study()
    judge, (model, aggregated, lin) = MixJudge(feeder, study.problem), compiled(study)
    if len(model.candidates.buses) < len(candidates.buses):  # The totals leave no room for some group's least size.
        return math.inf, []
    lowest, bounds = min(judge.objective(units) for units in plans) / study.objective.scale, []
    supply, constraints = model.extension.supply_cost, lin.constraints[lin.constraints["kind"].tolist().count(SHARED) :]
    kinds = (
        [LOW, HIGH, REVERSE] + [LOADING] * bool(len(model.rated_ends)) + [BELOW, ABOVE] * bool(model.deviation_weight)
    )
    for _ in range(60):
        lin.summary["upper_bound"] = rng.choice((math.inf, lowest + 1e-7 * abs(lowest) + 1e-9))
        set_point(rng, study, model, lin, rng.choice(plans))
        real = np.where(supply.bare_kw > rng.uniform(0, 1000), supply.bought, supply.sold)
        supply.next_price[:] = real + rng.choice((0, 0, 0.5)) * (supply.bought - real)
        constraints["idle"], kept = 0, rng.random() < 0.3
        for constraint in constraints:
            constraint["kind"] = rng.choice(kinds + [PEAK] * bool(model.extension.peak_weight)) * kept
            elements = {LOADING: range(len(model.rated_ends)), REVERSE: [0]}.get(
                constraint["kind"], range(len(model.buses))
            )
            constraint["period"], constraint["element"] = rng.randrange(len(lin.flows)), rng.choice(elements)
        multipliers = np.array([10 ** rng.uniform(-3, 2) * (rng.random() < 0.5) for _ in lin.constraints])
        level, tolerance_pu = rng.randrange(len(aggregated.refinement_gain)), rng.choice((1e-9, 1.0))
        scratch, wide = np.zeros((2, 64)), rng.random() < 0.3
        main, correction = bound_at(model, lin, aggregated, node, level, tolerance_pu, multipliers, scratch, wide)
        bounds.append(main - correction)
    return lowest, bounds


@pytest.mark.parametrize("seed", sorted({*range(2 * SEEDS), 385}))
def test_no_feasible_mix_of_a_node_lies_below_its_bound(seed):
    lowest, bounds = bounds_of(seed)
    assert not any(bound > lowest + SAFETY * abs(lowest) + 1e-11 for bound in bounds)
    assert lowest == math.inf or max(bounds) > -math.inf


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("critical_hours", [0.001, 1000])
def test_a_capacitor_that_lifts_its_own_voltage_gains_no_more_than_the_bound_allows(critical_hours, wide):
    """Behind a large reactance it gives so much more than its linearisation says that this alone is no bound."""
    feeder = feeder_of(line(1, 2, 0.3, 0.1), line(2, 3, 0.01, 10), loads=[load(2, 100, 15000)])
    _, fields = random_mix(1)
    capacitor = GROUPS["capacitor"] | {"units": 1, "sites": ["3"], "cost": fields["mix"][0]["cost"] | FREE_OF_KW}
    periods = [
        fields["periods"][0] | {"load_scale": 1, "hours": hours} for hours in (critical_hours, critical_hours, 1)
    ]
    study = job(feeder, problem=fields | {"mix": [capacitor], "periods": periods, "loss_weight": 1}).study()
    (model, aggregated, lin), judge = compiled(study), MixJudge(feeder, study.problem)
    for kvar in 100, 400, 1000:
        lin.point[study.network.index["3"]] = 500
        node, y = Zone.array([(0, 0, 1, 1, kvar, kvar, -1, 1)]), np.zeros(len(lin.constraints))
        main, correction = bound_at(model, lin, aggregated, node, 0, 1e-9, y, np.zeros((2, 64)), wide)
        assert -math.inf < main - correction <= judge.objective([Unit(0, "3", kvar)]) < main
