"""Batches: each lane gets the answer that it would get alone, whatever happens in the others."""

import math

import numpy as np
import pytest

from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.documents.progress import PENALTY
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.optimize.scoring import new_scorer, score
from feederplan.solver.planning.candidates import compile_sizing
from feederplan.solver.planning.mix import compile_mix
from feederplan.solver.planning.plan import NO_UNITS
from feederplan.solver.planning.time_series import solve_series
from tests.random_feeders import random_feeder
from tests.solver.dense_flow import DenseFlow, excesses
from tests.solver.support import job

WIDE = {"min_voltage_pu": 0.5, "max_voltage_pu": 1.5, "max_loading_pct": None, "max_penetration": 100}


def scorer(feeder, **problem):
    study = job(feeder, problem=problem).study()
    model = new_scorer(first_representatives(study, compile_mix(study)[0]))

    def run(buses, kw):
        out = np.empty(len(kw))
        score(model, buses, kw, out)
        return out

    return study, run


def random_plans(study, count, most_kw):
    rng, sites = np.random.default_rng(0), compile_sizing(study)[0].sites
    return np.array([rng.choice(sites, 3, replace=False) for _ in range(count)]), rng.uniform(0, most_kw, (count, 3))


@pytest.mark.parametrize(("seed", "count"), list(enumerate([1, WIDTH - 1, WIDTH, WIDTH + 1, 3 * WIDTH + 5])))
def test_a_batch_of_any_size_scores_the_objective(seed, count):
    feeder = random_feeder(seed)
    study, run = scorer(feeder, technology="wind", limits=WIDE)
    buses, kw = random_plans(study, count, 150)
    nodal, set_pu = DenseFlow(feeder), dict(zip(study.network.bus_ids, study.network.buses["set_pu"], strict=True))
    for row, sizes, value in zip(buses, kw * complex(1, math.tan(math.acos(0.866))), run(buses, kw), strict=True):
        state = nodal.solve({study.network.bus_ids[k]: kva for k, kva in zip(row, sizes, strict=True)})
        deviation = max(abs(pu - set_pu[bus]) for bus, pu in state.voltage_pu.items())
        assert value == pytest.approx(0.6 * state.loss_kw / nodal.solve().loss_kw + 0.4 * deviation, abs=1e-7)


def test_a_plan_is_penalised_exactly_when_it_breaks_a_limit():
    verdicts = set()
    for seed in range(12):
        feeder = random_feeder(seed, sources=1)
        limits = {"min_voltage_pu": 0.93, "max_voltage_pu": 1.06, "max_loading_pct": 160, "max_penetration": 100}
        study, run = scorer(feeder, limits=limits | {"max_reverse_kw": 0, "max_voltage_step_pu": 0.05})
        buses, kw = random_plans(study, WIDTH, 900)
        nodal = DenseFlow(feeder)
        before = nodal.solve()
        for row, sizes, value in zip(buses, kw, run(buses, kw), strict=True):
            state = nodal.solve({study.network.bus_ids[k]: size for k, size in zip(row, sizes, strict=True)})
            broken = {
                limit for (limit, _), excess in excesses(study.problem.limits, state, before).items() if excess > 0
            }
            assert (value >= PENALTY) == bool(broken)
            verdicts.add(frozenset(broken))
    assert len([verdict for verdict in verdicts if len(verdict) <= 1]) >= 5


def test_a_plan_that_diverges_spoils_no_other_and_no_later_batch():
    study, run = scorer("ieee33", limits=WIDE)
    buses, kw = random_plans(study, WIDTH, 1000)
    clean, wild = run(buses, kw), kw.copy()
    wild[[0, 7, WIDTH - 1]] = [[1e6], [1e9], [1e300]]
    spoilt, sound = run(buses, wild), (wild == kw).all(1)
    assert (spoilt[~sound] > PENALTY).all()
    assert spoilt[sound] == pytest.approx(clean[sound], abs=1e-7)
    assert run(buses, kw) == pytest.approx(clean, abs=1e-7)


def test_a_period_that_diverges_spoils_no_other():
    scales = [50 if row in (3, 40) else 3.6 if row == 35 else row / 40 for row in range(2 * WIDTH + 9)]
    study = job("ieee33", problem={"periods": [{"load_scale": scale} for scale in scales]}).study()
    nodal = DenseFlow(study.network.feeder)
    expected = [math.inf if scale == 50 else nodal.solve(load_scale=scale).loss_kw for scale in scales]
    series = solve_series(study.network, study.periods, job("ieee33").study().limits, study.units(NO_UNITS))
    assert series.loss_kw == pytest.approx(expected, rel=1e-6, abs=1e-9)
