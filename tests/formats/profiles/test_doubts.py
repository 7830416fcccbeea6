"""Spikes, runs of zeros and stuck values: found by row, cured only on request, and never seen in good data."""

import numpy as np
import pytest

from feederplan.formats.profiles import doubts
from feederplan.solver.documents.builtin import builtin_profile
from tests.formats.profiles.test_registers import hourly
from tests.formats.profiles.test_samples import read, sample
from tests.formats.profiles.test_several import moments
from tests.formats.profiles.test_sources import one

HOURS = np.arange(28 * 24)
HOUR, DAY = HOURS % 24, HOURS // 24


def feeder(chance):
    return (1000 - 400 * np.cos(2 * np.pi * (HOUR - 6) / 24) + chance.normal(0, 25, len(HOURS))).round()


def profile_of(values, header="Load (kW)", **options):
    return one(hourly(header, values.tolist(), times=moments((2025, 6, 2), len(values))), **options)[0]


def test_one_bad_value_is_named_and_changed_only_on_request():
    files = sample("scada-one-bad-value")
    profile, reading = read(files)
    assert profile.load_peak_kw == pytest.approx(9990)
    for warnings in (profile.warnings, reading.warnings):
        assert "row 302 (2025-06-14 12:00)" in warnings[0]
        assert ("rows 403 to 421" in warnings[1], "zero for 19 h" in warnings[1]) == (True, True)
    mended, _ = read(files, spikes="repair", zero_runs="repair")
    assert (mended.load_peak_kw, mended.warnings) == (pytest.approx(1600), [])
    assert sum(mended.load_scale) == pytest.approx(412.5, abs=0.05)  # Thirty days of 13.75.
    kept, _ = read(files, spikes="keep", zero_runs="keep")
    assert (kept.load_scale, kept.warnings) == (profile.load_scale, [])
    skipped, _ = read(files, spikes="skip", zero_runs="skip", gaps="interpolate")
    assert (len(skipped.hours), max(skipped.load_scale)) == (700, 1)


def test_a_stored_profile_keeps_its_doubts(http):
    stored = http.post("/v1/profiles", files={"files": ("p.csv", sample("scada-one-bad-value")["scada.csv"])}).json()
    listed = http.get(f"/v1/profiles/{stored['id']}").json()
    assert (listed["warnings"], listed["series"]) == (listed["document"]["warnings"], ["load_scale"])
    assert "row 302" in listed["warnings"][0]


@pytest.mark.parametrize("seed", range(10))
def test_each_fault_is_found_where_it_was_put(seed):
    chance = np.random.default_rng(seed)
    values, hours = feeder(chance), np.ones(len(HOURS))
    assert not doubts.find_doubts(values, hours, doubts.LOAD, 1)
    spike, zeros, stuck = chance.integers(0, 150, 3) + np.array([0, 200, 450])
    faults = {"spikes": [spike], "zero_runs": zeros + np.arange(chance.integers(1, 60))}
    faults["stuck_values"] = stuck + np.arange(chance.integers(7, 60))
    values[spike] = chance.choice([3000, 32767, -32768])
    values[faults["zero_runs"]], values[faults["stuck_values"]] = 0, values[stuck] + 0.5
    found = doubts.find_doubts(values, hours, doubts.LOAD, 1)
    assert {kind: np.flatnonzero(each).tolist() for kind, each in found.items()} == {k: [*v] for k, v in faults.items()}


def test_a_loggers_marker_is_found_however_often_it_comes():
    chance = np.random.default_rng(0)
    is_bad = chance.random(len(HOURS)) < 0.05
    found = doubts.find_doubts(np.where(is_bad, 32767, feeder(chance)), np.ones(len(HOURS)), doubts.LOAD, 1)
    assert (list(found), found["spikes"].tolist()) == (["spikes"], is_bad.tolist())


def test_a_negative_spike_does_not_make_the_load_net():
    values = feeder(np.random.default_rng(0))
    values[50] = -32768
    assert profile_of(values).net_load is None


def test_a_spike_in_a_register_is_cured_in_the_sum_and_in_its_column():
    values = feeder(np.random.default_rng(0))
    values[50] = 1e6
    data = hourly("Import (kW),Export (kW)", values.tolist(), [0] * len(HOURS), times=moments((2025, 6, 2), len(HOURS)))
    profile, _ = one(data, spikes="repair")
    assert (profile.columns["Import"], profile.load_peak_kw < 1500) == (profile.load_scale, True)


def test_an_inverter_that_is_off_for_days_is_named():
    output = (np.maximum(np.sin(np.pi * (HOUR - 6) / 12), 0) * (50 + DAY)).round(1)
    assert profile_of(output, "PV (kW)").warnings == []
    assert "is zero for" in profile_of(output * ((DAY < 10) | (DAY > 13)), "PV (kW)").warnings[0]


def good_loads(chance):
    base = feeder(chance)
    sun = np.maximum(np.sin(np.pi * (HOUR - 6) / 12), 0) * chance.uniform(0.1, 1, 28)[DAY]
    home = 0.15 + chance.exponential(0.05, len(HOURS)) + 2.5 * (chance.random(len(HOURS)) < 0.05)
    return {
        "a household": home,
        "a household that charges a car once": home + 11 * ((DAY == 1) & (HOUR < 3)),
        "a household's import under its own PV": np.maximum(home - 3 * sun, 0),
        "a net load": base - 2500 * sun,
        "a mill that shuts at weekends": base * (DAY % 7 < 5),
        "an office on its base load at night and at weekends": np.where((DAY % 7 < 5) & (HOUR > 5), base, 300),
        "street lights": 40.0 * ((HOUR < 6) | (HOUR > 19)),
        "a stepped profile": np.where(
            DAY % 7 < 5, np.select([HOUR < 7, HOUR < 17, HOUR < 19], [400, 700, 1000], 500), 450
        ),
        "a flat load": np.full(len(HOURS), 500.0),
        "a coarse meter": (base / 200).round() * 200,
        "a heat wave": base * (1 + 0.7 * np.exp(-(((HOURS - 300) / 40) ** 2))),
    }


@pytest.mark.parametrize("seed", range(5))
def test_good_loads_raise_no_doubt(seed):
    for name, values in good_loads(np.random.default_rng(seed)).items():
        for days in (1, 3, 7, 14, 28):
            found = doubts.find_doubts(values[: 24 * days] * 1.0, np.ones(24 * days), doubts.LOAD, 1)
            is_like_an_outage = "mill" in name and days == 7  # A single weekend shows no habit.
            assert list(found) == (["zero_runs"] if is_like_an_outage else []), (name, days)


def test_a_measured_year_of_weather_and_the_standard_load_raise_no_doubt():
    year = builtin_profile("typical-year")
    kinds = {doubts.LOAD: year.load_scale, doubts.SUN: year.irradiance_w_m2, doubts.WIND: year.wind_speed_m_s}
    for patience, values in kinds.items():
        assert not doubts.find_doubts(np.array(values), np.array(year.hours), patience, None)
