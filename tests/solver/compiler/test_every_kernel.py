"""Small jobs that reach every kernel on both engines. CI runs them once more with every index checked:

NUMBA_BOUNDSCHECK=1 NUMBA_OPT=0 pytest tests/solver/compiler/test_every_kernel.py
"""

import inspect
from collections import defaultdict

import pytest

from feederplan.solver import jobs
from feederplan.solver.compiler import jit
from feederplan.solver.compiler.fingerprint import ROLES
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.feeder.changes import Change
from feederplan.solver.flow.nodal.engine import Nodal
from feederplan.solver.flow.sweep.engine import Sweep
from feederplan.solver.planning.plan import NO_UNITS
from tests.solver.support import changed, job

pytestmark = pytest.mark.slow

TIGHT = {"max_voltage_step_pu": 0.03, "max_reverse_kw": 0, "max_unbalance_pct": 3, "existing_violations": "tolerate"}
DAY = {"profile_id": "typical-day", "limits": TIGHT}
YEAR = DAY | {"profile_id": "typical-year"}
CURVES = {"volt_var": "ieee1547_b", "volt_watt": "ieee1547", "kva_per_kw": 1.1}
PV, CAPACITOR = {"technology": "pv"}, {"technology": "capacitor"}
BATTERY = {"technology": "battery", "hours": 2, "round_trip": 0.9}
PRICED = {
    "mix": [PV | {"cost": {"per_kw": 800, "life_years": 25}}, CAPACITOR | {"cost": {"per_kvar": 20, "life_years": 25}}],
    "objective": "cost",
    "economics": {"import_price": 0.2, "export_price": 0.05, "discount_rate": 0.05},
}
ROUGHLY = {"name": "exact", "gap": 0.02}


def rated():
    feeder = builtin_feeder("ieee33")
    return changed(feeder, lines=[line.model_dump() | {"rating_a": 220} for line in feeder.lines])


def controlled():
    """IEEE 13 with its regulators, and one of everything else that answers the voltage."""
    feeder = builtin_feeder("ieee13")
    document = feeder.model_dump()
    document["loads"][0]["voltage_model"] = {"p_exponent": 0.8, "q_exponent": 2.5, "min_pu": 0.95, "max_pu": 1.05}
    document["capacitors"][0]["switching"] = {"on_below_pu": 0.99, "off_above_pu": 1.0}
    document["generators"] = [
        {"bus": "680", "p_kw": 200, "inverter": CURVES},
        {"bus": "633", "p_kw": 100, "voltage_pu": 1.02, "min_kvar": -100, "max_kvar": 100},
    ]
    return changed(feeder, **document)


def studies():
    """What `warm_up` leaves out: many periods, every limit, prices and controls."""
    for feeder, sites in ((rated(), ["2", "18", "25", "33"]), (controlled(), ["671", "675"])):
        day = DAY | {"sites": sites}
        yield feeder, DAY, {"kind": "evaluate", "plan": {"generators": [{"bus": sites[-1], "p_kw": 3000}]}}
        yield feeder, day, {"kind": "hosting_capacity"}
        yield feeder, day | {"flexible": {"max_share": 0.05}}, {"kind": "hosting_capacity", "by_limit": True}
        yield feeder, day | PRICED, {"algorithm": ROUGHLY}
        yield feeder, DAY | {"mix": [PV, BATTERY], "sites": sites[-1:]}, {}
        yield feeder, {"units": 2, "objective": "stability", "sites": sites}, {}
        yield feeder, day | {"mix": [PV, CAPACITOR]}, {"algorithm": {"name": "alo", "seed": 1, "iterations": 1}}
    yield rated(), YEAR | {"units": 2}, {"algorithm": ROUGHLY}
    yield rated(), YEAR, {"kind": "hosting_capacity"}
    yield controlled(), {"inverter": CURVES, "single_phase": True, "limits": TIGHT}, {"kind": "hosting_capacity"}


def engines_in(value):
    if isinstance(value, Sweep | Nodal):
        return {type(value)}
    return set().union(*map(engines_in, value)) if isinstance(value, tuple) else set()


@pytest.fixture
def called(monkeypatch):
    """By each kernel that Python calls, the engines that it is handed."""
    found, call = defaultdict(set), jit._Dispatcher.__call__

    def record(dispatcher, *args, **keywords):
        found[dispatcher.py_func] |= engines_in((*args, *keywords.values()))
        return call(dispatcher, *args, **keywords)

    monkeypatch.setattr(jit._Dispatcher, "__call__", record)
    return found


def test_small_jobs_reach_every_kernel_on_both_engines(called):
    jobs.warm_up()
    for feeder, problem, request in studies():
        profile = builtin_profile(problem["profile_id"]) if "profile_id" in problem else None
        jobs.run(job(feeder, profile, problem=problem, **request))
    for feeder in (rated(), controlled()):  # No request changes the network, so this goes to the study itself.
        study = job(feeder, problem={"limits": TIGHT}).study()
        study.series(NO_UNITS._replace(changes=(Change("sources", feeder.sources[0].bus, {"voltage_pu": 1.01}),)))
    kernels = {inspect.unwrap(function) for function in ROLES if hasattr(function, "__wrapped__")}
    assert {kernel for kernel in kernels if kernel.__module__.startswith("feederplan.")} == set(called)
    # Only hosting has kernels for one engine: some need concave voltages, and others need controls.
    on_one_engine = {kernel.__module__.split(".")[2] for kernel, engines in called.items() if len(engines) == 1}
    assert on_one_engine <= {"hosting"}
