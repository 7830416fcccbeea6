"""Tables with several voltage levels give pandapower's flow."""

import math
import random
import re

import pandapower
import pytest

from feederplan.solver.documents.faults import InputError
from tests.formats.networks.test_matpower import CASE
from tests.formats.uploads import pitfall, read, refused, workbook

LINES = "from,to,R (ohm),X (ohm)\nS,A,1.5,1\nA,B,2,1\nL1,L2,0.02,0.008\n"
LOADS = "bus,kW,kvar\nB,900,300\nL1,120,40\nL2,80,20\n"
Z = math.hypot(1, 4)

TRANSFORMERS = {
    "percent": "From bus,To bus,From kV,To kV,Rating (kVA),R (%),X (%),P0 (kW),Tap (%)\nA,L1,20,0.42,400,1,4,0.6,-2.5",
    "pu and a ratio": "bus1,bus2,kv_high,kv_low,kva,rpu,xpu,No-load loss (W),tap\nA,L1,20,0.42,400,0.01,0.04,600,0.975",
    "pandapower's": "hv_bus,lv_bus,sn_mva,vn_hv_kv,vn_lv_kv,vk_percent,vkr_percent,pfe_kw,tap_pos,tap_step_percent\n"
    f"A,L1,0.4,20,0.42,{Z},1,0.6,-1,2.5",
    "a nameplate": "HV bus;LV bus;Sn (kVA);Primary (V);Secondary (V);uk (%);Pk (W);Pfe (W);Tap (%)\n"
    f"A;L1;400;20000;420;{Z};4000;600;97.5",
    "two in parallel": f"from,to,HV kV,LV kV,kVA,%Z,X/R,parallel,P0 (kW),tap\nA,L1,20,0.42,200,{Z},4,2,0.3,0.975",
}


@pytest.fixture(scope="module")
def loss_kw():
    net = pandapower.create_empty_network()
    s, a, b, l1, l2 = (pandapower.create_bus(net, kv) for kv in (20, 20, 20, 0.42, 0.42))
    pandapower.create_ext_grid(net, s)
    for one, other, r, x in [(s, a, 1.5, 1), (a, b, 2, 1), (l1, l2, 0.02, 0.008)]:
        pandapower.create_line_from_parameters(net, one, other, 1, r, x, 0, 1)
    pandapower.create_transformer_from_parameters(net, a, l1, 0.4, 19.5, 0.42, 1, Z, 0.6, 0.15)
    for bus, kw, kvar in [(b, 900, 300), (l1, 120, 40), (l2, 80, 20)]:
        pandapower.create_load(net, bus, kw / 1000, kvar / 1000)
    pandapower.runpp(net, numba=False)
    return pytest.approx(1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), rel=1e-5)


def tables(transformers=TRANSFORMERS["percent"], name="transformers.csv"):
    return {"lines.csv": LINES, "loads.csv": LOADS, name: transformers}


@pytest.mark.parametrize("name", TRANSFORMERS)
@pytest.mark.parametrize("file", ["transformers.csv", "c.csv"])
def test_a_table_of_transformers(name, file, loss_kw):
    found = read(tables(TRANSFORMERS[name], file), base_kv=None)
    assert found.base_case.loss_kw == loss_kw
    assert not found.reading.warnings


def test_a_stated_voltage_near_a_windings_is_that_levels_nominal_one(loss_kw):
    found = read(tables(), base_kv=0.4)
    assert found.base_case.loss_kw == loss_kw
    assert found.feeder.bus_kv() == {"S": 20, "A": 20, "B": 20, "L1": 0.4, "L2": 0.4}


def test_the_buses_voltages_say_which_winding_is_the_high_one():
    buses = [("Bus", "kV"), *zip(["S", "A", "B", "L1", "L2"], [20, 20, 20, 0.4, 0.4], strict=True)]
    units = [("From", "To", "HV kV", "LV kV", "kVA", "R (%)", "X (%)"), ("L1", "A", 20, 0.42, 400, 1, 4)]
    files = tables(workbook(Buses=buses, Transformers=units), "f.xlsx")
    (unit,) = read(files, base_kv=None, source_bus="S").feeder.transformers
    assert (unit.from_kv, unit.to_kv) == (0.42, 20)


