"""What a pandapower file says beyond its plain flow is kept, or listed: ratings, profiles, controls and loops."""

import copy
import json
import random

import pandapower as pp
import pytest

from feederplan.solver.documents.faults import InputError
from tests.formats.networks.look_alike import look_alike, times
from tests.formats.networks.test_pandapower_json import CABLE, packaged, put, read, refusal

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def assert_same_voltages(imported, net, within=1e-6, **options):
    pp.runpp(net, numba=False, tolerance_mva=1e-9, **options)
    voltages = {int(bus.bus): bus.voltage_pu for bus in imported.base_case.buses if bus.bus.isdigit()}
    assert voltages == pytest.approx(net.res_bus.vm_pu.dropna().to_dict(), abs=within)


def test_oberrhein_keeps_its_pv():
    units = read(packaged("mv_oberrhein")).feeder.generators
    assert {(unit.technology, unit.scaling) for unit in units} == {("pv", 0)}
    assert sum(unit.p_kw for unit in units) == pytest.approx(22_074, abs=1)


def test_types_and_ratings(net):
    kinds = {"PV": "pv", "PV_MV": "pv", "Solar park": "pv", "WP": "wind", "wind onshore": "wind", "Wind_MV": "wind"}
    kinds |= dict.fromkeys(["CHP", "lv_RES", "wye", "PV and wind"])
    pp.create_sgens(net, [2] * len(kinds), 0.1, scaling=0.5, type=list(kinds))
    pp.create_sgen(net, 2, 0, sn_mva=0.3, type="PV")
    pp.create_sgen(net, 2, 0.01, sn_mva=0.3, type="PV")
    imported = read(net)
    _, *units, unrated, _ = imported.feeder.generators
    assert [(unit.technology, unit.p_kw) for unit in units] == [(kind, 100 if kind else 50) for kind in kinds.values()]
    assert (unrated.p_kw, unrated.scaling) == (300, 0)
    assert "CHP, lv_RES and PV and wind" in " ".join(imported.reading.left_out)
    assert "sgen 12, although sn_mva is much larger" in imported.reading.warnings[0]
    assert_same_voltages(imported, net)


def test_whatever_is_dropped_is_listed_and_nothing_else(net):
    assert not [line for line in read(net).reading.left_out if "load" in line or "sgen" in line or "bus" in line]
    put(net, "load", owner="Mill", controllable=True)
    put(net, "line", r0_ohm_per_km=1.0)
    put(net, "ext_grid", s_sc_max_mva=500.0)
    pp.create_poly_cost(net, 0, "sgen", 30)
    net["surveyed"] = 2019
    left_out = " ".join(read(net).reading.left_out)
    assert all(name in left_out for name in ("owner", "r0_ohm_per_km", "s_sc_max_mva", "poly_cost", "surveyed"))


@pytest.fixture(scope="module")
def _simbench():
    return look_alike()


@pytest.fixture
def simbench(_simbench):
    return copy.deepcopy(_simbench)


@pytest.mark.parametrize("start", [(2016, 3, 26, 23), (2016, 10, 29, 22)])
def test_profiles_come_with_the_feeder_over_a_change_of_the_clock(simbench, start):
    for name in ("load", "renewables"):
        simbench["profiles"][name]["time"] = times(start, 100)
    imported = read(simbench)
    profile, village = imported.feeder.profile, imported.feeder.loads[2]
    assert profile.hours == [0.25] * 100
    assert profile.columns[village.profile] == list(simbench["profiles"]["load"]["lv_village_pload"])
    assert profile.columns[village.q_profile] == list(simbench["profiles"]["load"]["lv_village_qload"])
    assert "nothing follows: Hydro1" in " ".join(imported.reading.left_out)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda tables: tables["renewables"].pop("WP4"), "lack the columns WP4"),
        (lambda tables: tables["load"].drop(index=50, inplace=True), "differ in their times"),
        (lambda tables: [table.drop(index=50, inplace=True, errors="ignore") for table in tables.values()], "uneven"),
        (lambda tables: [table.pop("time") for table in tables.values()], "has no time"),
        (lambda tables: put(tables, "renewables", 7, PV3=float("nan")), "PV3, row 7"),
    ],
)
def test_profiles_that_cannot_be_read_are_left_out_with_the_cause(simbench, damage, cause):
    damage(simbench["profiles"])
    imported = read(simbench)
    assert imported.feeder.profile is None
    assert cause in imported.reading.warnings[0]


def discrete(net):
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)


def from_neutral_on_the_low_side(net):
    put(net, "trafo", tap_side="lv", tap_pos=0)
    pp.control.DiscreteTapControl(net, [0], 1.04, 1.06)


