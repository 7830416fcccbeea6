"""Who can use the console: with a key, by keyboard, in a narrow window, and on a large feeder."""

import re
from typing import get_args

from playwright.sync_api import expect

from benchmarks.feeders import synthetic_feeder
from feederplan.present.presentation import Column, NumberFormat, Table
from feederplan.present.writing import write_row
from tests.api.console.measures import TABLE_FLAWS
from tests.api.console.planner import ENDLESS, EXAMPLES, upload

UNNAMED = """() => [...document.querySelectorAll('input, select, button, a, img')].filter(element =>
    !(element.labels?.length || element.ariaLabel || element.matches('button, a') && element.textContent.trim()
      || element.hasAttribute('alt'))).map(element => element.outerHTML)"""
TOO_WIDE = """() => [document.documentElement, ...document.querySelectorAll('dialog, .verdict .frame')]
    .filter(element => element.scrollWidth > element.clientWidth).map(element => element.tagName)"""
NEXT_FRAME = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
"""A table that has just been filled is stacked before the next frame is drawn."""
RING = """element => getComputedStyle(element.closest('.dropzone') ?? element).outlineStyle"""


def test_a_key_is_asked_for_once_and_travels_only_in_the_header(stranger):
    page = stranger.page
    stranger.expect_refusal(401)
    stranger.open("profiles")
    expect(stranger.field("API key")).to_be_focused()
    page.keyboard.press("Escape")
    stranger.button("Try again").click()
    stranger.field("API key").fill("mistyped")
    stranger.button("Continue").click()
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("unknown or revoked")
    stranger.field("API key").fill(f" {stranger.key} ")
    given = len(stranger.requests)
    stranger.button("Continue").click()

    expect(page.get_by_role("heading", level=1)).to_have_text("Profiles")
    stranger.open("?feeder=ieee33")
    stranger.run()
    expect(stranger.verdict).to_contain_text("Connect 3 PV units")
    page.reload()
    stranger.see_a_figure()
    calls = [request for request in stranger.requests[given:] if "/v1/" in request.url]
    assert {request.headers.get("authorization") for request in calls} == {f"Bearer {stranger.key}"}
    assert page.context.storage_state() == {"cookies": [], "origins": []}

    stranger.button("Sign out").click()
    expect(stranger.field("API key")).to_be_visible()
    expect(stranger.verdict).to_have_count(0)


def test_from_files_to_a_download_by_keyboard_alone(planner):
    page, keys = planner.page, planner.page.keyboard

    def tab_to(target):
        expect(target).to_be_attached()
        for _ in range(40):
            keys.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                assert target.evaluate(RING) == "solid"
                return
        raise AssertionError(f"Tab does not reach {target}")

    planner.expect_refusal(422)
    planner.open()
    expect(planner.field("Feeder")).to_be_visible()
    tab_to(planner.button("Skip to the content"))
    keys.press("Enter")
    keys.press("Tab")
    expect(planner.field("Feeder")).to_be_focused()
    with page.expect_file_chooser() as chooser:
        tab_to(page.get_by_label("Drop feeder files"))
        keys.press("Space")
    chooser.value.set_files([EXAMPLES / "lines.csv", EXAMPLES / "loads.csv"])
    expect(planner.field("Base voltage (kV)")).to_be_focused()
    keys.type("11\n")
    tab_to(planner.button("Use this feeder"))
    keys.press("Enter")
    expect(planner.field("Feeder")).to_be_focused()

    tab_to(page.get_by_role("radio", name="Best plan"))
    keys.press("ArrowRight")
    keys.press("ArrowRight")
    tab_to(page.locator("summary", has_text="More limits"))
    keys.press("Enter")
    tab_to(planner.field("Most reverse power (kW)"))
    keys.type("0\n")
    expect(page.get_by_role("heading", level=1, name="Hosting capacity")).to_be_focused()
    expect(planner.table("Capacity by bus")).to_contain_text("Reverse power at bus Substation")
    tab_to(planner.button("CSV"))
    with page.expect_download() as started:
        keys.press("Enter")
    assert "Cannery" in started.value.path().read_text(encoding="utf-8")


