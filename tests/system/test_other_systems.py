"""macOS and Windows, as far as Linux can stand in for them: no_fork/sitecustomize.py says what is taken away."""

import json
import os
from pathlib import Path

import psutil
import pytest

from feederplan.solver.compiler import cache
from tests.formats.opendss.circuits import HILL, HILL_LOSS_KW
from tests.system.deployment import START_S, eventually
from tests.system.stalling import BATS, stalled
from tests.system.work import ENDLESS, search, served, undisturbed

WITHOUT = Path(__file__).parent / "no_fork"


@pytest.fixture(autouse=True)
def _no_fork(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, [str(WITHOUT), os.environ.get("PYTHONPATH")])))


def test_serve_compiles_imports_shares_its_cores_and_stops(embedded, monkeypatch):
    cache._shared()  # This process keeps the whole cache.
    (held,) = stalled(embedded.folder / "cache", monkeypatch, "advance")
    held.close()
    serve = embedded.serve(auth="keys")
    ada, bo = (embedded.user(serve.url, name) for name in ("ada", "bo"))
    assert served(ada, ada.submit(BATS)) == undisturbed(BATS)
    assert '"kernel compiled"' in serve.err.read_text()
    assert '"pool": "threads"' in serve.err.read_text()

    imported = bo.post("/v1/feeders/import", files={"files": ("hill.dss", HILL)})
    assert imported.json()["base_case"]["loss_kw"] == pytest.approx(HILL_LOSS_KW, abs=1e-3)
    long = [ada.under_way(ada.submit(ENDLESS)) for _ in range(2)]
    assert served(bo, bo.submit(BATS)) == undisturbed(BATS)

    (worker,) = psutil.Process(serve.process.pid).children(recursive=True)
    serve.process.kill()
    eventually(lambda: not serve.family(), f"the worker {worker.pid} to end with its parent")
    handed_back = [json.loads(line) for line in serve.err.read_text().splitlines() if "task handed back" in line]
    assert sorted(line["job_id"] for line in handed_back) == sorted(long)


def test_the_command_prints_any_name_in_any_code_page_and_saves_its_files(embedded, monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    (tmp_path / "lines.csv").write_text("from,to,r_ohm,x_ohm,p_kw,q_kvar\nGPZ,Łódź,2,1,900,300\n", encoding="utf-8")
    flags = ["--base-kv", 11, "--units", 1, "--request", json.dumps({"algorithm": search()["algorithm"]})]
    run = embedded.start("optimize", tmp_path / "lines.csv", *flags, "--export", tmp_path / "plan.json", data_dir=None)
    assert run.process.wait(START_S) == 0, run.err.read_text(encoding="cp1252")
    assert "\\u0141ód\\u017a" in run.out.read_text(encoding="cp1252")
    assert json.loads((tmp_path / "plan.json").read_bytes())["generators"][0]["bus"] == "Łódź"
    assert not run.family()
