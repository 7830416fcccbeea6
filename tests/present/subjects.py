"""Jobs run in this process, as subjects of figures and reports."""

from functools import cache

from feederplan.present.presenters import PRESENTERS
from feederplan.present.released import hosting_summary, recommendation
from feederplan.present.subject import Subject
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.worker.inputs import REQUEST

NAMES = [
    "<script>x</script>",
    r"$\frac$",
    "_hidden",
    "東京変電所",
    "محطة",
    'a&b"]]>-->',
    "{{7*7}}",
    "W" * 400,
    "x\uffff\u202e",
]
HOSTILE = {
    "name": "</title><script>$a$" + "long " * 30,
    "description": "</style><img src=x onerror=alert(1)>\x0b",
    "base_kv": 11,
    "sources": [{"bus": "$S$"}],
    "lines": [
        {"from_bus": a, "to_bus": b, "r_ohm": 0.5, "x_ohm": 0.4, "rating_a": 300}
        for a, b in zip(["$S$", *NAMES], NAMES, strict=False)
    ],
    "loads": [{"bus": bus, "p_kw": 250, "q_kvar": 100} for bus in NAMES],
}
SEARCH = {"name": "malo", "seed": 1, "population": 10, "iterations": 12}
NOON_AND_NIGHT = [{"load_scale": 0.5, "output_pu": 1, "label": "<b>$n$"}, {"hours": 3, "output_pu": 0, "label": "_n"}]


def solved(feeder, request, profile=None, tasks=None, stops=lambda steps: False):
    """`tasks` are those that ran before a cancel. Default: all. `stops` says from a task's new steps when it comes."""
    job = jobs.Job(feeder, REQUEST.validate_python({"feeder_id": "any"} | request), profile)
    job, steps = jobs.Job(feeder, jobs.prepare(job), profile), []

    def watch(new, done):
        steps.extend(new)
        return stops(new)

    outputs = [
        jobs.run_task(job, index, watch) if tasks is None or index in tasks else None
        for index in range(jobs.count_tasks(job.request))
    ]
    steps = steps if job.request.kind == "optimize" else []
    return Subject(feeder, job.request.problem, profile, jobs.assemble(job, outputs), steps, is_job=True)


@cache
def ieee33(kind):
    more = {"compare": {"runs": 6, "seed": 1, "algorithms": [SEARCH, {"name": "abc"}]}, "tradeoff": {"weights": [0, 1]}}
    return solved(builtin_feeder("ieee33"), {"kind": kind} | more.get(kind, {}))


def hostile(**request):
    problem = {"units": 2, "sites": NAMES[:2], "periods": NOON_AND_NIGHT, "limits": {"min_voltage_pu": 0.9}}
    return solved(Feeder.model_validate(HOSTILE), {"name": "</h1><script>y</script>", "problem": problem} | request)


def recommended(result):
    return recommendation(PRESENTERS[result.kind](result))


def summarised(result):
    return hosting_summary(PRESENTERS[result.kind](result))
