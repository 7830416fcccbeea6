"""Under a sub-path behind real nginx with TLS: links, events, the command, the console and another site's page."""

import json
import re
import threading
from contextlib import closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urljoin

import httpx
import pytest
from playwright.sync_api import expect

from feederplan.store import keys, schema
from tests.api.console.conftest import chromium, window  # noqa: F401
from tests.api.console.planner import Planner
from tests.system.clients.nginx import Nginx
from tests.system.deployment import ROOT, Deployment, User, feederplan

SUB_PATH = re.search(r"`FEEDERPLAN_ROOT_PATH=(\S+)`", (ROOT / "docs/guide/operation.md").read_text())[1]
JOB = {"feeder_id": "ieee33", "algorithm": {"name": "malo", "iterations": 20, "seed": 1}}


@pytest.fixture(scope="module")
def site_port(tmp_path_factory):
    """Another site, with an empty page. It is allowed as 127.0.0.1, and not as localhost."""
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path_factory.mktemp("site"))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_port
        server.shutdown()


@pytest.fixture(scope="module")
def proxied(tmp_path_factory, site_port):
    """With no worker yet."""
    settings = {"root_path": SUB_PATH, "allowed_origins": f"http://127.0.0.1:{site_port}", "worker_processes": 1}
    with Deployment(tmp_path_factory.mktemp("proxied"), **settings) as deployment:
        schema.migrate(deployment.database)
        deployment.direct, deployment.key = deployment.api().url, keys.create_key(deployment.database, "ada")
        with Nginx(deployment.direct) as deployment.nginx:
            deployment.url = deployment.nginx.url + SUB_PATH
            yield deployment


@pytest.fixture(scope="module")
def user(proxied):
    options = {"headers": {"Authorization": f"Bearer {proxied.key}"}, "verify": proxied.nginx.trust}
    with closing(User(base_url=proxied.url, timeout=90, trust_env=False, **options)) as client:
        yield client


@pytest.fixture(scope="module")
def followed(proxied, user):
    """A job and its events. The worker starts only once the first has come, so a proxy that held it back would hang."""
    job_id = user.submit(JOB)
    with user.stream("GET", f"/v1/jobs/{job_id}/events") as stream:
        events = (json.loads(line[6:]) for line in stream.iter_lines() if line.startswith("data: "))
        first = next(events)
        proxied.worker()
        return job_id, [first, *events]


@pytest.fixture
def trusting(window):  # noqa: F811
    with closing(window.browser.new_context(ignore_https_errors=True)) as context:
        yield context


def test_events_come_as_they_happen(user, followed):
    job_id, events = followed
    assert (events[0]["status"], events[-1]["status"]) == ("queued", "succeeded")
    steps = [event for event in events if "iteration" in event]
    assert len(steps) == 20
    assert steps == user.every(f"/v1/jobs/{job_id}/convergence")


@pytest.mark.usefixtures("followed")
def test_every_location_leads_to_what_was_made(user):
    def files(*names):
        return [("files", (name, (ROOT / "examples" / name).read_bytes())) for name in names]

    for made in (
        user.post("/v1/feeders", json=user.read("/v1/feeders/ieee33")["document"]),
        user.post("/v1/feeders/import", files=files("lines.csv", "loads.csv"), data={"base_kv": "11"}),
        user.post("/v1/profiles", files=files("typical-day.csv")),
        user.post("/v1/jobs", json=JOB),
    ):
        assert user.read(urljoin(str(made.url), made.headers["location"]))["id"] == made.json()["id"]


def test_figure_links_lead_to_figures(proxied, user, followed):
    for owner in ("feeders/ieee33", f"jobs/{followed[0]}"):
        links = user.read(f"/v1/{owner}/figures")["items"]
        assert all(link[form].startswith(f"{SUB_PATH}/v1/{owner}/") for link in links for form in ("svg", "png"))
    assert user.get(urljoin(proxied.url, links[0]["svg"])).headers["content-type"] == "image/svg+xml"


