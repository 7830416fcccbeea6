"""The pages of a job and of a feeder: stopped jobs, names, counts, words, and tables on a phone."""

import re

from playwright.sync_api import expect

from tests.api.console.measures import TABLE_FLAWS

API_WORDS = re.compile(r"\b[a-z]+(?:_[a-z]+)+\b|\bperiod \d+|/v1/")
BUS = "max_voltage_pu"
"""A user may call a bus anything."""
FEEDER = {
    "name": "Mill Lane",
    "base_kv": 11,
    "sources": [{"bus": "s"}],
    "lines": [
        {"from_bus": "s", "to_bus": BUS, "r_ohm": 5, "x_ohm": 4},
        {"from_bus": BUS, "to_bus": "spare", "r_ohm": 1, "x_ohm": 1, "closed": False},
    ],
    "loads": [{"bus": BUS, "p_kw": 300, "q_kvar": 100}],
}


def check(planner, feeder_id, bus, kw, profile="typical-day"):
    plan = {"generators": [{"bus": bus, "p_kw": kw}]}
    request = {"kind": "evaluate", "feeder_id": feeder_id, "problem": {"profile_id": profile}, "plan": plan}
    planner.open(f"jobs/{(job_id := planner.api.submit(request))}")
    expect(planner.verdict).to_be_visible()
    return job_id


def rename(planner, name):
    planner.button("Rename").click()
    planner.field("Name").fill(name)
    planner.button("Save").click()
    expect(planner.page.get_by_role("heading", level=1)).to_have_text(name)


def test_a_cancelled_comparison_shows_its_best_so_far_and_runs_again(planner):
    algorithms = [{"name": "bat", "population": 1000, "iterations": 50_000}]
    job_id = planner.api.submit({"kind": "compare", "feeder_id": "ieee33", "runs": 2, "algorithms": algorithms})
    planner.open(f"jobs/{job_id}")
    expect(planner.page.locator(".legend")).to_contain_text("BAT")
    planner.button("Cancel the job").click()
    expect(planner.verdict).to_contain_text("The comparison was stopped before any run had finished")
    ((name, finished, objective, plan),) = planner.rows("Unfinished runs")
    rows = planner.api.every(f"/v1/jobs/{job_id}/convergence", algorithm="bat")
    assert (name, finished, objective) == ("BAT", "0 of 2", f"{min(row['objective'] for row in rows):.6f}")
    assert "Unfinished" in plan
    expect(planner.table("Objective F by algorithm")).to_have_count(0)

    planner.button("Run again").click()
    expect(planner.button("Cancel the job")).to_be_visible()
    again = planner.page.url.rpartition("/")[2]
    assert again != job_id
    assert planner.api.read(f"/v1/jobs/{again}/request") == planner.api.read(f"/v1/jobs/{job_id}/request")


def test_a_job_that_failed_without_a_result_can_be_changed_or_run_again(planner):
    limits = {"min_kw": 300_000, "max_penetration": 100}
    search = {"name": "bat", "population": 5, "iterations": 2}
    problem = {"units": 1, "sites": ["18"], "limits": limits}
    job_id = planner.api.submit({"feeder_id": "ieee33", "problem": problem, "algorithm": search})
    planner.open(f"jobs/{job_id}")
    expect(planner.page.get_by_role("alert")).to_contain_text("Lower “Smallest unit”")
    expect(planner.button("Run again")).to_be_visible()
    planner.link("Change and run again").click()
    expect(planner.field("Smallest unit (kW)")).to_have_value("300000")


def test_names_counts_and_words_on_the_pages_and_in_the_report(planner):
    main, feeder_id = planner.page.get_by_role("main"), planner.api.post("/v1/feeders", json=FEEDER).json()["id"]
    planner.open("feeders")
    assert ["Mill Lane", "2"] in [row[:2] for row in planner.rows("Feeders")]
    planner.open(f"feeders/{feeder_id}")
    expect(planner.tile("Buses")).to_have_text("2with supply (of 3 in all)")
    rename(planner, "Mill Road")

    job_id = check(planner, feeder_id, BUS, 3000, "typical-year")
    rename(planner, "The dairy")
    expect(planner.link("Mill Road")).to_be_visible()
    expect(planner.verdict).to_contain_text(
        re.compile(rf'"{BUS}" is at [\d.]+ pu at \d+ \w+ \d\d:00; the limit is 1.05 pu')
    )
    assert set(API_WORDS.findall(main.inner_text())) == {BUS}
    report = planner.api.get(f"/v1/jobs/{job_id}/report").text
    assert all(text in report for text in ("The dairy", "Mill Road", "2 buses with supply (of 3 in all)"))

    check(planner, feeder_id, BUS, 900_000)
    expect(planner.verdict).to_contain_text(re.compile(r"collapses at \d\d:00.*“Highest voltage”"))
    assert set(API_WORDS.findall(main.inner_text())) == {BUS}
    planner.expect_refusal(404)
    planner.open("jobs/gone")
    expect(main).to_contain_text("There is no job")
    assert not API_WORDS.search(main.inner_text())


def test_no_table_breaks_or_clips_a_word_on_a_phone(planner):
    page = planner.page
    job_id = check(planner, "ieee13", "671", 500)
    page.locator("details").evaluate_all("folds => folds.forEach(fold => fold.open = true)")
    expect(planner.table("Branches by phase")).to_be_visible()
    page.set_viewport_size({"width": 360, "height": 700})
    expect(page.locator(".stacked", has=planner.table("Branches"))).to_be_visible()
    assert page.evaluate(TABLE_FLAWS) == []
    planner.button("Lowest after").click()
    lowest = [row[2] for row in planner.rows("Buses")]
    assert lowest == sorted(lowest, reverse=True)

    with page.context.new_page() as report:
        report.set_viewport_size(page.viewport_size)
        report.set_content(planner.api.get(f"/v1/jobs/{job_id}/report").text)
        expect(report.locator("#limits table")).to_be_visible()
        assert report.evaluate(TABLE_FLAWS) == []
