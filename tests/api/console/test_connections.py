"""Loads, flexible terms, the queue ahead and envelopes, in the job form."""

import json
import re

from playwright.sync_api import expect

from tests.api.console.test_again import open_like, request_of

COLUMN = "<b>max_share</b>"
SHARE = "Most energy withheld (%)"


def entry(planner, name, fields):
    """Fill in one entry of a list, and return it."""
    row = planner.page.get_by_role("group", name=name, exact=True)
    for label, value in fields.items():
        control = row.get_by_label(label, exact=True).locator("visible=true")
        (control.select_option if label in ("Kind of unit", "Shape") else control.fill)(value)
    return row


def test_a_plan_with_loads_a_cap_terms_and_a_queue_has_its_faults_at_their_fields_and_runs_again_unchanged(planner):
    planner.expect_refusal(422)
    text = json.dumps({"hours": [6, 6], "load_scale": [0.5, 1], "output_pu": [1, 0], "columns": {COLUMN: [1, 0.2]}})
    profile = planner.api.post("/v1/profiles", files={"files": ("two.json", text)}).json()["id"]
    planner.open(f"?feeder=ieee33&profile={profile}")
    planner.page.get_by_role("radio", name="Connection check").check()
    load = entry(planner, "unit 1", {"Kind of unit": "load", "Bus": "18", "Rating (kW)": "90", "Shape": "heat_pump"})
    planner.button("Add a unit").click()
    entry(planner, "unit 2", {"Kind of unit": "pv", "Bus": "33", "Rating (kW)": "900", "Export cap (kW)": "700"})
    planner.unfold("Queue ahead")
    planner.button("Add a committed unit").click()
    queued = entry(planner, "committed unit 1", {"Kind of unit": "load", "Bus": "99", "Rating (kW)": "50"})
    planner.unfold("Flexible connection")
    planner.field(SHARE).fill("300")
    planner.field("Who is turned down").select_option("lifo")
    planner.button("Run the job").click()
    expect(planner.field(SHARE)).to_have_accessible_description(re.compile("Give at most 100.%"))
    planner.field(SHARE).fill("7")
    planner.button("Run the job").click()
    expect(queued.get_by_label("Bus")).to_have_accessible_description(re.compile("no bus 99"))
    expect(load.get_by_label("Shape")).to_have_accessible_description(re.compile("“Heat pumps” needs"))
    queued.get_by_label("Bus").fill("6")
    load.get_by_label("Shape").select_option(label=f"Column {COLUMN}")

    first = request_of(planner, planner.run())
    assert (first["plan"]["loads"][0]["profile"], first["plan"]["generators"][0]["max_export_kw"]) == (COLUMN, 700)
    assert first["problem"]["flexible"] == {"max_share": 0.07, "rule": "lifo", "schedule": "period"}
    assert first["problem"]["committed"]["loads"][0]["bus"] == "6"
    planner.link("Change and run again").click()
    expect(load.get_by_label("Reactive load (kvar)")).to_have_value("")
    expect(planner.page.get_by_role("group", name=re.compile("^(group 1|Also kept)"))).to_have_count(0)
    assert request_of(planner, planner.run()) == first


def test_each_kind_of_job_is_sent_only_what_applies_to_it(planner):
    def sent(kind):
        planner.run(kind)
        return [each.post_data_json for each in planner.requests if each.method == "POST"][-1]

    problem = {
        "technology": "load",
        "output_profile": "depot_charging",
        "profile_id": "typical-day",
        "sites": ["18"],
        "flexible": {"max_share": 0.03, "rule": "pro_rata", "schedule": "hour"},
        "committed": {"generators": [{"bus": "6", "p_kw": 100, "technology": "wind"}]},
    }
    first = open_like(planner, {"kind": "hosting_capacity", "by_limit": True, "problem": problem})
    expect(planner.field("Shape").locator("visible=true")).to_have_value("depot_charging")
    assert request_of(planner, planner.run()) == request_of(planner, first)

    planner.link("Change and run again").click()
    planner.page.get_by_role("radio", name="Trade").check()
    planner.field("Number of units").fill("1")
    request = sent(None)
    assert (request["problem"]["technology"], len(request["problem"]["committed"]["generators"])) == ("pv", 1)
    assert not {"by_limit", "flexible", "output_profile"} & {*request, *request["problem"]}


def test_an_envelope_starts_on_a_year_and_takes_no_units(planner):
    planner.expect_refusal(422)
    planner.open_snapshot("?feeder=ieee33")
    planner.unfold("Flexible connection")
    planner.field(SHARE).fill("3")
    planner.page.get_by_role("radio", name="envelope").check()
    expect(planner.field("Profile")).to_have_value("typical-year")
    planner.field("Profile").select_option("typical-day")
    planner.button("Run the job").click()
    bus = planner.field("Bus to study")
    expect(bus).to_have_accessible_description("Give the bus.")
    bus.fill("18")
    first = request_of(planner, planner.run())
    assert (first["bus"], first["problem"].get("flexible")) == ("18", None)
    planner.link("Change and run again").click()
    expect(planner.field("Power factor of imports")).to_have_value("")
    assert request_of(planner, planner.run()) == first


def test_a_no_leads_to_flexible_terms_and_a_bus_of_a_result_to_its_envelope(planner):
    def follow(button):
        before = planner.page.url
        planner.button(button).click()
        expect(planner.page).not_to_have_url(before)
        return request_of(planner, planner.page.url.rpartition("/")[2])

    problem = {"profile_id": "typical-day", "limits": {"min_voltage_pu": 0.9}}
    plan = {"generators": [{"bus": "18", "p_kw": 3000}], "loads": [{"bus": "2", "p_kw": 10}]}
    firm = planner.api.submit({"kind": "evaluate", "feeder_id": "ieee33", "plan": plan, "problem": problem})
    planner.open(f"jobs/{firm}")
    terms = follow(re.compile("^Flexible"))["problem"]["flexible"]
    assert terms["max_share"] >= planner.api.result(firm)["flexible_offer"]["share"]
    expect(planner.verdict).to_contain_text("Yes")
    assert follow("Bus 2")["bus"] == "2"

    problem |= {"technology": "load", "power_factor": 0.9, "output_profile": "home_charging"}
    hosting = planner.api.submit({"kind": "hosting_capacity", "feeder_id": "ieee33", "problem": problem})
    planner.open(f"jobs/{hosting}")
    planner.field("Bus for the envelope").select_option("Bus 25")
    request = follow("Find its envelope")
    assert (request["bus"], request["import_power_factor"], request["problem"]["power_factor"]) == ("25", 0.9, 1)