def test_the_sub_path_opens_nothing(proxied):
    with httpx.Client(verify=proxied.nginx.trust, trust_env=False) as stranger:
        assert stranger.get(f"{proxied.url}/v1/jobs").status_code == 401
        assert stranger.get(f"{proxied.direct}/v1/jobs").status_code == 401
        assert stranger.get(f"{proxied.url}{SUB_PATH}/v1/jobs").status_code == 404
        assert stranger.get(f"{proxied.url}/metrics").status_code == 403
        assert stranger.get(f"{proxied.direct}/metrics").status_code == 200
        assert stranger.get(f"{proxied.direct}{SUB_PATH}").headers["location"] == f"{SUB_PATH}/"


def test_a_refusal_is_the_services_own(user):
    assert f"{SUB_PATH}/docs" in user.get("/v1/nothing").json()["detail"]
    assert user.put("/v1/jobs").headers["allow"] == "GET, POST"
    past_the_default_of_nginx = b'{"name": "%b"}' % (b"x" * 2**21)
    refused = user.post("/v1/feeders", content=past_the_default_of_nginx, headers={"Content-Type": "application/json"})
    assert refused.json()["status"] == 422


@pytest.mark.usefixtures("followed")
def test_the_command(proxied, monkeypatch, tmp_path):
    monkeypatch.setenv("SSL_CERT_FILE", str(proxied.nginx.certificate))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    flags = ["--request", json.dumps(JOB), "--json", "--export", tmp_path / "plan.dss"]
    run = feederplan("optimize", "ieee33", "--url", f"{proxied.url}/", *flags, api_key=proxied.key)
    assert run.returncode == 0, run.stderr
    assert len(json.loads(run.stdout)["generators"]) == 3
    assert (tmp_path / "plan.dss").stat().st_size


def test_the_console_and_the_docs_page(proxied, user, followed, trusting):
    """`Planner` asserts that no request leaves the sub-path."""
    with Planner(trusting, user) as planner:
        page = planner.page
        page.add_init_script(f"sessionStorage.setItem('feederplan.key', '{planner.key}')")
        planner.open(f"jobs/{followed[0]}")
        planner.see_a_figure()
        planner.link("API").click()
        page.locator(".opblock-summary-path[data-path='/healthz']").click()
        planner.button("Try it out").click()
        with page.expect_response(f"{proxied.url}/healthz") as tried:
            planner.button("Execute").click()
        assert tried.value.ok
        expect(page.locator(".live-responses-table")).to_contain_text('"ok"')


_CALL = """async ([url, key, job]) => {
  const headers = { Authorization: `Bearer ${key}`, "Content-Type": "application/json", Prefer: "wait=60" };
  const options = { method: "POST", headers: { ...headers, "Idempotency-Key": "page" }, body: JSON.stringify(job) };
  const answer = await fetch(`${url}/v1/jobs`, options).catch(() => null);
  return answer && { status: answer.status, ...Object.fromEntries(answer.headers) };
}"""


@pytest.mark.usefixtures("followed")
def test_a_page_of_an_allowed_site_can_call_and_no_other(proxied, site_port, trusting):
    page = trusting.new_page()
    page.goto(f"http://127.0.0.1:{site_port}/")
    answer = page.evaluate(_CALL, [proxied.url, proxied.key, JOB])
    assert (answer["status"], answer["preference-applied"]) == (202, "wait=60")
    assert answer["location"].startswith(f"{SUB_PATH}/v1/jobs/")
    refusal = page.evaluate(_CALL, [proxied.url, "no-key", JOB])
    assert (refusal["status"], "x-request-id" in refusal) == (401, True)
    page.goto(f"http://localhost:{site_port}/")
    assert page.evaluate(_CALL, [proxied.url, proxied.key, JOB]) is None
