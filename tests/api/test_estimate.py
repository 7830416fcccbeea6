"""The quota's estimate of a job, against what that job then stores."""

from dataclasses import replace

import pytest
from pydantic import TypeAdapter

from feederplan.api.limits import likely_bytes
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.progress import Step
from feederplan.solver.documents.requests.kinds import Request
from feederplan.solver.jobs.dispatch import KINDS
from feederplan.solver.optimize.thinning import Thinned
from feederplan.store.usage import STEP_BYTES, size_of

ROOM_A_SEARCH = 40_000
"""A search may be given this much for convergence and findings that it may turn out not to need."""

YEAR, DAY = {"profile_id": "typical-year"}, {"profile_id": "typical-day"}
ROOMY_YEAR, FLEXIBLE = YEAR | {"limits": {"min_voltage_pu": 0.9}}, {"flexible": {"max_share": 0.03}}
BATTERY = {"technology": "battery", "hours": 4, "round_trip": 0.88}
MIX = {"mix": [{"technology": "pv"}, BATTERY]}
MALO = {"name": "malo", "population": 8, "iterations": 250, "seed": 1}
QUICK = {"name": "exact", "time_limit_s": 0.5}
LONG_NAMES = Feeder.model_validate(
    {
        "base_kv": 11,
        "sources": [{"bus": "ж" * 80 + "0", "voltage_pu": 1.08}],
        "lines": [
            {"from_bus": f"{'ж' * 80}{k}", "to_bus": f"{'ж' * 80}{k + 1}", "r_ohm": 0.1, "x_ohm": 0.1, "rating_a": 1}
            for k in range(150)
        ],
        "loads": [{"bus": "ж" * 80 + "150", "p_kw": 100, "q_kvar": 30}],
    }
)


def unit_at(bus, **more):
    return {"generators": [{"bus": bus, "p_kw": 500}], **more}


def far_units(kw, **more):
    return {"generators": [{"bus": str(bus), "p_kw": kw, **more} for bus in range(9, 19)]}


def scheduled(bus):
    return {"bus": bus, "p_kw": 100, "energy_kwh": 400, "schedule_kw": [-100 / 3, 88 / 3] * 4380}


CASES = {
    "optimize": ("ieee33", {}),
    "optimize, phases": ("ieee123", {"problem": {"units": 1}, "algorithm": QUICK}),
    "optimize, a year": ("ieee33", {"problem": YEAR | {"units": 1}, "algorithm": MALO}),
    "optimize, a battery": ("ieee33", {"problem": DAY | MIX, "algorithm": QUICK}),
    "optimize, flexible": (
        "ieee33",
        {"problem": ROOMY_YEAR | FLEXIBLE | {"objective": "capacity", "sites": ["16", "17", "18"]}, "algorithm": QUICK},
    ),
    "evaluate": ("ieee69", {"plan": unit_at("61")}),
    "evaluate, a year": ("ieee33", {"problem": YEAR, "plan": unit_at("17")}),
    "evaluate, a year of controls": ("ieee13", {"problem": YEAR, "plan": unit_at("671")}),
    "evaluate, a year of batteries": (
        "ieee33",
        {"problem": YEAR | MIX, "plan": unit_at("17", batteries=[scheduled("17"), scheduled("30")])},
    ),
    "evaluate, listed periods": (
        "ieee33",
        {"problem": {"periods": [{"load_scale": 1 / 3, "label": "x" * 150}] * 2000}, "plan": unit_at("17")},
    ),
    "hosting_capacity": ("ieee118", {}),
    "hosting_capacity, a year": ("ieee33", {"problem": YEAR}),
    "hosting_capacity, each phase": ("ieee123", {"problem": DAY | {"single_phase": True}, "settled": False}),
    "hosting_capacity, long names past their limits": (LONG_NAMES, {}),
    "evaluate, flexible": (
        "ieee33",
        {"problem": YEAR | {"flexible": {"max_share": 0.5, "schedule": "month_hour"}}, "plan": far_units(3000 / 7)},
    ),
    "evaluate, caps and an offer": ("ieee33", {"problem": ROOMY_YEAR, "plan": far_units(900, max_export_kw=2000 / 3)}),
    "evaluate, loads turned down": (
        "ieee33",
        {"problem": ROOMY_YEAR, "plan": {"loads": far_units(1000 / 3)["generators"]}},
    ),
    "hosting_capacity, flexible by limit": ("ieee118", {"problem": DAY | FLEXIBLE, "by_limit": True}),
    "hosting_capacity, a curve": ("ieee33", {"problem": DAY | FLEXIBLE | {"sites": ["18"]}}),
    "envelope": ("ieee33", {"bus": "18"}),
    "envelope, a year": ("ieee33", {"problem": YEAR, "bus": "18"}),
    "envelope, long names": (LONG_NAMES, {"problem": DAY, "bus": "ж" * 80 + "150"}),
    "compare": ("ieee33", {"algorithms": [MALO, MALO | {"name": "bat"}], "runs": 2}),
    "compare, phases": (
        "ieee13",
        {"problem": DAY, "algorithms": [MALO | {"iterations": 5}], "runs": 2, "exact": QUICK},
    ),
    "tradeoff": ("ieee33", {"problem": {"units": 1}}),
    "tradeoff, a front": (
        "ieee33",
        {"problem": DAY, "objectives": ["loss", "voltage"], "weights": [0.5], "max_units": 1, "algorithm": MALO},
    ),
    "tradeoff, a battery": ("ieee33", {"problem": DAY | MIX, "weights": [0.5], "algorithm": QUICK}),
}


def prepared(feeder, **fields):
    request = TypeAdapter(Request).validate_python({"feeder_id": "x", **fields})
    job = jobs.job_of(builtin_feeder(feeder) if isinstance(feeder, str) else feeder, request, builtin_profile)
    return replace(job, request=jobs.prepare(job))


def keeping(rows):
    return lambda steps, done: bool(rows.extend(steps))


def test_every_kind_of_job_has_a_case():
    assert {name.partition(",")[0] for name in CASES} == KINDS.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_estimate_is_above_what_is_stored_and_near_it(name):
    feeder, fields = CASES[name]
    job, rows = prepared(feeder, kind=name.partition(",")[0], **fields), []
    outputs = [jobs.run_task(job, index, keeping(rows)) for index in range(jobs.count_tasks(job.request))]
    stored = size_of(jobs.assemble(job, outputs).model_dump_json()) + STEP_BYTES * len(rows)
    assert stored <= likely_bytes(job) <= 4 * stored + ROOM_A_SEARCH * len(outputs)


@pytest.mark.parametrize("seconds", [60, 3600])
def test_the_estimate_covers_a_search_that_reports_until_its_time_is_up(seconds):
    thinned = Thinned(keeping(rows := []))
    thinned([Step(1, 1, True, 1)] * 60 * seconds, 1)  # A proof makes about 30 steps a second.
    thinned.finish()
    timed = prepared("ieee33", algorithm={"name": "exact", "time_limit_s": seconds})
    counted = prepared("ieee33", algorithm=MALO | {"iterations": len(rows)})
    assert likely_bytes(timed) >= likely_bytes(counted)
