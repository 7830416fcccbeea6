"""An import loses no file and stores nothing twice, whatever becomes of its dialog or its connection."""

from playwright.sync_api import expect

from tests.api.console.planner import EXAMPLES, upload


def export(month, days):
    rows = [f"2024-{month:02}-{day:02} {hour:02}:00,{100 + hour + day}" for day in days for hour in range(24)]
    return upload("export.csv", "\n".join(["time,load (kW)", *rows]))


def stored(planner):
    return [profile["name"] for profile in planner.api.every("/v1/profiles") if not profile["builtin"]]


def test_a_second_file_of_a_name_is_kept_beside_the_first(planner):
    dialog = planner.page.get_by_role("dialog")
    planner.open("profiles")
    planner.choose("profile", export(1, [30, 31]))
    expect(dialog).to_contain_text("48 periods")
    planner.field("Add a file").set_input_files(export(1, [30, 31]))
    expect(dialog).to_contain_text("Already here, with the very same content: export.csv")
    planner.field("Add a file").set_input_files(export(2, [1]))
    expect(dialog).to_contain_text("72 periods")
    expect(planner.field("Files").get_by_role("listitem")).to_contain_text(["export.csv", "export.csv (2)"])
    planner.button("Replace the earlier one").click()
    expect(dialog).to_contain_text("24 periods")


def test_what_is_stored_after_its_dialog_has_closed_comes_into_the_pickers_and_the_list(planner):
    page, held = planner.page, []

    def store_and_close(name):
        planner.choose("profile", EXAMPLES / "typical-day.csv")
        planner.field("Store it as").fill(name)
        page.route("**/v1/profiles", lambda route: held.append(route), times=1)
        planner.button("Use this profile").click()
        expect(planner.button("Storing…")).to_be_visible()
        planner.button("Close").click()

    planner.open()
    store_and_close("Monday")
    held.pop().continue_()
    for picker in ("Profile", "Weather"):
        expect(planner.field(picker)).to_contain_text("Monday")
    expect(planner.field("Profile")).to_have_value("typical-year")

    store_and_close("Tuesday")
    planner.link("Profiles").click()
    expect(planner.table("Profiles")).to_contain_text("Monday")
    held.pop().continue_()
    expect(planner.table("Profiles")).to_contain_text("Tuesday")


def test_a_lost_answer_is_no_fault_of_the_files_and_trying_again_stores_them_once(planner):
    page = planner.page

    def lose_the_answer(route):
        request = route.request
        assert planner.api.post("/v1/profiles", content=request.post_data_buffer, headers=request.headers).is_success
        route.abort("connectionreset")

    planner.expect_refusal("ERR_CONNECTION")
    planner.open("profiles")
    planner.choose("profile", export(1, [1]))
    planner.field("Store it as").fill("January")
    page.route("**/healthz", lambda route: route.abort("connectionrefused"))
    page.route("**/v1/profiles", lose_the_answer, times=2)
    for button in ("Use this profile", "Try again"):
        planner.button(button).click()
        expect(page.get_by_role("alert")).to_contain_text("The profile may not be stored yet")
    expect(page.get_by_role("dialog")).to_contain_text("24 periods")
    page.unroute("**/healthz")
    expect(planner.table("Profiles")).to_contain_text("January")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert stored(planner) == ["January"]
