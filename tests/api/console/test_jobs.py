"""Setting up each kind of job, watching it, and reading and finding its result."""

import io
import json
import re

import openpyxl
from playwright.sync_api import expect

from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.mix import Economics
from feederplan.solver.documents.requests.problem import Problem
from tests.api.console.planner import ENDLESS


def test_the_papers_snapshot_is_the_default_of_the_api_and_gives_the_plan_with_its_downloads(planner):
    page = planner.page
    planner.open_snapshot()
    expect(planner.field("Feeder")).to_have_accessible_description(re.compile(r"69 buses.*loss 225\.0"))
    names = set(page.locator(".field").evaluate_all("fields => fields.map(field => field.dataset.name)"))
    assert {f"problem.economics.{name}" for name in Economics.model_fields} <= names
    assert {f"problem.limits.{name}" for name in Limits.model_fields} <= names
    assert {f"problem.flexible.{name}" for name in Flexible.model_fields} <= names
    in_parts = {"limits", "output_curve", "periods", "inverter", "economics", "flexible", "committed"}
    assert {f"problem.{name}" for name in Problem.model_fields.keys() - in_parts} <= names

    result = planner.api.result(planner.run())
    assert result["request"] == planner.api.result(planner.api.submit({"feeder_id": "ieee69"}))["request"]
    expect(planner.verdict).to_contain_text("proven optimal, to a gap")
    sizes = {unit["bus"]: unit["p_kw"] for unit in result["generators"]}
    assert planner.rows("New units") == [
        [name, f"{kw:,.1f} kW", "0.0 kvar", f"{kw:,.1f} kVA"]
        for name, kw in [*sizes.items(), ("Total", sum(sizes.values()))]
    ]
    loss_kw = result["after"]["loss_kw"]
    change = f"\N{MINUS SIGN}{224.99 - round(loss_kw, 2):.2f} kW {100 - 100 * loss_kw / 224.992:.1f} % less"
    loss = ["Loss", "224.99 kW", f"{loss_kw:.2f} kW", change]
    assert planner.rows("Before and after")[0] == loss
    for sentence in result["notes"] + result["not_checked"]:
        expect(page.get_by_text(sentence, exact=True)).to_be_visible()
    expect(planner.verdict).to_contain_text(result["caveats"][0])

    def saved(group, label):
        return planner.download(page.get_by_role("group", name=group).get_by_role("button", name=label))

    assert json.loads(saved("The result", "JSON")[1]) == result
    assert "generators" in openpyxl.load_workbook(io.BytesIO(saved("The result", "Excel")[1])).sheetnames
    assert b"iteration" in saved("The convergence", "CSV")[1]
    assert saved("The feeder with the plan", "OpenDSS")[0].endswith("_plan.dss")
    planner.see_a_figure()
    planner.button("Voltage profile").click()
    expect(page.get_by_role("img", name="Voltage profile")).to_be_visible()
    expect(page.locator("figcaption")).to_contain_text("The voltage at each bus")
    name, picture = planner.download(planner.button("Save as PNG"))
    assert (name.partition("_")[0], picture[:4]) == ("voltage", b"\x89PNG")


def test_the_console_starts_on_the_year_and_evaluates_a_plan_in_one_click(planner):
    planner.open("?feeder=ieee33")
    planner.field("Number of units").fill("1")
    found = planner.api.result(planner.run())
    problem = found["request"]["problem"]
    assert (problem["profile_id"], problem["limits"]["existing_violations"]) == ("typical-year", "tolerate")
    expect(planner.verdict).to_contain_text("The voltage is still too low")
    assert planner.rows("Limits")[0][:2] == ["Lowest voltage", "Already broken, within the tolerance"]

    planner.button("Over a typical day").click()
    expect(planner.verdict).to_contain_text("Yes:")
    judged = planner.api.result(planner.page.url.rpartition("/")[2])
    assert (judged["generators"], len(judged["series"]["hours"])) == (found["generators"], 24)

    planner.expect_refusal(422)
    planner.link("Change and run again").click()
    planner.button("Add a unit").click()
    planner.field("Bus").last.fill("99")
    planner.field("Rating (kW)").last.fill("3000")
    planner.button("Run the job").click()
    expect(planner.field("Bus").last).to_have_accessible_description(re.compile("supplies no bus 99"))
    planner.field("Bus").last.fill("17")
    planner.run()
    expect(planner.verdict).to_contain_text("may not connect")
    assert planner.rows("Limits")[0][:2] == ["Highest voltage", "Fails"]
    planner.see_a_figure()


