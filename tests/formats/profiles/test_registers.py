"""Meters' exports: units, running counts, tariffs, import and export, and backfeed."""

import random
from itertools import accumulate

import pytest

from benchmarks.meter_files import registers_in_rows, tariff_counters
from tests.formats.profiles.test_meter_files import kw
from tests.formats.profiles.test_samples import read, sample
from tests.formats.profiles.test_several import moments
from tests.formats.profiles.test_sources import one
from tests.formats.uploads import refused, text, workbook

TIMES = moments((2025, 1, 30), 96)
KWH = [2 + abs(time.hour - 12) % 5 for time in TIMES]
IS_DAY = [7 <= time.hour < 22 for time in TIMES]


def hourly(header, *columns, times=TIMES):
    return text(f"time,{header}", zip((f"{time:%F %R}" for time in times), *columns, strict=True))


def by_tariff(idle=0):
    return [[each if is_day == wanted else idle for each, is_day in zip(KWH, IS_DAY, strict=True)] for wanted in (1, 0)]


def counted(kwh, start=70_000):
    return list(accumulate(kwh, initial=start))[:-1]


@pytest.mark.parametrize(
    ("name", "periods", "total"),
    [
        ("counter-daily-reset", 168, 96.25),
        ("meter-kwh-under-3", 288, 187.5115),
        ("meter-registers-in-rows", 288, 187.5115),
        ("meter-two-tariff-counters", 288, 187.5115),
        ("scada-active-power-header", 48, 27.5),
    ],
)
def test_samples(name, periods, total):
    load = read(sample(name))[0].load_scale
    assert len(load) == periods + (name == "meter-two-tariff-counters")  # Its last count ends the last rise.
    assert (sum(load[:periods]), max(load)) == (pytest.approx(total, abs=1e-4), 1)
    assert load.index(1) * 24 // (96 if periods == 288 else 24) == 18


@pytest.mark.parametrize(
    "data",
    [
        "hour,LoadkW\n0,0.1\n1,0.2\n",
        "hour,Load (kilowatt-hours)\n0,0.1\n1,0.2\n",
        "hour,Нагрузка (кВт·ч)\n0,0.1\n1,0.2\n",
        "hour,Unit,Status,Load\n0,kW,ok,0.1\n1,kW,ok,0.2\n",
        "All values in kWh\nhour,Load\n0,0.1\n1,0.2\n",
    ],
)
def test_kilowatts_are_never_multipliers_wherever_the_unit_stands(data):
    profile, _ = one(data)
    assert (profile.load_scale, profile.load_peak_kw) == ([0.5, 1], 0.2)


def test_small_numbers_without_a_unit_stay_multipliers_with_a_warning():
    profile, reading = one("hour,load\n0,0.1\n1,0.2\n")
    assert (profile.load_scale, "peaks at 0.2 times" in reading.warnings[0]) == ([0.1, 0.2], True)


@pytest.mark.parametrize(
    "header",
    [
        "Import T1 kWh,Import T2 kWh", "Verbrauch HT (kWh),Verbrauch NT (kWh)", "Peak (kW),Off-Peak (kW)",
        "Tariff 1 (kWh),Tariff 2 (kWh)", "1-0:1.8.1 [kWh],1-0:1.8.2 [kWh]", "Päivä (kWh),Yö (kWh)",
    ],
)  # fmt: skip
def test_tariffs_add_up_unasked(header):
    assert kw(one(hourly(header, *by_tariff()))[0]) == KWH
    assert kw(one(hourly(header, *by_tariff(idle="")))[0]) == KWH
    if "kWh" in header:
        assert one(hourly(header, *map(counted, by_tariff())))[0].load_scale[:-1] == [each / 6 for each in KWH[:-1]]


@pytest.mark.parametrize("header", ["High load (kWh),Low load (kWh)", "T1 (MW),T2 (MW)", "Shop (kWh),Mill (kWh)"])
def test_series_that_run_together_are_no_tariffs_unless_the_option_adds_them(header):
    data = hourly(header, KWH, KWH)
    assert (one(data)[0].load_scale, len(one(data)[0].columns)) == (None, 2)
    assert one(data, columns="load=2,load=3")[0].load_scale == [each / 6 for each in KWH]


def test_a_total_is_not_added_to_its_tariffs_and_an_export_is_taken_off():
    fed = [8 * (time.hour == 12) for time in TIMES]
    for export in (fed, [-each for each in fed]):
        profile, reading = one(hourly("1.8.0 (kWh),1.8.1 (kWh),1.8.2 (kWh),2.8.0 (kWh)", KWH, *by_tariff(), export))
        assert (kw(profile), profile.net_load) == ([a - b for a, b in zip(KWH, fed, strict=True)], True)
        assert any("the load is 1.8.0 (kWh), less 2.8.0 (kWh)" in line for line in reading.assumptions)
    profile, reading = one(hourly("Consumption (kWh),Export (kWh)", KWH, fed))
    assert (kw(profile), "columns=load=2,export=3" in reading.warnings[0]) == (KWH, True)


