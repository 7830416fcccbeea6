"""The kernel cache: nothing is compiled twice, no edit leaves stale code, and a cache's faults stop nothing."""

import json
import os
import subprocess
import sys
import time
from collections import Counter

import pytest

from feederplan.solver import jobs
from tests.solver.compiler.project import ROOT, Project

pytestmark = pytest.mark.slow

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


@pytest.fixture
def project(tmp_path):
    """A kernel with callees in another file, whose engine it does not import."""
    return Project(tmp_path, FILES)


def test_a_restart_compiles_nothing():
    jobs.warm_up()
    code = WATCH + "from feederplan.solver import jobs\njobs.warm_up()\nprint(compiled)"
    assert subprocess.check_output([sys.executable, "-B", "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_an_edit_compiles_again_just_what_it_changes(project):
    assert project.run(CALL) == (122, EVERY_PIECE, "")
    project.edit("settings", "UNREAD = 0", "UNREAD = 1")
    project.edit("far", "@inner", "# Moves every line.\n@inner")
    assert project.run(CALL) == (122, [], "")
    project.edit("settings", "SCALE = 2", "SCALE = 3")
    assert project.run(CALL) == (133, ["scaled", "top"], "")
    project.edit("engine", "+ 10", "+ 20")
    assert project.run(CALL) == (163, ["solve", "top"], "")


def test_a_moved_callee_leaves_no_reference_to_its_old_file(project):
    project.run(CALL)
    (project.folder / "far.py").rename(project.folder / "near.py")
    project.edit("top", "from far", "from near")
    for kernel in project.cache.glob("*.kernel"):  # So it is built again, from whatever pieces still serve.
        kernel.unlink()
    assert project.run(CALL) == (122, ["offset", "scaled", "top"], "")


def test_processes_that_start_together_compile_each_piece_once(project):
    answers = [json.loads(process.communicate()[0]) for process in [project.start(CALL), project.start(CALL)]]
    assert [value for value, _ in answers] == [122, 122]
    assert Counter(name for _, compiled in answers for name in compiled) == Counter(EVERY_PIECE)


def test_a_cache_is_used_as_far_as_it_can_be(project):
    project.run(CALL)
    files = list(project.cache.iterdir())
    for path in [*files, project.cache]:
        path.chmod(0o555)
    assert project.run(CALL) == (122, [], "")

    project.edit("settings", "SCALE = 2", "SCALE = 3")
    value, compiled, log = project.run(CALL)
    assert (value, compiled) == (133, ["scaled", "top"])
    assert "cannot be written" in log
    assert project.run(CALL) == (133, [], "")

    # As another user leaves it: locks that we may not open. The code that they guard is cut short.
    project.edit("settings", "SCALE = 3", "SCALE = 2")
    project.cache.chmod(0o755)
    for path in files:
        path.chmod(0o644)
        path.write_bytes(path.read_bytes()[:50])
        path.chmod(0o444)
    value, compiled, log = project.run(CALL)
    assert (value, "offset" in compiled) == (122, True)
    assert "cannot be locked" in log
    assert "damaged" in log


def test_a_compile_prunes_the_cache_and_a_warm_start_only_marks_what_it_uses(project):
    project.run(CALL)
    files, last_year = set(project.cache.iterdir()), time.time() - 365 * 86_400
    for path in files:
        os.utime(path, (last_year, last_year))
    with_no_room = "from feederplan.solver.compiler import pruning\npruning.KEPT_BYTES = 0\n" + CALL
    assert project.run(with_no_room) == (122, [], "")
    assert set(project.cache.iterdir()) == files

    project.edit("settings", "SCALE = 2", "SCALE = 3")
    assert project.run(with_no_room) == (133, ["scaled", "top"], "")
    kept = sorted(path.name.partition("-")[0] + path.suffix for path in files if path.exists())
    assert kept == ["offset.ir", "solve.ir", "top.kernel"]  # The two that were used again, and the warm start's.
    project.edit("settings", "SCALE = 3", "SCALE = 2")
    assert project.run(CALL) == (122, [], "")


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
