"""What a page says while the server does not answer, and that it mends itself when the server is back."""

from contextlib import contextmanager

from playwright.sync_api import expect

from benchmarks.feeders import synthetic_feeder
from tests.api.console.planner import ENDLESS


@contextmanager
def outage(planner):
    """Cut the browser off. The block ends with the error on show, which must then go without a click."""
    error = planner.page.get_by_role("main").get_by_text("The server does not answer")
    planner.expect_refusal("ERR_INTERNET_DISCONNECTED")
    planner.page.context.set_offline(True)
    try:
        yield error
        expect(error.first).to_be_visible()
    finally:
        planner.page.context.set_offline(False)
    expect(error).to_have_count(0)


def test_a_view_a_figure_a_table_and_a_download_recover(planner):
    stored = planner.api.post("/v1/feeders", json=synthetic_feeder(120).model_dump(mode="json")).json()
    planner.open("jobs")
    expect(planner.link("Set one up")).to_be_visible()
    with outage(planner):
        planner.open(f"feeders/{stored['id']}")
    planner.see_a_figure()

    with outage(planner) as errors:
        planner.page.get_by_role("group", name="Figure to show").get_by_role("button").nth(1).click()
        expect(errors).to_have_count(1)
        planner.button("OpenDSS").click()
        planner.unfold("Buses")
        expect(errors).to_have_count(3)
    planner.see_a_figure()
    assert planner.rows("Buses")[0][0] == stored["base_case"]["buses"][0]["bus"]


def test_a_running_job_is_followed_again_and_its_result_is_fetched_again(planner):
    page = planner.page
    planner.expect_refusal(502)

    def behind_a_proxy_that_lost_the_server(pattern):
        page.route(pattern, lambda route: route.fulfill(status=502, body="Bad Gateway"), times=1)

    behind_a_proxy_that_lost_the_server("**/presentation/live")
    behind_a_proxy_that_lost_the_server("**/presentation")
    planner.open(f"jobs/{planner.api.submit(ENDLESS)}")
    expect(planner.tile("Plans evaluated")).to_be_visible()
    with outage(planner):
        planner.button("Cancel the job").click()
    planner.button("Cancel the job").click()
    expect(planner.verdict).to_be_visible()
