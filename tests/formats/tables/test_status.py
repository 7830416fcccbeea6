"""A status is read in the ways that people write it, and a flag that only resembles one changes nothing."""

import pytest

from tests.formats.uploads import BOTH, LINES, LOADS, LOSS_KW, TIES, pair, read, refused, text

LOAD_KW = sum(p for _, p, _ in LOADS)


def lines_with(header, closed, opened):
    return pair(text(f"from,to,r,x,{header}", [*((*line, closed) for line in LINES), *((*t, opened) for t in TIES)]))


def loads_with(header, marks, *more):
    return pair(
        loads=text(f"bus,P,Q,{header}", [*((*row, marks[at % len(marks)]) for at, row in enumerate(LOADS)), *more])
    )


@pytest.mark.parametrize(
    ("header", "on", "off"),
    [
        ("Status", "1=In svc", "0=Out svc"),
        ("Status", "1 = In service", "0 = Out of service"),
        ("Status", "0 - Closed", "1 - Open"),
        ("Status", "In service (1)", "Not in service (0)"),
        ("Status", "In svc", "OOS"),
        ("Status", "Online", "Offline"),
        ("Operational status", "Connected", "Disconnected"),
        ("Status (1=In svc)", 1, 0),
        ("Status 1=In svc", 1, 0),
        ("Status (1=Out of svc)", 0, 1),
        ("Status (0=in service; 1=not in service)", 0, 1),
        ("Status\n,,,,1=In svc", 1, 0),
        ("1=In svc", 1, 0),
        ("In svc", "1=Yes", "0=No"),
        ("InSvc", "Y", "N"),
        ("Out of service", 0, 1),
        ("out_of_service", "False", "True"),
        ("Disabled", "", "x"),
        ("is_active", "True", "False"),
        ("Status", "2=Closed", "1=Open"),
        ("Status", "In service", "Retired"),
        ("Estado", "En servicio", "Fuera de servicio"),
        ("Status", "In bedrijf", "Uit bedrijf"),
        ("Decommissioned", 0, 1),
    ],
)
def test_a_status_of_lines_and_of_loads(header, on, off):
    assert read(lines_with(header, on, off)).base_case.loss_kw == LOSS_KW
    found = read(loads_with(header.replace(",,,,", ",,,"), [on], (6, 500, 0, off)))
    assert found.base_case.loss_kw == LOSS_KW
    assert "not in service" in str(found.reading.warnings)


@pytest.mark.parametrize("marks", [("False", "False", "True"), (1, 1, 0), ("yes", "no")])
@pytest.mark.parametrize(
    "header",
    [
        "is tie point",
        "is_tie",
        "Normally open",
        "open_point",
        "has_tie_switch",
        "ev_enabled",
        "service_transformer",
        "pv_connected",
        "TieStatus",
    ],
)
def test_a_flag_of_a_bus_is_no_status(header, marks):
    found = read(loads_with(header, marks))
    assert (found.base_case.loss_kw, found.reading.warnings) == (LOSS_KW, [])


def test_the_status_of_something_else_is_passed_over_until_it_is_named():
    files = loads_with("Meter status", ["active"], (6, 500, 0, "inactive"))
    assert read(files).base_case.load_kw == pytest.approx(LOAD_KW + 500)
    assert "load_columns=status=4" in str(read(files).reading.warnings)
    assert read(files, load_columns="status=4").base_case.loss_kw == LOSS_KW


@pytest.mark.parametrize("header", ["is_candidate_tie", "Remote enabled", "is_service_drop"])
def test_a_flag_opens_no_line_of_a_radial_feeder(header):
    files = pair(text(f"from,to,r,x,{header}", [(*line, line[1] % 2) for line in LINES]))
    assert read(files).base_case.loss_kw == LOSS_KW


def test_a_flag_that_opens_just_the_loops_is_a_status():
    assert read(lines_with("is_candidate_tie", 0, 1)).base_case.loss_kw == LOSS_KW


def test_a_status_goes_before_the_mark_of_a_tie():
    rows = [*((*line, "closed", int(line is LINES[3])) for line in LINES), *((*tie, "open", 0) for tie in TIES)]
    assert read(pair(text("from,to,r,x,status,is_tie", rows))).base_case.loss_kw == LOSS_KW


def test_the_status_of_a_generator_leaves_the_line_and_the_load_of_its_row():
    rows = [(*row, 40, int(row[1] != 5)) for row in BOTH]
    feeder = read({"f.csv": text("from,to,R,X,P,Q,DG (kW),DG in service", rows)}).feeder
    assert len(feeder.loads) == len(LOADS)
    assert {load.bus for load in feeder.loads} - {unit.bus for unit in feeder.generators} == {"5"}


@pytest.mark.parametrize(
    ("header", "marks"), [("Status", (0, 0, 1)), ("In service", (0, 0, 1)), ("State", ("off", "off", "on"))]
)
def test_to_lose_most_loads_is_a_question(header, marks):
    files = loads_with(header, marks)
    message, options = refused(read, files)
    assert "load_columns=skip=4" in message
    assert "load_columns" in options
    assert read(files, load_columns="skip=4").base_case.loss_kw == LOSS_KW
    assert read(files, load_columns="status=4").base_case.load_kw == pytest.approx(sum(p for _, p, _ in LOADS[2::3]))


@pytest.mark.parametrize(("one", "buses"), [("closed", ["5"]), ("open", ["3", "4"])])
def test_status_one_settles_a_table_of_mostly_zeros(one, buses):
    files = pair() | {"generators.csv": "bus,kW,status\n3,5,0\n4,6,0\n5,7,1\n"}
    assert refused(read, files)[1] == {"status_one"}
    assert [unit.bus for unit in read(files, status_one=one).feeder.generators] == buses


def test_to_drop_most_rows_as_copies_is_a_question():
    for files in (pair(loads=text("bus,P,Q", LOADS * 3)), pair(text("from,to,r,x", LINES * 3))):
        assert refused(read, files)[1] == {"duplicates"}
        assert read(files, duplicates="drop").base_case.loss_kw == LOSS_KW


def test_a_connected_load_is_a_power():
    assert read(pair(loads=text("bus,Connected load (kW),Connected kvar", LOADS))).base_case.loss_kw == LOSS_KW


def test_a_column_of_scaling_multiplies_the_loads():
    loads = text("bus,p_mw,q_mvar,scaling", [(bus, p / 500, q / 500, 0.5) for bus, p, q in LOADS])
    assert read(pair(loads=loads)).base_case.loss_kw == LOSS_KW
