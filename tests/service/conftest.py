"""Real servers, and deployments on them."""

import pytest

from feederplan.store import schema
from feederplan.store.database import Database
from feederplan.store.settings import Settings
from tests.service.deployment import Deployment
from tests.service.servers import Postgres, Redis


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
