"""OpenDSS's run of an export has our flows in the snapshot and in every period."""

import json
import random
import re

import numpy as np
import pandapower as pp
import pytest

from feederplan.formats.export import FORMATS, opendss_shapes
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.jobs import power_flow
from tests.formats.export.through_time import (
    HOURS,
    TWO_DAYS,
    alike,
    chain,
    controlled,
    figures,
    onwards,
    ours,
    phased,
    planned,
    random_plan,
    run,
    script_of,
    settled,
    varying,
)
from tests.formats.opendss.circuits import _peer, read, solved
from tests.formats.opendss.conftest import here  # noqa: F401
from tests.random_feeders import small_feeder
from tests.solver.optimize.exact.test_enumeration import SEEDS
from tests.solver.support import line, load

SUNRISE = """\
Clear
New Circuit.c basekv=12.47 pu=1.0 bus1=s mvasc3=1e6 mvasc1=1e6
New Line.l1 bus1=s bus2=b r1=2 x1=4 r0=2 x0=4 c1=0 c0=0 length=1 units=none
New Loadshape.sun npts=4 interval=1 mult=[0 0.15 0.5 1]
New Load.ld bus1=b kv=12.47 kw=1000 pf=0.95 vminpu=0.7 vmaxpu=1.3
New PVSystem.pv bus1=b kv=12.47 vminpu=0.7 vmaxpu=1.3 pmpp=2000 kva=2000 pf=1 irradiance=0.8 %cutin=0 %cutout=0
~ yearly=sun
Set voltagebases=[12.47]
CalcVoltageBases
"""
DAY = {"hours": [1] * 3, "load_scale": [1, 0.5, 0.7], "columns": {"sun": [0, 0.9, 0.4], "odd": [-0.02, 1.1, 0.5]}}
DAY["columns"]["day"] = [0, 1, 1]
CURTAILED = {
    "volt_watt": [{"voltage_pu": 1, "share": 1}, {"voltage_pu": 1.1, "share": 0.2}],
    "volt_watt_base": "available_kw",
    "kva_per_kw": 1,
}


@pytest.mark.parametrize("mode", ["daily", "yearly"])
@pytest.mark.usefixtures("here")
def test_pv_keeps_its_shape_and_comes_back_as_it_was(mode):
    feeder = read(SUNRISE).feeder
    script = script_of(feeder)
    assert run(script, [1] * 4, mode)[0] == pytest.approx([1014.9, 769.16, 201.95, -593.97], abs=0.01)
    (unit,) = (again := read(script).feeder).generators
    assert (unit.technology, unit.p_kw, unit.scaling) == ("pv", pytest.approx(2000), pytest.approx(0.8))
    assert again.profile.columns[unit.profile] == pytest.approx([0, 0.12, 0.4, 0.8])


def test_a_unit_that_is_dark_at_the_peak_is_there_with_its_inverter_and_runs_by_day():
    problem = {
        "periods": [{"load_scale": 0.5, "output_pu": 1}, {"load_scale": 1, "output_pu": 0}],
        "inverter": {"volt_var": "ieee1547_b"},
        "limits": {"existing_violations": "no_worse"},
    }
    feeder, series = planned(builtin_feeder("ieee33"), {"generators": [{"bus": "14", "p_kw": 750}]}, problem)
    circuit = solved(script := script_of(feeder))
    assert re.search(r"^New PVSystem.new_pv_1 bus1=14 .* pmpp=750 ", script, re.MULTILINE)
    assert "New InvControl.new_pv_1 derlist=[PVSystem.new_pv_1] mode=voltvar" in script
    assert [(unit.Irradiance, unit.kW, unit.kvar) for unit in circuit.PVSystems] == [(pytest.approx(0), 0, 0)]
    assert figures(circuit)[1] == pytest.approx(202.677, abs=0.001)  # The published loss of this feeder.
    assert run(script, [1, 1]) == alike(series)


def assert_runs_alike(feeder, hours, seed, buses, kw, with_inverters=True):
    """First the feeder's own export, and then that of a plan on it in one of its periods."""
    has_controls, period = hours is TWO_DAYS, seed % len(hours)
    with_plan, series = planned(feeder, *random_plan(seed, hours, buses, kw, with_inverters), period)
    flows = power_flow(feeder), ours(feeder)
    if flows[0].hunting or flows[1].hunting.any() or series.hunting.any():
        pytest.skip("OpenDSS stops where controls hunt")
    for script, snapshot, year in (
        (script_of(feeder), alike(flows[0]), alike(flows[1])),
        (script_of(with_plan), alike(series, period), alike(series)),
    ):
        assert figures(solved(script)) == snapshot
        assert (settled(script, hours) if has_controls else run(script, hours, ("daily", "yearly")[seed % 2])) == year
    flow = power_flow(Feeder.model_validate_json(FORMATS["json"].write(with_plan, "case")))
    assert np.array([flow.source_kw, flow.loss_kw]) == alike(series, period)


