"""The worst hour in the result's tables, and the command's answers on the terms of a plan."""

import csv
import io

import pytest

from feederplan.solver.documents.builtin import builtin_profile
from tests.solver.dense_flow import DenseFlow
from tests.solver.support import feeder_of, line, load
from tests.system.deployment import feederplan

FEEDER = feeder_of(line(1, 2, 2, 1, rating_a=200), line(2, 3, 2, 1, rating_a=100), loads=[load(2, 2500), load(3, 200)])
DAY = builtin_profile("typical-day")


@pytest.fixture(scope="module")
def job(http):
    feeder = http.post("/v1/feeders", json=FEEDER.model_dump(mode="json")).json()["id"]
    problem = {"profile_id": "typical-day", "limits": {"existing_violations": "tolerate"}}
    request = {"kind": "evaluate", "feeder_id": feeder, "problem": problem}
    request["plan"] = {"generators": [{"bus": "3", "p_kw": 2500}]}
    return "/v1/jobs/" + http.post("/v1/jobs", json=request, headers={"Prefer": "wait=60"}).json()["id"]


def rows(http, path):
    return list(csv.DictReader(io.StringIO(http.get(path).content.decode("utf-8-sig"))))


def test_each_branch_has_its_worst_loading_and_tables_show_any_period(http, job):
    hours = zip(DAY.load_scale, DAY.irradiance_w_m2, strict=True)
    flows = [DenseFlow(FEEDER).solve({"3": 2.5 * min(sun, 1000)}, scale) for scale, sun in hours]
    worst = max(range(24), key=lambda hour: flows[hour].loading_pct["2-3"])
    for query, hour in (("", DAY.load_scale.index(1)), ("&period=worst", worst), ("&period=3", 3)):
        for row in rows(http, f"{job}/result.csv?table=branches{query}"):
            loadings = [flow.loading_pct[row["id"]] for flow in flows]
            assert float(row["after.loading_pct"]) == pytest.approx(loadings[hour], abs=1e-4)
            assert float(row["after.max_loading_pct"]) == pytest.approx(max(loadings), abs=1e-4)
            assert row["after.max_loading_period_label"] == DAY.labels[loadings.index(max(loadings))]
    assert rows(http, f"{job}/result.csv?table=tolerated")[0]["limit"] == "min_voltage_pu"


@pytest.mark.parametrize("period", ["24", "noon", "-1"])
def test_a_period_that_the_job_lacks_is_refused(http, job, period):
    for suffix in ("csv", "xlsx"):
        answer = http.get(f"{job}/result.{suffix}?period={period}")
        assert (answer.status_code, answer.json()["errors"][0]["place"]) == (422, ["query", "period"])


def test_the_command_gives_a_collapse_as_a_plain_no(service_url):
    words = "evaluate", "ieee33", "--unit", "18=900000", "--url", service_url
    shown, as_json = feederplan(*words), feederplan(*words, "--json")
    assert (shown.returncode, "Error" in shown.stderr) == (0, False)
    assert "No: the plan may not connect." in shown.stdout
    assert "2,085.5" in shown.stdout
    assert (as_json.returncode, as_json.stdout) == (1, "")


def test_the_command_takes_the_terms_for_hosting(service_url):
    terms = "--existing-violations", "tolerate", "--waived", "rg60, 675", "--scope", "primary", "--tolerance-pu", 0.001
    shown = feederplan("hosting", "ieee13", *terms, "--url", service_url)
    assert shown.returncode == 0, shown.stderr
    assert "This lets pass high voltage at bus rg60 (phase 3), which is waived" in " ".join(shown.stdout.split())
