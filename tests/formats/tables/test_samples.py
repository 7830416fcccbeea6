"""Each folder of samples, with the answer or refusal in expected.json."""

import pytest

from tests.formats.uploads import EXPECTED, LOSS_KW, SAMPLES, read, refused, sample

REFUSALS = {
    "refuse-no-voltage": (["base voltage", "base_kv"], "base_kv"),
    "refuse-unmarked-ties": (
        ["3-4, 4-5, 5-6, 8-9, 7-8, 3-7 and 6-9", "2-10, 10-11, 5-12", "open_lines=6-9,11-12"],
        "open_lines",
    ),
    "refuse-island": (["7, 8 and 9", "520 kW"], "source_bus"),
    "refuse-blank-cell": (["lines.csv, row 5, column R (ohm)"], None),
    "refuse-wrong-unit": (["cannot carry", "unit is the likely cause", "loads in MW"], "load_unit"),
}


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir() if path.is_dir()))
def test_sample(name):
    expected = EXPECTED[name]
    options = {"base_kv": None} | expected["options"]
    if "refused_naming" in expected:
        message, offered = refused(read, sample(name), **options)
        phrases, option = REFUSALS[name]
        assert [phrase for phrase in phrases if phrase not in message] == []
        assert option in offered if option else not offered
    else:
        flow = read(sample(name), **options).base_case
        assert flow.loss_kw == pytest.approx(expected["loss_kw"], abs=1e-4)
        assert flow.min_voltage_pu == pytest.approx(expected["min_voltage_pu"], abs=1e-6)
        assert flow.min_voltage_bus == expected["min_voltage_bus"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("refuse-unmarked-ties", {"open_lines": "6-9, 12-11"}),
        ("refuse-unmarked-ties", {"open_lines": ["6-9", "11-12"]}),
        ("refuse-wrong-unit", {"load_unit": "kW"}),
    ],
)
def test_the_option_that_a_refusal_names_settles_it(name, options):
    assert read(sample(name), **options).base_case.loss_kw == LOSS_KW


def test_the_reading_accounts_for_the_whole_workbook():
    reading = read(sample("workbook"), base_kv=None).reading
    buses, lines = reading.tables
    assert (buses.name, buses.holds, buses.rows, lines.holds, lines.rows) == (
        "feeder 12.xlsx [Buses]",
        "loads",
        12,
        "lines",
        11,
    )
    assert [(column.column, column.meaning, column.unit) for column in buses.columns] == [
        ("Bus No.", "bus", None),
        ("Base kV", "kv", "kV"),
        ("P Load (MW)", "p", "MW"),
        ("Q Load (MVAr)", "q", "Mvar"),
    ]
    assert reading.source.startswith("Bus 1,")
    assert all(word in " ".join(reading.left_out) for word in ("Read me", "TOTAL", "Notes"))
    assert not reading.warnings
