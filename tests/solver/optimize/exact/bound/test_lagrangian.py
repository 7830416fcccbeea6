"""The bound itself, away from the search: any node, any point, any multipliers.

A search that has guessed the optimum hides a bound that is too high. Here nothing does.
"""

import math
import random

import numpy as np
import pytest

from feederplan.solver.compiler.jit import kernel
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.optimize.exact.bound.aggregation import linearise, new_aggregated
from feederplan.solver.optimize.exact.bound.constraints import ABOVE, BELOW, HIGH, LOADING, LOW, REVERSE
from feederplan.solver.optimize.exact.bound.lagrangian import lower_bound
from feederplan.solver.optimize.exact.bound.linearisation import new_linearisation
from feederplan.solver.optimize.exact.bound.model import aggregation_levels, compile_model
from feederplan.solver.optimize.exact.bound.node import Zone
from feederplan.solver.optimize.exact.search import SAFETY
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.candidates import compile_sizing
from feederplan.solver.planning.mix import compile_mix
from tests.random_feeders import random_feeder
from tests.solver.optimize.exact.enumeration import Judge, random_case
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import job


@kernel
def bound_at(model, lin, aggregated, node, level, tolerance_pu, multipliers, scratch, wide):
    model_, lin_ = by_reference(model), by_reference(lin)
    linearise(model_, lin_, by_reference(aggregated), node, level, tolerance_pu)
    for i in range(len(multipliers)):
        lin.constraints[i].y = multipliers[i] if lin.constraints[i].kind else 0.0
    return lower_bound(model_, lin_, node, 1.0, scratch[0], scratch[1], wide)


def compiled(study):
    """The model, the aggregated periods and a linearisation, with the first two periods critical."""
    chosen = Representatives(study, compile_mix(study)[0], tuple(range(min(len(study.periods.hours), 2))))
    model = compile_model(levels := aggregation_levels(chosen))
    return model, new_aggregated(model, levels), new_linearisation(model, chosen.loss_shares)


def random_node(rng, sizing):
    """One unit to a zone, in a narrow or a wide range of sizes."""
    edges = sorted(rng.sample(range(len(sizing.sites)), sizing.units))
    zones = []
    for first, stop in zip(edges, [*edges[1:], len(sizing.sites)], strict=True):
        high = rng.uniform(0.05, 1) * sizing.max_total_kw / sizing.units
        zones.append((0, first, rng.choice((first + 1, stop)), 1, high * rng.choice((0, 0.7, 0.98)), high, -1, 1))
    return Zone.array(zones)


def random_plan(rng, sizing, node):
    """Often at a corner of the node, where a linearisation is most likely to overshoot."""
    return {
        sizing.sites[rng.randrange(first, stop)]: rng.choice((low, high, rng.uniform(low, high)))
        for _, first, stop, _, low, high, _, _ in node.tolist()
    }


def tight_case(rng, feeder, problem):
    """A node, and limits that its plans only just keep, so that large multipliers cost the bound little."""
    wide = {"min_voltage_pu": 0.7, "max_voltage_pu": 1.4, "max_loading_pct": 1000, "max_total_kw": 4000}
    fields = problem.model_dump() | {"limits": wide | {"max_penetration": 100}}
    study = job(feeder, problem=fields).study()
    sizing = compile_sizing(study)[0]
    node = random_node(rng, sizing)
    plans = [random_plan(rng, sizing, node) for _ in range(4 if len(problem.periods or []) > 9 else 12)]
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
    return job(feeder, problem=fields).study(), node, plans, named


@pytest.mark.parametrize("seed", range(2 * SEEDS))
def test_no_feasible_plan_of_a_node_lies_below_its_bound(seed):
    rng = random.Random(seed)
    study, node, plans, named = tight_case(rng, *random_case(seed, periods=40 if seed % 8 == 7 else None))
    judge = Judge(study.network.feeder, study.problem)
    lowest = min(judge.objective(sizes) for sizes in named)
    (model, aggregated, lin), bounds = compiled(study), []
    kinds = (
        [LOW, HIGH, REVERSE] + [LOADING] * bool(len(model.rated_ends)) + [BELOW, ABOVE] * bool(model.deviation_weight)
    )
    for _ in range(40):
        lin.summary["upper_bound"] = rng.choice((math.inf, lowest * (1 + 1e-7) + 1e-9))
        lin.point[:], scale = 0, rng.choice((1, 1, 1, 0.5, 1.5))
        for k, kw in rng.choice(plans).items():
            lin.point[k] = scale * kw
        lin.constraints["idle"] = 0
        for constraint in lin.constraints:
            constraint["kind"], constraint["period"] = rng.choice(kinds), rng.randrange(len(lin.flows))
            elements = {LOADING: range(len(model.rated_ends)), REVERSE: [0]}.get(
                constraint["kind"], range(len(model.buses))
            )
            constraint["element"] = rng.choice(elements)
        if rng.random() < 0.7:  # Leave the search to pick the constraints that are violated at the point.
            lin.constraints["kind"] = 0
        multipliers = np.array([10 ** rng.uniform(-2, 3) * (rng.random() < 0.5) for _ in lin.constraints])
        level, tolerance_pu = rng.randrange(len(aggregated.refinement_gain)), rng.choice((1e-9, 1.0))
        main, correction = bound_at(
            model, lin, aggregated, node, level, tolerance_pu, multipliers, np.zeros((2, 64)), False
        )
        bounds.append(main - correction)
    assert not any(bound * (1 - SAFETY) > lowest + 1e-12 for bound in bounds)
    assert lowest == math.inf or max(bounds) > -math.inf


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_every_linearisation_touches_its_function(seed):
    """Central differences of the values against the adjoint's gradients, for the loss and every kind of constraint."""
    rng = random.Random(seed)
    study = job(random_feeder(seed), problem={"units": 1, "power_factor": 0.9, "limits": {"max_reverse_kw": 0}}).study()
    model, aggregated, lin = compiled(study)
    sending = np.flatnonzero(model.rated_ends["sending"]).tolist() or [0]
    constraints = [(kind, rng.randrange(len(model.buses))) for kind in (LOW, HIGH, BELOW, ABOVE)] + [(REVERSE, 0)]
    constraints += [
        (LOADING, rng.choice(sending)),
        (LOADING, rng.choice(sending)),
        (LOADING, rng.randrange(len(model.rated_ends))),
    ]

    def values_and_gradients(point):
        lin.point[:], lin.constraints["idle"] = point, 0
        lin.constraints["kind"][: len(constraints)], lin.constraints["element"][: len(constraints)] = zip(
            *constraints, strict=True
        )
        lin.constraints["kind"][len(constraints) :] = 0
        node = random_node(rng, model.sizing)
        bound_at(model, lin, aggregated, node, 0, 1e-12, np.zeros(len(lin.constraints)), np.zeros((2, 64)), False)
        gradients = np.vstack([lin.gradient, lin.constraint_gradients[: len(constraints)]])
        return np.r_[
            lin.summary["offset"], lin.constraints["offset"][: len(constraints)]
        ] + gradients @ point, gradients

    point, direction = np.array([[rng.uniform(0, 60), rng.uniform(-0.01, 0.01)] for _ in model.buses]).T
    change = (values_and_gradients(point + direction)[0] - values_and_gradients(point - direction)[0]) / 2
    assert values_and_gradients(point)[1] @ direction == pytest.approx(change, rel=1e-5, abs=1e-13)
