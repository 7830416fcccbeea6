"""Valid but extreme input ends in a result or an InputError: never another exception, a NaN or a hang."""

import json
import random

import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.jobs import power_flow, sensitivity
from tests.random_feeders import random_feeder
from tests.solver.support import ALGORITHMS, faults_of, feeder_of, hosting, job, line, load, plan

pytestmark = pytest.mark.slow

SIZES = (0, 1e-300, 1e-9, 0.5, 300, 1e5, 1e9)
POWERS = (*SIZES, -1e-9, -300, -1e9)
EXTREMES = {
    "sources": {"voltage_pu": (0.5, 1.05, 1.5)},
    "lines": {"r_ohm": SIZES, "x_ohm": POWERS, "b_us": POWERS, "g_us": SIZES, "rating_a": (None, 1e-3, 1e9)},
    "transformers": {
        "r_pct": (0, 1e7),
        "x_pct": (0, -4, 1e7),
        "tap_pct": (-50, 50),
        "rating_kva": (1e-3, 1e9),
        "no_load_loss_kw": SIZES,
        "no_load_current_pct": (0, 100),
    },
    "loads": {"p_kw": POWERS, "q_kvar": POWERS},
    "generators": {"p_kw": POWERS, "q_kvar": POWERS},
    "capacitors": {"p_kw": POWERS, "q_kvar": POWERS},
}
LIMITS = {
    "min_voltage_pu": (0.5, 1, 1.04),
    "max_voltage_pu": (0.96, 1, 1.5),
    "max_loading_pct": (None, 1, 1000),
    "max_voltage_step_pu": (1e-4, 1),
    "step_kw": (0.001, 0.1, 333, 1e9),
    "max_penetration": (0, 1e-12, 100),
    **dict.fromkeys(("max_reverse_kw", "min_kw", "max_kw", "min_total_kw", "max_total_kw", "max_total_kvar"), SIZES),
}
PROBLEM = {
    "technology": ("wind",),
    "sites": ("apls", "apls_top"),
    "loss_weight": (0, 1e-12, 1),
    "load_scale": (0, 1e-300, 1e-6, 3, 1000),
    "power_factor": (0.1, 0.999999),
    "absorb_kvar": (True,),
}
PERIOD = {"hours": (1e-6, 1e6), "load_scale": (0, 1e-9, 0.5, 2), "output_pu": (0, 0, 1e-300, 1e-6, 0.5)}


def some(rng, choices, chance):
    return {name: rng.choice(values) for name, values in choices.items() if rng.random() < chance}


def extreme_case(seed):
    rng = random.Random(seed)
    document = random_feeder(seed, buses=rng.choice((2, 3, 5, 8))).model_dump()
    for table, choices in EXTREMES.items():
        change = some(rng, choices, 0.1)
        for row in rng.choice((document[table], document[table][:1])):
            row.update(change)
    problem = some(rng, PROBLEM, 0.2) | {"units": rng.choice((1, 1, 2)), "limits": some(rng, LIMITS, 0.12)}
    if count := rng.choice((0, 0, 1, 3, 50)):
        problem["periods"] = [some(rng, PERIOD, 0.6) for _ in range(count)]
    return Feeder.model_validate(document), problem


def ends_well(work):
    """Whether there was a result."""
    try:
        json.dumps(work().model_dump(), allow_nan=False)
    except InputError as error:
        assert all(fault.message and not {"nan", "inf"} & set(fault.message.split()) for fault in error.faults)
        return False
    return True


def run_case(seed, name):
    feeder, problem = extreme_case(seed)
    if name == "flow":
        return ends_well(lambda: power_flow(feeder, load_scale=problem.get("load_scale", 1)))
    if name == "sensitivity":
        return ends_well(lambda: sensitivity(feeder))
    if name == "hosting":
        return ends_well(lambda: hosting(feeder, **problem))
    settings = (
        {"time_limit_s": 0.05} if name == "exact" else {"seed": seed, "iterations": 4, "population": 2 + seed % 40}
    )
    return ends_well(lambda: jobs.run(job(feeder, problem=problem, algorithm={"name": name, **settings})))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("first", "name"), list(enumerate(["flow", "sensitivity", "hosting", *ALGORITHMS])))
def test_extreme_input(first, name):
    assert 30 < sum(run_case(seed, name) for seed in range(100 * first, 100 * first + 100)) < 100


def test_one_bus():
    feeder = feeder_of(loads=[load(1, 50, 10)])
    flow = power_flow(feeder)
    assert (flow.loss_kw, flow.source_kw, flow.min_voltage_pu, flow.branches) == (0, 50, 1, [])
    assert faults_of(plan, feeder)[0].place == ("problem", "units")
    assert faults_of(hosting, feeder)[0].place == ("problem", "sites")


def test_without_load_there_is_no_loss_to_lower():
    assert "no loss to lower" in faults_of(plan, "ieee33", load_scale=0)[0].message


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_units_that_never_run_change_nothing(algorithm):
    result = plan("ieee33", algorithm, periods=[{"output_pu": 0, "load_scale": 0.3}])
    assert (result.loss_ratio, result.energy_generated_kwh, result.violations) == (pytest.approx(1), 0, [])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_feeder_that_exports_gets_no_more(algorithm):
    result = plan(feeder_of(line(1, 2), line(2, 3), loads=[load(3, -500)]), algorithm, units=2)
    assert [unit.p_kw for unit in result.generators] == [0, 0]
    assert result.loss_ratio == pytest.approx(1)
