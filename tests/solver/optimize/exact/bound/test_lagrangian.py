"""The bound itself, away from the search: any region, any point, any multipliers.

A search that has guessed the optimum hides a bound that is too high. Here nothing does.
"""

import math
import random

import numpy as np
import pytest

from feederplan.solver.compiler.jit import kernel
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.optimize.exact.bound.aggregation import linearise, new_bulk
from feederplan.solver.optimize.exact.bound.constraints import ABOVE, BELOW, HIGH, LOADING, LOW, REVERSE
from feederplan.solver.optimize.exact.bound.lagrangian import lower_bound
from feederplan.solver.optimize.exact.bound.linearisation import new_tangent
from feederplan.solver.optimize.exact.bound.model import compile_model, levels_of
from feederplan.solver.optimize.exact.bound.node import GROUP
from feederplan.solver.optimize.exact.search import SAFETY
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.candidates import compile_sizing
from feederplan.solver.planning.mix import compile_mix
from tests.random_feeders import random_feeder
from tests.solver.optimize.exact.enumeration import Judge, random_case
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import job


@kernel
def bound_at(model, tangent, bulk, region, level, tolerance_pu, multipliers, scratch, wide):
    model_, tangent_ = by_reference(model), by_reference(tangent)
    linearise(model_, tangent_, by_reference(bulk), region, level, tolerance_pu)
    for i in range(len(multipliers)):
        tangent.rows[i].y = multipliers[i] if tangent.rows[i].kind else 0.0
    return lower_bound(model_, tangent_, region, 1.0, scratch[0], scratch[1], wide)


def compiled(study):
    """The model, the bulk and a tangent, with the first two periods watched."""
    chosen = Representatives(study, compile_mix(study)[0], tuple(range(min(len(study.periods.hours), 2))))
    model = compile_model(levels := levels_of(chosen))
    return model, new_bulk(model, levels), new_tangent(model, chosen.loss_shares)


def random_region(rng, sizing):
    """One unit to a run of sites, in a narrow or a wide range of sizes."""
    edges = sorted(rng.sample(range(len(sizing.sites)), sizing.units))
    groups = []
    for first, stop in zip(edges, [*edges[1:], len(sizing.sites)], strict=True):
        high = rng.uniform(0.05, 1) * sizing.max_total_kw / sizing.units
        groups.append((0, first, rng.choice((first + 1, stop)), 1, high * rng.choice((0, 0.7, 0.98)), high, -1, 1))
    return np.array(groups, GROUP)


def random_plan(rng, sizing, region):
    """Often at a corner of the region, where a tangent is most likely to overshoot."""
    return {
        sizing.sites[rng.randrange(first, stop)]: rng.choice((low, high, rng.uniform(low, high)))
        for _, first, stop, _, low, high, _, _ in region.tolist()
    }


def tight_case(rng, feeder, problem):
    """A region, and limits that its plans only just keep, so that large multipliers cost the bound little."""
    wide = {"min_voltage_pu": 0.7, "max_voltage_pu": 1.4, "max_loading_pct": 1000, "max_total_kw": 4000}
    fields = problem.model_dump() | {"limits": wide | {"max_penetration": 100}}
    study = job(feeder, problem=fields).study()
    sizing = compile_sizing(study)[0]
    region = random_region(rng, sizing)
    plans = [random_plan(rng, sizing, region) for _ in range(4 if len(problem.periods or []) > 9 else 12)]
    named = [{study.network.bus_ids[k]: kw for k, kw in plan.items()} for plan in plans]
    judge = Judge(feeder, study.problem)
    flows = [flow for sizes in named[:2] for flow in judge.flows(sizes)]
    if None not in flows:
        voltages = [pu for flow in flows for pu in flow.voltage_pu.values()]
        fields["limits"] |= {
            "min_voltage_pu": max(min(voltages) - 1e-9, 0.5),
            "max_voltage_pu": min(max(voltages) + 1e-9, 1.5),
            "max_loading_pct": min(max(1, *(pct + 1e-7 for f in flows for pct in f.loading_pct.values()), 1), 1000),
            "max_reverse_kw": max(0, *(kw + 1e-6 for flow in flows for kw in flow.reverse_kw.values())),
        }
    return job(feeder, problem=fields).study(), region, plans, named


