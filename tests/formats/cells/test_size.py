"""Large uploads: the limits refuse them early, and work grows in step with size."""

import io
import sys
import tracemalloc
import zipfile

import pytest

from feederplan.formats.reading import ImportLimits
from tests.formats.uploads import LINES, pair, read, refused, text, workbook

pytestmark = pytest.mark.slow


def repacked(change):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(A=LINES))) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
    return {"f.xlsx": packed.getvalue()}


def long_feeder(buses):
    lines = [(k - 1 if k % 10 else k // 2, k, 0.0011, 0.0007) for k in range(1, buses)]
    return pair(
        text("from,to,R (ohm),X (ohm)", lines), text("bus,P (kW),Q (kvar)", [(k, 0.5, 0.25) for k in range(1, buses)])
    )


def test_a_workbook_past_the_limit_is_refused_without_being_unpacked():
    files = repacked(lambda sheet: sheet + b" " * 20_000_000)
    tracemalloc.start()
    try:
        message, _ = refused(read, files, ImportLimits(max_unpacked_bytes=10_000_000))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "limit of 10,000,000 bytes" in message
    assert peak < 1_000_000


@pytest.mark.parametrize(
    "cell", [b'<row r="999999999"><c r="A999999999"><v>1</v></c></row>', b'<row><c r="XFD1"><v>1</v></c></row>' * 9]
)
def test_cells_placed_far_out_count_against_the_limit(cell):
    files = repacked(lambda sheet: sheet.replace(b"</sheetData>", cell + b"</sheetData>"))
    assert "limit" in refused(read, files, ImportLimits(max_unpacked_bytes=1_000_000))[0]


def test_the_limits_on_buses_and_rows():
    assert "takes 11" in refused(read, pair(), ImportLimits(max_buses=11))[0]
    for head in ('{"lines": [', '{"version": "1.0", "type": "input", "data": {"node": [{"u_rated": 1},'):
        assert "too many entries" in refused(read, {"f.json": head + "{}," * 300_001})[0]
    assert "200,000 rows" in refused(read, {"f.csv": "1\n" * 200_001})[0]


def test_twenty_thousand_buses():
    flow = read(long_feeder(20_000)).base_case
    assert (len(flow.buses), flow.load_kw) == (20_000, pytest.approx(19_999 / 2))


def test_calls_and_memory_grow_in_step_with_the_table():
    def cost(buses):
        files, calls = long_feeder(buses), []
        tracemalloc.start()
        sys.setprofile(lambda *_: calls.append(None))
        try:
            read(files)
            return len(calls), tracemalloc.get_traced_memory()[1]
        finally:
            sys.setprofile(None)
            tracemalloc.stop()

    read(long_feeder(10))
    small, large = cost(100), cost(800)
    assert large[0] < 9 * small[0]
    assert large[1] < 9 * small[1]
