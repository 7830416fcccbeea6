"""Tables with a day in each row or in each column."""

import pytest

from tests.formats.profiles.test_sources import one
from tests.formats.uploads import refused, text


def day(number, count):
    return [10 * number + step % 7 for step in range(count)]


def clocks(count, first=0):
    minutes = (step * 1440 // count % 1440 for step in range(first, first + count))
    return ",".join(f"{minute // 60}:{minute % 60:02}" for minute in minutes)


def numbered(word, count):
    return ",".join(f"{word}{step + 1}" for step in range(count))


@pytest.mark.parametrize(
    ("count", "header", "row"),
    [
        (48, f"MPAN,Date,Total kWh,{clocks(48, 1)},Quality", "1200012345678,2025-01-0{day},25000.5,{values},A"),
        (48, f"MPAN,Date,{numbered('HH', 48)},Max", "1200012345678,2025-01-0{day},{values},9"),
        (48, f"Date,{numbered('P', 50)}", "2025-01-0{day},{values},,"),
        (24, f"Date,{numbered('HE', 25)}", "2025-01-0{day},{values},0"),
        (24, f"zone,year,month,day,{numbered('h', 24)}", "7,2025,1,{day},{values}"),
        (24, f"Date,{clocks(24).replace(',', ',Flag,')},Flag", "2025-01-0{day},{flagged},A"),
        (24, f"{clocks(24)},Date", "{values},2025-01-0{day}"),
        (24, f"MPAN,Date,{clocks(24)}\n-,-{',kWh' * 24}", "7,2025-01-0{day},{values}"),
        (24, f"Date,{','.join(f'{hour / 24:g}' for hour in range(24))},Total", "2025-01-0{day},{values},9"),
        (144, f"Date,{clocks(144)}", "2025-01-0{day},{values}"),
        (12, f"Date,{clocks(12)}", "2025-01-0{day},{values}"),
    ],
    ids=["ends", "meter", "50", "25", "parts", "flags", "date last", "units", "shares", "10 minutes", "2 hours"],
)
def test_a_day_in_each_row(count, header, row):
    cells = {number: [*map(str, day(number, count))] for number in (1, 2)}
    rows = [[row.format(day=at, values=",".join(each), flagged=",A,".join(each))] for at, each in cells.items()]
    profile, _ = one(text(header, rows))
    assert profile.load_scale == pytest.approx([value / 26 for value in day(1, count) + day(2, count)])
    assert (profile.labels[0], sum(profile.hours)) == ("2025-01-01 00:00", pytest.approx(48))


@pytest.mark.parametrize(("first", "count"), [("2025-03-29", 46), ("2025-10-25", 50)])
def test_the_day_of_a_clock_change_has_its_own_length(first, count):
    days = [day(1, 48), day(2, count), day(3, 48)]
    rows = [(f"{first[:8]}{int(first[8:]) + at}", *values) for at, values in enumerate(days)]
    profile, _ = one(text(f"Date,{numbered('HH', 50)}", rows))
    assert profile.load_scale == pytest.approx([value / 36 for values in days for value in values])


@pytest.mark.parametrize("times", [clocks(24), numbered("HE", 24)])
def test_columns_that_were_sorted_as_text(times):
    headers, values = zip(*sorted(zip(times.split(","), day(1, 24), strict=True)), strict=True)
    profile, _ = one(text(f"Date,{','.join(headers)}", [("2025-01-01", *values)]))
    assert profile.load_scale == pytest.approx([value / 16 for value in day(1, 24)])


def test_a_day_in_each_column():
    rows = zip(clocks(24).split(","), day(1, 24), day(2, 24), strict=True)
    profile, _ = one(text("Time,13/01/2025,14/01/2025", rows))
    assert profile.load_scale == pytest.approx([value / 26 for value in day(1, 24) + day(2, 24)])
    assert profile.labels[25] == "2025-01-14 01:00"


@pytest.mark.parametrize("times", [clocks(48).rpartition(",")[0], clocks(24, 6), numbered("Hour ", 23)])
def test_times_that_make_no_day_are_refused(times):
    rows = [(f"2025-01-0{number}", *day(number, times.count(",") + 1)) for number in (1, 2)]
    assert "not equal steps from midnight" in refused(one, text(f"Date,{times}", rows))[0]


def test_daily_values_of_numbered_loads_stay_so():
    profile, _ = one(text(f"Date,{numbered('Load ', 25)}", [(f"2025-01-0{at}", *day(at, 25)) for at in (1, 2)]))
    assert (profile.hours, len(profile.columns)) == ([24, 24], 25)
