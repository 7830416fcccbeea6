"""Prices, costs and batteries in the console."""

import re

import pytest
from playwright.sync_api import expect


def test_a_missing_price_is_asked_for_at_its_field_and_the_plan_is_then_valued(planner):
    page = planner.page
    planner.expect_refusal(422)
    planner.open("?feeder=ieee33&profile=typical-day")
    planner.field("Number of units").fill("1")
    planner.unfold("Objective and prices")
    planner.field("Objective").select_option("Yearly cost")
    money = page.locator('[data-name^="problem.economics."] input, [data-name^="cost."] input')
    assert set(money.evaluate_all("inputs => inputs.map(input => input.value)")) == {""}
    asked = {
        "Import price (per kWh)": "0.12",
        "Discount rate (% a year)": "0",
        "Capital per kW": "900",
        "Life (years)": "20",
    }
    planner.button("Run the job").click()
    for label, text in asked.items():
        expect(planner.field(label)).to_have_accessible_description(re.compile(r"\bGive "))
        planner.field(label).fill(text)
    result = planner.api.result(planner.run())
    (unit,) = result["generators"]
    expect(planner.verdict).to_contain_text(f"It costs {900 * unit['p_kw']:,.0f} to build")
    assert ["Capital, spread", "0", f"{45 * unit['p_kw']:,.0f}"] in [r[:3] for r in planner.rows("What it is worth")]

    planner.link("Another profile or size").click()
    planner.button("Add a unit").click()
    added = page.get_by_role("group", name="unit 2")
    added.get_by_label("Kind of unit").select_option("Battery")
    for label, text in {"Bus": "99", "Rating (kW)": "100", "Storage (kWh)": "300"}.items():
        added.get_by_label(label, exact=True).fill(text)
    planner.button("Run the job").click()
    expect(added.get_by_label("Bus")).to_have_accessible_description(re.compile("no bus 99"))
    for label, text in {"Round trip (%)": "57", "Capital per kW": "0", "Life (years)": "10"}.items():
        asked = page.get_by_role("group", name="group 2").get_by_label(label, exact=True)
        expect(asked).to_have_accessible_description(re.compile(r"\bGive "))
        asked.fill(text)
    page.get_by_role("group", name="group 2").get_by_label("Capital per kWh").fill("200")
    added.get_by_label("Bus").fill("18")
    planner.field("Export price (per kWh)").fill("0")  # At noon, the PV and the battery can send power back.
    valued = planner.api.result(planner.run())
    assert valued["economics"]["capital"] == pytest.approx(900 * unit["p_kw"] + 200 * 300)
    assert planner.rows("The plan evaluated")[1] == ["18", "Battery", "100.0 kW", "300.0 kWh"]
    expect(planner.verdict).to_contain_text("perfect foresight")
    expect(planner.button("A battery's day")).to_be_visible()
    assert valued["request"]["problem"]["mix"][1]["round_trip"] == 0.57
    planner.link("Change and run again").click()
    expect(planner.field("Round trip (%)").last).to_have_value("57")  # 0.57 * 100 is 56.99999999999999.


def test_a_front_between_two_other_objectives(planner):
    planner.open_snapshot("?feeder=ieee33")
    planner.page.get_by_role("radio", name="Trade-off").check()
    planner.field("Trade").select_option("Voltage stability")
    planner.field("Against").select_option("Loss")
    planner.unfold("Mix and costs")
    planner.button("Add a group").click()
    planner.field("Up to (units)").fill("1")
    planner.button("Add a group").click()
    planner.unfold("Search")
    planner.field("Weights to trace").fill("0, 1")
    result = planner.api.result(planner.run())
    assert [row[1:3] for row in planner.rows("Stability index against loss, with up to 2 units")] == [
        [f"{-point['values'][0]:.4f}", f"{point['loss_kw']:.2f} kW"] for point in result["front"]
    ]
