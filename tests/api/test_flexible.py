"""Loads, flexible connections and envelopes at the edges of the HTTP API."""

import pytest

from tests.api.test_bad_input import refused
from tests.system.deployment import User, eventually
from tests.system.work import untimed

DAY = {"profile_id": "typical-day", "limits": {"min_voltage_pu": 0.9}}
YEAR = DAY | {"profile_id": "typical-year"}
SOME = {"max_share": 0.03}
PV = {"generators": [{"bus": "18", "p_kw": 3000}]}
TWO_PERIODS = {"periods": [{"hours": 12}, {"hours": 12, "load_scale": 0.3}]}


@pytest.fixture(scope="module")
def user(service_url):
    with User(base_url=service_url, timeout=120, trust_env=False) as user:
        yield user


def job(kind, problem, **fields):
    return {"kind": kind, "feeder_id": "ieee33", "problem": problem, **fields}


def load(**fields):
    return {"loads": [{"bus": "18", "p_kw": 500} | fields]}


def many(count, **fields):
    return [{"bus": str(2 + k % 32), "p_kw": 100, **fields} for k in range(count)]


def evaluate(problem, plan=PV):
    return job("evaluate", problem, plan=plan)


@pytest.mark.parametrize(
    ("request_", "place", "words"),
    [
        (evaluate({"flexible": {"max_share": 3}}), "problem.flexible.max_share", "1"),
        (evaluate({"flexible": {"max_share": -0.1}}), "problem.flexible.max_share", "0"),
        (evaluate({"flexible": {}}), "problem.flexible.max_share", "required"),
        (evaluate({"flexible": SOME | {"rule": "fifo"}}), "problem.flexible.rule", "lifo"),
        (evaluate(DAY | {"flexible": SOME | {"schedule": "month_hour"}}), "problem.flexible.schedule", "dates"),
        (evaluate(TWO_PERIODS | {"flexible": SOME | {"schedule": "hour"}}), "problem.flexible.schedule", "times"),
        (job("hosting_capacity", {"flexible": SOME | {"schedule": "hour"}}), "problem.flexible.schedule", "times"),
        (evaluate(DAY | {"committed": load(profile="x")}), "problem.committed.loads.0.profile", "depot_charging"),
        (
            job("hosting_capacity", DAY | {"technology": "load", "output_profile": "x"}),
            "problem.output_profile",
            "heat_pump",
        ),
        (evaluate({}, load(bus="1")), "plan.loads.0.bus", "source"),
        (evaluate({}, load(bus="99")), "plan.loads.0.bus", "99"),
        (evaluate({}, load(p_kw=-5)), "plan.loads.0.p_kw", "0"),
        (evaluate({}, load(p_kw=1e300)), "plan.loads.0.p_kw", ""),
        (evaluate({}, load(phase=2)), "plan.loads.0.phase", "no phase 2"),
        (evaluate({"committed": load(bus="99")}), "problem.committed.loads.0.bus", "99"),
        (evaluate(DAY | {"committed": load(p_kw=1e6)}), "problem.committed", "committed"),
        (job("optimize", {"committed": load(p_kw=1e6)}), "problem.committed", "committed"),
        (job("optimize", {"technology": "load"}), "problem.technology", "committed"),
        (job("optimize", DAY | {"flexible": SOME}), "problem.flexible", "cost and capacity"),
        (job("compare", DAY | {"flexible": SOME}), "problem.flexible", "firm units"),
        (job("tradeoff", DAY | {"flexible": SOME}), "problem.flexible", "firm units"),
        (job("envelope", {}), "bus", "required"),
        (job("envelope", {}, bus="1"), "bus", "source"),
        (job("envelope", {}, bus="99"), "bus", "99"),
        (job("envelope", {}, bus="18", phase=1), "phase", "no phase 1"),
        (job("envelope", {"mix": [{"technology": "pv"}]}, bus="18"), "problem.mix", "Leave the mix out"),
        (evaluate(YEAR | {"flexible": SOME}, {"generators": many(1000)}), "plan", "MAX_UNIT_PERIODS"),
        (evaluate(YEAR, {"loads": many(1000)}), "plan", "1,000 units x 8,760 periods"),
        (evaluate(YEAR | {"committed": {"generators": many(1000, max_export_kw=1)}}), "problem.committed", "MAX_UNIT_"),
        (evaluate(DAY | {"flexible": SOME | {"rule": "lifo"}}, {"generators": many(101)}), "plan", "MAX_UNITS"),
    ],
)
def test_bad_input_is_refused_at_its_place(user, request_, place, words):
    faults = refused(user.post("/v1/jobs", json=request_))
    by_place = {".".join(map(str, each)): message for each, message in faults.items()}
    assert list(by_place) == [place], faults
    assert words in by_place[place]


