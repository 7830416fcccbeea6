"""The habits of research scripts and their data files."""

import pytest

from tests.formats.uploads import LINES, LINES_CSV, LOADS, LOADS_CSV, LOSS_KW, OHM_PER_PU, pair, read, refused, text

POWERS = [(p, q) for _, p, q in LOADS]


def matrix(name, rows, comment=""):
    return f"{comment}\n{name} = [\n{text('', rows, ' ')}];\n"


def script(*parts):
    return {"f.m": "".join(parts)}


BRANCH, DEMAND = matrix("a", LINES, "% from to R X"), matrix("b", LOADS, "% bus P Q")
X_FIRST = [(a, b, x, r) for a, b, r, x in LINES]
SCRIPTS = {
    "plain columns beside their per-unit twins": pair(
        text("from,to,r,x,r_pu,x_pu", [(a, b, r, x, r / OHM_PER_PU, x / OHM_PER_PU) for a, b, r, x in LINES])
    ),
    "a name that denies a unit": script(matrix("lines_not_per_unit", LINES), matrix("loads_not_in_pu", LOADS)),
    "matrices inside a loop": script("for k = 1:3\n", BRANCH, DEMAND, "end\n"),
    "a turned matrix": script(BRANCH, matrix("b", zip(*LOADS, strict=True)).replace("];", "]';")),
    "a header after a lead-in": script(matrix("a", X_FIRST, "% Format: fromBus, toBus, X_ohm, R_ohm"), DEMAND),
    "a header in brackets": script(matrix("a", X_FIRST, "% a = [ from to x r ]"), DEMAND),
    "a matrix of other whole numbers": script(BRANCH, DEMAND, matrix("trips", [(1, 4, 60, 90), (2, 5, 70, 95)])),
    "a number as a remark": pair(loads=LOADS_CSV.replace("200,95", "200,95 %80")),
    "a row of key figures": {"f.csv": f"BUS,S/E,VSE[kV]\n12,1,11\n\n{LINES_CSV}\n{LOADS_CSV}"},
    "a set point headed (V)": pair(loads=text("bus,(V),P,Q", [(bus, 1.0, p, q) for bus, p, q in LOADS])),
    "an unknown word for the bus": pair(loads=text("Sequence,P_Load,Q_Load,P_Gen", [(*row, 0) for row in LOADS])),
    "a closing bracket after the last row": pair(loads=text("% bus P Q", LOADS, " ").rstrip() + "];"),
}
IN_ROW_ORDER = {
    "from the source on": (script(BRANCH, matrix("b", [(0, 0), *POWERS])), {}),
    "as vectors": (script(BRANCH, *(f"{n} = {[row[at] for row in POWERS]};\n" for at, n in enumerate("PQ"))), {}),
    "by the option": (pair(loads=text("", POWERS)), {"load_columns": "p,q"}),
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_scripts(name):
    assert read(SCRIPTS[name]).base_case.loss_kw == LOSS_KW


@pytest.mark.parametrize("name", IN_ROW_ORDER)
def test_loads_without_buses_follow_the_numbering(name):
    files, options = IN_ROW_ORDER[name]
    found = read(files, **options)
    assert found.base_case.loss_kw == LOSS_KW
    assert "names no buses" in found.reading.warnings[0]


@pytest.mark.parametrize(("lines", "powers"), [(LINES, POWERS[1:]), (LINES[::-1], POWERS)])
def test_loads_without_buses_are_refused_unless_they_fit_in_one_way(lines, powers):
    message, _ = refused(read, pair(text("from,to,r,x", lines), text("P,Q", powers)))
    assert "no column is known to hold bus" in message


def test_a_comment_that_names_columns_in_another_order_is_not_passed_over():
    files = script(BRANCH, matrix("b", [(bus, q, p) for bus, p, q in LOADS], "% Q(kvar) P(kW)"))
    assert "load_columns" in refused(read, files)[1]
    assert read(files, load_columns="bus,q,p").base_case.loss_kw == LOSS_KW


def test_the_advice_does_not_skip_the_loads():
    files = pair(loads=text("", [(bus, 3, 500 * (bus == 7), 0, p, q) for bus, p, q in LOADS]))
    assert "load_columns=bus=1,p=NUMBER,q=NUMBER" in refused(read, files)[0]
    assert read(files, load_columns="bus=1,p=5,q=6").base_case.loss_kw == LOSS_KW


def test_side_tables_are_asked_about_or_warned_of():
    files = script(BRANCH, DEMAND, matrix("chargers", [(3, 50), (7, 50)], "% Node kW"))
    assert "load_table=f.m [b]" in refused(read, files)[0]
    assert read(files, load_table="f.m [b]").base_case.loss_kw == LOSS_KW
    banks = script(BRANCH, DEMAND, matrix("cb", [(3, 50), (7, 50)], "% Bus Q(kvar)"))
    assert "has Q without P" in read(banks).reading.warnings[0]


@pytest.mark.parametrize("factor", ["/ 1000", "/ Sbase"])
def test_a_scaled_matrix_is_read_as_typed_with_a_warning(factor):
    found = read(script(BRANCH, DEMAND.replace("];", f"] {factor};")))
    assert found.base_case.loss_kw == LOSS_KW
    assert "b was read as it is typed" in found.reading.warnings[0]


def test_loads_after_empty_generation_are_not_taken_for_lines():
    files = script(matrix("a", LINES), matrix("b", [(bus, 0, 0, p, q) for bus, p, q in LOADS]))
    assert "f.m [b] cannot be read as loads" in refused(read, files)[0]


def test_the_advice_does_not_take_a_constant_for_the_resistance():
    files = pair(text("", [(a, b, 0.5, r, x) for a, b, r, x in LINES]))
    assert "line_columns=from=1,to=2,r=NUMBER,x=NUMBER" in refused(read, files)[0]
