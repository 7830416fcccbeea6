"""Invented look-alikes of real files that are easily misread."""

import pytest

from tests.formats.uploads import (
    LINES,
    LOADS,
    LOADS_CSV,
    LOSS_KW,
    PITFALLS,
    pair,
    pitfall,
    read,
    refused,
    text,
)

HILL_KW = pytest.approx(36.6121, abs=1e-4)


@pytest.mark.parametrize("name", PITFALLS)
def test_pitfall(name):
    options, right = {"base_kv": None} | PITFALLS[name]["options"], PITFALLS[name]
    if "refused_naming" in right:
        message, _ = refused(read, pitfall(name), **options)
        assert [phrase for phrase in right["refused_naming"] if phrase not in message] == []
    else:
        flow = read(pitfall(name), **options).base_case
        for field in right.keys() - {"options"}:
            assert getattr(flow, field) == pytest.approx(right[field], rel=2e-4)


def test_matpowers_headers_imply_mw_and_pu_and_ask_for_the_base_power():
    files = pitfall("matpower-columns-as-tables")
    assert refused(read, files, base_kv=None)[1] == {"base_mva"}
    assert read(files, base_kv=None, base_mva=10).base_case.loss_kw == HILL_KW
    named = read(files, base_mva=10, line_columns="from,to,r,x,b,rating").base_case
    assert named.max_loading_pct == pytest.approx(40.8, abs=0.01)


def test_matpowers_headers_over_kw_and_ohm_are_read_so():
    lines = text("fbus,tbus,r,x,b,rateA,rateB", [(*line, 0, 0, 0) for line in LINES])
    loads = text("bus_i,type,Pd,Qd,Gs,Bs", [(1, 3, 0, 0, 0, 0), *((bus, 1, p, q, 0, 0) for bus, p, q in LOADS)])
    found = read(pair(lines, loads))
    assert found.base_case.loss_kw == LOSS_KW
    assert "set impedance_unit=pu" in found.reading.warnings[0]


@pytest.mark.parametrize(
    "note",
    [
        "pu=1.03",
        "Secondary voltage (pu),1.03",
        "Voltage set point: 1.03 pu",
        "Slack voltage;1,03",
        "Source voltage;103;%",
        "kV,pu\n11,1.03",
        "Source,Vset\n1,1.03",
        "Voltage at bus 1 (slack): 1.03 pu",
        "slack_voltage,1.03,p.u.,Voltage of bus 1 at 11 kV",
        "Source voltage: 11.33 kV",
    ],
)
def test_a_stated_set_point_is_used(note):
    assert read(pair() | {"c.txt": note}).feeder.sources[0].voltage_pu == 1.03


@pytest.mark.parametrize(
    ("files", "options", "phrase"),
    [
        (pair() | {"c.txt": "Voltage at the town hall: 1.03 pu"}, {}, "set source_voltage_pu"),
        (pair() | {"c.csv": "Base kV;11\nSollwert;1,03"}, {}, "set source_voltage_pu"),
        (pair() | {"c.txt": "[Source]\nISC3=3000 A"}, {}, "the source has no impedance"),
        (pair() | {"c.csv": "Source,Setting\n1,1.03\n"}, {}, 'Setting "1.03"'),
        (pair(loads=text("bus,P,Q,Phase", [(*load, "A") for load in LOADS])), {}, "read as balanced"),
        (pair(loads=LOADS_CSV + f"1,{1.03 * sum(p for _, p, _ in LOADS)},0\n"), {}, "about the sum of the others"),
        (pair(text("from,to,r,x,rate_A", [(*line, 5.5) for line in LINES])), {}, "header of the ratings"),
        (pair(text("from,to,r,x,Imax (mA)", [(*line, 5e5) for line in LINES])), {}, "(mA) names no unit that is known"),
        (pair(), {"length_unit": "m"}, "length_unit was not used"),
        (pair(text("", [(*line, 7.5) for line in LINES])), {"line_columns": "from,to,r,x,length"}, "column 5 was not"),
    ],
)
def test_what_is_stated_and_not_used_is_warned_of(files, options, phrase):
    found = read(files, **options)
    assert found.base_case.loss_kw == LOSS_KW
    assert phrase in " ".join(found.reading.warnings)


@pytest.mark.parametrize("label", ["1", "", "Whole feeder"])
def test_a_total_is_no_load(label):
    p, q = (sum(load[at] for load in LOADS) for at in (1, 2))
    assert read(pair(loads=f"{LOADS_CSV}{label},{p},{q}\n")).base_case.load_kw == pytest.approx(p)


def test_a_stated_frequency_sets_the_charging():
    lines = text("Frequency: 60 Hz\nfrom,to,r,x,C (nF)", [(*line, 100) for line in LINES])
    assert read(pair(lines)).feeder.lines[0].b_us == pytest.approx(37.699, abs=1e-3)


def test_tables_without_any_load_are_refused():
    assert "no load" in refused(read, pair(loads=text("bus,P,Q", [(bus, 0, 0) for bus, _, _ in LOADS])))[0]


def test_no_slip_in_one_name_moves_the_source():
    files = {
        name: data.decode().replace("Froge", "Forge") for name, data in pitfall("mistyped-bus-becomes-source").items()
    }
    assert read(files).base_case.loss_kw == HILL_KW
    rows = [row.split(",") for row in files["lines.csv"].splitlines()]
    for row, end in ((row, end) for row in rows[1:] for end in (0, 1) if row[end] != "Substation"):
        slipped = [[f"{cell}e" if (each, at) == (row, end) else cell for at, cell in enumerate(each)] for each in rows]
        assert row[end] in refused(read, files | {"lines.csv": text("", slipped)})[0]


def test_limits_and_technologies_reach_the_feeder():
    lines = "from,to,R (ohm),X (ohm),Rating (A),Max loading (%)\na,b,1,1,100,80\nb,c,1,1,100,\n"
    loads = "bus,P,Q,Vmin,Vmax,PV (kW),Wind (kW)\na,0,0,1,1,,\nb,90,30,0.97,1.1,40,60\nc,90,30,0.9,1.1,,\n"
    feeder = read(pair(lines, loads) | {"generators.csv": "bus,kW,Technology\nc,5,Solar\nc,6,CHP\n"}).feeder
    assert [line.max_loading_pct for line in feeder.lines] == [80, None]
    assert [(bus.id, bus.min_voltage_pu, bus.max_voltage_pu) for bus in feeder.buses] == [("b", 0.97, None)]
    assert [(unit.p_kw, unit.technology) for unit in feeder.generators] == [
        (40, "pv"),
        (60, "wind"),
        (5, "pv"),
        (6, None),
    ]


def test_a_type_pv_beside_pq_is_no_technology():
    feeder = read(pair() | {"generators.csv": "bus,kW,type\n3,5,PV\n4,6,PQ\n"}).feeder
    assert [unit.technology for unit in feeder.generators] == [None, None]