@pytest.mark.parametrize(
    ("problem", "shape", "words"), [(DAY, "depot", "depot_charging"), ({}, "heat_pump", "a profile")]
)
def test_a_shape_that_cannot_be_followed_is_refused(user, problem, shape, words):
    ((place, message),) = refused(user.post("/v1/jobs", json=evaluate(problem, load(profile=shape)))).items()
    assert place[-1] == "profile" and words in message


def test_a_load_that_collapses_the_voltage_is_a_no_with_its_offer(user):
    ended = user.ended(user.submit(evaluate(DAY, load(p_kw=1e5))))
    assert "largest size" in ended["collapse"] and "withheld" in ended["collapse"]


REQUESTS = {
    "empty lists": evaluate(DAY | {"flexible": SOME, "committed": {"loads": []}}, {"loads": [], "generators": []}),
    "no size": evaluate(DAY | {"flexible": SOME}, load(p_kw=0) | {"generators": [{"bus": "6", "p_kw": 0}]}),
    "a huge load": evaluate(DAY | {"flexible": SOME}, load(p_kw=1e9)),
    "a load that cannot be served": evaluate({"profile_id": "peak-and-light", "flexible": SOME}, load()),
    "everything at once": evaluate(
        DAY | {"flexible": SOME | {"rule": "lifo", "schedule": "hour"}, "committed": load(p_kw=50)},
        load(profile="home_charging") | {"generators": [{"bus": "18", "p_kw": 3000, "max_export_kw": 2000}]},
    ),
    "a shaped load's capacity": job(
        "hosting_capacity",
        DAY | {"technology": "load", "output_profile": "depot_charging", "sites": ["18"], "flexible": SOME},
        by_limit=True,
    ),
    "an envelope": job("envelope", DAY, bus="18"),
    "an envelope of one phase": job("envelope", {"technology": "load"}, bus="675", phase=2, feeder_id="ieee13"),
    "a flexible search": job("optimize", DAY | {"units": 1, "objective": "capacity", "flexible": SOME}),
    "a plan around a load": job("optimize", {"units": 1, "committed": load(p_kw=100)}),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_result_can_be_shown_and_its_request_repeats_it(user, name):
    result = user.result(job_id := user.submit(REQUESTS[name]))
    assert untimed(user.result(user.submit(result["request"]))) == untimed(result)
    assert user.read(f"/v1/jobs/{job_id}/summary")["outcome"]
    for route in ("presentation", "result.csv", "result.xlsx", "figures"):
        assert user.get(f"/v1/jobs/{job_id}/{route}").status_code == 200, route
    for route in ("export", "recommendation", "hosting-summary", "presentation/live", "convergence.csv"):
        assert user.get(f"/v1/jobs/{job_id}/{route}").status_code < 500, route
    user.patch(f"/v1/jobs/{job_id}", json={"name": "Depot"})
    assert user.result(job_id)["request"]["name"] == "Depot"


@pytest.mark.parametrize(
    "request_",
    [
        job("envelope", YEAR, bus="65"),
        job("optimize", YEAR | {"objective": "capacity", "flexible": SOME}),
        job("hosting_capacity", YEAR | {"flexible": SOME}, by_limit=True, tasks=1),
        evaluate(
            YEAR | {"flexible": SOME | {"rule": "least_energy"}},
            {"generators": [{"bus": bus, "p_kw": 5000} for bus in ("65", "83")]},
        ),
    ],
    ids=lambda request: request["kind"],
)
def test_a_cancel_ends_the_job_and_any_result_can_be_shown(user, request_):
    job_id = user.submit(request_ | {"feeder_id": "ieee123"})
    eventually(lambda: user.job(job_id)["status"] != "queued", "the job to start")
    user.post(f"/v1/jobs/{job_id}/cancel")
    ended = user.ended(job_id)
    assert (ended["status"], ended["error"]) == ("cancelled", None)
    assert user.get(f"/v1/jobs/{job_id}/presentation").status_code == (200 if ended["has_result"] else 409)
