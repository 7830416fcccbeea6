"""Who may call what: keys, ownership on every route, and the guard of a service without keys."""

import re
import socket

import pytest

from feederplan.api.app import routes_only
from feederplan.api.examples import FEEDERS
from tests.system.deployment import ROOT, Deployment, feederplan
from tests.system.work import search

DOCUMENT = routes_only().openapi()
OPERATIONS = [(method.upper(), path) for path, methods in DOCUMENT["paths"].items() for method in methods]
OPEN = {("GET", "/healthz"), ("GET", "/readyz"), ("GET", "/metrics")}
GUARDED = [operation for operation in OPERATIONS if operation not in OPEN]


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("keyed"), auth="keys") as deployment:
        deployment.url = deployment.serve().url
        deployment.owner, deployment.stranger = (deployment.user(deployment.url, name) for name in ("ada", "Ada"))
        yield deployment


def belongings(user):
    feeder_id = user.post("/v1/feeders", json=FEEDERS["small"]["value"]).json()["id"]
    day = {"files": ("day.csv", (ROOT / "examples" / "typical-day.csv").read_bytes())}
    profile_id = user.post("/v1/profiles", files=day).json()["id"]
    job_id = user.submit(search(feeder_id=feeder_id) | {"problem": {"units": 1, "profile_id": profile_id}})
    user.result(job_id)
    return {"feeder_id": feeder_id, "profile_id": profile_id, "job_id": job_id}


@pytest.fixture(scope="module")
def owned(keyed):
    return belongings(keyed.owner)


def address(method, path, ids):
    """A parameter that is no id takes its first example, or its first allowed value."""
    values = dict(ids)
    for parameter in DOCUMENT["paths"][path][method.lower()].get("parameters", []):
        if parameter["in"] == "path" and parameter["name"] not in ids:
            schema = parameter["schema"]
            values[parameter["name"]] = (schema.get("examples") or schema["enum"])[0]
    return path.format_map(values)


@pytest.mark.parametrize(("method", "path"), GUARDED)
def test_every_route_as_nobody(keyed, owned, method, path):
    nobody = keyed.user(keyed.url)
    for headers in ({}, {"Authorization": f"Bearer fp_{'0' * 8}_{'0' * 64}"}, {"Authorization": "Basic YWRhOg=="}):
        response = nobody.request(method, address(method, path, owned), headers=headers)
        assert response.status_code == 401
        assert response.headers["www-authenticate"].startswith("Bearer")


@pytest.mark.parametrize(("method", "path"), GUARDED)
def test_every_route_as_a_stranger(keyed, owned, method, path):
    ids = belongings(keyed.owner) if method == "DELETE" else owned
    url = address(method, path, ids)
    body = {"name": "Renamed"} if method == "PATCH" else None
    response = keyed.stranger.request(method, url, json=body)
    if not any(each in url for each in ids.values()):
        assert response.status_code in (200, 422)
        assert not any(each in response.text for each in ids.values())
        return
    unknown = keyed.stranger.request(method, address(method, path, dict.fromkeys(ids, "0" * 24)), json=body)
    assert response.status_code == unknown.status_code == 404
    assert re.sub("[0-9a-f]{24}", "0" * 24, response.text) == unknown.text
    assert keyed.owner.request(method, url, json=body).is_success  # So it was ownership that made the 404.


def test_no_route_under_v1_is_hidden_from_the_walk():
    from feederplan.api.app import ROUTERS

    routes = [route for router in ROUTERS for route in router.routes if route.path.startswith("/v1")]
    assert {(method, route.path_format) for route in routes for method in route.methods} == set(GUARDED)


def test_a_stranger_cannot_run_a_job_on_what_is_not_theirs(keyed, owned):
    keyed.owner.read(f"/v1/feeders/{owned['feeder_id']}")  # Now it is in the cache.
    for request in (search(feeder_id=owned["feeder_id"]), search() | {"problem": {"profile_id": owned["profile_id"]}}):
        assert keyed.stranger.post("/v1/jobs", json=request).status_code == 404


def test_keys_are_created_listed_and_revoked_and_stored_hashed(keyed, owned):
    folder = keyed.settings["data_dir"]
    created = feederplan("keys", "create", "--user", "ada", "--data-dir", folder)
    (key,) = created.stdout.splitlines()
    second = keyed.user(keyed.url)
    second.headers["Authorization"] = f"Bearer {key}"
    assert second.job(owned["job_id"])["status"] == "succeeded"
    assert not any(key[-64:].encode() in file.read_bytes() for file in folder.iterdir())

    key_id = key.split("_")[1]
    assert feederplan("keys", "revoke", key_id, data_dir=folder).returncode == 0
    assert second.get("/v1/jobs").status_code == 401
    assert keyed.owner.get("/v1/jobs").status_code == 200
    listing = feederplan("keys", "list", data_dir=folder).stdout
    assert re.search(rf"^{key_id} .* revoked +ada$", listing, re.MULTILINE)
    assert key[-64:] not in listing


def test_optimize_takes_a_key(keyed):
    arguments = ("optimize", "ieee33", "--url", keyed.url)
    assert "FEEDERPLAN_API_KEY" in feederplan(*arguments).stderr
    key = keyed.owner.headers["authorization"].split()[1]
    assert feederplan(*arguments, api_key=key).returncode == 0


def test_with_keys_any_host_name_will_do(keyed):
    assert keyed.owner.get("/v1/jobs", headers={"Host": "planning.example"}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "localhost.rebound.example:8000"},
        {"Host": "127.0.0.1.rebound.example"},
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
    ],
)
def test_without_keys_other_sites_are_kept_out(http, headers):
    for response in (http.get("/v1/jobs", headers=headers), http.post("/v1/jobs", json=search(), headers=headers)):
        assert response.status_code == 403
        assert "access-control-allow-origin" not in response.headers


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000", "LOCALHOST"])
def test_without_keys_its_own_pages_may_call(http, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    assert http.get("/v1/jobs", headers=headers).status_code == 200


@pytest.mark.parametrize(("verb", "auth"), [("serve", None), ("api", "none")])
def test_listening_beyond_loopback_without_keys_refuses_to_start(tmp_path, verb, auth):
    # The port is taken, so that even a broken guard could not listen.
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = feederplan(verb, "--host", "0.0.0.0", "--port", taken.getsockname()[1], data_dir=tmp_path, auth=auth)
    assert run.returncode == 1
    assert "FEEDERPLAN_AUTH=keys" in run.stderr
