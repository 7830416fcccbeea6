"""The tutorial, as printed: installed outside the checkout with its own dependencies alone, and in the console."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import opendssdirect
import pytest
from playwright.sync_api import expect

from tests.api.console.conftest import chromium, local, window  # noqa: F401
from tests.system.deployment import ROOT
from tests.system.environments import create_with_dependencies

PAGE = (ROOT / "docs" / "tutorial.md").read_text()
STEPS = re.findall(r"```(sh|python)\n(.*?)```\n\n```text\n(.*?)```", PAGE, re.DOTALL)
FILES = [ROOT / "examples" / name for name in ("lines.csv", "loads.csv")]
USERS_OWN = ("api", "cli", "formats", "migrations", "solver", "store", "worker")


def run(*command, cwd):
    """Return all that it prints. The folder's own environment comes first on the path."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "FEEDERP"))}
    environment["PATH"] = f"{cwd / 'env' / 'bin'}{os.pathsep}{environment['PATH']}"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("elsewhere")
    create_with_dependencies(folder / "env")
    for file in FILES:
        shutil.copy(file, folder)
    for name in USERS_OWN:
        (folder / f"{name}.py").write_text("import __main__\nassert __main__.asks_for_them\nWHOSE = 'mine'\n")
    return folder


def follow_the_tutorial(home, source):
    pip = (sys.executable, "-P", "-m", "pip", "--python", "env/bin/python")
    run(*pip, "uninstall", "--yes", "feederplan", cwd=home)
    run(*pip, "install", "--no-compile", "--constraint", ROOT / "requirements.txt", source, cwd=home)
    for saved in ("answer.html", "answer.dss", "offer.html", "voltage.png"):
        (home / saved).unlink(missing_ok=True)

    assert len(STEPS) == PAGE.count("```sh") + PAGE.count("```python") > 0
    own = "".join(f"import {name}; assert {name}.WHOSE == 'mine'\n" for name in USERS_OWN)
    for language, code, shown in STEPS:
        command = ("bash", "-ec", code) if language == "sh" else ("python", "-c", f"{code}asks_for_them = True\n{own}")
        printed = " ".join(run(*command, cwd=home).split())
        for part in shown.split("\n...\n"):
            _, found, printed_after = printed.partition(" ".join(part.split()))
            assert found, f"{part} is not in: {printed}"
            printed = printed_after

    for report in ("answer.html", "offer.html"):
        assert "Yes: 1,750.0 kW of PV may connect" in " ".join((home / report).read_text().split())
    assert (home / "voltage.png").read_bytes().startswith(b"\x89PNG")
    opendss = opendssdirect.NewContext()
    opendss.Text.Commands((home / "answer.dss").read_text())
    assert f"It gives the same {max(opendss.Circuit.AllBusMagPu()):.4f} pu" in PAGE


def test_from_a_wheel_that_installs_one_name(home):
    run(sys.executable, "-P", "-m", "build", "--outdir", home, ROOT, cwd=home)  # By way of the source distribution.
    (wheel,) = home.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"feederplan"}
    assert {"py.typed", "NOTICE"} <= {name.split("/")[-1] for name in names}
    follow_the_tutorial(home, wheel)
    tools = "import importlib.util as u; print([name for name in ('pytest', 'pandapower') if u.find_spec(name)])"
    assert run("python", "-c", tools, cwd=home) == "[]\n"

    paper = "feederplan optimize ieee69 --algorithm malo --sites apls_top --seed 1 --json > result.json"
    run("bash", "-ec", paper, cwd=home)
    assert json.loads((home / "result.json").read_text())["objective"] == pytest.approx(0.231033, rel=1e-3)
    assert "11 buses" in run("python", "-c", "import feederplan as fp; print(fp.read_feeder('answer.dss'))", cwd=home)


@pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="needs git and a git checkout")
def test_from_a_git_url(home):
    follow_the_tutorial(home, f"git+{ROOT.as_uri()}")


def test_in_the_console(local):  # noqa: F811
    steps = PAGE.partition("## In the console")[2].partition("\n## ")[0]
    drop, voltage, use, kind, bus, rating, submit, again, download = re.findall(r"\*\*(.+?)\*\*", steps)
    no, yes = re.findall(r'opens with "(.+)"', steps)
    local.expect_refusal(422)
    local.open()
    local.page.get_by_label(re.compile(f"^{drop}")).set_input_files(FILES)
    local.field(voltage).fill("11")
    local.field(voltage).press("Enter")
    local.button(use).click()
    local.page.get_by_role("radio", name=kind).check()
    local.field(bus).fill("Summit")
    local.field(rating).fill("2500")
    local.button(submit).click()
    expect(local.verdict).to_contain_text(no)
    local.page.get_by_text(again, exact=True).click()
    local.field(rating).fill("1750")
    local.button(submit).click()
    expect(local.verdict).to_contain_text(yes)
    assert yes in " ".join(local.download(local.button(download))[1].decode().split())
