"""No text becomes a formula, whichever separator a spreadsheet splits our CSV on."""

import csv
import io
import random

import pytest

from feederplan.formats.export.spreadsheets import Table, csv_chunks


def opened(columns, row, separator):
    text = b"".join(csv_chunks(Table(columns, [row, row]))).decode("utf-8-sig")
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("x;=1+1;y", "x;'=1+1;y"),
        ("x\t@SUM(A1)", "x\t'@SUM(A1)"),
        ("x\r\n+1", "x\r\n'+1"),
        ('x; "=1"', 'x;\' "=1"'),
        ("=1;-2", "'=1;'-2"),
        ("Mill Lane; 2-3, a=b", "Mill Lane; 2-3, a=b"),
    ],
)
def test_only_what_would_compute_is_marked(name, written):
    assert opened(["bus", "q_kvar"], [name, -2.5], ",")[1] == [written, "-2.5"]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_cell_begins_as_a_formula(separator):
    draw = random.Random(1)
    for _ in range(3000):
        texts = ["".join(draw.choices(';;,\t\r\n"" \xa0x=+-@\uff1d', k=draw.randrange(7))) for _ in range(4)]
        cells = [cell for row in opened(texts[:2], texts[2:], separator) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@\uff1d"))], texts
