"""Job requests of known length, and what the solver makes of them with no service in between."""

import time
from functools import cache, partial

from pydantic import TypeAdapter

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.requests.kinds import Request


def search(seed=1, feeder_id="ieee33", **settings):
    return {"feeder_id": feeder_id, "algorithm": {"name": "malo", "seed": seed, "iterations": 20} | settings}


ENDLESS = search(feeder_id="ieee118", name="bat", population=300, iterations=300_000)
"""Runs for minutes."""


@cache
def lasting(seconds):
    """A request that takes about this much processor time here."""
    undisturbed(search(name="bat"))
    probe = 1000  # Enough iterations to outweigh the job's start, and a garbage collection.
    bats = partial(search, feeder_id="ieee118", name="bat", population=500)
    started = time.process_time()
    undisturbed(bats(iterations=probe))
    return bats(iterations=round(probe * seconds / (time.process_time() - started)))


def undisturbed(request):
    """The result, and the convergence as (run, iteration, objective)."""
    parsed = TypeAdapter(Request).validate_python(request)
    feeder = builtin_feeder(parsed.feeder_id)
    job, steps = jobs.Job(feeder, jobs.prepare(jobs.Job(feeder, parsed))), []
    outputs = [
        jobs.run_task(job, index, lambda new, _: bool(steps.extend(new)))
        for index in range(jobs.count_tasks(job.request))
    ]
    result = jobs.assemble(job, outputs).model_dump(mode="json")
    return untimed(result), sorted((step.run, step.iteration, step.objective) for step in steps)


def served(user, job_id):
    """The same two, from the service."""
    result, rows = user.result(job_id), user.every(f"/v1/jobs/{job_id}/convergence")
    return untimed(result), sorted((row["run"], row["iteration"], row["objective"]) for row in rows)


def untimed(value):
    """Without the fields that hold seconds."""
    if isinstance(value, dict):
        return {name: untimed(inner) for name, inner in value.items() if not name.endswith("_s")}
    return [untimed(inner) for inner in value] if isinstance(value, list) else value
