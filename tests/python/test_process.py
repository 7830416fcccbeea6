"""Feederplan as a guest in a user's process: its import, its types, its progress, Ctrl-C, and what it leaves behind."""

import io
import re
import signal
import subprocess
import sys
import threading
import time

import pytest

import feederplan as fp
from feederplan.python import progress
from feederplan.solver.compiler.waiting import waiting_for
from tests.system.deployment import ROOT, eventually
from tests.system.work import ENDLESS


class Terminal(io.StringIO):
    def isatty(self):
        return True


def python(script):
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def press_ctrl_c_at(words, stream):
    def press():
        eventually(lambda: words in stream.getvalue(), f"the progress to say {words}", 300)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()


def test_ctrl_c_stops_the_job_keeps_the_best_plan_and_breaks_nothing(studies, monkeypatch, request):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    press_ctrl_c_at("iteration", terminal)
    with pytest.raises(KeyboardInterrupt) as stopped:
        studies.optimize("ieee118", algorithm=ENDLESS["algorithm"])
    best = stopped.value.result
    assert 0 < len(best.table("convergence")) < ENDLESS["algorithm"]["iterations"]
    assert fp.power_flow("ieee118", generators=best.generators).loss_kw == pytest.approx(best.after.loss_kw)
    assert terminal.getvalue().rstrip(" \n").endswith("stopped")
    if studies is not fp:
        assert request.getfixturevalue("http").get(f"/v1/jobs/{best.job_id}").json()["status"] == "cancelled"
    assert studies.optimize("ieee33", units=1).outcome == "optimal"


def test_the_wait_for_a_kernel_shows_and_ctrl_c_ends_it(monkeypatch):
    gave_up = threading.Event()

    def compile_for_ever(*_):
        try:
            with waiting_for("feederplan.solver.flow") as tell:
                while True:
                    tell()
                    time.sleep(0.01)
        finally:
            gave_up.set()

    monkeypatch.setattr("feederplan.solver.jobs.prepare", compile_for_ever)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    press_ctrl_c_at("preparing the power flow", terminal)
    with pytest.raises(KeyboardInterrupt) as stopped:
        fp.optimize("ieee33")
    assert stopped.value.result is None
    assert gave_up.wait(60)


@pytest.mark.parametrize(
    ("stream", "asked", "shows"),
    [(Terminal, None, True), (Terminal, False, False), (io.StringIO, None, False), (io.StringIO, True, True)],
)
def test_progress_shows_in_a_terminal_or_when_asked(monkeypatch, stream, asked, shows):
    monkeypatch.setattr(progress.Display.__init__, "__defaults__", (None, 0))
    monkeypatch.setattr(sys, "stderr", stream())
    fp.optimize("ieee33", units=1, progress=asked)
    assert ("100%" in sys.stderr.getvalue()) == bool(sys.stderr.getvalue()) == shows


def test_the_import_loads_nothing_and_a_study_changes_nothing():
    done = python("""
import gc, logging, os, signal, sys, threading, warnings
import feederplan as fp
assert not {"numpy", "pydantic", "feederplan.solver", "feederplan.python"} & set(sys.modules)

import matplotlib, matplotlib.figure, numba, numpy, pandas, scipy.sparse, scipy.special
matplotlib.rcParams["font.size"] = 17

def state():
    ours = logging.getLogger("feederplan")
    return [
        dict(dict.items(matplotlib.rcParams)), gc.get_threshold(), gc.isenabled(), dict(os.environ), numpy.geterr(),
        [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)], sys.getrecursionlimit(),
        [(log.level, list(log.handlers)) for log in (logging.root, ours)],
        [each for each in warnings.filters if each[2] in (Warning, UserWarning)],
    ]

before = state()
fp.optimize("ieee33", units=1).figure("voltage").png
assert state() == before, [pair for pair in zip(state(), before) if pair[0] != pair[1]]
assert not {"sqlalchemy", "celery", "fastapi", "matplotlib.pyplot"} & set(sys.modules)
""")
    assert done.stdout + done.stderr == ""


def test_mypy_sees_the_types_in_a_user_s_script(tmp_path):
    (tmp_path / "study.py").write_text("""import feederplan as fp
result: fp.OptimizeResult = fp.optimize(fp.read_feeder("ieee33"), units=2)
reveal_type(result.after.loss_kw)
reveal_type(fp.Client("url").hosting_capacity("ieee33").buses[0].capacity_kw)
reveal_type(fp.evaluate("ieee33", result).verdicts[0].passed)
result.after.los_kw
fp.optimise
""")
    command = [sys.executable, "-m", "mypy", "--no-error-summary", tmp_path / "study.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.replace("builtins.", "")
    assert re.findall(r'Revealed type is "(.*)"', said) == ["float", "float | None", "bool"], said
    assert re.findall(r"study.py:(\d): error", said) == ["6", "7"], said


def test_the_manual_s_examples_run_and_it_names_all_that_is_public(service_url, tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "reference" / "python.md").read_text()
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), {"url": service_url, "key": None})
    assert {path.name for path in tmp_path.iterdir()} == {"examples", "voltage.png", "plan.dss"}
    assert [name for name in fp.__all__ if not re.search(rf"`{name}\b", manual)] == []
