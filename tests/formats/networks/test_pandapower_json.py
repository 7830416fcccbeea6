"""pandapower's files give the flow that pandapower gives, or are refused by the element's name."""

import json
import math
import random
import sys
from pathlib import Path

import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest

from feederplan.formats.importer import import_feeder
from feederplan.formats.reading import File, ImportOptions
from feederplan.solver.documents.faults import InputError

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")]

CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"


def read(net, **options):
    text = net if isinstance(net, str) else pp.to_json(net)
    return import_feeder([File("net.json", text.encode())], ImportOptions(**options))


def refusal(net):
    with pytest.raises(InputError) as caught:
        read(net)
    return str(caught.value)


def assert_same_flow(imported, net):
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    loss_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    loss_mw += (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[net.switch.z_ohm > 0].sum()
    flow = imported.base_case
    assert flow.loss_kw == pytest.approx(1000 * loss_mw, abs=1e-3)
    voltages = {int(bus.bus): bus.voltage_pu for bus in flow.buses if bus.bus.isdigit()}
    assert voltages == pytest.approx(net.res_bus.vm_pu.dropna().to_dict(), abs=1e-6)


def put(net, table, row=0, **cells):
    for column, value in cells.items():
        net[table].loc[row, column] = value


def packaged(name):
    return (Path(networks.__file__).parent / f"{name}.json").read_text()


def test_known_losses():
    assert read(packaged("mv_oberrhein")).base_case.loss_kw == pytest.approx(1017.697, abs=0.01)
    assert read(networks.create_cigre_network_mv("pv_wind")).base_case.loss_kw == pytest.approx(164.352, abs=0.01)


@pytest.mark.parametrize(
    "name", ["create_cigre_network_lv", "create_dickert_lv_network", "create_kerber_landnetz_freileitung_2"]
)
def test_pandapowers_own_networks(name):
    net = getattr(networks, name)()
    assert_same_flow(read(net), net)


def test_single_phase_loads_are_summed_with_a_warning():
    net = networks.ieee_european_lv_asymmetric()
    imported = read(net)
    assert_same_flow(imported, net)
    assert "Single-phase" in imported.reading.warnings[0]


def test_a_real_loop_is_named_and_open_lines_settles_it():
    text = packaged("lv_schutterwald")
    net = pp.from_json_string(text, convert=True)
    assert "open_lines=line 13417" in refusal(text)
    put(net, "line", 13417, in_service=False)
    imported = read(text, open_lines="line 13417")
    assert_same_flow(imported, net)
    assert all(bus.x is not None for bus in imported.feeder.buses)


def scaled_and_parallel(net):
    put(net, "load", scaling=0.4)
    put(net, "sgen", scaling=1.5)
    put(net, "line", parallel=3, g_us_per_km=2.0)
    put(net, "trafo", parallel=2, tap_side="lv", tap_neutral=1, tap_step_degree=20.0, vn_lv_kv=21.0)


def out_of_service(net):
    put(net, "load", in_service=False)
    put(net, "bus", 4, in_service=False)
    pp.create_line(net, 1, 3, 1, CABLE, in_service=False)
    pp.create_gen(net, 2, 1, in_service=False)
    pp.create_ext_grid(net, 3, in_service=False)


def open_ends(net):
    pp.create_switch(net, 3, pp.create_line(net, 3, 4, 9, CABLE), "l", closed=False)
    pp.create_switch(net, 4, pp.create_line(net, 1, 4, 9, CABLE), "l", closed=False)
    pp.create_switch(net, 2, pp.create_transformer(net, 0, 2, "40 MVA 110/20 kV"), "t", closed=False)
    pp.create_switch(net, 1, 3, "b", closed=False)


def busbars(net):
    high, low, spare, far = pp.create_buses(net, 4, [110, 20, 20, 20])
    for one, other in ((0, high), (1, low), (low, spare), (spare, 1)):
        pp.create_switch(net, one, other, "b")
    pp.create_transformer(net, high, low, "40 MVA 110/20 kV", tap_pos=-2)
    pp.create_line(net, low, spare, 1, CABLE)
    pp.create_ext_grid(net, high, vm_pu=1.02)
    pp.create_switch(net, 4, far, "b", z_ohm=0.5)
    pp.create_load(net, far, 1)


def other_equipment(net):
    pp.create_shunt(net, 2, -0.3, 0.01, vn_kv=21, step=2, max_step=3)
    pp.create_storage(net, 3, 0.4, 1, 0.1, scaling=0.5)
    pp.create_motor(net, 4, 0.3, 0.8, efficiency_percent=90, loading_percent=70)
    pp.create_ward(net, 4, 0.1, 0.05, 0.2, -0.1)
    pp.create_asymmetric_sgen(net, 2, p_a_mw=0.2, q_b_mvar=0.1)
    pp.create_impedance(net, 4, 5, 0.02, 0.05, 5, bf_pu=0.01, bt_pu=0.02)
    pp.create_load(net, 5, 0.5)


def second_source(net):
    put(net, "line", 2, in_service=False)
    pp.create_gen(net, 4, 0, vm_pu=0.99, slack=True)


def three_windings(side, at_star):
    def change(net):
        put(net, "trafo", in_service=False)
        pp.create_transformer3w(net, 0, 1, 5, "63/25/38 MVA 110/20/10 kV", tap_pos=3, tap_at_star_point=at_star)
        put(net, "trafo3w", tap_side=side, tap_step_degree=0.0)
        pp.create_load(net, 5, 9, 3)

    return change


def tap_table(net):
    columns = {"id_characteristic": 0, "step": [-2, 0], "voltage_ratio": [0.96, 1], "angle_deg": 0.0}
    net["trafo_characteristic_table"] = pd.DataFrame(columns | {"vk_percent": [11.0, 12], "vkr_percent": [0.5, 0.4]})
    put(net, "trafo", tap_dependency_table=True, id_characteristic_table=0)


def second_tap(net):
    put(net, "trafo", tap2_pos=2, tap2_neutral=0, tap2_side="lv", tap2_step_percent=1.0, tap2_changer_type="Ratio")


@pytest.mark.parametrize(
    "change",
    [
        *(
            scaled_and_parallel,
            out_of_service,
            open_ends,
            busbars,
            other_equipment,
            second_source,
            tap_table,
            second_tap,
        ),
        *(
            three_windings("hv", False),
            three_windings("mv", False),
            three_windings("hv", True),
            three_windings("lv", True),
        ),
        lambda net: put(net, "trafo", tap_changer_type="Ideal"),
        lambda net: put(net, "trafo", tap_changer_type=None),
    ],
)
def test_each_feature_gives_pandapowers_flow(net, change):
    change(net)
    assert_same_flow(read(net), net)


def test_loading_is_pandapowers(net):
    put(net, "line", parallel=2, df=0.8)
    put(net, "trafo", parallel=2, df=0.9)
    loading = {branch.id: branch.loading_pct for branch in read(net).base_case.branches}
    pp.runpp(net, numba=False)
    assert loading["line 0"] == pytest.approx(net.res_line.loading_percent[0], rel=1e-5)
    assert loading["trafo 0"] == pytest.approx(net.res_trafo.loading_percent[0], rel=1e-5)


def test_each_element_that_cannot_be_represented_is_named(net):
    pp.create_xward(net, 4, 1, 1, 1, 1, 1, 1, 1, name="Town")
    pp.create_xward(net, 3, 1, 1, 1, 1, 1, 1, 1)
    pp.create_dcline(net, 2, 3, 1, 1, 0, 1, 1)
    pp.create_svc(net, 2, 1, -10, 1, 90)
    pp.create_impedance(net, 4, 5, 0.02, 0.05, 5, rtf_pu=0.03)
    message = refusal(net)
    assert all(name in message for name in ('xward 0 ("Town")', "xward 1", "dcline 0", "svc 0", "impedance 0"))


def test_what_is_simplified_or_left_out_is_reported(net):
    put(net, "load", const_z_p_percent=50.0)
    put(net, "load", 1, in_service=False)
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    pp.set_user_pf_options(net, trafo_model="pi")
    reading = read(net).reading
    assert all(part in " ".join(reading.warnings) for part in ("constant power: load 0", "Controllers", "trafo_model"))
    assert "Out of service: load 1." in reading.left_out


@pytest.mark.parametrize(
    ("table", "cells", "parts"),
    [
        ("line", {"length_km": math.nan}, ["line 0", "length_km"]),
        ("line", {"to_bus": 77}, ["line 0", "77"]),
        ("line", {"in_service": False}, ["no path to a source"]),
        ("trafo", {"vkr_percent": 99.0}, ["trafo 0", "vkr_percent"]),
        ("ext_grid", {"in_service": False}, ["source_bus"]),
    ],
)
def test_faults_name_their_element(net, table, cells, parts):
    put(net, table, **cells)
    assert all(part in refusal(net) for part in parts)


def test_parallel_transformers_of_different_vector_groups_are_refused(net):
    put(net, "trafo", pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-2), shift_degree=0.0)
    assert "shifts the phase differently" in refusal(net)


