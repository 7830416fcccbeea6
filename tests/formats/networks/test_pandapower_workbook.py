"""pandapower's workbook gives the feeder that its JSON gives, and the flow that pandapower gives."""

import io

import openpyxl
import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest
from pandapower.io_utils import to_dict_of_dfs

from tests.formats import uploads
from tests.formats.networks import test_pandapower_json as as_json
from tests.formats.networks.look_alike import look_alike

pytestmark = as_json.pytestmark


def saved(sheets):
    """The bytes that `to_excel` gives for these sheets, but written by openpyxl."""
    with pd.ExcelWriter(file := io.BytesIO(), engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name)
    return file.getvalue()


def sheets_of(net, empty=False):
    return to_dict_of_dfs(net, include_results=True, include_std_types=False, include_empty_tables=empty)


def read(data, **options):
    return uploads.read({"net.xlsx": data}, base_kv=None, **options)


@pytest.mark.parametrize("name", ["create_cigre_network_mv", "simple_mv_open_ring_net"])
def test_pandapowers_own_networks(name):
    net = getattr(networks, name)()
    found = read(saved(sheets_of(net)))
    as_json.assert_same_flow(found, net)
    assert (found.reading.format, found.reading.warnings) == ("pandapower", [])
    assert all(bus.x is not None for bus in found.feeder.buses)


def test_every_feature_at_once_with_results_and_empty_tables(net):
    for change in (as_json.out_of_service, as_json.tap_table, as_json.scaled_and_parallel):
        change(net)
    pp.create_shunt(net, 2, -0.3, 0.01, vn_kv=21, step=2, max_step=3)
    pp.create_switch(net, 3, pp.create_line(net, 1, 3, 9, as_json.CABLE), "l", closed=False)
    pp.runpp(net, numba=False)
    as_json.assert_same_flow(read(saved(sheets_of(net, empty=True))), net)


def test_controllers_and_options_are_those_of_the_json(net):
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01).remark = "A long remark. " * 100
    pp.set_user_pf_options(net, trafo_model="pi")
    found, expected = read(saved(sheets_of(net)), full_model=True), as_json.read(net, full_model=True)
    assert found.feeder.transformers[0].regulator.voltage_pu == 1
    assert (found.feeder, found.reading.warnings) == (expected.feeder, expected.reading.warnings)


def test_simbenchs_profiles_stay_with_the_feeder():
    net = look_alike()
    profile = read(saved(sheets_of(net))).feeder.profile
    assert profile.hours == [0.25] * 100
    assert profile.columns["PV3"] == pytest.approx(list(net.profiles["renewables"]["PV3"]))


def test_the_layout_and_units_of_version_1(net):
    names = {"vk_percent": "vsc_percent", "vkr_percent": "vscr_percent", "tap_side": "tp_side", "tap_pos": "tp_pos"}
    names |= {"tap_neutral": "tp_mid", "tap_step_percent": "tp_st_percent"}
    sheets = {"parameters": pd.DataFrame({"parameter": {"name": "Old", "f_hz": 60, "version": 1.4}})}
    for table in ("bus", "line", "trafo", "load", "sgen", "ext_grid"):
        frame = sheets[table] = net[table].rename(columns=names).drop(columns="tap_changer_type", errors="ignore")
        for new, old in (("p_mw", "p_kw"), ("q_mvar", "q_kvar"), ("sn_mva", "sn_kva")):
            if new in frame:
                frame[old] = frame.pop(new) * (-1000 if table == "sgen" else 1000)
    as_json.assert_same_flow(read(saved(sheets)), net)


@pytest.mark.parametrize(
    ("cell", "value", "phrase"),
    [("A3", None, "[load], row 3: its index is"), ("D3", "n/a", "load 1: p_mw is 'n/a'")],
)
def test_a_slip_in_editing_is_named(net, cell, value, phrase):
    book = openpyxl.load_workbook(io.BytesIO(saved(sheets_of(net))))
    book["load"][cell] = value
    book.save(edited := io.BytesIO())
    assert phrase in uploads.refused(read, edited.getvalue())[0]


def test_retyped_headers_and_a_margin_change_nothing(net):
    as_json.scaled_and_parallel(net)
    book = openpyxl.load_workbook(io.BytesIO(saved(sheets_of(net))))
    for cell in book["load"][1][1:]:
        cell.value = cell.value.replace("_", " ").title()
    book["load"].insert_cols(1)
    book.save(edited := io.BytesIO())
    as_json.assert_same_flow(read(edited.getvalue()), net)


def test_a_planners_workbook_with_the_same_names_is_read_as_tables():
    buses = [("bus", "vn_kv"), *((bus, 11) for bus in range(1, 13))]
    lines, loads = [("from_bus", "to_bus", "r", "x"), *uploads.LINES], [("bus", "p_kw", "q_kvar"), *uploads.LOADS]
    found = read(uploads.workbook(bus=buses, line=lines, load=loads, ext_grid=[("bus", "vm_pu"), (1, 1)]))
    assert (found.reading.format, found.base_case.loss_kw) == ("tables", uploads.LOSS_KW)
