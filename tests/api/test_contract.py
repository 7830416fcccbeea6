"""The service keeps to its OpenAPI document, whatever Schemathesis sends it. FUZZ_DEEP=1 sends far more."""

import os
import re
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from feederplan.api import examples
from tests.api.test_access import OPERATIONS, belongings
from tests.system.deployment import Deployment

DEEP = "FUZZ_DEEP" in os.environ
EXAMPLES, PHASES = ("200", "examples,coverage,fuzzing") if DEEP else ("15", "examples,fuzzing")
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
CONFIG = """
generation.max-examples = {examples}

[parameters]
"path.feeder_id" = "{kept[feeder_id]}"
"path.profile_id" = "{kept[profile_id]}"
"path.job_id" = "{kept[job_id]}"
"body.feeder_id" = "ieee33"

[[operations]]
include-method = "DELETE"
parameters = {{ feeder_id = "{doomed[feeder_id]}", profile_id = "{doomed[profile_id]}", job_id = "{doomed[job_id]}" }}

[[operations]]
include-path-regex = "/figures/|/report$"  # Slow, and with little to vary.
generation.max-examples = 3
"""


def test_the_docs_page_needs_nothing_from_elsewhere(http):
    page = http.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2
    assert all(not urlsplit(asset).netloc and http.get(asset).is_success for asset in assets)


@pytest.mark.parametrize("name", examples.JOBS)
def test_each_example_job_succeeds(http, name):
    job = http.post("/v1/jobs", json=examples.JOBS[name]["value"], headers={"Prefer": "wait=60"}).json()
    assert job["status"] == "succeeded", job


def test_the_example_power_flow_solves(http):
    assert http.post("/v1/feeders/ieee33/power-flow", json=examples.POWER_FLOWS["one_unit"]["value"]).is_success


def test_schemathesis_finds_no_fault(tmp_path):
    """The ids that it sends are real, so that it gets past the 404s. The limits keep its jobs short."""
    with Deployment(tmp_path, auth="keys", worker_processes=1, max_run_s=1, max_evaluations=20_000) as deployment:
        url = deployment.serve().url
        user = deployment.user(url, "fuzzer")
        config = CONFIG.format(examples=EXAMPLES, kept=belongings(user), doomed=belongings(user))
        (tmp_path / "schemathesis.toml").write_text(config)
        options = ["--seed", "1", "--phases", PHASES, "--checks", CHECKS]
        options += ["--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "90"]
        options += ["--header", f"Authorization: {user.headers['authorization']}", "--no-color"]
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{url}/openapi.json", *options]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
        assert f"Tested: {len(OPERATIONS)}" in run.stdout
        assert not deployment.logged(level="error")
