"""A first start: the service answers while a kernel compiles, says which, and holds the wait against no job."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from tests.system.deployment import ROOT, eventually
from tests.system.stalling import BATS, stalled
from tests.system.work import undisturbed


def test_while_kernels_compile(embedded, monkeypatch):
    flow, searches, _ = stalled(embedded.folder / "cache", monkeypatch, "solve", "advance", "explore")
    serve = embedded.serve(max_run_s=1, lease_s=2, reconcile_s=0.1)
    user = embedded.user(serve.url)
    with ThreadPoolExecutor() as pool, flow:
        submitted = pool.submit(user.submit, BATS)
        command = embedded.start("optimize", "ieee33", "--algorithm", "bat", "--url", serve.url)
        eventually(lambda: user.read("/healthz").get("preparing"), "the API to compile")
        assert user.read("/readyz")["preparing"] == ["the power flow"]
        assert user.get("/").status_code == user.get("/v1/feeders").status_code == 200
        eventually(lambda: "Preparing the power flow" in command.err.read_text(), "the command to say why it waits")

    with searches:
        job = submitted.result()
        eventually(lambda: user.job(job)["preparing"] == "the search", "the job to say what it waits for")
        assert user.read("/readyz")["preparing"] == ["the search"]
        eventually(lambda: "preparing the search" in command.err.read_text(), "the command to say so too")
        user.post(f"/v1/jobs/{(other := command.err.read_text().partition('Job ')[2].split()[0])}/cancel")
        assert (user.ended(other)["status"], user.job(other)["has_result"]) == ("cancelled", False)
        time.sleep(3.5)  # Past the lease, and past the server's limit with its grace.

    result, ended = user.result(job), user.job(job)  # The exact search, which it does not use, is still held.
    assert (ended["preparing"], "preparing" in user.read("/readyz")) == (None, False)
    assert result["objective"] == undisturbed(BATS)[0]["objective"]
    assert result["solve_s"] < 3.5
    assert "lease ran out" not in serve.err.read_text()


def test_a_warm_plan_loads_no_library_that_it_does_not_use():
    undisturbed(BATS)
    modules = "feederplan.api.server, feederplan.worker.app"
    script = f"import sys, {modules}, tests.system.work as w; w.undisturbed({BATS}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    heavy = {
        "matplotlib",
        "openpyxl",
        "pandas",
        "pvlib",
        "dss",
        "psycopg",
        "scipy.linalg",
        "scipy.sparse",
        "scipy.stats",
    }
    assert not {*heavy, "numba.np.linalg"} & set(loaded)
