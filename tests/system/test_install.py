"""Installed outside the checkout, with its own dependencies alone, the product runs its main job."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.system.deployment import ROOT


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("elsewhere")
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    return folder


def install_and_plan(home, source):
    run("env/bin/pip", "uninstall", "--yes", "feederplan", cwd=home)
    run("env/bin/pip", "install", "--no-compile", "--constraint", ROOT / "requirements.txt", source, cwd=home)
    options = "--algorithm", "malo", "--sites", "apls_top", "--seed", "1", "--json", "--report", "plan.html"
    result = json.loads(run("env/bin/feederplan", "optimize", "ieee69", *options, cwd=home))
    assert result["objective"] == pytest.approx(0.231033, rel=1e-3)


def test_from_a_wheel(home):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", home, ROOT, cwd=home)
    install_and_plan(home, next(home.glob("*.whl")))


@pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="needs git and a git checkout")
def test_from_a_git_url(home):
    install_and_plan(home, f"git+{ROOT.as_uri()}")
