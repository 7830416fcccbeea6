"""What other programs send: quoted idempotency keys, HEAD, and calls from other sites' pages."""

import pytest
from pydantic import ValidationError
from sqlalchemy import update

from feederplan.store import schema, tables
from feederplan.store.settings import Settings
from tests.system.deployment import Deployment

SITE = "https://gis.example.org"
JOB, OTHER = {"feeder_id": "ieee33"}, {"feeder_id": "ieee69"}


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    """Without keys and without a worker."""
    with Deployment(tmp_path_factory.mktemp("headers"), auth="none", allowed_origins=SITE) as deployment:
        schema.migrate(deployment.database)
        deployment.url = deployment.api().url
        yield deployment


@pytest.fixture
def user(deployment):
    return deployment.user(deployment.url)


def keyed(key):
    return {"Idempotency-Key": key}


@pytest.mark.parametrize(
    ("first", "second"),
    [("a 1", '"a 1"'), ('"b"', "b"), ('c"\\', r'"c\"\\"'), ("d" * 255, f'"{"d" * 255}"'), ('""', '""'), ('"e', '"e')],
    ids=["quoted later", "quoted first", "escapes", "longest", "empty quotes", "unclosed"],
)
def test_a_quoted_key_is_the_same_key(user, first, second):
    assert user.submit(JOB, **keyed(first)) == user.submit(JOB, **keyed(second))
    assert user.post("/v1/jobs", json=OTHER, headers=keyed(second)).json()["errors"][0]["code"] == "key_reused"


def test_quotes_within_a_key_count(user):
    assert len({user.submit(JOB, **keyed(key)) for key in ("fg", '"f"g"', 'f"g', '"fg')}) == 4


def test_keys_that_the_first_release_stored_with_their_quotes(deployment, user):
    """To that release, the two spellings were two keys, which may have made two jobs."""

    def stored(request, key):
        job_id = user.submit(request, **keyed("for now"))
        with deployment.database.write() as sql:
            sql.execute(update(tables.jobs).where(tables.jobs.c.id == job_id).values(idempotency_key=key))
        return job_id

    quoted = stored(JOB, '"old"')
    assert [user.submit(JOB, **keyed(key)) for key in ('"old"', "old")] == [quoted, quoted]
    bare = stored(OTHER, "old")
    assert (user.submit(JOB, **keyed('"old"')), user.submit(OTHER, **keyed("old"))) == (quoted, bare)


@pytest.mark.parametrize(("probe", "status"), [("/healthz", 200), ("/readyz", 503), ("/metrics", 200)])
def test_a_probe_answers_head_as_it_does_get(user, probe, status):
    head, get = user.head(probe), user.get(probe)
    assert (head.status_code, get.status_code, head.content) == (status, status, b"")
    assert head.headers["content-type"] == get.headers["content-type"]


def preflight(http, origin):
    asked = {"Access-Control-Request-Method": "DELETE", "Access-Control-Request-Headers": "last-event-id"}
    return http.options("/v1/jobs/1", headers={"Origin": origin} | asked)


def from_page(http, origin):
    return http.get("/v1/jobs", headers={"Origin": origin, "Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "empty"})


def test_an_allowed_site_passes_the_guard_of_a_service_without_keys(user):
    for answer in (preflight(user, SITE), from_page(user, SITE)):
        assert (answer.status_code, answer.headers["access-control-allow-origin"]) == (200, SITE)
        assert "access-control-allow-credentials" not in answer.headers
    assert user.get("/v1/jobs", headers={"Origin": SITE, "Host": "gis.example.org"}).status_code == 403


def assert_kept_out(http, origin):
    asked, called = preflight(http, origin), from_page(http, origin)
    assert (asked.is_client_error, called.status_code) == (True, 403)
    assert not any("access-control-allow-origin" in answer.headers for answer in (asked, called))


@pytest.mark.parametrize("origin", ["http://gis.example.org", f"{SITE}:8443", f"{SITE}.example.com", "null"])
def test_no_other_site_does(user, origin):
    assert_kept_out(user, origin)


def test_by_default_none_does(http):
    assert_kept_out(http, SITE)


@pytest.mark.parametrize(
    ("name", "given", "read"),
    [
        ("allowed_origins", "HTTPS://GIS.example.org:443/, http://[::1]:5173", (SITE, "http://[::1]:5173")),
        ("allowed_origins", "https://bücher.example", ("https://xn--bcher-kva.example",)),
        ("root_path", "tools/feederplan/", "/tools/feederplan"),
        ("root_path", "/", ""),
    ],
)
def test_a_setting_is_read_as_it_is_meant(monkeypatch, name, given, read):
    monkeypatch.setenv(f"FEEDERPLAN_{name.upper()}", given)
    assert getattr(Settings(), name) == read


@pytest.mark.parametrize(
    ("name", "given"),
    [
        *(("allowed_origins", each) for each in ("*", "null", "gis.example.org", f"{SITE}/map", "https://*.org")),
        ("allowed_origins", "http://host:port"),
        *(("root_path", each) for each in (f"{SITE}/plan", "/a b", "/a/../b", "/a//b", "/a?b", "/v1", "/console")),
    ],
)
def test_a_setting_that_cannot_work_is_refused(monkeypatch, name, given):
    monkeypatch.setenv(f"FEEDERPLAN_{name.upper()}", given)
    with pytest.raises(ValidationError) as refused:
        Settings()
    assert [error["loc"][0] for error in refused.value.errors()] == [name]
