"""Envelopes, capacities and curtailment of ieee33 through a year, against figures from an independent sweep."""

import json
from pathlib import Path

import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_profile
from tests.solver.support import job

FIGURES = json.loads((Path(__file__).parents[2] / "cases" / "flexible.json").read_text())
PROBLEM = {"profile_id": "typical-year", "power_factor": 1, "limits": {"min_voltage_pu": 0.9}}
at_each_bus = pytest.mark.parametrize("bus", ["18", "33"])


def run(kind, problem=None, **request):
    return jobs.run(
        job("ieee33", builtin_profile("typical-year"), kind=kind, problem=PROBLEM | (problem or {}), **request)
    )


def rounded_down(kw, steps=1):
    """Up to so many steps of 0.01 kW below a figure that is itself rounded to 0.001 kW."""
    return pytest.approx(kw - 0.005 * steps, abs=0.005 * steps + 0.001)


@at_each_bus
def test_the_envelope(bus):
    result, pv, load = run("envelope", bus=bus), FIGURES[f"pv_bus_{bus}"], FIGURES[f"load_bus_{bus}"]
    assert result.exports.firm_kw == min(result.exports.limit_kw) == rounded_down(pv["min_envelope_kw"])
    assert max(result.exports.limit_kw) == rounded_down(pv["max_envelope_kw"])
    assert result.imports.firm_kw == min(result.imports.limit_kw) == rounded_down(load["firm_kw"])
    assert max(result.imports.limit_kw) == rounded_down(load["max_import_kw"])
    assert (set(result.exports.limit), set(result.imports.limit)) == ({"max_voltage_pu"}, {"min_voltage_pu"})


@at_each_bus
@pytest.mark.parametrize(
    ("figure", "terms"),
    [
        ("pv_kw_at_1pct", {"max_share": 0.01}),
        ("pv_kw_at_3pct", {"max_share": 0.03}),
        ("pv_kw_at_5pct", {"max_share": 0.05}),
        ("pv_kw_at_3pct_12x24", {"max_share": 0.03, "schedule": "month_hour"}),
    ],
)
def test_the_flexible_capacity_alone_and_among_other_buses(bus, figure, terms):
    """Each hour's limit is rounded down, then the capacity, and one more step is kept in hand."""
    for sites in ([bus], ["5", bus]):
        row = run("hosting_capacity", {"sites": sites, "flexible": terms}).buses[-1]
        assert row.capacity_kw == rounded_down(FIGURES[f"pv_bus_{bus}"]["firm_pv_kw"])
        assert row.flexible_capacity_kw == rounded_down(FIGURES[f"pv_bus_{bus}"][figure], steps=3)


@at_each_bus
def test_the_firm_capacity_for_a_load(bus):
    (row,) = run("hosting_capacity", {"sites": [bus], "technology": "load"}).buses
    assert row.capacity_kw == rounded_down(FIGURES[f"load_bus_{bus}"]["firm_kw"])


@at_each_bus
@pytest.mark.parametrize(
    ("table", "kw", "case", "share"), [("generators", 3000, "pv", "curtailed"), ("loads", 500, "load", "unserved")]
)
def test_the_offer_after_a_no_and_the_flexible_connection_itself(bus, table, kw, case, share):
    plan, figures = {table: [{"bus": bus, "p_kw": kw}]}, FIGURES[f"{case}_bus_{bus}"]
    firm, flexible = run("evaluate", plan=plan), run("evaluate", {"flexible": {"max_share": 0.03}}, plan=plan)
    for found in (firm.flexible_offer, flexible.curtailment):
        assert 100 * found.share == pytest.approx(figures[f"{share}_pct_{kw}kw"], rel=1e-4)
        assert found.hours == figures[f"hours_{kw}kw"]
    assert firm.outcome == "violates_limits"
    assert (flexible.outcome == "feasible") == (figures[f"{share}_pct_{kw}kw"] < 3)


@pytest.mark.parametrize(
    ("rule", "buses", "case"),
    [
        ("pro_rata", ("14", "18"), "pro_rata"),
        ("lifo", ("14", "18"), "lifo_14_first"),
        ("lifo", ("18", "14"), "lifo_18_first"),
    ],
)
def test_two_units_share_the_cut_by_the_rule(rule, buses, case):
    both, plan = FIGURES["two_2000kw_at_14_and_18"], {"generators": [{"bus": bus, "p_kw": 2000} for bus in buses]}
    found = run("evaluate", {"flexible": {"max_share": 0.03, "rule": rule}}, plan=plan).curtailment
    shares_pct = [both[case].get(name, both[case].get("each_pct")) for name in ("first_pct", "last_pct")]
    assert [100 * unit.share for unit in found.units] == pytest.approx(shares_pct, abs=1e-3)
    assert found.energy_kwh / 1000 == pytest.approx(both[case]["total_mwh"], abs=2e-3)
    assert found.available_kwh / 2000 == pytest.approx(both["available_mwh_each"], abs=1e-3)
    assert found.hours == both["hours"]
