"""The terms of an answer in the console: a waiver in one click, and a collapse as a plain No."""

from playwright.sync_api import expect

from tests.solver.planning.test_tolerate import overloaded_service
from tests.solver.support import feeder_of, line, load


def stored(planner, feeder):
    return planner.api.post("/v1/feeders", json=feeder.model_dump(mode="json")).json()["id"]


def test_one_click_waives_the_element_that_leaves_no_room(planner):
    planner.open(f"?feeder={stored(planner, overloaded_service())}")
    planner.field("Limits already broken").select_option("no_worse")
    first = planner.run("Hosting capacity")
    expect(planner.verdict).to_contain_text("service transformer b-home is already overloaded")
    expect(planner.verdict).not_to_have_class("verdict good")

    planner.button("Waive branch b-home").click()
    expect(planner.verdict).to_contain_text("can take at least")
    second = planner.page.url.rpartition("/")[2]
    limits = [planner.api.read(f"/v1/jobs/{job}/request")["problem"]["limits"] for job in (first, second)]
    assert limits[1] == limits[0] | {"waived": ["b-home"]}
    assert planner.rows("Let pass")[0][:3] == ["Branch b-home", "Branch loading, 100.0 %", "Waived"]

    planner.link("Change and run again").click()
    expect(planner.field("Waived buses and branches")).to_have_value("b-home")


def test_a_plan_that_collapses_the_voltage_is_a_plain_no_with_a_size(planner):
    request = {"kind": "evaluate", "feeder_id": "ieee33", "plan": {"generators": [{"bus": "18", "p_kw": 900_000}]}}
    planner.open(f"jobs/{planner.api.submit(request)}")
    expect(planner.verdict).to_contain_text("No: the plan may not connect")
    expect(planner.verdict).to_contain_text("2,085.5")
    expect(planner.page.locator("main")).not_to_contain_text("ailed")
    planner.link("Change and run again").click()
    expect(planner.field("Rating (kW)")).to_have_value("900000")


def test_a_gigawatt_is_shown_as_not_limited_and_large_feeders_start_without_settled_sizes(planner):
    lines = [line(1, 2, 0.0005, 0.0005), *(line(2, bus, 5, 0) for bus in range(3, 1003))]
    planner.open(f"?feeder={stored(planner, feeder_of(*lines, loads=[load(3, 100)]))}")
    planner.button("Use the paper's snapshot").click()
    job = planner.run("Hosting capacity")
    assert planner.rows("Capacity by bus")[0][:2] == ["2", "Not limited by what was checked"]
    assert planner.api.read(f"/v1/jobs/{job}/request")["settled"] is False


def test_a_search_gets_more_time_on_a_large_feeder_unless_the_user_has_set_it(planner):
    large = stored(planner, feeder_of(*(line(1, bus) for bus in range(2, 1003)), loads=[load(3, 100)]))
    planner.open(f"?feeder={large}")
    time_limit = planner.field("Time limit (s)").filter(visible=True)
    expect(time_limit).to_have_value("120")
    planner.field("Feeder").select_option("ieee33")
    expect(time_limit).to_have_value("60")
    time_limit.fill("7")
    planner.field("Feeder").select_option(large)
    expect(time_limit).to_have_value("7")


def test_a_small_feeders_energy_lost_is_not_rounded_to_the_same_figure_before_and_after(planner):
    feeder = stored(planner, feeder_of(line(1, 2), loads=[load(2, 100)]))
    plan = {"generators": [{"bus": "2", "p_kw": 10}]}
    job = planner.api.submit(
        {"kind": "evaluate", "feeder_id": feeder, "plan": plan, "problem": {"profile_id": "typical-day"}}
    )
    planner.open(f"jobs/{job}")
    _, *shown, _ = planner.rows("Before and after")[0]
    lost_kwh = [planner.api.result(job)[state]["energy_loss_kwh"] for state in ("before", "after")]
    assert round(lost_kwh[0]) == round(lost_kwh[1])
    assert [text.split()[0] for text in shown] == [f"{kwh:.2f}" for kwh in lost_kwh]


def test_branches_show_their_worst_hour_and_tables_can_be_saved_at_it(planner):
    plan = {"generators": [{"bus": "b", "p_kw": 6000}]}
    problem = {"profile_id": "typical-day", "limits": {"scope": "primary"}}
    feeder = stored(planner, overloaded_service())
    planner.open(
        f"jobs/{planner.api.submit({'kind': 'evaluate', 'feeder_id': feeder, 'plan': plan, 'problem': problem})}"
    )
    planner.unfold("Branches")
    name, before, after, *_ = planner.rows("Branches")[0]
    assert (name, before[-5:], after[-5:] in ("12:00", "13:00")) == ("sub-a", "18:00", True)
    planner.field("Period of the tables").select_option("worst")
    planner.download(planner.button("Excel"))
    assert any(request.url.endswith("result.xlsx?period=worst") for request in planner.requests)
