"""Tables with more columns than any study needs, and zips within zips, are refused by name."""

import json

import pytest

from feederplan.formats.accepted import accept_profile
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.reading import ImportLimits
from feederplan.solver.documents.faults import InputError
from tests.formats.opendss.circuits import zipped
from tests.formats.uploads import as_files, pair, read, text, workbook


def read_profile(files):
    return accept_profile(as_files(files), ProfileOptions(), ImportLimits())[0]


def limit_of(reader, files):
    with pytest.raises(InputError) as caught:
        reader(files)
    (fault,) = caught.value.faults
    assert fault.code == "limit"
    return fault.message


def meters(count, name="meter", day=1, hours=(0, 1)):
    rows = [[f"2025-01-{day:02} {hour:02}:00", *[0.5] * count] for hour in hours]
    return [["time", *(f"{name} {k}" for k in range(count))], *rows]


def test_a_feeder_s_table_with_too_many_columns():
    head = "from,to,R (ohm),X (ohm)," + ",".join(f"note {k}" for k in range(20_000))
    lines = text(head, [(k, k + 1, 0.1, 0.1, *[1] * 20_000) for k in (1, 2)])
    assert limit_of(read, pair(lines)).startswith("a.csv has 20,004 columns, and the limit is 10,000.")


def test_a_profile_with_too_many_columns_in_each_format():
    document = json.dumps({"hours": [1], "columns": {f"meter {k}": [1] for k in range(20_000)}})
    assert limit_of(read_profile, {"p.json": document}).startswith("p.json has 20,000 columns")
    assert limit_of(read_profile, {"p.csv": text("", meters(20_000))}).startswith("p.csv has 20,001 columns")
    assert limit_of(read_profile, {"p.xlsx": workbook(A=meters(10_000))}).startswith("p.xlsx [A] has 10,001 columns")


def test_columns_are_summed_over_the_files():
    files = {f"{name}.csv": text("", meters(6000, name)) for name in ("north", "south")}
    assert "south.csv has 6,001 columns, which makes 12,002" in limit_of(read_profile, files)


def test_files_that_continue_one_another_count_once(monkeypatch):
    monkeypatch.setattr("feederplan.formats.cells.allowance.MOST_COLUMNS", 5)
    profile = read_profile({f"{day}.csv": text("", meters(3, day=day, hours=range(24))) for day in (1, 2, 3)})
    assert (len(profile.hours), len(profile.columns)) == (72, 3)


def test_a_series_along_a_row_is_one_column():
    rows = [["load", *[0.5, 1] * 8760], ["irradiance", *[0, 500] * 8760]]
    profile = read_profile({"p.csv": text("", rows)})
    assert len(profile.hours) == 17_520


@pytest.mark.parametrize("reader", [read, read_profile])
def test_a_zip_within_a_zip(reader):
    files = {"outer.zip": zipped({"inner.zip": zipped(pair())})}
    assert limit_of(reader, files).startswith("inner.zip is a zip within a zip, which is not opened. Unpack it")
