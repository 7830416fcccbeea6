"""An OpenDSS circuit's folder, dropped or chosen."""

import shutil

from playwright.sync_api import expect

from tests.formats.opendss.circuits import HILL_LINES, HILL_LOADS, HILL_SOURCE


def write_folder(tmp_path):
    files = {"Master.dss": f"{HILL_SOURCE}Redirect net\\lines.dss\nRedirect loads/z.dss", "net/Lines.dss": HILL_LINES}
    files |= {f"loads/{n}.csv": "1" for n in range(120)} | {"loads/z.dss": HILL_LOADS, ".git/old.dss": HILL_SOURCE}
    for name, text in files.items():
        (path := tmp_path / "hill" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "hill"


def expect_the_circuit(local):
    expect(local.tile("Load")).to_have_text("2,000.0 kW", timeout=60_000)
    expect(local.page.get_by_role("dialog")).to_contain_text("The master script is hill/Master.dss")
    expect(local.page.get_by_role("dialog")).not_to_contain_text("old.dss")


def test_a_dropped_folder_is_read_with_its_subfolders(local, tmp_path):
    local.open()
    zone = local.page.locator(".dropzone").first
    zone.scroll_into_view_if_needed()
    box, browser = zone.bounding_box(), local.page.context.new_cdp_session(local.page)
    data = {"items": [], "files": [str(write_folder(tmp_path))], "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        browser.send("Input.dispatchDragEvent", {"type": kind, "x": box["x"] + 9, "y": box["y"] + 9, "data": data})
    expect_the_circuit(local)


def test_a_folder_can_be_chosen(local, tmp_path):
    local.open()
    with local.page.expect_file_chooser() as chooser:
        local.button("Choose a folder").first.click()
    chooser.value.set_files(write_folder(tmp_path))
    expect_the_circuit(local)


def test_the_circuits_of_a_zip_are_a_list_to_choose_from(local, tmp_path):
    (write_folder(tmp_path / "zip") / "Other, old.dss").write_text(HILL_SOURCE + HILL_LINES)
    shutil.rmtree(tmp_path / "zip" / "hill" / ".git")
    local.expect_refusal(422)
    local.open()
    local.choose("feeder", shutil.make_archive(tmp_path / "circuits", "zip", tmp_path / "zip"))
    expect(local.page.get_by_role("alert")).to_contain_text("The files hold several circuits")
    master = local.field("Master script")
    assert set(master.get_by_role("option").all_inner_texts()) == {
        "Choose one",
        "hill/Master.dss",
        "hill/Other, old.dss",
    }
    master.select_option("hill/Master.dss")
    local.button("Read again").click()
    expect(local.tile("Load")).to_have_text("2,000.0 kW")
