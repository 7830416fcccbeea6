"""Pruning deletes the cache's oldest files, and nothing that is recent or another program's."""

import os
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from feederplan.solver.compiler import pruning
from tests.solver.compiler.project import Project

DATA = b"machine code" * 8
CODE = zlib.crc32(DATA).to_bytes(4) + DATA
"""100 bytes, as the cache writes them."""


def put(folder, name, days_old, content=CODE):
    path = folder / name.replace("#", "0123456789abcdef01234567")
    path.write_bytes(content)
    os.utime(path, (time.time() - days_old * 86_400,) * 2)
    return path


@pytest.fixture
def _no_room(monkeypatch):
    monkeypatch.setattr(pruning, "KEPT_BYTES", 0)


def test_the_least_recently_used_code_goes_once_there_is_too_much(tmp_path, monkeypatch):
    ages = {"a-#.kernel": 40, "b-#.ir": 10, "c-#.o": 400, "d-#.o": 20}
    files = [put(tmp_path, name, days) for name, days in ages.items()]
    pruning.prune(tmp_path)
    assert all(path.exists() for path in files)
    monkeypatch.setattr(pruning, "KEPT_BYTES", 250)
    pruning.prune(tmp_path)
    assert [path.exists() for path in files] == [False, True, False, True]


def test_old_locks_and_drafts_go_even_from_a_small_cache(tmp_path):
    put(tmp_path, "a-#.ir.lock", 8, b"")
    put(tmp_path, "a-#.o.00ff00ff.tmp", 8, CODE[:9])
    pruning.prune(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("_no_room")
def test_what_other_processes_may_be_using_stays(tmp_path):
    files = {put(tmp_path, "a-#.ir.lock", 0, b""), put(tmp_path, "a-#.ir.00ff00ff.tmp", 0), put(tmp_path, "a-#.o", 6)}
    pruning.prune(tmp_path)
    assert set(tmp_path.iterdir()) == files


@pytest.mark.usefixtures("_no_room")
def test_the_files_of_other_programs_stay(tmp_path):
    (tmp_path / "below").mkdir()
    for name in ("main.o", "f-12.py311.nbi", "a-#.o.bak", "a-#0.o", "a.b-#.o", "x.00ff00ff.tmp", "below/a-#.o"):
        put(tmp_path, name, 99)
    put(tmp_path, "poetry.lock", 99, b"")
    put(tmp_path, "elf-#.o", 99, b"\x7fELF and so on")
    put(tmp_path, "zero-#.o", 99, bytes(4))
    put(tmp_path, "pid-#.o.lock", 99, b"4711")
    (link := tmp_path / f"link-{'0' * 24}.o").symlink_to(tmp_path / "main.o")
    os.utime(link, (0, 0), follow_symlinks=False)
    others = set(tmp_path.rglob("*"))
    put(tmp_path, "ours-#.o", 99)
    pruning.prune(tmp_path)
    assert set(tmp_path.rglob("*")) == others


@pytest.mark.usefixtures("_no_room")
def test_several_may_prune_at_once(tmp_path):
    for k in range(300):
        put(tmp_path, f"piece{k}-#.ir", 99)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(pruning.prune, [tmp_path] * 4))
    assert not list(tmp_path.iterdir())


def test_a_read_only_or_missing_folder_is_left_alone(tmp_path):
    project = Project(tmp_path, {})
    project.cache.mkdir()
    lock = put(project.cache, "a-#.ir.lock", 99, b"")
    project.cache.chmod(0o555)
    code = "from pathlib import Path\nfrom feederplan.solver.compiler.pruning import prune\n"
    assert project.run(code + "prune(Path('cache')), prune(Path('missing')), print([])") == ("",)
    assert lock.exists()
