"""Loads, envelopes and flexible connections from Python.

The expected figures are those of an independent backward/forward sweep, bisected in each hour of the year.
"""

import numpy as np
import pandas as pd
import pytest

import feederplan as fp

YEAR = {"profile": "typical-year", "limits": {"min_voltage_pu": 0.9}, "power_factor": 1}
DAY = YEAR | {"profile": "typical-day"}


def near(expected):
    return pytest.approx(expected, rel=2e-4)


def pv(kw, *buses):
    return {"generators": [{"bus": bus, "p_kw": kw} for bus in buses]}


def test_the_envelope_is_a_table_by_time_and_two_schedules(studies):
    result = studies.envelope("ieee33", 18, **YEAR)
    limits = result.table()
    assert limits.index[[0, -1]].tolist() == [pd.Timestamp("2025-01-01 00:00"), pd.Timestamp("2025-12-31 23:00")]
    assert limits["exports.limit_kw"].agg(["min", "max"]).tolist() == near([1120.303, 2085.554])
    assert limits["imports.limit_kw"].agg(["min", "max"]).tolist() == near([160.71, 969.485])
    least = limits["exports.limit_kw"].groupby([limits.index.month, limits.index.hour]).min().unstack()
    monthly = result.table("schedule_month_hour").query("direction == 'export'")
    assert monthly.filter(like=":00").to_numpy().tolist() == least.to_numpy().tolist()
    assert result.table("schedule_hour")["direction"].tolist() == ["export", "import"]


def test_a_load_that_fails_gets_its_offer(studies):
    result = studies.evaluate("ieee33", {"loads": pd.DataFrame({"bus": [18], "p_kw": [500]})}, **YEAR)
    assert (result.outcome, result.largest_passing.total_kw) == ("violates_limits", near(160.71))
    assert (result.flexible_offer.share, result.flexible_offer.hours) == (near(0.0825), 3014)
    assert result.table("flexible_offer")["hours"].tolist() == [3014]
    assert (result.table("flexible_offer_periods")["units.0.limit_kw"] < 500).sum() == 3014


def test_curtailment_by_unit_and_by_period(studies):
    result = studies.evaluate("ieee33", pv(2000, 18, 14), flexible={"max_share": 0.25, "rule": "lifo"}, **YEAR)
    assert (result.outcome, result.curtailment.energy_kwh) == ("feasible", near(1_086_354))
    assert result.table("curtailment")["share"].tolist() == pytest.approx([0.01534, 0.42777], abs=1e-5)
    by_time = result.table("curtailment_periods")
    assert (by_time.index.name, (by_time["withheld_kw"] > 0).sum()) == ("time", 1022)


def test_flexible_capacity_with_its_curve_and_by_limit(studies):
    result = studies.hosting_capacity("ieee33", sites=[18], flexible={"max_share": 0.03}, by_limit=True, **YEAR)
    (row,) = result.buses
    assert (row.capacity_kw, row.flexible_capacity_kw) == near((1492.764, 2163.376))
    assert result.table()["by_limit.max_voltage_pu"].tolist() == near([1492.764])
    curve = result.table("curtailment_curve")
    assert np.interp([0.01, 0.05], curve["share"], curve["size_kw"]) == pytest.approx([1923.221, 2345.255], rel=2e-3)
    assert studies.hosting_capacity("ieee33", technology="load", sites=[33], **YEAR).buses[0].capacity_kw == near(
        339.062
    )


def test_a_search_sizes_past_the_firm_capacity(studies):
    found = studies.optimize("ieee33", units=1, sites=[18], objective="capacity", flexible={"max_share": 0.03}, **YEAR)
    assert found.table("curtailment")["p_kw"].tolist() == near([2163.376])
    assert studies.evaluate("ieee33", found, **YEAR).outcome == "feasible"


def test_an_earlier_result_brings_its_terms_and_its_queue():
    queue = {"loads": [{"bus": 18, "p_kw": 50}]}
    first = fp.evaluate("ieee33", pv(4000, 18), flexible={"max_share": 0.5}, committed=queue, **DAY)
    assert fp.evaluate("ieee33", first, **DAY).curtailment == first.curtailment
    assert fp.evaluate("ieee33", first, flexible=None, **DAY).outcome == "violates_limits"


def test_results_can_be_committed_one_after_another():
    first = fp.evaluate("ieee33", {"loads": [{"bus": 18, "p_kw": 60}]}, **YEAR)
    second = fp.evaluate("ieee33", {"loads": [{"bus": 18, "p_kw": 40}]}, committed=first, **YEAR)
    left = fp.hosting_capacity("ieee33", technology="load", sites=[18], committed=second, **YEAR)
    assert left.buses[0].capacity_kw == pytest.approx(160.71 - 60 - 40, abs=0.02)
    assert fp.optimize("ieee33", units=1, committed=second).before.load_kw == near(3715 + 60 + 40)
    with pytest.raises(fp.FeederplanError, match="no single plan") as refused:
        fp.optimize("ieee33", committed=left)
    assert refused.value.faults[0].place == ("problem", "committed")
