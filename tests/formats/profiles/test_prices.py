"""Prices in profile files."""

import pytest

from tests.formats.profiles.test_profiles import read
from tests.formats.profiles.test_samples import read as read_files
from tests.formats.profiles.test_samples import sample


def day(header, values):
    return f"hours,load_scale,{header}\n" + "".join(f"12,0.5,{value}\n" for value in values)


@pytest.mark.parametrize(
    ("header", "field", "expected"),
    [
        ("import_price", "import_price", [-8, 4]),
        ("Import price (EUR/MWh)", "import_price", [-0.008, 0.004]),
        ("import_price_per_mwh", "import_price", [-0.008, 0.004]),
        ("export_price [ct/kWh]", "export_price", [-0.08, 0.04]),
        ("export_price ($/kWh)", "export_price", [-8, 4]),
    ],
)
def test_a_price_is_scaled_only_as_its_unit_says(header, field, expected):
    profile, _ = read(day(header, [-8, 4]))
    assert getattr(profile, field) == pytest.approx(expected)
    assert not profile.columns


def test_emissions():
    assert read(day("grid_kg_per_kwh", [0.3, 0.4]))[0].grid_kg_per_kwh == [0.3, 0.4]
    profile, _ = read(day("Intensity (gCO2eq/kWh)", [300, 400]), columns=["grid_kg_per_kwh=3"])
    assert profile.grid_kg_per_kwh == pytest.approx([0.3, 0.4])


def test_any_other_price_counts_only_once_it_is_named():
    profile, reading = read(day("Day-ahead price", [80, 120]))
    assert profile.import_price is None
    assert any("columns=import_price=3" in each for each in reading.assumptions)
    profile, reading = read(day("Day-ahead price", [80, 120]), columns=["import_price=3"])
    assert profile.import_price == [80, 120]
    assert any("(EUR/MWh)" in each for each in reading.warnings)


def test_quarter_hour_prices_keep_their_step():
    files = sample("quarter-hour-prices-averaged")
    profile, _ = read_files(files)
    assert (profile.hours, profile.import_price) == ([0.25] * 96, pytest.approx([0.16, 0.1, 0.04, 0.1] * 24))
    assert profile.load_scale[:5] == [0.42] * 4 + [0.38]
    assert read_files(files, period_minutes=60)[0].import_price == pytest.approx([0.1] * 24)
