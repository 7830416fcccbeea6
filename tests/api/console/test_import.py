"""From a planner's files to a stored feeder or profile, and on to the report."""

import json
import re

from playwright.sync_api import expect

from tests.api.console.planner import EXAMPLES, SAMPLES, upload

IMAGE = "<img src=x onerror=alert(1)>"
LINES = f"From,To,R (ohm),X (ohm)\nGrid,Mill,1.2,0.9\nMill,<script>,2.5,1.4\nMill,{IMAGE},0.4,0.3\n"
LOADS = f"Bus,P (kW),Q (kvar)\nMill,100,40\n<script>,900,300\n{IMAGE},50,20\n"


def test_from_upload_through_a_question_to_the_report_with_names_staying_text(local):
    page = local.page
    local.expect_refusal(422)
    local.open()
    local.choose("feeder", [upload("<b>lines.csv", LINES), upload("loads.csv", LOADS)])
    expect(page.get_by_role("alert")).to_contain_text("base voltage")
    expect(local.field("Base voltage (kV)")).to_be_focused()
    expect(local.field("Open lines")).to_be_hidden()
    page.keyboard.type("11\n")
    expect(local.tile("Lowest voltage")).to_contain_text("at bus <script>")
    expect(local.tile("Load")).to_have_text("1,050.0 kW")
    expect(page.get_by_role("dialog")).to_contain_text("<b>lines.csv3 rows of lines")
    expect(page.get_by_role("dialog")).to_contain_text("R (ohm) → r in ohm")
    local.field("Store it as").fill(IMAGE)
    local.button("Use this feeder").click()
    expect(local.field("Feeder").locator(":checked")).to_have_text(IMAGE)

    local.field("Number of units").fill("1")
    job_id = local.run()
    expect(local.verdict).to_contain_text("Connect 1 PV unit")
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Best plan for {IMAGE}")
    (unit,) = local.api.get(f"/v1/jobs/{job_id}/result").json()["generators"]
    assert [row[:2] for row in local.rows("New units")] == [["<script>", f"{unit['p_kw']:,.1f} kW"]]
    local.unfold("Buses")
    assert [row[0] for row in local.rows("Buses")] == ["Grid", "Mill", "<script>", IMAGE]
    local.see_a_figure()
    expect(page.locator("body script, body b, img[src=x]")).to_have_count(0)

    name, report = local.download(local.button("Download the report"))
    assert name.endswith(".html")
    assert b"&lt;script&gt;" in report
    assert b"<script" not in report


def test_dropped_files_are_settled_step_by_step_and_only_what_was_seen_is_stored(planner):
    page = planner.page
    planner.expect_refusal(422)
    planner.open("feeders")
    folder = SAMPLES / "refuse-unmarked-ties"
    make = "([name, text]) => { const t = new DataTransfer(); t.items.add(new File([text], name)); return t }"
    dropped = page.evaluate_handle(make, ["lines.csv", (folder / "lines.csv").read_text()])
    page.get_by_text("Drop feeder files here").dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.get_by_role("alert")).to_be_visible()
    planner.field("Add a file").set_input_files(folder / "loads.csv")
    expect(planner.button("Read again")).to_be_enabled()

    voltage = planner.field("Base voltage (kV)")
    voltage.fill("11 kV")
    voltage.press("Enter")
    expect(voltage).to_have_accessible_description(re.compile("Write a number"))
    voltage.fill("22")
    voltage.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("loop")
    planner.field("Open lines").fill("6-9, 11-12")
    planner.button("Read again").click()
    expect(planner.button("Use this feeder")).to_be_enabled()
    voltage.fill("11")
    expect(planner.button("Use this feeder")).to_have_count(0)
    planner.button("Read again").click()
    expected = json.loads((SAMPLES / "expected.json").read_text())["two-tables"]
    expect(planner.tile("Loss")).to_have_text(f"{expected['loss_kw']:.1f} kW")
    assert all(feeder["builtin"] for feeder in planner.api.every("/v1/feeders"))

    planner.field("Store it as").fill("Valley")
    planner.button("Use this feeder").click()
    planner.link("Valley").click()
    expect(planner.tile("Lowest voltage")).to_contain_text(f"{expected['min_voltage_pu']:.4f} pu")
    assert b"mpc.branch" in planner.download(planner.button("MATPOWER"))[1]
    page.go_back()
    planner.button("Delete Valley").click()
    expect(planner.link("Valley")).to_have_count(0)
    assert all(feeder["builtin"] for feeder in planner.api.every("/v1/feeders"))