def test_a_feeder_with_phases_shows_them_and_its_taps(planner):
    plan = {"generators": [{"bus": "611", "p_kw": 50, "phase": 3}]}
    job_id = planner.api.submit({"kind": "evaluate", "feeder_id": "ieee13", "plan": plan})
    result = planner.api.result(job_id)
    planner.open(f"jobs/{job_id}")
    assert planner.rows("The plan evaluated") == [["611 (phase 3)", "50.0 kW", "0.0 kvar", "50.0 kVA"]]
    assert [int(row[2].replace("\N{MINUS SIGN}", "-")) for row in planner.rows("Regulators")] == [
        each["tap"] for each in result["after"]["regulators"]
    ]
    assert [row[0] for row in planner.rows("Voltage by phase")] == ["Phase 1", "Phase 2", "Phase 3"]
    planner.unfold("Buses")
    planner.field("Find a bus").fill("645")
    assert [row[0] for row in planner.rows("Buses")] == ["645 (phase 2)", "645 (phase 3)"]


def test_hosting_capacity(planner):
    planner.open_snapshot("?feeder=ieee33")
    planner.run("Hosting capacity")
    expect(planner.verdict).to_contain_text("Bus 18 takes least")
    planner.field("Find a bus").fill("18")
    ((_, capacity, cause),) = planner.rows("Capacity by bus")
    assert abs(float(capacity.removesuffix(" kW").replace(",", "")) - 2085.6) < 1
    assert cause == "Highest voltage at bus 18"


def test_a_tradeoff(planner):
    planner.open_snapshot("?feeder=ieee33")
    planner.page.get_by_role("radio", name="Trade-off").check()
    planner.field("Number of units").fill("2")
    planner.unfold("Search")
    planner.field("Weights to trace").fill("0.2, 1")
    result = planner.api.result(planner.run())
    expect(planner.verdict).to_contain_text(f"from 202.68 kW to {result['by_units'][2]['loss_kw']:.2f} kW with 3 units")
    assert [row[2] for row in planner.rows("What one more unit buys")[1:]] == [
        f"{plan['saved_kw']:.2f} kW" for plan in result["by_units"]
    ]
    weights = planner.rows("Loss against voltage deviation, with 2 units")
    assert [row[0] for row in weights] == ["0.2", "1"]


def test_a_comparison_and_running_it_again(planner):
    planner.open_snapshot("?feeder=ieee33")
    planner.page.get_by_role("radio", name="Algorithm comparison").check()
    planner.field("Runs of each algorithm").fill("3")
    planner.field("BAT: bats").uncheck()
    planner.unfold("Search")
    planner.field("Iterations").fill("20")
    planner.unfold("Sites and sizes")
    planner.field("Sites").select_option("The buses that I list")
    planner.field("Buses to choose from").fill("7, 14, 24, 30")
    planner.field("Largest unit by bus (kW)").fill("14=700, 24 = 900")
    result = planner.api.result(planner.run())
    assert result["request"]["problem"]["sites"] == ["7", "14", "24", "30"]
    assert result["request"]["problem"]["limits"]["max_kw_by_bus"] == {"14": 700, "24": 900}
    assert [(each["name"], each["iterations"]) for each in result["request"]["algorithms"]] == [
        (name, 20) for name in ("malo", "alo", "abc")
    ]
    assert [[row[0], *row[2:4]] for row in planner.rows("Objective F by algorithm")] == [
        [each["label"], f"{each['best']:.6f}", f"{each['mean']:.6f}"] for each in result["algorithms"]
    ]
    expect(planner.verdict).to_contain_text(min(result["algorithms"], key=lambda each: each["mean"])["label"])
    expect(planner.page.get_by_text(result["tests"][0]["statement"])).to_be_visible()

    planner.link("Change and run again").click()
    expect(planner.field("Buses to choose from")).to_be_visible()
    planner.page.reload()
    assert planner.api.result(planner.run())["request"] == result["request"]


