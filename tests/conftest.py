"""Fixtures for every test that needs the service: real servers, and deployments on them."""

import gc
import signal
from collections import Counter

import httpx
import pytest

from feederplan.store import schema
from feederplan.store.database import Database
from feederplan.store.settings import Settings
from tests.system.deployment import Deployment
from tests.system.servers import Postgres, Redis

gc.set_threshold(100_000)  # As the command does: the libraries' million objects need not be searched so often.

# A shell's background job ignores Ctrl-C, and so would every command that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)

SERVERS = {"service_url", "postgres", "redis", "embedded", "shared"}
QUICK_CASES = 2
SHORT_FILES = {"formats", "present"}
"""The tests in these folders run last, so that no worker is left alone with a long file at the end."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="No server, no slow test, and the first cases of each test.")


def pytest_collection_modifyitems(config, items):
    items.sort(key=lambda item: not SHORT_FILES.isdisjoint(item.nodeid.split("/")[1:2]))
    if not config.getoption("--quick"):
        return
    cases, kept, left = Counter(), [], []
    for item in items:
        cases[item.path, item.originalname] += 1
        is_slow = item.get_closest_marker("slow") or SERVERS & set(item.fixturenames)
        (left if is_slow or cases[item.path, item.originalname] > QUICK_CASES else kept).append(item)
    config.hook.pytest_deselected(items=left)
    items[:] = kept


@pytest.fixture(scope="session")
def service_url(tmp_path_factory):
    """A running `feederplan serve`, without keys. All tests share it, so none may count on its lists being empty."""
    with Deployment(tmp_path_factory.mktemp("service"), auth="none") as deployment:
        yield deployment.serve().url


@pytest.fixture(scope="session")
def http(service_url):
    """An HTTP client of that service."""
    with httpx.Client(base_url=service_url, timeout=120, trust_env=False) as client:
        yield client


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def redis():
    with Redis() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def empty_database(request, tmp_path):
    url = request.getfixturevalue("postgres").new_database() if request.param == "postgres" else None
    database = Database(Settings(data_dir=tmp_path, database_url=url))
    yield database
    database.close()


@pytest.fixture
def database(empty_database):
    schema.migrate(empty_database)
    return empty_database


@pytest.fixture
def embedded(tmp_path):
    with Deployment(tmp_path) as deployment:
        yield deployment


@pytest.fixture(scope="module", params=["embedded", "postgres and redis"])
def shared(request, tmp_path_factory):
    """A running service with keys and two worker processes, of each make. It has `url`."""
    with Deployment(tmp_path_factory.mktemp("shared"), auth="keys") as deployment:
        if request.param == "embedded":
            deployment.front = deployment.serve()
        else:
            deployment.use(request.getfixturevalue("postgres"), request.getfixturevalue("redis"))
            deployment.front, _ = deployment.api(auth=None), deployment.worker()
        deployment.url = deployment.front.url
        deployment.await_workers(2)
        yield deployment
