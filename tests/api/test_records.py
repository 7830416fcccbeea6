"""What is kept of feeders, profiles and jobs: idempotency keys, names, readings and summaries, on both databases."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from feederplan.api.examples import FEEDERS
from feederplan.formats.reading import File
from feederplan.python.connection import Connection
from tests.system.deployment import ROOT
from tests.system.work import ENDLESS, search

SMALL = FEEDERS["small"]["value"]
TABLES = [("files", (name, (ROOT / "examples" / name).read_bytes())) for name in ("lines.csv", "loads.csv")]
DAY = "time,load_kw,remark\n" + "".join(f"2024-06-01 {hour:02}:00,{100 + 10 * hour},x\n" for hour in range(24))
UPLOADS = {
    "/v1/feeders": [{"json": SMALL}, {"json": SMALL | {"base_kv": 20}}],
    "/v1/feeders/import": [
        {"files": TABLES, "data": {"base_kv": 11}},
        {"files": TABLES, "data": {"base_kv": 20}},
        {"files": [TABLES[0], ("files", ("loads.csv", TABLES[1][1][1] + b"\n"))], "data": {"base_kv": 11}},
    ],
    "/v1/profiles": [
        {"files": {"files": ("day.csv", DAY)}},
        {"files": {"files": ("day.csv", DAY)}, "data": {"name": "Other"}},
        {"files": {"files": ("day.csv", DAY.replace(",100,", ",101,"))}},
    ],
}
"""By route: a request, and others that differ from it in an option or a file."""
ODD_NAME = 'Łódź "2" \\1 },"name":"x","kind":"'
KEY = {"Idempotency-Key": "once"}


@pytest.fixture
def user(shared):
    return shared.user(shared.url, uuid.uuid4().hex)


def store(user, route, **more):
    response = user.post(route, **UPLOADS[route][0], **more)
    assert response.status_code == 201, response.text
    return response.json()


def own(user, route):
    return [item for item in user.every(route.removesuffix("/import")) if not item["builtin"]]


def listed(user, path):
    route, _, wanted = path.rpartition("/")
    return next(item for item in user.every(route) if item["id"] == wanted)


@pytest.mark.parametrize("route", UPLOADS)
def test_a_key_stores_one_thing_until_that_is_deleted(user, route):
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: store(user, route, headers=KEY), range(3))
    usage = user.read("/v1/usage")
    assert [*others, store(user, route, headers={"Idempotency-Key": '"once"'})] == [first] * 3
    for other in UPLOADS[route][1:]:
        refusal = user.post(route, **other, headers=KEY)
        assert (refusal.status_code, refusal.json()["errors"][0]["code"]) == (422, "key_reused")
    assert ([item["id"] for item in own(user, route)], user.read("/v1/usage")) == ([first["id"]], usage)

    # A job keeps the deleted row in the table, and the key is free all the same.
    uses = {"problem": {"profile_id": first["id"]}} if route == "/v1/profiles" else {"feeder_id": first["id"]}
    user.submit(search(iterations=1) | uses)
    user.delete(f"{route.removesuffix('/import')}/{first['id']}")
    again = user.post(route, **UPLOADS[route][1], headers=KEY)
    assert (again.status_code, again.json()["id"] == first["id"]) == (201, False)


def test_a_key_is_one_users_own_and_no_dry_run_takes_it(shared, user):
    route = "/v1/profiles"
    dry_run = UPLOADS[route][2] | {"data": {"dry_run": True}, "headers": KEY}
    assert user.post(route, **dry_run).json()["id"] is None
    mine = store(user, route, headers=KEY)
    assert user.post(route, **dry_run).json()["id"] is None
    assert store(shared.user(shared.url, uuid.uuid4().hex), route, headers=KEY)["id"] != mine["id"]


def test_the_client_stores_one_of_each_though_the_first_answer_is_lost(shared, user, monkeypatch):
    monkeypatch.setattr("feederplan.python.connection._RETRY_S", 0.05)
    lost = set()

    def lose_the_first(response):
        if response.status_code == 201 and response.url.path not in lost:
            lost.add(response.url.path)
            raise httpx.ReadError("The answer was lost.")

    with closing(Connection(shared.url, user.headers["authorization"].split()[1], is_embedded=True)) as connection:
        connection.call("GET", "/v1/usage")  # Only a service that has answered before is tried again.
        connection.http.event_hooks["response"].append(lose_the_first)
        stored = {
            "/v1/feeders": connection.store("/v1/feeders", json.dumps(SMALL)),
            "/v1/profiles": connection.upload("/v1/profiles", [File("day.csv", DAY.encode())], {})["id"],
        }
    assert {route: [item["id"] for item in own(user, route)] for route in lost} == {
        route: [stored_id] for route, stored_id in stored.items()
    }


def test_new_names_show_everywhere_and_change_nothing_else(user):
    feeder_id, profile_id = store(user, "/v1/feeders", headers=KEY)["id"], store(user, "/v1/profiles")["id"]
    request = search(feeder_id=feeder_id) | {"name": ODD_NAME, "problem": {"units": 1, "profile_id": profile_id}}
    job_id = user.submit(request)
    feeder, profile, job = f"/v1/feeders/{feeder_id}", f"/v1/profiles/{profile_id}", f"/v1/jobs/{job_id}"
    result, usage = user.result(job_id), user.read("/v1/usage")
    user.read(f"{job}/presentation")  # Now the feeder and the profile are cached under their first names.

    for path, name in ((feeder, "Mill Lane"), (profile, "June meter"), (job, "Roof study")):
        assert user.patch(path, json={"name": name}).json()["name"] == name
        assert user.read(path)["name"] == listed(user, path)["name"] == name
    assert user.read(feeder)["document"]["name"] == user.read(f"{feeder}/presentation")["title"] == "Mill Lane"
    assert user.read(f"{feeder}/export")["name"] == store(user, "/v1/feeders", headers=KEY)["name"] == "Mill Lane"
    assert "Mill_Lane" in user.get(f"{job}/export").headers["content-disposition"]
    assert user.read(profile)["document"]["name"] == "June meter"
    assert user.read(f"{job}/summary")["asked"] == "1 PV unit, through June meter"

    for name in ("Roof study", ODD_NAME + "!"):
        user.patch(job, json={"name": name})
        renamed = result["request"] | {"name": name}
        assert (user.read(f"{job}/request"), user.read(f"{job}/result")) == (renamed, result | {"request": renamed})
    assert user.read("/v1/usage") == usage

    user.delete(profile)
    assert user.read(f"{job}/summary")["asked"] == "1 PV unit, through a deleted profile"
    assert user.patch(profile, json={"name": "Gone"}).status_code == 404
    for path in (job, feeder):
        user.delete(path)
    assert not any(size for name, size in user.read("/v1/usage").items() if name in ("feeders", "profiles", "jobs"))


def test_a_job_that_is_renamed_while_it_runs_ends_under_its_new_name(user):
    job = f"/v1/jobs/{user.under_way(job_id := user.submit(ENDLESS))}"
    user.patch(job, json={"name": "Long one"})
    assert user.read(f"{job}/summary") == {"asked": "3 PV units", "outcome": None}
    user.post(f"{job}/cancel")
    assert user.ended(job_id)["name"] == user.read(f"{job}/result")["request"]["name"] == "Long one"
    assert user.read(f"{job}/summary")["outcome"]


def test_what_cannot_be_renamed_is_refused(user):
    for path in ("/v1/feeders/ieee33", "/v1/profiles/typical-day"):
        assert user.patch(path, json={"name": "Mine"}).status_code == 409
    path = f"/v1/feeders/{store(user, '/v1/feeders')['id']}"
    for body in ({}, {"name": None}, {"name": "x" * 201}, {"name": "two\nlines"}, {"name": "x", "base_kv": 1}):
        assert user.patch(path, json=body).status_code == 422, body
    assert user.read(path)["name"] == SMALL["name"]


def test_a_stored_profile_opens_as_its_import_showed_it(user):
    imported = store(user, "/v1/profiles")
    overview = user.read(f"/v1/profiles/{imported['id']}/overview")
    assert imported.items() <= overview.items() and "document" not in overview
    assert overview["average_day"]["load_scale"][::23] == [pytest.approx(100 / 330, abs=1e-4), 1]
    assert overview["reading"]["tables"][0]["rows"] == 24
    built_in = user.read("/v1/profiles/typical-day/overview")
    assert (built_in["reading"], len(built_in["average_day"]["load_scale"])) == (None, 24)


def test_the_list_says_what_was_asked_and_what_came_of_it(user):
    def check(p_kw, **problem):
        plan = {"generators": [{"bus": "17", "p_kw": p_kw}]}
        return user.ended(user.submit({"kind": "evaluate", "feeder_id": "ieee33", "plan": plan, "problem": problem}))

    collapsed, refused = check(900_000), check(5000, technology="wind", profile_id="typical-day")
    largest_kw = user.read(f"/v1/jobs/{refused['id']}/result")["largest_passing"]["total_kw"]
    second, first = user.every("/v1/jobs")
    assert first.pop("summary") == {"asked": "900,000.0 kW of PV at bus 17", "outcome": "No: the voltage collapses"}
    assert second["summary"]["asked"] == "5,000.0 kW of wind at bus 17, through typical-day"
    assert second["summary"]["outcome"].startswith(f"No: {int(largest_kw):,}.")
    assert first == collapsed  # So a poll of one job carries no summary.
