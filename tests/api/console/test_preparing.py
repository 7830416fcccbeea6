"""At a first start, the console says what it is waiting for."""

from playwright.sync_api import expect

from tests.api.console.planner import Planner
from tests.system.deployment import Deployment
from tests.system.stalling import BATS, stalled


def test_a_page_and_a_job_name_the_kernel_that_they_wait_for(window, tmp_path, monkeypatch):
    flow, searches = stalled(tmp_path / "cache", monkeypatch, "solve", "advance")
    with Deployment(tmp_path) as deployment, Planner(window, deployment.user(deployment.serve().url)) as planner:
        with flow:
            planner.open("feeders/ieee33")
            expect(planner.page.locator("#preparing")).to_contain_text("Preparing the power flow")
        planner.api.read("/v1/feeders/ieee33")
        expect(planner.page.locator("#preparing")).to_have_count(0)
        with searches:
            planner.open(f"jobs/{planner.api.submit(BATS)}")
            expect(planner.page.locator(".live")).to_contain_text("Preparing the search")