def test_every_view_fits_360_pixels_and_names_its_controls(planner):
    page, long_name = planner.page, "W" * 120
    page.set_viewport_size({"width": 360, "height": 700})

    def check(ready):
        expect(ready).to_be_visible()
        page.locator("details").evaluate_all("folds => folds.forEach(fold => fold.open = true)")
        expect(page.locator("section > details:not(:has(> :nth-child(2))), [aria-busy=true]")).to_have_count(0)
        page.evaluate(NEXT_FRAME)
        assert (page.evaluate(TOO_WIDE), page.evaluate(UNNAMED)) == ([], []), page.url
        assert page.evaluate(TABLE_FLAWS) == [], page.url

    planner.open()
    check(planner.button("Run the job"))
    table = f"Base voltage: 11 kV\nFrom,To,R (ohm),X (ohm),P (kW),Q (kvar)\nA,B,1,1,90,30\nB,{long_name},2,1,500,200\n"
    planner.choose("feeder", upload(f"{long_name}.csv", table))
    check(planner.button("Use this feeder"))
    planner.button("Use this feeder").click()
    expect(planner.field("Feeder")).to_be_focused()
    feeder_id = planner.field("Feeder").input_value()

    small = {"feeder_id": feeder_id, "problem": {"units": 1, "technology": "wind"}}
    for own in ({}, {"kind": "hosting_capacity"}, {"kind": "tradeoff", "weights": [1]}, {"kind": "compare", "runs": 2}):
        name = f"{long_name} {own.get('kind', 'optimize')}"
        planner.open(f"jobs/{planner.api.submit(small | own | {'name': name})}")
        expect(page.get_by_role("heading", level=1)).to_have_text(name)
        check(planner.verdict)
    for address, ready in {
        "jobs": planner.table("Jobs"),
        "feeders": planner.table("Feeders"),
        f"feeders/{feeder_id}": planner.link("Set up a job on it"),
        "profiles": page.get_by_text("typical-year").first,
        f"jobs/{planner.api.submit(ENDLESS)}": page.locator(".chart"),
    }.items():
        planner.open(address)
        check(ready)
    planner.open("feeders/ieee33")
    planner.see_a_figure()
    planner.button("Enlarge").click()
    check(planner.button("Shrink"))


def test_the_console_writes_numbers_as_the_report_does(local):
    values = [0, 0.0004, 0.0567, 0.3, -0.04, 1.2351, 9.999, 10, -12.34, 2085.59, 1234567.891]
    columns = [Column(field=name, label=name, decimals=1, format=name) for name in get_args(NumberFormat)]
    table = Table.of("t", "T", [Column(field="row", label="Row"), *columns], [])
    local.open("jobs")
    script = """async ([values, columns]) => {
        const { written } = await import("./console/lib/words.js");
        return values.map(value => columns.map(column => written(value, column)));
    }"""
    assert local.page.evaluate(script, [values, [each.model_dump() for each in columns]]) == [
        [cell.text for cell in write_row(table, ["", *[value] * len(columns)])[1:]] for value in values
    ]


def test_5000_buses_are_shown_a_page_at_a_time(planner):
    stored = planner.api.post("/v1/feeders", json=synthetic_feeder(5000).model_dump(mode="json")).json()
    buses = stored["base_case"]["buses"]
    planner.open(f"feeders/{stored['id']}")
    planner.unfold("Buses")
    place = planner.page.get_by_role("status").filter(has_text=re.compile("of 5,000"))
    planner.button("Next").click()
    expect(place).to_contain_text("16\N{EN DASH}30")
    assert [row[0] for row in planner.rows("Buses")] == [bus["bus"] for bus in buses[15:30]]
    planner.button("Voltage").click()
    planner.button("Voltage").click()
    assert planner.rows("Buses")[0][1] == f"{min(bus['voltage_pu'] for bus in buses):.4f} pu"
    planner.field("Find a bus").fill(buses[42]["bus"])
    assert planner.rows("Buses")[0][0] == buses[42]["bus"]
    assert planner.page.locator("*").count() < 1000
