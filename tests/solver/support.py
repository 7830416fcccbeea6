"""Short ways to build a feeder and run a job."""

import json
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.requests.kinds import Request

REFERENCE = json.loads((Path(__file__).parent.parent / "cases" / "reference.json").read_text())
ALGORITHMS = ("exact", "malo", "alo", "bat", "abc")
_REQUEST = TypeAdapter(Request)


def line(from_bus, to_bus, r_ohm=1.0, x_ohm=1.0, **more):
    return {"from_bus": from_bus, "to_bus": to_bus, "r_ohm": r_ohm, "x_ohm": x_ohm, **more}


def load(bus, p_kw, q_kvar=0, **more):
    return {"bus": bus, "p_kw": p_kw, "q_kvar": q_kvar, **more}


def feeder_of(*lines, **more):
    """10 kV, supplied at bus 1."""
    return Feeder.model_validate({"base_kv": 10, "sources": [{"bus": 1}], "lines": list(lines), **more})


def changed(feeder, **tables):
    return Feeder.model_validate(feeder.model_dump() | tables)


def on_the_nodal_engine(feeder):
    """The same feeder. A capacitor that follows a column needs that engine, and this one has no size."""
    idle = {"bus": feeder.loads[0].bus, "q_kvar": 0, "profile": "on"}
    return changed(feeder, capacitors=[*feeder.model_dump()["capacitors"], idle])


def job(feeder, profile=None, **request):
    feeder = builtin_feeder(feeder) if isinstance(feeder, str) else feeder
    return jobs.Job(feeder, _REQUEST.validate_python({"feeder_id": "test", **request}), profile)


def plan(feeder, algorithm="exact", profile=None, **problem):
    """The bats settle early, so it takes more of them to end as close to a limit as the others do."""
    settings = {"exact": {"time_limit_s": 10}, "bat": {"seed": 1, "population": 300}}.get(algorithm, {"seed": 1})
    settings["name"] = algorithm
    return jobs.run(job(feeder, profile, problem=problem, algorithm=settings))


def hosting(feeder, profile=None, **problem):
    return jobs.run(job(feeder, profile, kind="hosting_capacity", problem=problem))


def faults_of(function, *args, **kwargs):
    with pytest.raises(InputError) as caught:
        function(*args, **kwargs)
    return caught.value.faults
