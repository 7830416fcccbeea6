"""Exports of a feeder's head: their headers, phases, flags of quality and times."""

from datetime import timedelta

import pytest

from tests.formats.profiles.test_meter_files import kw
from tests.formats.profiles.test_registers import KWH, TIMES, by_tariff, counted, hourly
from tests.formats.profiles.test_samples import read
from tests.formats.profiles.test_sources import one
from tests.formats.uploads import refused, text

MW = [each / 1000 for each in KWH]
OTHER = [1 + at % 3 / 10 for at in range(len(TIMES))]
ROWS = [*zip(TIMES, KWH, strict=True)]
NET = [each - 3 for each in KWH]
BOTH_WAYS = [max(each, 0) for each in NET], [max(-each, 0) for each in NET]
ENDS = [time + timedelta(hours=1) for time in TIMES]


def doubts(reading):
    return [each for each in reading.warnings if "no weather" not in each]


@pytest.mark.parametrize(
    "header",
    ["Feeder head (MW)", "MW_3ph", "Ptot [MW]", "Vermogen (MW)", "Potencia activa (MW)", "Load at source (MW)"],
)
def test_a_feeders_power_is_the_load_beside_its_voltage_current_and_status(header):
    data = hourly(f"{header},Busbar (kV),Feeder load (A),Status", MW, [11.1] * 96, OTHER, [192] * 96)
    profile, reading = one(data)
    assert (kw(profile), doubts(reading)) == (KWH, [])
    assert not {"Busbar (kV)", "Status"} & {*profile.columns}


def test_a_power_of_any_name_goes_before_a_load_in_amperes():
    assert kw(one(hourly("Feeder load (A),F12 (MW)", OTHER, MW))[0]) == KWH


@pytest.mark.parametrize(
    "header", ["P_L1 (kW),P_L2 (kW),P_L3 (kW)", "kW_A,kW_B,kW_C", "Phase A kW,Phase B kW,Phase C kW"]
)
def test_phases_add_up_unless_their_total_is_there(header):
    phases = [[each / 2 for each in KWH], OTHER, [each / 2 - other + 1 for each, other in zip(KWH, OTHER, strict=True)]]
    profile, reading = one(hourly(header, *phases))
    assert (kw(profile), doubts(reading)) == ([each + 1 for each in KWH], [])
    assert kw(one(hourly(f"{header},MW_3ph", *phases, MW))[0]) == KWH


def test_loads_that_are_named_by_letters_are_no_phases():
    assert one(hourly("Load A (kW),Load B (kW),Load C (kW)", KWH, OTHER, KWH))[0].load_scale is None


def test_a_value_flagged_as_bad_is_warned_of_and_is_a_gap_on_request():
    data = hourly("kW,Quality", [*KWH[:3], 5.5, *KWH[4:]], ["Bad" if at == 3 else "Good" for at in range(96)])
    profile, reading = one(data)
    assert profile.load_scale[3] == pytest.approx(5.5 / 6)
    assert "row 5 (2025-01-30 03:00): column Quality flags column kW as bad" in doubts(reading)[0]
    assert "flags" in profile.warnings[0]
    assert kw(one(data, gaps="hold")[0]) == [*KWH[:3], KWH[2], *KWH[4:]]


def test_a_historians_word_is_a_gap():
    data = hourly("kW", [*KWH[:3], "I/O Timeout", *KWH[4:]])
    assert refused(one, data)[1] == {"gaps"}
    assert kw(one(data, gaps="hold")[0]) == [*KWH[:3], KWH[2], *KWH[4:]]


@pytest.mark.parametrize(
    ("data", "first"),
    [
        (hourly("kW", KWH, times=ENDS), 0),
        (hourly("kW", KWH[5:], times=ENDS[5:]).replace("time", "Read Date and End Time"), 5),
        (text("End,Start,kW", [(f"{t:%F} {t.hour + 1}:00", f"{t:%F %R}", e) for t, e in ROWS[5:]]), 5),
        (text("Date,Hour ending,kW", [(t.date(), t.hour + 1, e) for t, e in ROWS[5:]]), 5),
    ],
    ids=["to midnight", "by its header", "beside the start", "hour ending"],
)
def test_periods_that_are_stamped_with_their_ends_are_labelled_by_their_starts(data, first):
    profile, _ = one(data)
    assert (profile.labels, kw(profile)) == ([f"{time:%F %R}" for time in TIMES[first:]], KWH[first:])


@pytest.mark.parametrize("header", ["electricity_delivered_1,electricity_delivered_2", "HCHP,HCHC"])
def test_counts_of_two_tariffs_without_a_unit(header):
    profile, _ = one(hourly(header, *map(counted, by_tariff())))
    assert profile.load_scale[:-1] == pytest.approx([each / 6 for each in KWH[:-1]])


@pytest.mark.parametrize("header", ["kW In,kW Out", "Bezug [kW],Rückspeisung [kW]", "Entrante (kWh),Saliente (kWh)"])
def test_more_words_for_import_and_export(header):
    assert kw(one(hourly(header, *BOTH_WAYS))[0]) == NET


def test_a_column_of_any_name_that_counts_while_the_load_rests_may_be_its_export():
    data = hourly("Bezug [kW],Abgabe [kW]", *BOTH_WAYS)
    assert "set columns=load=2,export=3" in doubts(one(data)[1])[0]
    assert kw(one(data, columns="load=2,export=3")[0]) == NET


def test_import_and_export_as_the_substation_sees_them():
    net = [each - 2.5 for each in KWH]
    data = hourly("kW In,kW Out", [max(-each, 0) for each in net], [max(each, 0) for each in net])
    assert "set columns=export=2,load=3" in doubts(one(data)[1])[0]
    assert kw(one(data, columns="export=2,load=3")[0]) == net
    assert "set columns=export=2,load=3" in refused(one, hourly("kW In,kW Out", [0] * 96, KWH))[0]


def test_a_table_for_each_day_and_direction():
    blocks = (
        text(f"Energy {way} time period,Usage (kWh)", [(f"{TIMES[at]:%F %T}", kwh[at]) for at in range(day, day + 24)])
        for day in range(0, 96, 24)
        for way, kwh in zip(("Delivered", "Received"), BOTH_WAYS, strict=True)
    )
    assert kw(one("\n".join(blocks))[0]) == NET


def test_a_few_megawatts_without_their_unit_are_no_silent_multipliers():
    small = [each / 3 for each in KWH]
    assert max(one(hourly("P_total", small))[0].load_scale) == 1
    assert "peaks at 2 times" in doubts(one(hourly("P", small))[1])[0]


def test_a_price_whose_unit_has_no_slash():
    profile, _ = one(hourly("kW,price_eur_mwh", KWH, [80] * 96), columns="import_price=3")
    assert profile.import_price == pytest.approx([0.08] * 96)


def test_open_meteos_name_may_end_in_its_model():
    files = {"l.csv": hourly("kW", KWH), "w.csv": hourly("shortwave_radiation_era5 (W/m²)", range(100, 196))}
    assert read(files)[0].irradiance_w_m2[:2] == [101, 102]


def test_an_export_alone_is_offered_as_an_output():
    assert "columns=output=2" in refused(one, hourly("kW", KWH), columns="export=2")[0]
