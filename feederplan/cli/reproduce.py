"""`feederplan reproduce`: the paper's whole study, as jobs of the service."""

import json
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from feederplan.cli.client import ApiKey, EmbeddedDir, Url, connect
from feederplan.cli.failure import Failure
from feederplan.cli.paper import CASES, GROWTH, GROWTH_FEEDER, Case
from feederplan.cli.paper_tables import study_text
from feederplan.python.connection import Connection, Json
from feederplan.python.errors import FeederplanError
from feederplan.solver.documents.requests.problem import Problem

FEEDERS = tuple(dict.fromkeys(case.feeder for case in CASES))
Requests = dict[tuple[str, str], Json]
"""By the case's title and the part of the study."""


def reproduce(
    feeder: Annotated[
        list[str] | None,
        typer.Option(metavar="|".join(FEEDERS), help="Only this feeder. May be repeated. Default: all three."),
    ] = None,
    runs: Annotated[int, typer.Option(min=1, help="Independent runs of each algorithm in each case.")] = 50,
    seed: Annotated[int, typer.Option(min=0, help="Fixes the seed of every run.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print every result as JSON, in place of tables.")] = False,
    url: Url = None,
    api_key: ApiKey = None,
    data_dir: EmbeddedDir = None,
) -> None:
    """Run the study of the paper behind MALO, and print its claims beside our runs and the proven optimum."""
    if unknown := [name for name in feeder or [] if name not in FEEDERS]:
        raise Failure(f"The paper does not study {unknown[0]}. Give --feeder one of {', '.join(FEEDERS)}.")
    cases = [case for case in CASES if not feeder or case.feeder in feeder]
    with connect(url, api_key, data_dir) as client:
        started = time.perf_counter()
        results = run_jobs(client, comparisons(cases, runs, seed))
        made = sum(len(each["runs"]) for result in results.values() for each in result["algorithms"])
        print(f"{made:,} runs took {time.perf_counter() - started:.1f} s.", file=sys.stderr)
        results |= run_jobs(client, _further_jobs(cases, runs, seed))
        study = [
            {"case": case.title, "claimed_loss_kw": case.claimed_loss_kw, "replay": _replay(client, case)}
            | {part: result for (title, part), result in results.items() if title == case.title}
            for case in cases
        ]
    print(json.dumps({"cases": study}) if as_json else study_text(study))


def comparisons(cases: Sequence[Case], runs: int, seed: int) -> Requests:
    """Return the requests that compare all four algorithms on each case, with `runs` runs of each."""
    return {(case.title, "runs"): case.request("compare", "runs", runs=runs, seed=seed) for case in cases}


def _further_jobs(cases: Sequence[Case], runs: int, seed: int) -> Requests:
    requests: Requests = {}
    equal: Json = {"algorithms": ["malo", "abc"], "equal_evaluations": True}  # ALO and BAT spend what MALO does.
    for case in cases:
        parts = {
            "equal_evaluations": case.request("compare", "equal evaluations", runs=runs, seed=seed, **equal),
            "least_loss": case.request("optimize", "least loss", {"loss_weight": 1}),
            "apls_top": case.request("optimize", "top APLS sites", {"sites": "apls_top"}),
        }
        if case.feeder == GROWTH_FEEDER:
            parts["weights"] = case.request("tradeoff", "weights")
            parts["load_growth"] = case.request("compare", "load growth", {"load_scale": GROWTH}, runs=runs, seed=seed)
        requests |= {(case.title, part): request for part, request in parts.items()}
    return requests


def run_jobs(client: Connection, requests: Requests) -> dict[tuple[str, str], Json]:
    """Submit all, so that every worker has work, and fetch the results. On a failure or Ctrl-C, cancel the rest."""
    waiting, results = {}, {}
    try:
        for key, request in requests.items():
            waiting[key] = client.submit(request)
        for key, request in requests.items():
            results[key] = _result(client, waiting[key], request["name"])
            del waiting[key]
            print(f"[{len(results)}/{len(requests)}] {request['name']}", file=sys.stderr)
    finally:
        with suppress(FeederplanError):
            for job_id in waiting.values():
                client.call("POST", f"/v1/jobs/{job_id}/cancel")
    return results


def _result(client: Connection, job_id: str, name: str) -> Json:
    job: Json = {"finished_at": None}
    while job["finished_at"] is None:
        job = client.call("GET", f"/v1/jobs/{job_id}", headers={"Prefer": "wait=10"}).json()
    if job["status"] != "succeeded":
        raise Failure(f'The job "{name}" ended as {job["status"]}. {job["error"] or "Run the study again."}')
    result: Json = client.call("GET", f"/v1/jobs/{job_id}/result").json()
    return result


def _replay(client: Connection, case: Case) -> Json | None:
    """Return the power flow of the paper's own plan, or None where the paper gives no plan."""
    if not case.plan_kw:
        return None
    kvar_per_kw = Problem.model_validate({"technology": case.technology}).kvar_per_kw
    units = [{"bus": bus, "p_kw": kw, "q_kvar": kw * kvar_per_kw} for bus, kw in case.plan_kw.items()]
    flow: Json = client.call("POST", f"/v1/feeders/{case.feeder}/power-flow", json={"generators": units}).json()
    return flow
