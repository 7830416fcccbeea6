"""Files that leave something open: what is asked, what settles it, and what is reported."""

import math

import pytest

from feederplan.solver.documents.builtin import builtin_feeder
from tests.formats.uploads import (
    BOTH,
    LINES,
    LINES_CSV,
    LOADS,
    LOADS_CSV,
    LOSS_KW,
    OHM_PER_PU,
    TIES,
    pair,
    read,
    refused,
    text,
    workbook,
)

IN_PU = [(a, b, r / OHM_PER_PU, x / OHM_PER_PU) for a, b, r, x in LINES]
SEASONS = [(bus, p / 2, p, q) for bus, p, q in LOADS]
SECOND = [(a + 100, b + 100, r, x) for a, b, r, x in LINES], [(bus + 100, p, q) for bus, p, q in LOADS]

SETTLED = {
    "per unit without a base": (pair(text("from,to,r_pu,x_pu", IN_PU)), {"base_mva": 10}),
    "a fifth unnamed column": (
        pair(text("", [(a, b, b / 7, r, x) for a, b, r, x in LINES])),
        {"line_columns": "from,to,skip,r,x"},
    ),
    "unnamed loads that may be kVA": (
        pair(loads=text("", [(bus, math.hypot(p, q), p / math.hypot(p, q)) for bus, p, q in LOADS])),
        {"load_columns": "bus,s,pf"},
    ),
    "an unnamed table in MW": (
        {"f.txt": text("", [(a, b, r, x, p / 1e3, q / 1e3) for a, b, r, x, p, q in BOTH])},
        {"line_columns": "from,to,r,x,p,q", "load_unit": "MW"},
    ),
    "strange headers": (
        pair(text("alpha,beta,gamma,delta", [row[::-1] for row in LINES])),
        {"line_columns": "from=delta,to=GAMMA,r=2,x=alpha"},
    ),
    "two loads to choose from": (
        pair(loads=text("Bus,Summer (kW),Winter (kW),Q (kvar)", SEASONS)),
        {"load_columns": "p=Winter (kW)"},
    ),
    "two columns of numbers like buses": (
        pair(loads=text("No.,Location,P,Q", [(k, *load) for k, load in enumerate(LOADS, 1)])),
        {"load_columns": "bus=Location"},
    ),
    "a voltage to neutral": (pair(loads=text("bus,P,Q,kV (L-N)", [(*load, 6.351) for load in LOADS])), {"base_kv": 11}),
    "two sheets to choose from": (
        {
            "a.csv": LINES_CSV,
            "f.xlsx": workbook(
                Summer=[("Bus", "P", "Q"), *((bus, 1, 1) for bus, _, _ in LOADS)], Winter=[("Bus", "P", "Q"), *LOADS]
            ),
        },
        {"load_table": "winter"},
    ),
    "two versions of the lines": (
        pair() | {"old.csv": text("from,to,r,x", [(a, b, 1, 1) for a, b, _, _ in LINES])},
        {"line_table": "a.csv"},
    ),
    "points that may group thousands": (
        pair(
            text("from;to;r;x", LINES, ";").replace(".", ","),
            text("Bus;P (W);Q (var)", [(bus, f"{p}.000", f"{q}.000") for bus, p, q in LOADS], ";"),
        ),
        {"decimal": "comma"},
    ),
    "an unknown unit": (
        pair(
            text(
                "from,to,R (ohm/100m),X (ohm/100m),length (m)", [(a, b, r / 200, x / 200, 200) for a, b, r, x in LINES]
            )
        ),
        {"impedance_unit": "ohm/m"},
    ),
    "metres without a label": (
        pair(text("from,to,R (ohm/km),X (ohm/km),length", [(*line, 1000) for line in LINES])),
        {"length_unit": "m"},
    ),
    "per km without lengths": (pair(text("from,to,R (ohm/km),X (ohm/km)", LINES)), {"impedance_unit": "ohm"}),
    "a copy among several loads to a bus": (
        pair(loads=text("Bus,P,Q", [(2, 60, 30), (2, 60, 30), (3, 150, 95), (3, 50, 0), *LOADS[2:]])),
        {"duplicates": "add"},
    ),
    "no bus stands out": (
        pair(text("from,to,r,x", [(b, a, r, x) if b % 2 else (a, b, r, x) for a, b, r, x in [*LINES, (12, 14, 1, 1)]])),
        {"source_bus": "1"},
    ),
    "two base voltages": (pair("Base kV: 11\n" + LINES_CSV, "Base kV: 20\n" + LOADS_CSV), {"base_kv": 11}),
    "a voltage in a title only": (pair("Feeder from the 33 kV substation\n" + LINES_CSV), {"base_kv": 11}),
}

