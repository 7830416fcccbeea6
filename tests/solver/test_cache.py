"""The kernel cache: a restart compiles nothing, and no edit leaves stale machine code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import solver
from solver import jobs

ROOT = Path(solver.__file__).parent.parent

COUNT_COMPILES = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    from solver import jobs
    jobs.warm_up()
print(len(recorder.buffer))
"""


def python(code, folder, **environment):
    command, env = [sys.executable, "-B", "-c", code], os.environ | environment
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=True).stdout.split()


def test_a_restart_compiles_nothing():
    jobs.warm_up()
    assert python(COUNT_COMPILES, ROOT) == ["0"]


def small_solver(folder, number):
    """Our `jit`, and a kernel whose callee is two files away."""
    package = folder / "solver"
    package.mkdir(exist_ok=True)
    for name in ("jit.py", "linking.py"):
        shutil.copy(ROOT / "solver" / name, package)
    (package / "__init__.py").touch()
    (package / "far.py").write_text(f"from solver.jit import inner\n@inner\ndef far(): return {number}\n")
    for name, callee, decorator in (("near", "far", "inner"), ("top", "near", "kernel")):
        imports = f"from solver.{callee} import {callee}\nfrom solver.jit import {decorator}\n"
        (package / f"{name}.py").write_text(f"{imports}@{decorator}\ndef {name}(): return {callee}()\n")
    return "from solver.top import top; print(top())"


def test_an_edit_to_a_callee_compiles_again(tmp_path):
    cache = str(tmp_path / "cache")
    assert [python(small_solver(tmp_path, n), tmp_path, NUMBA_CACHE_DIR=cache) for n in (1, 2)] == [["1"], ["2"]]
    assert len(list((tmp_path / "cache").glob("top-*/*.nbc"))) == 2


def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path):
    (tmp_path / "file").touch()
    environment = {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"), "TMPDIR": str(tmp_path)}
    assert python(small_solver(tmp_path, 7), tmp_path, **environment)[0] == "7"