def test_faults_stand_at_their_fields_even_folded_ones(planner):
    planner.expect_refusal(422)
    planner.open_snapshot()
    planner.field("Number of units").fill("0")
    planner.unfold("Sites and sizes")
    planner.field("Largest unit (kW)").fill("1,500")
    planner.field("Buses ruled out").fill("12, <script>")
    planner.unfold("Sites and sizes")
    planner.button("Run the job").click()
    expect(planner.field("Number of units")).to_be_focused()
    expect(planner.field("Number of units")).to_have_accessible_description("Give at least 1.")
    expect(planner.field("Largest unit (kW)")).to_be_visible()
    expect(planner.field("Largest unit (kW)")).to_have_accessible_description(re.compile("Write a number"))

    planner.field("Number of units").fill("3")
    planner.field("Largest unit (kW)").fill("100")
    planner.button("Run the job").click()
    expect(planner.field("Buses ruled out")).to_have_accessible_description(re.compile("<script>"))
    expect(planner.page.locator("[aria-invalid]")).to_have_count(1)
    assert planner.api.every("/v1/jobs") == []

    planner.field("Buses ruled out").fill("12")
    (violation,) = planner.api.result(planner.run())["violations"]
    expect(planner.verdict).to_contain_text("No plan can meet the limits")
    expect(planner.verdict).to_contain_text(violation["message"])


def test_a_job_converges_live_over_a_cut_stream_and_a_cancel_keeps_its_plan(planner):
    page = planner.page
    planner.expect_refusal("ERR_CONNECTION_RESET")
    page.route("**/events?*", lambda route: route.abort("connectionreset"))
    job_id = planner.api.submit(ENDLESS)
    planner.open(f"jobs/{job_id}")
    expect(page.locator(".live")).to_contain_text("The server does not answer")
    page.unroute("**/events?*")
    expect(planner.tile("Gap")).to_contain_text("%")
    expect(page.get_by_role("img", name="The objective F against the iteration").locator("path")).to_have_count(2)
    shown = [planner.tile(label).inner_text().split()[0] for label in ("Best objective F", "Lower bound")]
    rows = planner.api.every(f"/v1/jobs/{job_id}/convergence")
    assert shown[0] in [f"{row['objective']:.6f}" for row in rows]
    assert shown[1] in [f"{row['lower_bound']:.6f}" for row in rows if row["lower_bound"] is not None]

    planner.button("Cancel the job").click()
    expect(planner.verdict).to_contain_text("not proven optimal")
    expect(page.get_by_role("main")).to_contain_text("The job was cancelled")
    expect(page.locator("#announcer")).to_contain_text("Cancelled. Connect")
    expect(page.get_by_role("heading", level=1)).to_be_focused()
    assert planner.api.job(job_id)["status"] == "cancelled"


def test_a_penalty_is_never_shown_as_an_objective(planner):
    hopeless = {"limits": {"max_kw": 1}}
    long_search = {"name": "bat", "population": 2000, "iterations": 50_000}
    job_id = planner.api.submit({"feeder_id": "ieee118", "problem": hopeless, "algorithm": long_search})
    planner.open(f"jobs/{job_id}")
    expect(planner.tile("Best objective F")).to_have_text("No feasible plan yet")
    expect(planner.page.locator(".chart")).to_have_count(0)

    planner.link("Jobs").click()
    expect(planner.table("Jobs")).to_contain_text("Running")
    planner.api.post(f"/v1/jobs/{job_id}/cancel")
    expect(planner.table("Jobs")).to_contain_text("Cancelled")
    planner.link("Best plan").click()
    expect(planner.verdict).to_contain_text("No plan within the limits was found")


def test_past_jobs_are_paged_and_their_addresses_survive_a_reload(planner):
    page = planner.page
    quick = {"kind": "hosting_capacity", "feeder_id": "ieee33", "problem": {"sites": ["18"]}}
    ids = [planner.api.submit(quick | {"name": f"<i>{number}"}) for number in range(22)]
    planner.open("jobs")
    assert [row[0].split()[0] for row in planner.rows("Jobs")] == [f"<i>{number}" for number in range(21, 1, -1)]
    planner.link("Older").click()
    expect(planner.link("Newest")).to_be_visible()
    page.reload()
    assert [row[0].split()[0] for row in planner.rows("Jobs")] == ["<i>1", "<i>0"]
    planner.link("<i>0").click()
    expect(planner.verdict).to_contain_text("Bus 18 can take")
    page.reload()
    expect(page).to_have_title("<i>0 · Feederplan")

    planner.button("Delete the job").click()
    planner.field("Status").select_option("Failed")
    expect(page.get_by_role("main")).to_contain_text("No job matches")
    planner.expect_refusal(404)
    planner.open(f"jobs/{ids[0]}")
    expect(page.get_by_role("alert")).to_have_text(planner.api.get(f"/v1/jobs/{ids[0]}").json()["detail"])