def test_a_profile_with_a_gap_is_settled_and_planned_for(planner):
    planner.expect_refusal(422)
    planner.open("?feeder=ieee33")
    rows = (EXAMPLES / "typical-day.csv").read_text().splitlines()
    planner.choose("profile", upload("day.csv", "\n".join(row for row in rows if not row.startswith("03:00"))))
    expect(planner.field("Gaps")).to_be_focused()
    planner.field("Gaps").select_option("Interpolate")
    planner.button("Read again").click()
    expect(planner.page.get_by_role("dialog")).to_contain_text("24 periods over 24 h")
    planner.button("Use this profile").click()
    expect(planner.field("Profile").locator(":checked")).to_have_text("day")
    planner.field("Number of units").fill("1")
    planner.field("Lowest voltage (pu)").fill("0.9")

    result = planner.api.result(planner.run())
    assert len(result["series"]["hours"]) == 24
    title, before, after, _ = planner.rows("Before and after")[0]
    assert (title, before) == ("Energy lost", f"{result['before']['energy_loss_kwh']:,.0f} kWh")
    assert after.startswith(f"{result['after']['energy_loss_kwh']:,.0f} kWh")


def test_a_warning_about_a_profile_is_settled_with_one_click(local):
    local.open("profiles")
    local.choose("profile", [SAMPLES.parent / "profiles" / "samples" / "scada-one-bad-value" / "scada.csv"])
    dialog = local.page.get_by_role("dialog")
    dialog.locator(".notice", has_text="row 302").get_by_role("button", name="Repair").click()
    expect(dialog).to_contain_text("divided by its peak, 1.6 MW")
    dialog.locator(".notice", has_text="zero for 19 h").get_by_role("button", name="Leave the time out").click()
    expect(dialog).to_contain_text("701 periods")


def test_every_option_of_the_api_has_a_field_with_its_choices(planner):
    schemas = planner.api.read("/openapi.json")["components"]["schemas"]
    read = """fields => Object.fromEntries(fields.map(field =>
        [field.dataset.name, [...field.querySelectorAll('option')].map(option => option.value).filter(Boolean)]))"""
    planner.expect_refusal(422)
    planner.open()
    for noun in ("feeder", "profile"):
        planner.choose(noun, upload("empty.csv", ""))
        expect(planner.page.get_by_role("alert")).to_contain_text("empty.csv")
        options = schemas[f"{noun.title()}Upload"]["properties"]
        choices = {name: option.get("anyOf", [option])[0].get("enum", []) for name, option in options.items()}
        assert planner.page.locator("dialog .field").evaluate_all(read) | {"files": [], "dry_run": []} == choices
        planner.button("Close").click()
        expect(planner.page.locator("dialog")).to_have_count(0)


def test_two_profile_files_show_their_average_day(local):
    folder = SAMPLES.parent / "profiles" / "samples" / "load-and-weather-in-two-files"
    local.open("profiles")
    local.choose("profile", sorted(folder.iterdir()))
    expect(local.page.get_by_role("img", name="The average day")).to_be_visible()
    expect(local.page.get_by_role("dialog")).to_contain_text("load, highest at 16:00irradiance, highest at 12:00")


def test_a_feeder_that_brings_a_profile_is_planned_over_it(planner):
    feeder = {
        "base_kv": 11,
        "sources": [{"bus": "Grid"}],
        "lines": [{"from_bus": "Grid", "to_bus": "Mill", "r_ohm": 1, "x_ohm": 1}],
        "loads": [{"bus": "Mill", "p_kw": 1000, "profile": "shifts"}],
        "profile": {"hours": [8, 16], "output_pu": [0.5, 0], "columns": {"shifts": [0.7, 0.1]}},
    }
    planner.open()
    planner.choose("feeder", upload("mill.json", json.dumps(feeder)))
    planner.button("Use this feeder").click()
    expect(planner.field("Profile")).to_have_value("feeder")
    planner.field("Number of units").fill("1")
    job_id = planner.run()
    expect(planner.verdict).to_contain_text("Connect 1 PV unit")
    assert planner.api.get(f"/v1/jobs/{job_id}/result").json()["before"]["load_kw"] == 700
    planner.open()
    planner.field("Feeder").select_option("ieee33")
    expect(planner.field("Profile")).not_to_have_value("feeder")
