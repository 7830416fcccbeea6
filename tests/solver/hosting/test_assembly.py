"""Assembling a hosting job takes little more memory for many tasks than for one."""

import json
import tracemalloc
from dataclasses import replace

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.requests.kinds import HostingRequest


def test_the_flow_that_every_task_gives_is_held_once():
    job = jobs.Job(builtin_feeder("ieee123"), HostingRequest(feeder_id="ieee123", problem={"sites": ["105"]}))
    job = replace(job, request=jobs.prepare(job))
    text = json.dumps(jobs.run_task(job, 0))

    def peak_bytes(tasks):
        tracemalloc.start()
        assert len(jobs.assemble(job, (json.loads(text) for _ in range(tasks))).buses) == tasks
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(32) < 4 * peak_bytes(1)