REFUSED = {
    "a word for a number": (
        pair(LINES_CSV.replace("0.65", "about 0.65")),
        'a.csv, row 3, column R (ohm): "about 0.65" is not',
    ),
    "NaN": (pair(LINES_CSV.replace("0.65", "NaN")), "row 3, column R (ohm)"),
    "a huge number": (pair(LINES_CSV.replace("0.65", "1e300")), "row 3, column R (ohm)"),
    "a negative resistance": (pair(LINES_CSV.replace("0.65", "-0.65")), "row 3, column R (ohm)"),
    "a blank end": (pair(LINES_CSV.replace("2,3,", "2,,")), "row 3, column To bus"),
    "NaN for a bus": (pair(LINES_CSV.replace("1,2,", "NaN,2,")), "row 2, column From bus"),
    "a blank Q": (pair(loads=LOADS_CSV.replace("200,95", "200,")), "b.csv, row 3, column Q (kvar)"),
    "a blank P": (pair(loads=LOADS_CSV.replace("200,95", ",95")), "b.csv, row 3, column P (kW)"),
    "a load off the feeder": (pair(loads=LOADS_CSV + "71,5,5\n"), "b.csv, row 13, column Bus: bus 71 is on no line"),
    "bare decimal commas": (pair(LINES_CSV.replace(".", ",")), "a.csv, row 2 has 6 cells"),
    "an open quotation mark": (pair(loads=LOADS_CSV.replace("10,210", '10,"210')), "b.csv, row 10"),
    "a strange status": (pair(text("from,to,r,x,status", [(*line, 2) for line in LINES])), "row 2, column status"),
    "a tap": (pair(text("from,to,r,x,tap", [(*line, 0.95) for line in LINES])), "row 2, column tap"),
    "transformers": (pair() | {"transformers.csv": "from,to,r,x\n12,13,1,4\n"}, "holds transformers"),
    "formulas never computed": (
        {"a.csv": LINES_CSV, "f.xlsx": workbook(A=[("Bus", "P", "Q"), (2, "=60*2", "=60"), *LOADS[1:]])},
        "no stored value",
    ),
    "a ragged matrix": ({"f.m": f"a = [\n{text('', [*LINES, (12, 13, 1)], ' ')}];", "b.csv": LOADS_CSV}, "f.m, line"),
    "no loads": ({"a.csv": LINES_CSV}, "No loads"),
    "no lines": ({"b.csv": LOADS_CSV}, "No table of lines"),
    "an empty file": (pair(loads=""), "b.csv is empty"),
    "a document with a field twice": (
        {"f.json": '{"base_kv": 1, "base_kv": 2, "sources": [{"bus": 1}]}'},
        "more than once",
    ),
    "a picture": ({"f.png": b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR"}, "a document or a picture"),
    "bytes of no known kind": ({"f.bin": bytes(range(256))}, "neither text nor"),
    "a damaged workbook": ({"f.xlsx": workbook(A=LINES)[:900]}, "cannot be opened"),
    "a document with a misspelt field": ({"f.json": '{"base_kv": 11, "source": []}'}, "f.json, source:"),
}


@pytest.mark.parametrize("name", SETTLED)
def test_it_asks_and_the_option_settles_it(name):
    files, options = SETTLED[name]
    option = next(iter(options))
    message, offered = refused(read, files, base_kv=None if option == "base_kv" else 11)
    assert option in message
    assert option in offered
    assert read(files, **options).base_case.loss_kw == LOSS_KW


@pytest.mark.parametrize("name", REFUSED)
def test_bad_files_are_refused_by_place(name):
    files, phrase = REFUSED[name]
    assert phrase in refused(read, files)[0]


def test_every_bad_cell_is_reported_at_once():
    message, _ = refused(read, pair(LINES_CSV.replace("0.65", "?"), LOADS_CSV.replace("330", "#REF!")))
    assert "a.csv, row 3" in message
    assert "b.csv, row 11" in message


@pytest.mark.parametrize(
    "options",
    [
        {"open_lines": "6-99"},
        {"source_bus": "99"},
        {"line_columns": "r=nope"},
        {"load_columns": "bus,p,why"},
        {"load_table": "nope"},
    ],
)
def test_an_option_that_fits_nothing_is_refused(options):
    assert set(options) <= refused(read, pair(), **options)[1]


def test_loads_that_are_all_negative_are_warned_of():
    reading = read(pair(loads=text("bus,P,Q", [(bus, -p, -q) for bus, p, q in LOADS]))).reading
    assert "Every load is negative" in reading.warnings[0]


def test_a_guessed_code_page_is_reported_and_can_be_set():
    files = pair("from,to,r,x\nA,Žďár,1,1\n".encode("cp1250"), "bus,p,q\nŽďár,1,1\n".encode("cp1250"))
    assert "cp1252. If names look wrong, set encoding" in read(files).reading.assumptions[0]
    assert read(files, encoding="cp1250").feeder.loads[0].bus == "Žďár"
    assert refused(read, files, encoding="klingon")[1] == {"encoding"}


def test_loads_without_q_need_a_power_factor():
    files = pair(loads="Bus,Load (kVA)\n6,100\n")
    assert "power_factor" in refused(read, files)[1]
    (load,) = read(files, power_factor=0.8).feeder.loads
    assert (load.p_kw, load.q_kvar) == pytest.approx((80, 60))


def test_status_one_overrules_the_header():
    files = pair(text("from,to,r,x,open", [(*line, 1) for line in LINES] + [(*tie, 0) for tie in TIES]))
    assert read(files, status_one="closed").base_case.loss_kw == LOSS_KW


@pytest.mark.parametrize(
    "files",
    [pair(text("from,to,r,x", IN_PU)), pair(loads=text("bus,p,q", [(bus, p / 1e3, q / 1e3) for bus, p, q in LOADS]))],
)
def test_an_unlabelled_unit_that_is_implausible_is_warned_of(files):
    reading = read(files).reading
    assert any("(assumed)" in unit for unit in reading.units.values())
    assert "implausible" in reading.warnings[0]


@pytest.mark.parametrize(
    ("files", "phrase"),
    [
        (pair(LINES_CSV + "2,3,0.65,0.44\n"), "a.csv, row 13: left out as a duplicate"),
        (pair(loads=LOADS_CSV + "3,200,95\n"), "b.csv, row 13: left out as a duplicate"),
        (pair("Base kV: 20\n" + LINES_CSV), "though the files state 20 kV"),
        (pair() | {"c.csv": "year,price\n2020,3\n2021,4\n"}, "c.csv was not read"),
        (pair(text("from,to,r,x,limit", [(*line, 5) for line in LINES])), "may be in A, kVA or MVA"),
        ({"a.csv": LINES_CSV, "f.m": f"m = [\n{text('', LOADS, ' ')}];\nm(:,2) = 2*m(:,2);"}, "line 14"),
    ],
)
def test_what_is_set_aside_is_warned_of(files, phrase):
    found = read(files)
    assert found.base_case.loss_kw == LOSS_KW
    assert phrase in " ".join(found.reading.warnings)


def test_several_sources_are_marked_or_named():
    lines, loads = text("from,to,r,x", LINES + SECOND[0]), LOADS + SECOND[1]
    plain = pair(lines, text("bus,p,q", loads))
    typed = pair(
        lines, text("bus,p,q,type", [(1, 0, 0, "slack"), (101, 0, 0, "slack"), *((*load, "PQ") for load in loads)])
    )
    assert "source_bus" in refused(read, plain)[1]
    for found in (read(plain, source_bus="1,101"), read(typed), read(plain | {"c.csv": "Source\n1\n101\n"})):
        assert found.base_case.loss_kw / 2 == LOSS_KW


def test_further_columns_reach_the_feeder():
    lines = "id,from,to,R (ohm/km),X (ohm/km),Length (m),C (nF/km),Rating (MVA)\nL1,a,b,0.2,0.1,500,200,5\n"
    loads = "bus,P,Q,Capacitor (Mvar),Pg (kW),V (pu),x,y,profile\na,,,,,1.03,0,0,\nb,900,300,0.3,40,0.99,3,4,shops\n"
    feeder = read(pair(lines, loads)).feeder
    (line,), (load,) = feeder.lines, feeder.loads
    assert (line.r_ohm, line.b_us, line.rating_a) == pytest.approx((0.1, 31.4159, 262.432), rel=1e-5)
    assert (line.id, load.profile, feeder.sources[0].voltage_pu) == ("L1", "shops", 1.03)
    assert (feeder.capacitors[0].q_kvar, feeder.generators[0].p_kw, feeder.buses[1].y) == (300, 40, 4)


def test_a_feeder_document_takes_the_common_options():
    document = builtin_feeder("ieee33").model_dump_json().encode("utf-16")
    assert read({"f.json": document}, base_kv=None).base_case.loss_kw == pytest.approx(202.677, abs=1e-3)
    assert read({"f.json": document}, base_kv=None, source_voltage_pu=1.05).base_case.max_voltage_pu == pytest.approx(
        1.05
    )
    assert "without supply" in refused(read, {"f.json": document}, open_lines="2-19")[0]