def test_the_layouts_and_units_of_older_versions(net):
    expected, document = read(net).base_case.loss_kw, json.loads(pp.to_json(net))
    as_text = document | {"_object": json.dumps(document["_object"])}
    names = {"vk_percent": "vsc_percent", "vkr_percent": "vscr_percent", "tap_side": "tp_side", "tap_pos": "tp_pos"}
    names |= {"tap_neutral": "tp_mid", "tap_step_percent": "tp_st_percent"}
    first = {"parameters": {"parameter": {"version": 1.5, "f_hz": 60}}}
    for table in ("bus", "line", "trafo", "load", "sgen", "ext_grid"):
        frame = net[table].rename(columns=names).drop(columns="tap_changer_type", errors="ignore")
        for new, old in (("p_mw", "p_kw"), ("q_mvar", "q_kvar"), ("sn_mva", "sn_kva")):
            if new in frame:
                frame[old] = frame.pop(new) * (-1000 if table == "sgen" else 1000)
        first[table] = json.loads(frame.to_json())
    for older in (as_text, document["_object"], first):
        assert read(json.dumps(older)).base_case.loss_kw == pytest.approx(expected)


@pytest.mark.parametrize("wrapping", ["# Saved by to_json\n%s", "```json\n%s\n```\n"])
def test_a_comment_or_a_fence_around_the_json_is_passed_over(net, wrapping):
    assert_same_flow(read(wrapping % pp.to_json(net)), net)


