"""Every kind of job where `load_scale` is negative, against an independent power flow."""

import random

import numpy as np
import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.profile import Period
from feederplan.solver.planning.candidates import default_cap
from tests.solver.dense_flow import DenseFlow
from tests.solver.hosting.test_hosting import Judge
from tests.solver.optimize.exact.enumeration import already_broken_case, random_case
from tests.solver.optimize.exact.test_enumeration import SEEDS, check
from tests.solver.support import feeder_of, hosting, job, line, load, on_the_nodal_engine

FEEDER = feeder_of(line(1, 2), line(2, 3), line(3, 4), loads=[load(2, 500, 200), load(3, 300, 100), load(4, 400, 150)])
ENGINES = {"sweep": FEEDER, "nodal": on_the_nodal_engine(FEEDER)}
SCALES = [0.6, -1, 0.2, -0.3]
PERIODS = [{"load_scale": scale, "output_pu": 0.5, "columns": {"on": 1}} for scale in SCALES]
KINDS = {
    "optimize": {},
    "evaluate": {"plan": {"generators": [{"bus": "4", "p_kw": 100}]}},
    "hosting_capacity": {},
    "tradeoff": {"weights": [0.5], "max_units": 1},
    "compare": {"runs": 2, "seed": 1, "algorithms": [{"name": "malo", "iterations": 3}]},
}


@pytest.mark.parametrize("engine", ENGINES)
def test_the_flows_are_those_of_loads_that_feed_in_and_the_peak_is_the_most_drawn(engine):
    result = jobs.run(job(ENGINES[engine], kind="evaluate", problem={"periods": PERIODS}, **KINDS["evaluate"]))
    flows = [DenseFlow(FEEDER).solve({"4": 50}, scale) for scale in SCALES]
    assert result.series.loss_after_kw == pytest.approx([flow.loss_kw for flow in flows], abs=1e-4)
    assert result.series.max_voltage_after_pu == pytest.approx([max(flow.voltage_pu.values()) for flow in flows])
    assert (result.before.period, result.before.load_kw) == (0, pytest.approx(720))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_capacity_is_the_largest_harmless_size(engine):
    result = hosting(ENGINES[engine], periods=PERIODS, sites=["4"])
    judge, [row] = Judge(FEEDER, result.request.problem, PERIODS), result.buses
    assert not any(judge.harms("4", kw) for kw in np.linspace(0, row.capacity_kw, 5))
    assert judge.harms("4", row.capacity_kw + 0.5)
    assert row.period == 1


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_job_says_that_the_loads_run_backwards(kind):
    result = jobs.run(job(FEEDER, kind=kind, problem={"units": 1, "periods": PERIODS}, **KINDS[kind]))
    [text] = [each.text for each in result.messages if each.code == "loads_run_backwards"]
    assert "negative in 2 of 4 periods, down to -1 in period 1" in text


def test_the_default_cap_on_a_battery_is_the_backfeed_where_that_exceeds_the_peak_load():
    battery = {"technology": "battery", "hours": 2, "round_trip": 0.9}
    study = job(FEEDER, problem={"mix": [battery], "periods": [{"load_scale": 0.01}, {"load_scale": -1}]}).study()
    assert default_cap(study, study.groups[0]) == pytest.approx(1200)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(SEEDS // 24))
def test_no_enumerated_plan_lies_below_the_bound(seed):
    """Every fourth case has so many periods that the search merges them."""
    rng, count = random.Random(seed), 45 if seed % 4 == 3 else 3
    feeder, problem = (already_broken_case if seed % 2 else random_case)(seed, periods=count)
    backwards = [Period(load_scale=-rng.random(), output_pu=rng.random()) for _ in range(count // 3)]
    check(feeder, problem.model_copy(update={"periods": problem.periods + backwards, "units": 1 + (count == 3)}))
