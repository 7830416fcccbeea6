"""Renaming, a profile's page, and the rows of the job list."""

from playwright.sync_api import expect

from tests.api.console.planner import ENDLESS
from tests.api.test_records import SMALL, store


def rename(planner, button, name):
    planner.button(button).click()
    planner.field("Name").fill(name)
    planner.page.keyboard.press("Enter")


def test_a_profile_opens_from_its_list_and_is_renamed(planner):
    page, name = planner.page, store(planner.api, "/v1/profiles")["name"]
    planner.open("profiles")
    planner.link(name).click()
    expect(page.get_by_role("img", name="The average day")).to_be_visible()
    expect(page.locator("main")).to_contain_text("highest at 23:00")
    expect(page.locator("main")).to_contain_text("load_kw →")
    rename(planner, "Rename", "<b>June")
    expect(page.get_by_role("heading", level=1)).to_have_text("<b>June")
    expect(planner.button("Rename")).to_be_focused()
    assert not [
        each.url
        for each in planner.requests
        if each.url.rpartition("/v1/profiles/")[2].isalnum() and each.method == "GET"
    ]

    planner.open("profiles/typical-year")
    expect(page.locator("main")).to_contain_text("No reading of its files was kept, as it is built in.")
    expect(page.get_by_role("img", name="The average day")).to_be_visible()
    expect(planner.button("Rename")).to_have_count(0)


def test_a_feeder_is_renamed_in_its_list_and_a_refusal_stays_in_the_dialog(planner):
    feeder_id = store(planner.api, "/v1/feeders")["id"]
    planner.open("feeders")
    rename(planner, f"Rename {SMALL['name']}", "Mill Road")
    expect(planner.link("Mill Road")).to_be_visible()
    planner.api.delete(f"/v1/feeders/{feeder_id}")
    planner.expect_refusal(404)
    rename(planner, "Rename Mill Road", "Too late")
    expect(planner.page.get_by_role("dialog").get_by_role("alert")).to_contain_text("There is no feeder")


def test_a_row_says_what_was_asked_and_gains_its_outcome(planner):
    job_id = planner.api.under_way(planner.api.submit(ENDLESS))
    planner.open("jobs")
    rename(planner, "Rename Best plan", "Big mix")
    expect(planner.link("Big mix")).to_be_visible()
    assert planner.rows("Jobs")[0][0] == "Big mix Best plan: Up to 12 PV units and 12 capacitors"
    planner.api.post(f"/v1/jobs/{job_id}/cancel")
    planner.api.ended(job_id)
    outcome = planner.api.read(f"/v1/jobs/{job_id}/summary")["outcome"]
    expect(planner.table("Jobs")).to_contain_text(f"Cancelled {outcome}")
