"""One user's bodies and uploads, against an API whose memory is capped."""

import asyncio
import io
import resource
import socket
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import psutil
import pytest
from starlette.exceptions import HTTPException

from feederplan.api import intake
from feederplan.api.examples import FEEDERS
from feederplan.store import schema
from tests.system.deployment import ROOT, Deployment

SPARE_BYTES = 500 * 2**20
JSON = {"Content-Type": "application/json"}
SMALL = {"files": ("lines.csv", "from,to,r_ohm,x_ohm,p_kw,q_kvar\n1,2,2,1,900,300\n")}
ROWS = b"from,to,r_ohm,x_ohm\n" + b"".join(b"%d,%d,0.1,0.2\n" % (bus, bus + 1) for bus in range(38_000))


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """The kernel refuses the API, and each request process, more than `SPARE_BYTES` beyond what it has when idle."""
    settings = {"max_request_memory_bytes": SPARE_BYTES}
    with Deployment(tmp_path_factory.mktemp("capped"), auth="keys", **settings) as deployment:
        schema.migrate(deployment.database)
        api = deployment.api()
        deployment.ada, deployment.bo = (deployment.user(api.url, name) for name in ("ada", "bo"))
        assert deployment.bo.post("/v1/feeders/import", files=SMALL, data={"base_kv": 11}).status_code == 201
        day = {"files": (ROOT / "examples" / "typical-day.csv").read_bytes()}
        assert deployment.bo.post("/v1/profiles", files=day).status_code == 201
        process = psutil.Process(api.process.pid)
        process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + SPARE_BYTES,) * 2)
        yield deployment


def test_twenty_bodies_of_30_mb_wait_their_turn_and_keep_nobody_else_waiting(capped):
    body = b'{"unknown": "' + b"x" * 30_000_000 + b'"}'
    with ThreadPoolExecutor(20) as pool:
        sent = [pool.submit(capped.ada.post, "/v1/feeders", content=body, headers=JSON) for _ in range(20)]
        sent[0].result()
        assert capped.bo.post("/v1/feeders/import", files=SMALL, data={"base_kv": 11}).status_code == 201
        assert capped.ada.post("/v1/feeders", json=FEEDERS["small"]["value"]).status_code == 201
    assert [each.result().status_code for each in sent] == [422] * 20
    assert not any("MAX_REQUEST_MEMORY_BYTES" in each.result().text for each in sent)


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files:
            archive.writestr(name, data)
    return [("all.zip", packed.getvalue())]


FORTY = [(f"{number}.csv", ROWS) for number in range(40)]
EPW = b"LOCATION,Town,-,-,-,1,50,10,1,100\n" + (b"2020,1,1,1" + b",0" * 31 + b"\n") * 160_000


@pytest.mark.parametrize(
    ("path", "files"),
    [
        pytest.param("/v1/feeders/import", lambda: FORTY, id="forty tables"),
        pytest.param(
            "/v1/profiles", lambda: zipped([("a.csv", "😀".encode() + b"a" * 99_000_000)]), id="one long file"
        ),
        pytest.param("/v1/profiles", lambda: FORTY, id="as a profile"),
        pytest.param("/v1/profiles", lambda: zipped([("a.epw", EPW * 2)]), id="weather"),
        pytest.param(
            "/v1/feeders/import",
            lambda: zipped([("net.json", b'{"_class": "pandapowerNet", "bus": [' + b"[]," * 6_000_000 + b"[]]}")]),
            id="dense JSON",
        ),
    ],
)
def test_the_limit_is_on_the_whole_upload(capped, path, files):
    refused = capped.ada.post(path, files=[("files", file) for file in files()])
    assert (refused.status_code, refused.json()["errors"][0]["code"]) == (422, "limit")
    assert "MAX_REQUEST_MEMORY_BYTES" not in refused.text


def test_a_stalled_upload_holds_up_only_its_users_large_ones(capped):
    large = FEEDERS["small"]["value"] | {"unknown": "x" * 3_000_000}
    head = f"POST /v1/feeders HTTP/1.1\r\nHost: x\r\nAuthorization: {capped.ada.headers['authorization']}\r\n"
    with ThreadPoolExecutor() as pool:
        with socket.create_connection(("127.0.0.1", urlsplit(str(capped.ada.base_url)).port)) as stalled:
            stalled.sendall(f"{head}Content-Type: application/json\r\nContent-Length: {2**25}\r\n\r\n".encode())
            stalled.sendall(b" " * 20_000_000)  # More than the sockets hold, so it has been let in.
            own = pool.submit(capped.ada.post, "/v1/feeders", json=large)
            assert capped.bo.post("/v1/feeders", json=large).status_code == 422
            time.sleep(0.2)
            assert not own.done()
        assert own.result().status_code == 422


def test_silent_and_surplus_bodies_are_refused(monkeypatch):
    monkeypatch.setattr(intake, "SILENCE_S", 0.01)
    monkeypatch.setattr(intake, "MOST_WAITING", 1)

    async def statuses():
        gate = intake.Intake(10**6)

        async def send_a_start():
            sent = asyncio.Queue()
            sent.put_nowait({"body": bytes(100_000)})
            with pytest.raises(HTTPException) as refusal:
                async with gate.metered("ada", None, sent.get) as receive:
                    await receive(), await receive()
            return refusal.value.status_code

        return await asyncio.gather(*(send_a_start() for _ in range(3)))

    assert asyncio.run(statuses()) == [408, 408, 429]
