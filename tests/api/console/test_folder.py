"""An OpenDSS circuit's folder, dropped or chosen."""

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
