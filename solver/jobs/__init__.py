"""The one way into the solver. Outside it, only this module and the documents are imported."""

from feederplan.solver.compiler.waiting import clock, off_the_clock
from feederplan.solver.jobs.dispatch import Job, assemble, count_tasks, effort, job_of, prepare, run, run_task, warm_up
from feederplan.solver.jobs.feeders import own_timeline, power_flow, sensitivity
from feederplan.solver.jobs.preparing import preparing, while_preparing
from feederplan.solver.jobs.replay import Replay

__all__ = [
    "Job",
    "Replay",
    "assemble",
    "clock",
    "count_tasks",
    "effort",
    "job_of",
    "off_the_clock",
    "own_timeline",
    "power_flow",
    "prepare",
    "preparing",
    "run",
    "run_task",
    "sensitivity",
    "warm_up",
    "while_preparing",
]
