"""An exported feeder has our loss and voltages in the tool that it is written for, whatever its names."""

import opendssdirect as dss
import pytest

from feederplan.formats.export import FORMATS
from feederplan.formats.export.names import distinct_words, identifier
from feederplan.formats.importer import import_feeder
from feederplan.formats.matlab import interpret
from feederplan.formats.reading import File, ImportOptions
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.jobs import power_flow
from tests.formats.export.tools import TOOLS
from tests.random_feeders import random_feeder

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")]

NAMES = ["a.1", "A_1", "a 1", "x'}; mpc.baseMVA = 1; %", "n\u2028Clear\x85Clear", "母线", "earth", "0", '") kw=9 ! /*']


def awkward(**changes):
    """Names that are syntax elsewhere, and every element that a tool might divide by or leave afloat."""
    a, b, c, d, e, f, g, h, i = NAMES
    document = {
        "name": "%{ Clear",
        "description": "first\nmpc.baseMVA = 1;\rNew Load.x bus1=earth kw=900\u2028Clear\n%{",
        "base_kv": 11,
        "buses": [{"id": a, "x": 1, "y": 2}, {"id": f, "kv": 10.5}, {"id": g, "kv": 0.4}, {"id": "alone"}],
        "sources": [{"bus": a}],
        "lines": [
            {"id": d, "from_bus": a, "to_bus": b, "r_ohm": 1, "x_ohm": 0},
            {"id": e, "from_bus": b, "to_bus": c, "r_ohm": 0, "x_ohm": 0, "b_us": 50},
            {"from_bus": c, "to_bus": d, "r_ohm": 1e-9, "x_ohm": 1e-9},
            {"from_bus": d, "to_bus": e, "r_ohm": 0.5, "x_ohm": -0.3},
            {"from_bus": e, "to_bus": f, "r_ohm": 0.5, "x_ohm": 0.3, "b_us": 40},
            {"from_bus": f, "to_bus": h, "r_ohm": 1, "x_ohm": 1, "closed": False},
            {"from_bus": h, "to_bus": i, "r_ohm": 1, "x_ohm": 1, "b_us": 40},
        ],
        "transformers": [
            {"from_bus": g, "to_bus": e, "rating_kva": 630, "r_pct": 1, "x_pct": 0, "tap_pct": 5},
            {"from_bus": b, "to_bus": g, "base_kva": 400, "r_pct": 1, "x_pct": 4, "no_load_loss_kw": 2}
            | {"closed": False, "open_end": "to"},
        ],
        "loads": [
            *({"id": bus, "bus": bus, "p_kw": 300, "q_kvar": 100} for bus in NAMES[:7]),
            {"bus": f, "p_kw": 0, "q_kvar": -90},
            {"bus": h, "p_kw": 0},
            {"bus": c, "p_kw": 0},
        ],
        "generators": [
            {"id": i, "bus": f, "p_kw": 0, "q_kvar": 200},
            {"bus": e, "p_kw": -80, "q_kvar": 30},
            {"bus": c, "p_kw": 0},
        ],
        "capacitors": [{"bus": d, "q_kvar": 0}, {"bus": e, "q_kvar": -70}, {"bus": i, "q_kvar": 50}],
    }
    return Feeder.model_validate(document | changes)


def feeders(count):
    return [builtin_feeder("ieee118"), awkward(), *map(random_feeder, range(count))]


@pytest.mark.parametrize(("name", "count"), [("pandapower", 2), ("matpower", 2), ("opendss", 20)])
def test_the_tool_finds_our_loss_and_voltage(name, count, tmp_path):
    for feeder in feeders(count):
        path = tmp_path / f"case{FORMATS[name].suffix}"
        path.write_text(FORMATS[name].write(feeder, "case"), encoding="utf-8")
        flow = power_flow(feeder)
        expected_kw = flow.loss_kw
        if name == "matpower":
            voltage = {bus.bus: bus.voltage_pu for bus in flow.buses}
            expected_kw += sum(shunt.p_kw * voltage.get(shunt.bus, 0) ** 2 for shunt in feeder.capacitors)
        assert TOOLS[name](path) == pytest.approx((expected_kw, flow.min_voltage_pu), rel=1e-4)


@pytest.mark.parametrize("name", ["json", "matpower", "pandapower"])
def test_an_export_imports_again_with_the_same_flow(name):
    for feeder in feeders(20):
        text = FORMATS[name].write(feeder, "case")
        again = import_feeder([File("case", text.encode())], ImportOptions()).base_case
        flow = power_flow(feeder)
        as_load = {id for id, b in zip(feeder.branch_ids(), feeder.branches, strict=True) if not b.closed}
        lost_kw = sum(branch.loss_kw for branch in flow.branches if name != "matpower" or branch.id not in as_load)
        assert again.loss_kw == pytest.approx(lost_kw, rel=1e-4)
        assert again.source_kw == pytest.approx(flow.source_kw, abs=0.01)
        assert [bus.voltage_pu for bus in again.buses] == pytest.approx([b.voltage_pu for b in flow.buses], abs=1e-5)
        if name != "matpower":  # Its transformers have no winding voltages to rate a current by.
            assert again.max_loading_pct == pytest.approx(flow.max_loading_pct)


def test_opendss_keeps_power_constant_at_a_low_voltage(tmp_path):
    feeder = builtin_feeder("ieee33")
    loads = [load.model_copy(update={"p_kw": 3 * load.p_kw, "q_kvar": 3 * load.q_kvar}) for load in feeder.loads]
    (tmp_path / "low.dss").write_text(FORMATS["opendss"].write(feeder.model_copy(update={"loads": loads}), "low"))
    flow = power_flow(feeder, load_scale=3)
    assert flow.min_voltage_pu < 0.7
    assert TOOLS["opendss"](tmp_path / "low.dss")[0] == pytest.approx(flow.loss_kw, rel=1e-4)
    assert dss.Circuit.AllBusNames() == [str(bus) for bus in range(1, 34)]


def test_names_add_no_statement_to_a_case():
    text = FORMATS["matpower"].write(awkward(), "case")
    script = interpret("\n".join(text.splitlines()))
    assert not script.skipped
    assert script.get("mpc.baseMVA").values.item() == 10
    assert "x'__ mpc.baseMVA = 1_ _" in script.get("mpc.bus_name")


def test_names_add_no_statement_to_a_script():
    text = FORMATS["opendss"].write(awkward(), "case")
    statements = [line for line in text.splitlines() if not line.startswith("!")]
    assert text.isascii()
    assert statements.count("Clear") == 1
    assert not any(mark in line for line in statements for mark in ("'", '"', "!", "/*", "kw=900", "("))


def test_words_are_distinct_in_one_case_and_plain_names_are_kept():
    words = distinct_words(["a.1", "A_1", "a_1", "a_1_0", "", "母", "Süd"])
    assert len({word.lower() for word in words}) == 7
    assert (words[1], words[3], words[6]) == ("A_1", "a_1_0", "Sud")
    assert [identifier(text, "f") for text in ("33 bus", '"\r\n', "../x", "end")] == ["f_33_bus", "f", "x", "f_end"]
