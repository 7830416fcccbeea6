"""Seeded feeders and plans that vary through time, and OpenDSS's run of a script through its periods."""

import random

import numpy as np
import pytest

from feederplan.formats.export import FORMATS
from feederplan.solver import jobs
from feederplan.solver.planning.plan_units import plan_of
from tests.formats.opendss.circuits import _peer, solved
from tests.solver.flow.nodal.random_circuits import Script
from tests.solver.flow.nodal.test_opendss import feeder_from
from tests.solver.support import changed, feeder_of, job, line, load

IMPEDANCE = {"p_impedance_share": 1, "q_impedance_share": 1}
TWO_DAYS = [1] * 48
HOURS = [[1] * 5, [0.25] * 4, [2, 0.5, 1, 3.25], [4380, 2920, 1460], [0.37, 1.11303, 700.2, 5]]
"""Even periods, uneven ones that share a step, and some that share none."""


def run(script, hours, mode="yearly"):
    """OpenDSS's supply and loss in kW, of shape (2, periods), each at its period's end."""
    circuit = solved(script)
    circuit.Solution.Mode, circuit.Solution.Number = {"daily": 1, "yearly": 2}[mode], 1
    return onwards(circuit, hours)


def onwards(circuit, hours):
    circuit.Solution.Number, rows = 1, []
    for length in hours:
        circuit.Solution.StepSize = 3600 * length
        circuit.Solution.Solve()
        assert circuit.Solution.Converged
        rows.append(figures(circuit))
    return np.transpose(rows)


def figures(circuit):
    """OpenDSS's own totals leave out further sources, and a neutral's reactor to ground."""
    supply_kw = -sum(circuit.ActiveCktElement.TotalPowers[0] for _ in circuit.Vsources)
    branches = circuit.Lines, circuit.Transformers, circuit.Reactors
    return np.array([supply_kw, sum(circuit.ActiveCktElement.Losses[0] for kind in branches for _ in kind) / 1000])


def ours(feeder):
    """Our series through the feeder's own profile."""
    return job(feeder, problem={"profile_id": "feeder"}).study().before


def planned(feeder, plan, problem, period=None):
    """The planned feeder in a period, and our series with the plan."""
    task = job(feeder, kind="evaluate", plan=plan, problem=problem)
    result, study = jobs.run(task), task.study()
    replay = jobs.Replay(feeder, result.request.problem, None, "evaluate")
    return replay.planned_feeder(result.built, period), study.series(plan_of(study, result.built))


def script_of(feeder):
    return FORMATS["opendss"].write(feeder, "case")


def alike(flows, period=slice(None)):
    """The supply and loss of a flow, or of a series in some periods, to compare OpenDSS's with."""
    kw = (
        (flows.source_kw, flows.loss_kw)
        if hasattr(flows, "source_kw")
        else (flows.supply_kw[period], flows.loss_kw[period])
    )
    return pytest.approx(np.array(kw), rel=1e-4, abs=0.02)


def chain(**tables):
    """Four buses at 10 kV, where 1 MW at the end moves the voltage by 4 %."""
    lines = [line(1, 2, 1, 1.5, id="head"), line(2, 3, 1.5, 1), line(3, 4, 1.5, 1)]
    return changed(feeder_of(*lines, loads=[load(3, 700, 300), load(4, 400, 100)]), **tables)


def profile(rng, hours):
    """Columns that are 0 in some periods, and one that is negative and above 1 too."""

    def column(low, high, zeros=0.0):
        return [0 if rng.random() < zeros else round(rng.uniform(low, high), 4) for _ in hours]

    columns = {"a": column(0.2, 1.1), "b": column(0, 1, 0.4), "c": column(-0.3, 1.3, 0.2), "v": column(0.98, 1.03)}
    weather = {"irradiance_w_m2": column(0, 1100, 0.4), "wind_speed_m_s": column(0, 14)}
    scales = {"load_scale": column(0.3, 1.1)} | rng.choice(({}, {"load_q_scale": column(0, 1, 0.3)}))
    return {"hours": hours, "columns": columns | {"on": [rng.randrange(2) for _ in hours]}, **weather, **scales}


def following(rng):
    names = {
        "profile": rng.choice((None, "a", "b", "c", "load_scale")),
        "q_profile": rng.choice((None, None, "b", "c")),
    }
    return {field: name for field, name in names.items() if name}


def inverter(rng):
    """Curves that are steep enough to act on a small feeder, with the settings that OpenDSS can match."""
    var = [{"voltage_pu": 0.95, "share": 0.5}, {"voltage_pu": 1.04, "share": -0.6}]
    watt = [{"voltage_pu": 0.97, "share": rng.choice((1, 1.2))}, {"voltage_pu": 1.08, "share": 0.2}]
    kva, available = {"kva_per_kw": rng.choice((0.9, 1, 1.1))}, {"volt_watt_base": "available_kw"}
    settings = kva | available | {"priority": "watt", "volt_var_base": "spare_kvar", "var_at_night": True}
    settings |= {"min_var_share": rng.choice((0, -0.1)), "max_var_share": rng.choice((0, 0.15))}
    settings |= {"no_var_below_pu": 0.15, "full_var_above_pu": 0.6}
    settings = {name: value for name, value in settings.items() if rng.random() < 0.3}
    return rng.choice(
        (
            {"volt_var": var} | settings,
            {"volt_var": "ieee1547_b", "volt_watt": watt} | settings,
            {"volt_watt": watt} | rng.choice(({}, kva, available, {"keeps_power_factor": True})),
            kva | {"priority": rng.choice(("var", "watt", "power_factor"))},
        )
    )