def three_windings(net):
    put(net, "trafo", in_service=False)
    pp.create_transformer3w(net, 0, 1, 5, "63/25/38 MVA 110/20/10 kV", tap_pos=0)
    pp.control.DiscreteTapControl(net, 0, 1.04, 1.06, side="mv", element="trafo3w")


def switched_shunt(net):
    pp.control.DiscreteShuntController(net, pp.create_shunt(net, 3, -2, step=0), 1.065, tol=0.015)


def varying_loads(net):
    put(net, "load", const_z_p_percent=60.0, const_i_p_percent=30.0, const_z_q_percent=100.0)


@pytest.mark.parametrize(
    "change", [discrete, from_neutral_on_the_low_side, three_windings, switched_shunt, varying_loads]
)
def test_the_full_model_gives_pandapowers_flow_with_controls(net, change):
    change(net)
    plain, full = read(net), read(net, full_model=True)
    assert "full_model=true" in plain.reading.warnings[0]
    assert not plain.network.needs_nodal
    assert not full.reading.warnings
    assert abs(full.base_case.loss_kw - plain.base_case.loss_kw) > 0.01
    assert_same_voltages(full, net, run_control=True)


def test_a_tap_without_steps_ends_within_its_tolerance(net):
    pp.control.ContinuousTapControl(net, 0, 1.0, tol=1e-4)
    assert_same_voltages(read(net, full_model=True), net, within=4e-4, run_control=True)


def test_a_controller_that_cannot_be_kept_is_named_without_the_option(net):
    pp.control.ConstControl(net, "load", "p_mw", 0)
    pp.control.DiscreteShuntController(net, pp.create_shunt(net, 3, -1, max_step=4), 1.0)
    (warning,) = read(net, full_model=True).reading.warnings
    assert "controller 0 (ConstControl) and controller 1 (DiscreteShuntController)" in warning
    assert "full_model" not in warning


@pytest.mark.parametrize("most_mvar", [float("nan"), 0.5])
def test_a_generator_holds_its_voltage_within_its_limits(net, most_mvar):
    pp.create_gen(net, 4, 1, vm_pu=1.05, max_q_mvar=most_mvar, min_q_mvar=-most_mvar, scaling=0.5)
    pp.create_gen(net, 0, 1, vm_pu=1.02)
    assert_same_voltages(read(net), net, enforce_q_lims=True)


def test_loops_are_kept_on_request_with_the_angles_between_sources(net):
    pp.create_line(net, 3, 4, 2, CABLE)
    pp.create_ext_grid(net, 4, vm_pu=1.04, va_degree=-151)
    assert "allow_loops" in refusal(net)
    assert_same_voltages(read(net, allow_loops=True), net)


def test_a_loop_that_shifts_the_phase_is_refused(net):
    put(net, "trafo", pp.create_transformer(net, 0, 4, "25 MVA 110/20 kV"), shift_degree=120.0)
    with pytest.raises(InputError, match="shift the phase by 30 degrees"):
        read(net, allow_loops=True)


@pytest.mark.slow
def test_damaged_controllers_and_profiles_end_in_a_feeder_or_a_clear_error(net, simbench):
    discrete(net)
    switched_shunt(net)
    put(net, "load", profile="G3-A")
    net["profiles"] = {"load": simbench["profiles"]["load"][:3]}
    whole = json.loads(pp.to_json(net))
    kept = {name: whole["_object"][name] for name in ("bus", "line", "trafo", "load", "shunt", "ext_grid")}
    junk = [None, 0, -1, 1e300, 10**400, float("inf"), float("nan"), True, "x", "\ud800\n", [], {}, [[1]]]
    rng, outcomes = random.Random(1), set()
    for _ in range(150):
        frames = {"controller": whole["_object"]["controller"], "load": whole["_object"]["profiles"]["load"]}
        tables = {name: json.loads(frame["_object"]) for name, frame in frames.items()}
        saved = rng.choice(tables["controller"]["data"])[0]
        settings = json.loads(saved["_object"])
        part = rng.choice([settings] * 4 + [saved, tables["load"]["columns"], *tables["load"]["data"]])
        part[rng.choice(list(part) if isinstance(part, dict) else range(len(part)))] = rng.choice(junk)
        saved["_object"] = saved["_object"] if part is saved else json.dumps(settings)
        controller, load = (frame | {"_object": json.dumps(tables[name])} for name, frame in frames.items())
        document = whole | {"_object": kept | {"controller": controller, "profiles": {"load": load}}}
        try:
            imported = read(json.dumps(document), full_model=True)
            assert imported.reading.model_dump_json()
            outcomes.add(bool(imported.reading.warnings))
        except InputError as error:
            assert all(len(fault.message) > 20 for fault in error.faults)
    assert outcomes == {True, False}
