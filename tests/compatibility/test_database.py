"""The second promise: what users stored with a release opens whole, and what they queued still runs."""

import json
import sqlite3
from contextlib import closing

import pytest

from feederplan.store.documents import with_job_name
from tests.compatibility.growth import losses
from tests.compatibility.snapshot import copy_to_postgres
from tests.compatibility.transcript import RELEASES, Player, recorded
from tests.system.deployment import Deployment
from tests.system.servers import Postgres


def open_whole(deployment, release, calls):
    stored = recorded(release, "stored")
    player = Player(deployment, stored["ids"], auth="keys")
    differences = list(player.differences(calls, live=False))
    assert not differences, "\n".join(differences)
    ended = sum(step["call"].endswith("/request") for step in calls)
    assert len(player.http.every("/v1/jobs")) == ended + len(stored["queued"])
    results = {step["call"]: step["answer"]["body"] for step in stored["calls"]}
    for job_id, twin in stored["queued"].items():
        player.http.ended(job_id)
        result = player.play({"call": f"GET /v1/jobs/{job_id}/result"})["body"]
        expected = without_requests(results[f"GET /v1/jobs/<{twin}>/result"])
        assert list(losses(expected, result, tolerance=1e-3)) == [], twin


def without_requests(result):
    """The twin that ended before the database was stored had a shorter time limit."""
    parts = {name: part for name, part in result.items() if name != "request"}
    return {name: without_requests(part) if isinstance(part, dict) else part for name, part in parts.items()}


def restore(release, path):
    with closing(sqlite3.connect(path)) as sql:
        sql.executescript((release / "database.sql").read_text())
    return path


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_stored_job_can_be_renamed(release, tmp_path):
    with closing(sqlite3.connect(restore(release, tmp_path / "stored.db"))) as sql:
        texts = [text for (text,) in sql.execute("SELECT document FROM requests UNION SELECT document FROM results")]
    documents = [json.loads(with_job_name(text, "New")) for text in texts]
    assert {each.get("request", each)["name"] for each in documents} == {"New"}


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_on_sqlite(release, tmp_path):
    restore(release, tmp_path / "feederplan.db")
    with Deployment(tmp_path, data_dir=tmp_path) as deployment:
        open_whole(deployment, release, recorded(release, "stored")["calls"])


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_on_postgres(release, tmp_path):
    """Each report holds all its job's figures, so they are not drawn once more on their own."""
    calls = [step for step in recorded(release, "stored")["calls"] if not step["call"].endswith(".svg")]
    with Postgres() as postgres, Deployment(tmp_path, database_url=postgres.new_database()) as deployment:
        copy_to_postgres(restore(release, tmp_path / "stored.db"), deployment.database)
        open_whole(deployment, release, calls)
