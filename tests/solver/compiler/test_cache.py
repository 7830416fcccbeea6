"""The kernel cache: nothing is compiled twice, no edit leaves stale code, and a cache's faults stop nothing."""

import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from feederplan.solver import jobs

ROOT = Path(__file__).parents[3]

WATCH = """
import json, sys
from feederplan.solver.compiler import pieces
lower, compiled = pieces._lower, []
pieces._lower = lambda piece: compiled.append(piece.function.__name__) or lower(piece)
"""
FILES = {
    "settings": "SCALE = 2\nUNREAD = 0",
    "engine": """
from typing import NamedTuple
from feederplan.solver.compiler.jit import inner
class Engine(NamedTuple):
    start: float
    @inner
    def solve(self) -> float: return self.start + 10
""",
    "far": """
from settings import SCALE
from feederplan.solver.compiler.jit import inner
@inner
def scaled(x): return SCALE * x
@inner
def offset() -> float: return 100
""",
    "top": """
from far import offset, scaled
from feederplan.solver.compiler.jit import kernel
from feederplan.solver.compiler.pointers import by_reference
@kernel
def top(engine): return scaled(by_reference(engine).solve()) + offset()
""",
}
CALL = WATCH + "import engine, top\nprint(json.dumps([top.top(engine.Engine(1.0)), sorted(compiled)]))"
EVERY_PIECE = ["offset", "scaled", "solve", "top"]


class Project:
    """A kernel with callees in another file, whose engine it does not import."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        for name, source in FILES.items():
            (folder / f"{name}.py").write_text(source)
        (folder / "tmp").mkdir()

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))

    def start(self, code=CALL):
        """Root may write anywhere, so it first gives that up."""
        places = {"NUMBA_CACHE_DIR": self.cache, "TMPDIR": self.folder / "tmp", "PYTHONPATH": ROOT}
        plain = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
        command, pipe = [*plain, sys.executable, "-B", "-c", code], subprocess.PIPE
        return subprocess.Popen(command, cwd=self.folder, env=os.environ | places, stdout=pipe, stderr=pipe, text=True)

    def run(self, code=CALL):
        """The kernel's value, the pieces that were compiled for it, and the log."""
        out, log = self.start(code).communicate()
        assert out, log
        return *json.loads(out), log


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_restart_compiles_nothing():
    jobs.warm_up()
    code = WATCH + "from solver import jobs\njobs.warm_up()\nprint(compiled)"
    assert subprocess.check_output([sys.executable, "-B", "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_an_edit_compiles_again_just_what_it_changes(project):
    assert project.run() == (122, EVERY_PIECE, "")
    project.edit("settings", "UNREAD = 0", "UNREAD = 1")
    project.edit("far", "@inner", "# Moves every line.\n@inner")
    assert project.run() == (122, [], "")
    project.edit("settings", "SCALE = 2", "SCALE = 3")
    assert project.run() == (133, ["scaled", "top"], "")
    project.edit("engine", "+ 10", "+ 20")
    assert project.run() == (163, ["solve", "top"], "")


def test_processes_that_start_together_compile_each_piece_once(project):
    answers = [json.loads(process.communicate()[0]) for process in [project.start(), project.start()]]
    assert [value for value, _ in answers] == [122, 122]
    assert Counter(name for _, compiled in answers for name in compiled) == Counter(EVERY_PIECE)


def test_a_cache_is_used_as_far_as_it_can_be(project):
    project.run()
    files = list(project.cache.iterdir())
    for path in [*files, project.cache]:
        path.chmod(0o555)
    assert project.run() == (122, [], "")

    project.edit("settings", "SCALE = 2", "SCALE = 3")
    value, compiled, log = project.run()
    assert (value, compiled) == (133, ["scaled", "top"])
    assert "cannot be written" in log
    assert project.run() == (133, [], "")

    # As another user leaves it: locks that we may not open. The code that they guard is cut short.
    project.edit("settings", "SCALE = 3", "SCALE = 2")
    project.cache.chmod(0o755)
    for path in files:
        path.chmod(0o644)
        path.write_bytes(path.read_bytes()[:50])
        path.chmod(0o444)
    value, compiled, log = project.run()
    assert (value, "offset" in compiled) == (122, True)
    assert "cannot be locked" in log
    assert "damaged" in log


def test_the_clock_stands_still_while_a_kernel_compiles(project):
    code = """
import json, time, engine, top
from feederplan.solver.compiler.waiting import awaited, clock, listening
told, started = set(), clock()
def listen(module):
    told.update([module, *awaited()])
    time.sleep(0.1)
    pauses.append(0.1)
pauses, wall = [], time.perf_counter()
with listening(listen):
    top.top(engine.Engine(1.0))
uncounted_s = time.perf_counter() - wall - (clock() - started)
print(json.dumps([sorted(told) + awaited(), uncounted_s >= sum(pauses) > 0]))
"""
    assert project.run(code) == (["top"], True, "")