@pytest.mark.parametrize("seed", range(SEEDS // 3))
def test_shapes_and_inverters(seed):
    hours = HOURS[seed % len(HOURS)]
    assert_runs_alike(varying(chain(), seed, hours, [{"bus": "4"}, {"bus": "3"}], 1200), hours, seed, "234", 800)


@pytest.mark.parametrize("seed", range(SEEDS // 12))
def test_feeders_with_every_kind_of_branch(seed):
    feeder, hours = small_feeder(seed), HOURS[seed % len(HOURS)]
    buses = sorted(set(feeder.bus_kv()) - {source.bus for source in feeder.sources})
    places = [{"bus": bus} for bus in random.Random(seed).sample(buses, 3)]
    assert_runs_alike(varying(feeder, seed, hours, places, 300), hours, seed, buses, 300)


@pytest.mark.parametrize("seed", [*range(7), 56])
def test_reversible_regulators_and_banks_in_steps(seed):
    """The seeds are fixed, as on a few in a hundred OpenDSS's controls come to rest elsewhere in some period.

    With 56, the tap from which the run starts matters in every period.
    """
    assert_runs_alike(controlled(seed), TWO_DAYS, seed, "234", 600, with_inverters=False)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 6])
def test_phased_circuits(seed):
    feeder, buses = phased(seed)
    assert_runs_alike(feeder, TWO_DAYS, seed, buses, 600)


@pytest.mark.parametrize(
    "tables",
    [
        {"generators": [load(4, 900, 200, profile="odd", inverter={"volt_watt": "ieee1547"}, scaling=0)]},
        {"generators": [load(4, 900, profile="sun", voltage_pu=1, scaling=0, min_kvar=-900, max_kvar=900)]},
        {"generators": [load(4, 900, -200, technology="pv", profile="sun", q_profile="load_scale", scaling=0.5)]},
        {"generators": [load(4, 900, 500, profile="sun", q_profile="day", inverter=CURTAILED, scaling=0)]},
        {"sources": [{"bus": 1, "voltage_pu": 1.05, "profile": "load_scale"}], "loads": [load(4, 100)]},
    ],
    ids=["an inverter that draws power", "a held voltage", "kvar at night", "the same kvar all day", "a source"],
)
def test_units_that_need_more_than_a_multiplier(tables):
    feeder = chain(profile=DAY, **tables)
    assert run(script_of(feeder), DAY["hours"]) == alike(ours(feeder))
    for period in range(3):
        with_plan, series = planned(feeder, {"generators": [load("3", 50)]}, {"profile_id": "feeder"}, period)
        assert figures(solved(script_of(with_plan))) == alike(series, period)
        assert run(script_of(with_plan), DAY["hours"]) == alike(series)


def test_the_commands_in_the_comment_give_each_of_uneven_periods_its_length():
    feeder = chain(profile=DAY | {"hours": [2, 0.5, 1.5]})
    circuit = solved(script := script_of(feeder))
    commands = [each.removeprefix("!     ") for each in script.splitlines() if each.startswith("!     ")]
    _peer().Text.Commands(["New EnergyMeter.m element=Line.head", *commands])
    registers = dict(zip(circuit.Meters.RegisterNames, circuit.Meters.RegisterValues, strict=True))
    assert registers["Zone kWh"] == pytest.approx(1100 * (2 * 1 + 0.5 * 0.5 + 1.5 * 0.7))


def test_a_bank_in_steps_is_one_capacitor_unless_it_is_in_delta():
    """The loads take 400 kvar, so of the 600 that are on, the last step must go."""

    def bank(**wiring):
        rule = {"branch": "head", "on_above_kvar": 400, "off_below_kvar": 0}
        steps = [("a", 100, {}), ("b", 200, {"follows": "a"}), ("c", 300, {"follows": "b"})]
        shared = {"bus": 3, **wiring}
        return chain(capacitors=[shared | {"id": id, "q_kvar": q, "switching": rule | more} for id, q, more in steps])

    for feeder, states in ((bank(), [[1, 1, 0]]), (bank(connection="delta"), [[1], [1], [0]])):
        circuit = solved(script := script_of(feeder))
        assert [each.States.tolist() for each in circuit.Capacitors] == states
        assert figures(circuit) == alike(power_flow(feeder))
        assert ("out of turn: a, b and c." in script) == (len(states) > 1)


@pytest.mark.parametrize(("phase", "to_ground"), [(1, False), (1, True), ("max", False), ("max", True)])
def test_a_capacitor_in_delta_reads_its_voltage_on_the_right_base(phase, to_ground):
    for on_below_pu, closed in ((0.96, True), (0.94, False)):  # Without it, the bus is at 0.953 pu.
        rule = {"on_below_pu": on_below_pu, "off_above_pu": 1.02, "phase": phase, "to_ground": to_ground}
        bank = {"bus": 4, "q_kvar": 300, "connection": "delta", "closed": False, "switching": rule}
        script = script_of(chain(capacitors=[bank]))
        assert solved(script).Capacitors.States.tolist() == [closed]
        assert ("unbalance sets them apart" in script) == (to_ground == (phase == 1))


def test_a_booster_with_both_windings_at_one_bus():
    windings = [{"nodes": [1]}, {"nodes": [4], "tap_pct": 10}]
    booster = {"from_bus": 2, "to_bus": 2, "rating_kva": 1000, "r_pct": 0.5, "x_pct": 2, "windings": windings}
    lines = [line(1, 2), line(2, 3, from_nodes=[4], to_nodes=[1])]
    feeder = chain(lines=lines, transformers=[booster], loads=[load(3, 300, 100, nodes=[1])])
    assert figures(circuit := solved(script_of(feeder))) == alike(power_flow(feeder))
    assert dict(zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True))["3.1"] > 1.05


def test_a_year_on_many_loads_shares_its_shapes():
    rng, count = random.Random(1), 400
    lines = [line(k, k + 1, 0.001, 0.001) for k in range(1, count)]
    loads = [load(k, rng.uniform(1, 9), rng.uniform(0, 3)) for k in range(2, count)]
    units = [load(k, rng.uniform(1, 9), technology="pv", scaling=0.5) for k in range(2, count, 2)]
    year = {"hours": [1] * 8760, "load_scale": [rng.random() for _ in range(8760)]}
    year["pv_output_pu"] = [max(0, 1 - 1.5 * scale) for scale in year["load_scale"]]
    feeder = chain(lines=lines, loads=loads, generators=units, profile=year)
    with_plan, series = planned(feeder, {"generators": [load("9", 500)]}, {"profile_id": "feeder"})
    script = script_of(with_plan)
    assert (script_of(feeder).count("New Loadshape."), script.count("New Loadshape.")) == (2, 3)
    (circuit := solved(script)).Solution.Mode = 2
    circuit.Solution.Hour = 8757
    assert onwards(circuit, [1] * 3) == alike(series, slice(-3, None))


def test_periods_that_cannot_be_written_are_left_out_and_the_script_says_why(monkeypatch):
    misspelt = chain(profile=DAY, loads=[load(3, 100, profile="son")])
    assert re.search("holds only the snapshot.*follows the column son", script_of(misspelt))
    monkeypatch.setattr(opendss_shapes, "MOST_VALUES", 2)
    script = script_of(feeder := chain(profile=DAY))
    assert "holds only the snapshot. Its shapes would hold over 2 numbers" in script
    assert "yearly" not in script
    assert figures(solved(script)) == alike(power_flow(feeder))


def test_other_formats_say_which_periods_they_leave_out():
    feeder = chain(profile=DAY, warnings=["It differs from its circuit at night."])
    with_plan, _ = planned(feeder, {"generators": [load("3", 50)]}, {"profile_id": "feeder"})
    for name in ("matpower", "pandapower"):
        assert "The 3 periods of the feeder's own profile are only in" in FORMATS[name].write(feeder, "case")
    for each in FORMATS.values():
        assert "It differs from its circuit at night." in each.write(feeder, "case")
        assert "The job has 3 periods, and only its export to OpenDSS" in each.write(with_plan, "case")
    assert pp.from_json_string(FORMATS["pandapower"].write(with_plan, "case")).description.startswith("The plan's")
    assert not {"timeline", "profile"} & set(json.loads(FORMATS["json"].write(with_plan, "case")))


@pytest.mark.parametrize("seed", [seed for seed in range(SEEDS // 4) if seed % len(HOURS) < 2])
@pytest.mark.usefixtures("here")
def test_an_export_imports_again_with_the_same_periods(seed):
    hours = HOURS[seed % len(HOURS)]
    feeder = varying(chain(), seed, hours, [{"bus": "4"}, {"bus": "3"}], 1200)
    for each, series in ((feeder, ours(feeder)), planned(feeder, *random_plan(seed, hours, "234", 800))):
        again = read(script_of(each), full_model=True).feeder
        assert (again.profile.hours, again.warnings) == (hours, [])
        assert np.array([ours(again).supply_kw, ours(again).loss_kw]) == alike(series)