@pytest.mark.parametrize("has_headers", [True, False])
def test_matpowers_matrices_as_tables_give_what_the_case_gives(has_headers):
    headers = {
        "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
        "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
        "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    }
    case_text = CASE.replace("4 0.8 0.2", "1 0.4 0 9 -9 1.02 10 1 9 0;\n4 0.8 0.2")
    rows = {name: case_text.split(f"{name} = [")[1].split("]")[0].replace(";", "") for name in headers}
    rows["branch"] = rows["branch"].replace("\n", " -360 360\n").removeprefix(" -360 360")
    files = {f"{name}.txt": headers[name] * has_headers + rows[name] for name in headers}
    ours, case = read(files, base_kv=None, base_mva=10).base_case, read({"case.m": case_text}, base_kv=None).base_case
    for field in ("loss_kw", "source_kw", "load_kw", "min_voltage_pu", "max_loading_pct"):
        assert getattr(ours, field) == pytest.approx(getattr(case, field))


def test_a_kv_on_each_line_holds_for_per_unit_values_and_lines_in_any_direction():
    files = pitfall("kv-column-with-two-levels")
    rows = [[*map(float, row.split(","))] for row in files["lines.csv"].decode().split()]
    lines = "".join(f"{b:g},{a:g},{r / kv**2},{x / kv**2},{kv}\n" for a, b, r, x, kv in rows)
    found = read(files | {"lines.csv": f"from,to,r_pu,x_pu,kV\n{lines}"}, base_mva=1, source_bus="1")
    assert found.base_case.loss_kw == pytest.approx(19.3553, abs=1e-4)
    assert "ideal transformer" in found.reading.warnings[0]


def test_a_kv_at_each_end_of_a_line_needs_the_side_of_the_ohms():
    files = pitfall("kv-column-with-two-levels")
    rows = [row.split(",") for row in files["lines.csv"].decode().split()]
    lines = "".join(f"{a},{b},{r},{x},{0.4 if a == '4' else 11},{kv}\n" for a, b, r, x, kv in rows)
    files["lines.csv"] = f"from,to,R (ohm),X (ohm),From kV,To kV\n{lines}"
    assert refused(read, files, base_kv=None)[1] == {"base_kv"}
    assert read(files, base_kv=0.4).base_case.loss_kw == pytest.approx(19.3553, abs=1e-4)


def test_a_table_of_distribution_transformers_may_be_the_loads():
    files = {"l.csv": "from,to,r,x\n1,2,1,1\n", "transformers.csv": "bus,kVA,HV kV,LV kV\n2,400,11,0.4\n"}
    assert read(files, power_factor=0.9).base_case.load_kw == pytest.approx(360)


def test_damaged_tables_end_in_a_feeder_or_a_clear_error():
    rng, outcomes = random.Random(1), set()
    for _ in range(300):
        words = re.split(r"([\w.]+)", rng.choice(list(TRANSFORMERS.values())))
        for _ in range(rng.randint(1, 2)):
            words[rng.randrange(len(words))] = rng.choice(["", "0", "-1", "A", "1e308", "1e-320", "kV", "\n", "1e9"])
        try:
            outcomes.add(math.isfinite(read(tables("".join(words) or "x"), base_kv=None).base_case.loss_kw))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    ("files", "options", "phrase"),
    [
        (tables(), {"base_kv": 11}, "levels are 20 and 0.42 kV"),
        (tables(TRANSFORMERS["percent"].replace("R (%)", "R")), {}, "column R must be in pu or percent"),
        (tables("from,to,kVA,R (%),X (%)\nA,L1,400,1,4"), {}, "no table gives the voltage at bus A and L1"),
        (tables("from,to,From kV,To kV,kVA\nA,L1,20,0.4,400"), {}, "without their impedance"),
        (tables("Name,HV kV,LV kV,kVA\nT,20,0.4,400") | {"s.txt": "Voltage=20 kV"}, {}, "more than one base voltage"),
        (tables("bus,kV\nS,20\nA,20\nB,0.4\nL1,0.4\nL2,0.4", "buses.csv"), {}, "its ohms may refer to either"),
    ],
)
def test_what_leaves_a_level_open_is_refused(files, options, phrase):
    assert phrase in refused(read, files, **{"base_kv": None} | options)[0]
