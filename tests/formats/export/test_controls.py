"""Exports keep ratings, types, limits, controls and loops where the format can, and otherwise refuse by name."""

import pandapower as pp
import pytest

from feederplan.formats.export import FORMATS
from feederplan.formats.importer import import_feeder
from feederplan.formats.reading import File, ImportOptions
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.jobs import power_flow
from tests.formats.export.tools import TOOLS
from tests.solver.support import faults_of, line, load

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")]

TRANSFORMER = {"id": "T", "from_bus": 0, "to_bus": 1, "rating_kva": 10_000, "r_pct": 0.5, "x_pct": 12}
PLAIN = {
    "base_kv": 20,
    "buses": [{"id": 0, "kv": 110}, {"id": 3, "min_voltage_pu": 0.97, "max_voltage_pu": 1.02}],
    "sources": [{"bus": 0}],
    "transformers": [TRANSFORMER],
    "lines": [line(1, 2, 2, 2, rating_a=300, max_loading_pct=50), line(2, 3, 2, 2)],
    "loads": [load(2, 2000, 900, profile="shop", q_profile="coil"), load(3, 1500, 600)],
    "generators": [load(2, 900, 100, technology="pv", scaling=0.3), load(2, 700, technology="wind", scaling=0)],
}
REGULATOR = {"voltage_pu": 1.02, "band_pu": 0.02, "step_pct": 1.25, "max_steps": 1}
SWITCHED = {
    "id": "C",
    "bus": 3,
    "q_kvar": 900,
    "closed": False,
    "switching": {"on_below_pu": 0.97, "off_above_pu": 1.03},
}
BOTH = {
    "plain": {},
    "loop": {"lines": [*PLAIN["lines"], line(1, 3, 3, 1)], "allow_loops": True},
    "held voltage": {"generators": [load(3, 800, voltage_pu=0.99), load(3, 200, 90)]},
    "capacitors": {"capacitors": [{"bus": 2, "q_kvar": 500, "kv": 22}, {"bus": 3, "q_kvar": 500, "closed": False}]},
}
PANDAPOWER_ALONE = {
    "regulators (T)": {"transformers": [TRANSFORMER | {"regulator": REGULATOR}]},
    "switched capacitors (C)": {"capacitors": [SWITCHED]},
    "loads that vary with voltage (L)": {"loads": [load(3, 3000, 900, id="L", voltage_model={"p_impedance_share": 1})]},
}
NEITHER = {
    "phases": {"loads": [load(3, 100, nodes=[2])]},
    "source impedance": {"sources": [{"bus": 0, "x_ohm": 5}]},
    "inverter controls (G)": {"generators": [load(2, 100, id="G", inverter={"volt_var": "ieee1547_b"})]},
    "(T)": {"transformers": [TRANSFORMER | {"regulator": REGULATOR | {"r_ohm": 1}}]},
    "regulators (T).": {"transformers": [TRANSFORMER | {"regulator": REGULATOR | {"reverse": {"mode": "neutral"}}}]},
    "D).": {"capacitors": [SWITCHED, SWITCHED | {"id": "D", "switching": SWITCHED["switching"] | {"follows": "C"}}]},
    "(L)": {"loads": [load(3, 100, id="L", voltage_model={"p_exponent": 0.8})]},
}


def written(name, changes):
    feeder = Feeder.model_validate(PLAIN | changes)
    return feeder, FORMATS[name].write(feeder, "case")


def imported(text):
    return import_feeder([File("case", text.encode())], ImportOptions(allow_loops=True, full_model=True))


@pytest.mark.parametrize("case", BOTH | PANDAPOWER_ALONE)
def test_pandapower_finds_our_loss_with_its_controls_acting(case):
    feeder, text = written("pandapower", (BOTH | PANDAPOWER_ALONE)[case])
    net = pp.from_json_string(text, convert=True)
    pp.runpp(net, numba=False, run_control=True)
    loss_kw = pytest.approx(power_flow(feeder).loss_kw, rel=1e-5)
    assert 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()) == loss_kw
    assert imported(text).base_case.loss_kw == loss_kw


@pytest.mark.parametrize("case", BOTH)
def test_so_does_a_matpower_case(case, tmp_path):
    feeder, text = written("matpower", BOTH[case])
    (tmp_path / "case.m").write_text(text)
    loss_kw = pytest.approx(power_flow(feeder).loss_kw, rel=1e-5)
    assert TOOLS["matpower"](tmp_path / "case.m")[0] == loss_kw
    assert imported(text).base_case.loss_kw == loss_kw


@pytest.mark.parametrize("name", ["pandapower", "matpower"])
def test_ratings_types_and_limits_come_back(name):
    again = imported(written(name, {})[1]).feeder
    units = [(unit.technology, unit.p_kw, unit.scaling) for unit in again.generators]
    assert units == [("pv", 900, pytest.approx(0.3)), ("wind", 700, 0)]
    assert [(bus.min_voltage_pu, bus.max_voltage_pu) for bus in again.buses if bus.max_voltage_pu] == [(0.97, 1.02)]
    assert again.lines[0].rating_a * (again.lines[0].max_loading_pct or 100) / 100 == pytest.approx(150)
    assert name == "matpower" or (again.loads[0].profile, again.loads[0].q_profile) == ("shop", "coil")


@pytest.mark.parametrize(
    ("name", "case"),
    [*(("matpower", case) for case in PANDAPOWER_ALONE | NEITHER), *(("pandapower", c) for c in NEITHER)],
)
def test_what_a_format_cannot_hold_is_refused_by_name(name, case):
    (fault,) = faults_of(written, name, (PANDAPOWER_ALONE | NEITHER)[case])
    assert case in fault.message
    assert "format=opendss" in fault.message
