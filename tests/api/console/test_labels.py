"""Refusals in the form's own labels and units, with the user's text left as it is."""

import re

from playwright.sync_api import expect

from tests.api.console.planner import EXAMPLES, Planner, upload


def test_the_job_form_names_fields_by_label_and_never_rewords_a_bus(planner):
    planner.expect_refusal(422)
    planner.open_snapshot("?feeder=ieee33")
    planner.field("Lowest voltage (pu)").fill("1.2")
    planner.unfold("Sites and sizes")
    planner.field("Buses ruled out").fill("max_voltage_pu")
    planner.field("Largest unit by bus (kW)").fill("17=500, 17=600")
    planner.button("Run the job").click()
    faults = planner.page.locator(".faults p")
    expect(faults).to_have_text(["17 is given twice. Keep one."])
    planner.field("Largest unit by bus (kW)").fill("")
    planner.button("Run the job").click()
    expect(faults).to_contain_text(["“Lowest voltage” must be below “Highest voltage”.", 'no bus "max_voltage_pu"'])

    planner.unfold("Objective and prices")
    planner.field("Discount rate (% a year)").fill("700 %")
    planner.button("Run the job").click()
    expect(faults).to_have_text(["Give at most 100 % a year."])


def test_an_import_names_options_by_label_and_never_rewords_the_files(planner):
    dialog = planner.page.get_by_role("dialog")
    planner.expect_refusal(422)
    planner.open("feeders")
    lines = "From,To,R (ohm),X (ohm)\nGrid,open_lines,1,1\n"
    planner.choose("feeder", [upload("load_table.csv", lines), upload("loads.csv", "Bus,P (kW)\nopen_lines,100\n")])
    planner.field("Base voltage (kV)").fill("11")
    planner.button("Read again").click()
    expect(dialog).to_contain_text("Set “Power factor of loads” (1 for none)")
    planner.field("Power factor of loads").fill("1")
    planner.button("Read again").click()
    expect(dialog).to_contain_text("If not, set “Source voltage”.")
    assert set(re.findall(r"\w+_\w+", dialog.inner_text())) == {"open_lines", "load_table"}


def test_a_full_store_is_no_fault_of_the_files_and_names_no_route(window, keyed):
    full = keyed.api(max_stored_bytes=1)
    with Planner(window, keyed.user(full.url, "full")) as planner:
        planner.expect_refusal(413)
        planner.page.add_init_script(f"sessionStorage.setItem('feederplan.key', '{planner.key}')")
        planner.open("profiles")
        planner.choose("profile", EXAMPLES / "typical-day.csv")
        planner.button("Use this profile").click()
        alert = planner.page.get_by_role("alert")
        expect(alert).to_contain_text("The profile was not stored")
        expect(alert).to_contain_text("Delete jobs, feeders or profiles, or ask the operator")
    full.kill()