@pytest.mark.parametrize(
    "header",
    ["A+ (kWh),A- (kWh)", "kWh Del,kWh Rec", "Consumption (kWh),Generation (kWh)", "Bezug (kW),Einspeisung (kW)"],
)
def test_an_import_and_an_export_that_take_turns_are_no_tariffs(header):
    day, night = by_tariff()
    assert kw(one(hourly(header, night, day))[0]) == [taken - fed for taken, fed in zip(night, day, strict=True)]


def test_a_tariff_of_an_unknown_name_is_not_lost():
    day, night = by_tariff()
    workday, weekend = day[:48] + [0] * 48, [0] * 48 + day[48:]
    profile, _ = one(hourly("Import Day (kWh),Import Night (kWh),Import Helg (kWh)", workday, night, weekend))
    assert kw(profile) == KWH
    assert "were added up as tariffs" in one(hourly("Päivä (kWh),Yö (kWh)", day, night))[1].warnings[0]


@pytest.mark.parametrize(("least", "length"), [(1, 17), (1, 41), (1, 100), (200, 70)])
def test_a_load_that_rises_and_drops_off_the_clock_is_no_count(least, length):
    kwh = [least + at % length for at in range(288)]
    assert kw(one(hourly("Load (kWh)", kwh, times=moments((2025, 1, 1), 72, 15)))[0]) == [4 * each for each in kwh]


def test_a_tariff_that_rises_while_it_is_on_is_no_count():
    kwh = [0.1 + at % 37 / 1000 for at in range(288)]
    assert kw(one(registers_in_rows(kwh))[0]) == [4 * each for each in kwh]
    rising = [(1 + time.hour / 10) for time in TIMES]
    tariffs = [[each * (is_day == wanted) for each, is_day in zip(rising, IS_DAY, strict=True)] for wanted in (1, 0)]
    assert kw(one(hourly("HT (kWh),NT (kWh)", *tariffs))[0]) == rising


def test_a_count_may_drop_out_to_zero():
    counts = [0 if at in (23, 47) else count for at, count in enumerate(counted([3] * 96))]
    assert kw(one(hourly("Energy (kWh)", counts))[0]) == [3] * 96


def test_a_morning_of_rising_load_is_no_count():
    kwh = [100 + at - 3 * (at % 4 == 0) for at in range(80)]
    assert kw(one(hourly("Load (kWh)", kwh, times=moments((2025, 1, 1), 20, 15)))[0]) == [4 * each for each in kwh]


def test_typical_days_without_dates_follow_one_another():
    days = [(season, kind) for season in ("winter", "summer") for kind in ("workday", "weekend")]
    rows = [(*day, f"{hour:02}:00", 1 + hour % 2) for day in days for hour in range(24)]
    assert one(text("season,kind,time,load (kW)", rows))[0].load_scale == [0.5, 1] * 48


def test_a_historians_rows_of_tags():
    rows = [
        (f"{time:%F %R}", tag, each, "Good")
        for time, each in zip(TIMES, KWH, strict=True)
        for tag in ("F7.MW", "F7.MVAR")
    ]
    profile, _ = one(text("Timestamp,Tag,Value,Quality", rows))
    assert (kw(profile), profile.load_q_scale) == ([1000 * each for each in KWH], profile.load_scale)


def test_an_energy_whose_power_overflows_is_refused_by_its_row():
    assert "row 3" in refused(one, "time,load (kWh)\n00:00,1\n00:15,1e308\n")[0]


def test_a_blank_among_zeros_is_a_gap():
    day, night = by_tariff()
    day[10] = ""
    assert "row 12" in refused(one, hourly("HT (kWh),NT (kWh)", day, night))[0]


def test_a_count_that_stands_still_is_no_consumption():
    data = hourly("Import T1 kWh,Import T2 kWh,Export T1 kWh", counted(KWH), [5000] * 96, [12] * 96)
    profile, _ = one(data)
    assert (kw(profile), profile.net_load) == ([*KWH[:-1], KWH[-2]], None)


@pytest.mark.parametrize("seed", range(3))
def test_any_readings_come_back_from_each_layout(seed):
    chance = random.Random(seed)
    kwh = [round(chance.uniform(-0.3, 1), 3) for _ in range(192)]
    assert kw(one(registers_in_rows(kwh))[0]) == [4 * each for each in kwh]
    assert kw(one(tariff_counters([*map(abs, kwh)]))[0]) == [4 * abs(each) for each in [*kwh[:-1], kwh[-2]]]


