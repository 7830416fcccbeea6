"""Phases, regulators and their movements, in the figures, the report, the spreadsheets and the printed plan."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from feederplan.cli.printing import result_text
from feederplan.present.figures.buses import voltage
from feederplan.present.figures.phases import phases
from feederplan.present.sheets import result_tables
from feederplan.present.subject import Subject
from feederplan.present.tables.phases import SPLIT_PHASE, phase_name
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.feeder.document import Bus
from feederplan.solver.documents.results.flow import BusFlow, PhaseVoltage
from tests.present.subjects import ieee33, recommended, solved
from tests.present.test_report import Page

UNITS = [{"bus": "675", "p_kw": 400, "phase": 1}, {"bus": "675", "p_kw": 300, "phase": 3}]


@cache
def a_day():
    request = {"kind": "evaluate", "plan": {"generators": UNITS}, "problem": {"profile_id": "typical-day"}}
    return solved(builtin_feeder("ieee13"), request, builtin_profile("typical-day"))


def test_the_steps_by_period_add_up_to_those_by_regulator():
    result = a_day().result
    for steps, flow in ((result.series.tap_steps_before, result.before), (result.series.tap_steps_after, result.after)):
        assert (len(steps), sum(steps)) == (24, sum(each.moves for each in flow.regulators))
        assert sum(steps) >= sum(each.max_tap - each.min_tap for each in flow.regulators) > 0
    for bus in result.after.buses:
        assert min(phase.min_voltage_pu for phase in bus.phases) == bus.min_voltage_pu
        assert max(phase.max_voltage_pu for phase in bus.phases) == bus.max_voltage_pu


def test_the_report_shows_phases_and_taps_and_calls_nothing_balanced():
    text, (before, after) = Page(a_day()).sections, (a_day().before.regulators[0], a_day().after.regulators[0])
    assert "675 (phase 3) 300.0" in text["recommendation"]
    assert re.search(rf"{before.id} \+{before.tap} \+{after.tap} .*? {before.moves} {after.moves} ", text["regulators"])
    assert "Highest unbalance" in text["before-and-after"]
    assert all(title in text["figures"] for title in ("Voltage by phase", "Regulator taps", "Tap steps", "at peak"))
    assert not re.search(r"\bbalanced|fixed taps", " ".join(part for name, part in text.items() if name != "inputs"))


def test_the_spreadsheets_and_the_printed_plan():
    result = a_day().result.model_dump(mode="json")
    tables = {
        name: [dict(zip(t.columns, row, strict=True)) for row in t.rows] for name, t in result_tables(result).items()
    }
    assert [row["phase"] for row in tables["bus_phases"] if row["bus"] in ("611", "645")] in ([2, 3, 3], [3, 2, 3])
    assert [row["p_kw"] for row in tables["buses"] if row["bus"] == "675"] == [700]
    assert sum(row["after.moves"] for row in tables["regulators"]) == sum(
        row["tap_steps_after"] for row in tables["periods"]
    )
    assert re.search(r"675 \(phase 1\) +400.0.*Highest unbalance.*Phase 2 .*Steps after", result_text(result, ""), re.S)


def test_the_default_search_says_that_it_proves_nothing():
    text = Page(solved(builtin_feeder("ieee13"), {"problem": {"units": 1, "load_scale": 0.5}})).sections
    assert " ".join(text.values()).count("not proven optimal") == text["recommendation"].count("not proven") == 1
    assert "Exact search" not in text["inputs"]


def test_each_phase_has_a_line_through_its_voltages():
    subject = Subject(builtin_feeder("ieee13"))
    lines = {line.get_label(): line.get_ydata() for line in phases(subject).axes[0].lines}
    for number in (1, 2, 3):
        own = [each.voltage_pu for bus in subject.before.buses for each in bus.phases if each.phase == number]
        drawn = lines[f"Phase {number}"]
        assert (np.nanmin(drawn), np.nanmax(drawn)) == pytest.approx((min(own), max(own)), abs=5e-4)
    assert subject.voltages(subject.before)[1].max() == subject.before.max_voltage_pu


@pytest.mark.parametrize(("angle_deg", "name"), [(-120, "Phase 2"), (179.5, SPLIT_PHASE), (-179.5, SPLIT_PHASE)])
def test_the_legs_of_a_centre_tap_are_not_taken_for_phases(angle_deg, name):
    legs = [PhaseVoltage(phase=phase, voltage_pu=1, angle_deg=angle) for phase, angle in ((1, 0), (2, angle_deg))]
    assert phase_name(BusFlow(bus="x", voltage_pu=1, angle_deg=0, phases=legs), legs[1]) == name


def test_limits_are_drawn_by_bus_where_the_feeder_has_them():
    subject = ieee33("optimize")
    buses = [Bus(id="18", min_voltage_pu=0.98, max_voltage_pu=1.1)]
    (axes,) = voltage(replace(subject, feeder=subject.feeder.model_copy(update={"buses": buses}))).axes
    low, high = (patch.get_data().values.tolist() for patch in axes.patches)
    assert (low, set(high)) == ([0.95] * 17 + [0.98] + [0.95] * 15, {1.05})


def test_a_failure_by_a_hair_says_so_and_shows_the_difference():
    problem = {"periods": [{}], "limits": {"existing_violations": "no_worse"}}
    subject = solved(
        builtin_feeder("ieee13"),
        {"kind": "evaluate", "problem": problem, "plan": {"generators": [{"bus": "675", "p_kw": 20}]}},
    )
    found = recommended(subject.result)
    assert found.limits[0].finding == "Fails: made worse"
    assert found.limits[0].value.split()[0] > found.limits[0].allowed.split()[0]
    assert "worse than without the units" in " ".join(found.reasons)
    assert [offer.limits for offer in found.offers][:2] == [{"existing_violations": "tolerate"}, {"waived": ["rg60"]}]
