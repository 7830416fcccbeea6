"""The README's examples, run as they are printed, and the links between the pages."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.system.deployment import ROOT

BLOCKS = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)


def run_block(holding, service_url, folder):
    (block,) = (block for block in BLOCKS if holding in block)
    (folder / "examples").symlink_to(ROOT / "examples")
    script = f'feederplan() {{ "{sys.executable}" -m feederplan "$@"; }}\n' + block.replace(
        "http://127.0.0.1:8000", service_url
    )
    environment = os.environ | {"FEEDERPLAN_URL": service_url, "PYTHONPATH": str(ROOT), "no_proxy": "*"}
    run = subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_curl_example_gives_the_proven_plan(service_url, tmp_path):
    result = json.loads(run_block("curl", service_url, tmp_path))
    assert result["outcome"] == "optimal"
    assert result["objective"] == pytest.approx(0.193044, rel=1e-4)


def test_the_examples_of_the_command(service_url, tmp_path):
    printed = " ".join(run_block("feederplan optimize", service_url, tmp_path).split())
    for words in (
        "proven optimal",
        "may not connect",
        "each bus can take",
        "may export 1,120.3",
        "2,163.3",
        "a battery of",
    ):
        assert words in printed
    assert "<svg" in (tmp_path / "plan.html").read_text() or "<img" in (tmp_path / "plan.html").read_text()


def test_the_python_example_gives_a_proven_plan():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    exec(code, names := {})
    assert (names["result"].outcome, len(names["result"].table("generators"))) == ("optimal", 2)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text())):
        linked = Path(page.parent, target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