def test_no_module_that_a_file_names_is_imported(net, tmp_path, monkeypatch):
    (tmp_path / "named_by_a_file.py").write_text("class Table: pass")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pp.to_json(net))
    document["_object"]["extra"] = {"_module": "named_by_a_file", "_class": "Table", "_object": "{}"}
    document["_object"]["line"]["_module"] = "named_by_a_file"
    assert len(read(json.dumps(document)).feeder.lines) == 3
    assert "named_by_a_file" not in sys.modules


def test_a_table_is_never_read_from_a_path(net, tmp_path):
    document = json.loads(pp.to_json(net))
    (tmp_path / "line.json").write_text(document["_object"]["line"]["_object"])
    document["_object"]["line"]["_object"] = str(tmp_path / "line.json")
    assert "the table line is not valid JSON" in refusal(json.dumps(document))


def test_damaged_files_end_in_a_feeder_or_a_clear_error(net):
    for change in (three_windings("hv", True), open_ends, tap_table):
        change(net)
    pp.create_shunt(net, 2, -0.3)
    pp.create_motor(net, 4, 0.3, 0.8)
    whole = json.loads(pp.to_json(net))
    tables = {
        name: entry
        for name, entry in whole["_object"].items()
        if len(getattr(net[name], "columns", [])) and len(net[name])
    }
    junk = [None, 0, -1, 2, 1e300, 1e14, 1e-14, 10**400, math.inf, math.nan, True, "x", "\ud800\n", [], {}, [[1]]]
    rng, outcomes = random.Random(1), set()
    for _ in range(400):
        name = rng.choice(sorted(tables))
        frame = json.loads(tables[name]["_object"])
        entry = dict(tables[name])
        part = rng.choice([*[rng.choice(frame["data"])] * 8, frame["data"], frame["index"], frame["columns"], frame])
        part[rng.choice(list(part) if isinstance(part, dict) else range(len(part)))] = rng.choice(junk)
        entry["_object"] = json.dumps(frame)
        damaged = (
            tables
            | {name: entry}
            | ({rng.choice([name, "f_hz", "name"]): rng.choice(junk)} if rng.random() < 0.1 else {})
        )
        try:
            imported = read(json.dumps(whole | {"_object": damaged}))
            assert imported.reading.model_dump_json()
            outcomes.add(math.isfinite(imported.base_case.loss_kw))
        except InputError as error:
            assert all(len(fault.message) > 20 for fault in error.faults)
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
