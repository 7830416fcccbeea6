"""Submitting a job and following it to its end, with progress on standard error."""

import json
import secrets
import sys
import time
from typing import Any

from feederplan.cli.client import Client

Json = dict[str, Any]

_BAR = 24
_LINE_EVERY_S = 2
"""Where standard error is no terminal, each update is a line of its own."""


def submit(client: Client, request: Json) -> str:
    headers = {"Content-Type": "application/json", "Idempotency-Key": secrets.token_hex(16)}
    return str(client.call("POST", "/v1/jobs", content=json.dumps(request), headers=headers).json()["id"])


def follow(client: Client, job_id: str) -> Json:
    """Return the job once it has ended."""
    on_terminal, started, shown_at = sys.stderr.isatty(), time.monotonic(), -float("inf")
    latest: Json = {"position": 0}
    while True:
        job: Json = client.call("GET", f"/v1/jobs/{job_id}", headers={"Prefer": "wait=0.3"}).json()
        if job["kind"] == "optimize":
            latest = _latest_step(client, job_id, latest)
        line, ended = _progress(job, latest, time.monotonic() - started), job["finished_at"] is not None
        if on_terminal:
            print(f"\r\033[K{line}", end="\n" if ended else "", file=sys.stderr, flush=True)
        elif ended or time.monotonic() - shown_at >= _LINE_EVERY_S:
            shown_at = time.monotonic()
            print(line, file=sys.stderr)
        if ended:
            return job


def _latest_step(client: Client, job_id: str, latest: Json) -> Json:
    while True:
        page = client.call("GET", f"/v1/jobs/{job_id}/convergence", params={"after": latest["position"]}).json()
        latest = page["items"][-1] if page["items"] else latest
        if page["next"] is None:
            return latest


def _progress(job: Json, step: Json, elapsed_s: float) -> str:
    filled = round(_BAR * job["progress"])
    parts = [f"[{'#' * filled:.<{_BAR}}] {job['progress']:4.0%} {elapsed_s:.1f} s"]
    if job["status"] == "queued":
        parts.append("queued")
    elif job.get("preparing"):
        parts.append(f"preparing {job['preparing']}, which is compiled once")
    elif "objective" in step:
        parts.append(f"best {_value(step['objective'])}" if step["feasible"] else "no plan within the limits yet")
        bound = step["lower_bound"]
        parts.append(f"iteration {step['iteration']}" if bound is None else f"bound {_value(bound)}")
    return ", ".join(parts)


def _value(objective: float) -> str:
    return f"{objective:.6f}" if abs(objective) < 1000 else f"{objective:.0f}"
