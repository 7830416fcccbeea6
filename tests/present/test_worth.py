"""Mixes, money and batteries, as the report, its figures, the tables and the command show them."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from feederplan.cli.printing import result_text
from feederplan.present.figures import money, searches, storage, tradeoffs
from feederplan.present.figures.catalogue import figures_of, title_of
from feederplan.present.sheets import result_tables
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.progress import Step
from tests.present.subjects import SEARCH, ieee33, recommended, solved
from tests.present.test_plots import axes_of, series
from tests.present.test_report import Page
from tests.solver.accounts import DAY, accounts, problem_of

FEEDER = builtin_feeder("ieee33")
SCHEDULE = [0, -300, 0, 0, 0, 264, 0]
PLAN = {
    "generators": [{"bus": "9", "p_kw": 900}, {"bus": "9", "p_kw": 500, "technology": "wind"}],
    "capacitors": [{"bus": "30", "q_kvar": 200}],
    "batteries": [{"bus": "9", "p_kw": 400, "schedule_kw": SCHEDULE}],
}


def priced(*technologies, **prices):
    return problem_of(*technologies, economics=DAY["economics"] | {"currency": "<i>$"} | prices)


@cache
def given():
    problem = priced("pv", "wind", "capacitor", "battery", budget=5e6)
    return solved(FEEDER, {"kind": "evaluate", "problem": problem, "plan": PLAN})


def tables_of(subject):
    tables = result_tables(subject.result.model_dump(mode="json"))
    return {name: [dict(zip(each.columns, row, strict=True)) for row in each.rows] for name, each in tables.items()}


def test_the_report_and_the_command_open_with_what_to_build_and_its_worth():
    subject = given()
    yearly, capital, tonnes, _ = accounts(FEEDER, subject.result)
    text = Page(subject).sections
    printed = " ".join(result_text(json.loads(subject.result.model_dump_json()), "ieee33").split())
    assert list(text)[1:3] == ["recommendation", "worth"]
    for opening in (text["recommendation"], printed):
        assert "500.0 kW of wind, a capacitor of 200.0 kvar and a battery of 400.0 kW (1,600.0 kWh)" in opening
        assert f"It costs {capital:,.0f} <i>$ to build" in opening
        assert f"from 3,669,078 to {yearly:,.0f} <i>$" in opening
        assert f"to {tonnes:,.1f} t a year" in opening
        assert "perfect foresight" in opening
    assert f"Yearly cost (<i>$) 3,669,078 {yearly:,.0f}" in text["worth"]
    assert f"Budget Passes All units {capital:,.0f} <i>$ 5,000,000 <i>$" in text["limits"]
    assert "Import price 0.06 to 0.24 <i>$ per kWh, by period" in text["inputs"]
    assert all(f"New {name}" in text["figures"] for name in ("PV unit", "wind unit", "capacitor", "battery"))


def test_the_parts_that_are_drawn_add_up_to_the_yearly_cost():
    (axes,) = axes_of(money.cost, given())
    for bars, total in zip(axes.containers, (3669077.52, accounts(FEEDER, given().result)[0]), strict=True):
        *parts, whole = [bar.get_width() for bar in bars]
        assert [sum(parts), whole] == pytest.approx([total, total])


def test_of_a_long_profile_the_batterys_busiest_day_is_drawn():
    kw = np.zeros(96)
    kw[[2, 19, 50, 67]] = -50, 44, -200, 176
    plan = {"batteries": [{"bus": "9", "p_kw": 200, "schedule_kw": kw.tolist()}]}
    problem = {"mix": [{"technology": "battery", "hours": 2, "round_trip": 0.88}]}
    subject = solved(
        FEEDER, {"kind": "evaluate", "problem": problem, "plan": plan}, Profile(hours=[1] * 96, load_scale=[0.4] * 96)
    )
    _, flow, held = axes_of(storage.battery, subject)
    assert sum(patch.get_data().values for patch in flow.patches).tolist() == kw[48:72].tolist()
    assert np.ptp(held.lines[0].get_ydata()) == pytest.approx(200 * 0.88**0.5)
    assert "cost" not in figures_of(subject)


def test_the_tables_carry_every_unit_and_the_schedule():
    tables = tables_of(given())
    assert [row["batteries.0.schedule_kw"] for row in tables["periods"]] == SCHEDULE
    assert tables["periods"][0]["outputs_pu.wind"] == pytest.approx(3.5 / 9)
    assert (tables["new_capacitors"][0]["q_kvar"], tables["batteries"][0]["energy_kwh"]) == (200, 1600)
    buses = {row["bus"]: row for row in tables["buses"]}
    assert [buses["9"][name] for name in ("p_kw", "technology", "battery_kw")] == [1400, None, 400]
    assert buses["30"]["capacitor_kvar"] == 200
    assert tables["costs"][-1]["after"] == pytest.approx(accounts(FEEDER, given().result)[0])


@pytest.mark.parametrize(
    ("objective", "values", "drawn", "label"),
    [("cost", [9e9, 3e6, 2e6], [3e6, 2e6], "Yearly cost"), ("capacity", [9e9, -5, -7], [5, 7], "Capacity")],
)
def test_convergence_goes_by_feasible_and_not_by_size(objective, values, drawn, label):
    subject = ieee33("optimize")
    steps = [Step(i, value, i > 1, i, values[-1] - 1) for i, value in enumerate(values, 1)]
    problem = subject.problem.model_copy(update={"objective": objective})
    (axes,) = axes_of(searches.convergence, replace(subject, problem=problem, steps=steps))
    assert series(axes, "Best plan")[:, 1].tolist() == drawn
    assert series(axes, "Proven lower" if objective == "cost" else "Proven upper")[-1, 1] == abs(values[-1] - 1)
    assert axes.get_ylabel().startswith(label)


def test_a_plan_that_builds_nothing_says_why():
    subject = solved(FEEDER, {"problem": priced("pv", budget=1000), "algorithm": SEARCH})
    found = recommended(subject.result)
    assert found.headline == "Connect no new unit: none was found that pays within the budget"
    assert "buys no unit" in found.reasons[0]
    assert not re.search("With the new units|After|No limit holds", " ".join(Page(subject).sections.values()))
    assert (found.units, found.worth.rows[found.worth.total]) == ([], ["Yearly cost (<i>$)", "3,669,078"])


def test_a_front_is_named_and_drawn_by_its_own_objectives():
    request = {"kind": "tradeoff", "objectives": ["cost", "stability"], "weights": [0, 1], "max_units": 1}
    subject = solved(FEEDER, request | {"problem": priced("capacitor"), "algorithm": SEARCH})
    assert [title_of(subject, name) for name in figures_of(subject)][:2] == [
        "Yearly cost against stability index",
        "Yearly cost by number of units",
    ]
    (axes,) = axes_of(tradeoffs.tradeoff, subject)
    front = sorted([-point.values[1], point.values[0]] for point in subject.result.front if point.on_front)
    assert series(axes, "On the front") == pytest.approx(np.array(front))
    tables = tables_of(subject)
    assert [row["values.cost"] for row in tables["plans"][:2]] == [point.values[0] for point in subject.result.front]
    assert {row["sweep"] for row in tables["new_capacitors"]} == {"front", "by_units"}