def generator(rng, place, kw, with_inverters):
    unit = place | {"p_kw": kw * rng.uniform(0.3, 1), "q_kvar": kw * rng.choice((0, 0.2, -0.3))}
    if with_inverters and rng.random() < 0.5:
        unit |= {"technology": "pv", "inverter": inverter(rng), "scaling": rng.choice((0, 0.35, 1))}
        columns = [{}, {"profile": "b"}, {} if unit["inverter"].get("keeps_power_factor") else {"q_profile": "c"}]
        return unit | rng.choice(columns)
    kinds = [{}, {"technology": "pv"}, {"technology": "pv"}, {"technology": "wind"}, {"voltage_model": IMPEDANCE}]
    unit |= {"scaling": rng.choice((0, 0.35, 0.8, 1, 1.2))}
    return unit | rng.choice(kinds) | rng.choice(({}, following(rng)))


def varying(feeder, seed, hours, places, kw, with_inverters=True):
    """The feeder with a profile that its equipment follows in every way, and with generators at the `places`."""
    rng, document = random.Random(seed), feeder.model_dump()
    loads = [each | {"fixed": rng.random() < 0.2} | rng.choice(({}, following(rng))) for each in document["loads"]]
    generators = [generator(rng, place, kw, with_inverters) for place in places]
    timed = rng.choice(places) | {"q_kvar": kw / 3, "profile": "on", "closed": rng.random() < 0.5}
    return changed(
        feeder,
        profile=profile(rng, hours),
        sources=[each | rng.choice(({}, {"profile": "v"})) for each in document["sources"]],
        loads=loads,
        generators=document["generators"] + generators,
        capacitors=[*document["capacitors"], timed],
    )


def random_plan(seed, hours, buses, kw, with_inverters=True):
    """A plan with every kind of unit, and its problem on the feeder's own profile."""
    rng = random.Random(seed)
    sunny, windy = rng.sample(buses, 2)
    generators = [
        {"bus": sunny, "p_kw": kw, "q_kvar": rng.choice((0, -0.2 * kw))},
        {"bus": windy, "p_kw": kw / 2, "technology": "wind"},
    ]
    kwh = min(hours) * kw / 4
    schedule_kw = [0.0] * len(hours)
    charging, giving = rng.sample(range(len(hours)), 2)
    schedule_kw[charging], schedule_kw[giving] = -kwh / hours[charging], kwh / hours[giving]
    plan = {
        "generators": generators,
        "capacitors": [{"bus": rng.choice(buses), "q_kvar": kw / 4}],
        "batteries": [{"bus": rng.choice(buses), "p_kw": kw / 4, "energy_kwh": kwh, "schedule_kw": schedule_kw}],
    }
    mix = [*({"technology": each} for each in ("pv", "wind", "capacitor")), {"technology": "battery", "round_trip": 1}]
    if max(hours) > 24:  # Such periods have no order, so they take no battery.
        del plan["batteries"], mix[-1]
    problem = {"profile_id": "feeder", "mix": mix, "load_scale": rng.choice((1, 0.8))}
    curves = rng.choice(({}, {"inverter": {"volt_var": "ieee1547_b"}}, {"inverter": inverter(rng)}))
    return plan, problem | curves if with_inverters else problem


def settled(script, hours):
    """As `run`, after the commands that the script's last comment gives for settling its controls."""
    circuit = solved(script)
    *run_in, _ = (line.removeprefix("!     ") for line in script.splitlines() if line.startswith("!     "))
    _peer().Text.Commands(run_in)
    return onwards(circuit, hours)


def controlled(seed):
    """A chain behind a regulator that may reverse, with a switched bank that may have steps, through two days."""
    rng = random.Random(seed)
    back = {"mode": rng.choice(("bidirectional", "cogeneration", "neutral")), "threshold_kw": rng.choice((20, 150))}
    back |= rng.choice(({}, {"voltage_pu": 0.99, "band_pu": 0.03}, {"r_ohm": 1.2, "x_ohm": 0.8}))
    regulator = {"voltage_pu": rng.uniform(1, 1.03), "band_pu": 0.02} | rng.choice(({}, {"r_ohm": 1}))
    regulator |= {"reverse": back} if seed % 4 else {}
    unit = {"id": "T", "from_bus": 0, "to_bus": 1, "rating_kva": 5000, "r_pct": 0.5, "x_pct": 4, "tap_side": "to"}
    by_kvar = {"branch": "head", "on_above_kvar": 200, "off_below_kvar": -160}
    rule = rng.choice((by_kvar, {"on_below_pu": 0.985, "off_above_pu": 1.025, "phase": rng.choice((1, "mean"))}))
    count = rng.randint(1, 3)
    wiring = {"connection": "delta"} if count == 1 else {}
    rule |= {"to_ground": True} if wiring and rule.get("phase") == "mean" else {}
    steps = [
        {"id": f"C{k}", "bus": 3, "q_kvar": rng.choice((100, 180)), "closed": False, **wiring}
        | {"switching": rule | ({"follows": f"C{k - 1}"} if k else {})}
        for k in range(count)
    ]
    feeder = chain(sources=[{"bus": 0}], transformers=[unit | {"regulator": regulator}], capacitors=steps)
    return varying(feeder, seed, TWO_DAYS, [{"bus": "4"}, {"bus": "2"}], 1500, with_inverters=False)


def phased(seed):
    """One of the random phased circuits, with generators on three phases and on one, through two days."""
    script = Script(seed)
    places = [{"bus": script.trunk[-1]}, {"bus": script.trunk[-2], "nodes": [2]}, {"bus": script.trunk[3]}]
    return varying(feeder_from(script), seed, TWO_DAYS, places, 500, with_inverters=False), script.trunk[-3:]