def test_registers_in_rows_of_days_and_in_a_row_for_each_direction():
    head = "Date,Register,Unit," + ",".join(f"{hour:02}:00" for hour in range(24))
    days = [
        (f"2025-01-{day}", name, "kWh", *each[:24])
        for day in (30, 31)
        for name, each in zip(("HT", "NT"), by_tariff(), strict=True)
    ]
    assert kw(one(text(head, days))[0]) == KWH[:48]
    ways = [f"Active {'Import' if is_day else 'Export'} Interval (kW)" for is_day in IS_DAY]
    profile, _ = one(hourly("Read Value,Read Type", KWH, ways))
    assert kw(profile) == [each if is_day else -each for each, is_day in zip(KWH, IS_DAY, strict=True)]


STEADY = [3 if time.hour in (22, 23, 0, 1) else each for time, each in zip(TIMES, KWH, strict=True)]
"""Around midnight a lost rise equals those beside it."""


@pytest.mark.parametrize(
    ("counts", "is_warned"),
    [
        ([sum(STEADY[at - at % 24 : at]) for at in range(96)], False),
        ([sum(STEADY[at - at % 24 : at + 1]) for at in range(96)], False),
        ([sum(STEADY[max(at - 1 - (at - 1) % 24, 0) : at]) for at in range(96)], False),
        (counted(STEADY[:48], 2500) + counted(STEADY[48:], 0), False),
        ([count % 100_000 for count in counted(STEADY, 99_900)], False),
        (counted(STEADY[:48]) + counted(STEADY[48:], 1234), True),
        (counted(STEADY[:48]) + counted(STEADY[48:], 912_345), True),
    ],
    ids=["daily", "daily, with its own hour", "daily, after midnight", "monthly", "roll-over", "lower", "higher"],
)
def test_a_count_may_restart_or_be_exchanged(counts, is_warned):
    profile, reading = one(hourly("Energy (kWh)", counts))
    assert kw(profile) == STEADY
    assert any("row 50 (2025-02-01 00:00): the count" in line for line in reading.warnings) == is_warned


def test_a_count_stamped_with_the_ends_and_one_that_runs_backwards():
    assert kw(one(hourly("Energy (kWh)", counted(STEADY, 500)[1:73], times=TIMES[1:73]))[0]) == STEADY[:72]
    net = [each - 5 * (10 <= time.hour < 15) for time, each in zip(TIMES, STEADY, strict=True)]
    assert kw(one(hourly("Energy (kWh)", counted(net)))[0]) == net
    balanced = [each - 14 * (10 <= time.hour < 16) for time, each in zip(TIMES, STEADY, strict=True)]
    assert kw(one(hourly("Meter reading (kWh)", counted(balanced)))[0]) == balanced


def test_a_gap_in_a_count_loses_no_energy():
    lines = hourly("Energy (kWh)", counted(STEADY)).splitlines()
    data = "\n".join(lines[:10] + lines[14:])
    profile, _ = one(data, gaps="interpolate")
    assert sum(profile.load_scale) * profile.load_peak_kw == pytest.approx(sum(STEADY))
    assert one(data, gaps="skip")[0].load_peak_kw == 6


def test_backfeed_is_kept_and_marks_the_load_as_net():
    profile, _ = read(sample("net-load-negative"))
    assert (len(profile.hours), min(profile.load_scale)) == (48, pytest.approx(-0.512 / 1.576))
    assert (profile.net_load, profile.load_peak_kw) == (True, pytest.approx(1576))
    assert one("hour,load (kW)\n0,100\n1,-99\n2,-110\n3,100\n4,100\n")[0].load_scale == [1, -0.99, -1.1, 1, 1]


def test_a_load_that_is_never_positive_is_a_question():
    assert "columns=export=2" in refused(one, data := "hour,load (kW)\n0,-50\n1,-100\n")[0]
    assert one(data, columns="export=2")[0].load_scale == [0.5, 1]


@pytest.mark.parametrize(
    ("header", "options", "is_net"),
    [("Net load", {}, True), ("NativeLoad", {}, False), ("Netzlast", {}, None), ("Load", {"load_kind": "net"}, True)],
)
def test_a_header_or_the_option_says_whether_the_load_is_net(header, options, is_net):
    assert one(f"hour,{header} (kW)\n0,5\n1,6\n", **options)[0].net_load is is_net


def test_the_gross_load_is_preferred_to_the_net():
    profile, _ = one("hour,Net load (MW),Gross load (MW)\n0,1,2\n1,3,4\n")
    assert (profile.load_scale, profile.net_load) == ([0.5, 1], False)


def test_a_loggers_only_active_power_is_the_load():
    assert one("hour,F7.Amps,F7.MW,F7.kV\n0,100,1,11\n1,200,2,11\n")[0].load_scale == [0.5, 1]


def test_sheets_that_are_named_like_blocks_stay_apart():
    data = workbook(**{f"block {number}": [("hours", "load"), (number, 1)] for number in (1, 2)})
    assert refused(one, data)[1] == {"table"}
    assert read({"a [block 1].csv": "UOM: kW\nhour,load\n0,1\n1,2\n"})[0].load_scale == [0.5, 1]