@pytest.mark.parametrize("seed", range(2 * SEEDS))
def test_no_feasible_plan_of_a_region_lies_below_its_bound(seed):
    rng = random.Random(seed)
    study, region, plans, named = tight_case(rng, *random_case(seed, periods=40 if seed % 8 == 7 else None))
    judge = Judge(study.network.feeder, study.problem)
    lowest = min(judge.objective(sizes) for sizes in named)
    (model, bulk, tangent), bounds = compiled(study), []
    kinds = [LOW, HIGH, REVERSE] + [LOADING] * bool(len(model.gauges)) + [BELOW, ABOVE] * bool(model.deviation_weight)
    for _ in range(40):
        tangent.summary["ceiling"] = rng.choice((math.inf, lowest * (1 + 1e-7) + 1e-9))
        tangent.point[:], scale = 0, rng.choice((1, 1, 1, 0.5, 1.5))
        for k, kw in rng.choice(plans).items():
            tangent.point[k] = scale * kw
        tangent.rows["idle"] = 0
        for row in tangent.rows:
            row["kind"], row["period"] = rng.choice(kinds), rng.randrange(len(tangent.flows))
            elements = {LOADING: range(len(model.gauges)), REVERSE: [0]}.get(row["kind"], range(len(model.buses)))
            row["element"] = rng.choice(elements)
        if rng.random() < 0.7:  # Leave the search to pick the rows that are violated at the point.
            tangent.rows["kind"] = 0
        multipliers = np.array([10 ** rng.uniform(-2, 3) * (rng.random() < 0.5) for _ in tangent.rows])
        level, tolerance_pu = rng.randrange(len(bulk.rise)), rng.choice((1e-9, 1.0))
        main, shortfall = bound_at(
            model, tangent, bulk, region, level, tolerance_pu, multipliers, np.zeros((2, 64)), False
        )
        bounds.append(main - shortfall)
    assert not any(bound * (1 - SAFETY) > lowest + 1e-12 for bound in bounds)
    assert lowest == math.inf or max(bounds) > -math.inf


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_every_tangent_touches_its_function(seed):
    """Central differences of the values against the adjoint's gradients, for the loss and every kind of row."""
    rng = random.Random(seed)
    study = job(random_feeder(seed), problem={"units": 1, "power_factor": 0.9, "limits": {"max_reverse_kw": 0}}).study()
    model, bulk, tangent = compiled(study)
    sending = np.flatnonzero(model.gauges["sending"]).tolist() or [0]
    rows = [(kind, rng.randrange(len(model.buses))) for kind in (LOW, HIGH, BELOW, ABOVE)] + [(REVERSE, 0)]
    rows += [
        (LOADING, rng.choice(sending)),
        (LOADING, rng.choice(sending)),
        (LOADING, rng.randrange(len(model.gauges))),
    ]

    def values_and_gradients(point):
        tangent.point[:], tangent.rows["idle"] = point, 0
        tangent.rows["kind"][: len(rows)], tangent.rows["element"][: len(rows)] = zip(*rows, strict=True)
        tangent.rows["kind"][len(rows) :] = 0
        region = random_region(rng, model.sizing)
        bound_at(model, tangent, bulk, region, 0, 1e-12, np.zeros(len(tangent.rows)), np.zeros((2, 64)), False)
        gradients = np.vstack([tangent.gradient, tangent.row_gradients[: len(rows)]])
        return np.r_[tangent.summary["offset"], tangent.rows["offset"][: len(rows)]] + gradients @ point, gradients

    point, direction = np.array([[rng.uniform(0, 60), rng.uniform(-0.01, 0.01)] for _ in model.buses]).T
    change = (values_and_gradients(point + direction)[0] - values_and_gradients(point - direction)[0]) / 2
    assert values_and_gradients(point)[1] @ direction == pytest.approx(change, rel=1e-5, abs=1e-13)
