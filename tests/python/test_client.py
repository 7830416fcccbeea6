"""What only a Client has to do: send documents once, name stored ones, and cope with its server."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import feederplan as fp
from feederplan.store import schema
from tests.python.test_reading import AUTUMN, LINES, LOADS, day
from tests.system.deployment import Deployment, eventually
from tests.system.work import ENDLESS


def test_documents_are_sent_once_named_by_id_and_sent_again_if_deleted(client, service_url, http):
    def study(client, feeder, profile):
        result = client.optimize(feeder, units=1, profile=profile, weather="typical-day")
        return (result.request.feeder_id, result.request.problem.profile_id), result.after

    def inputs():
        return fp.read_feeder(LINES, LOADS, base_kv=11), fp.read_profile(day(AUTUMN))

    ids, after = study(client, *inputs())
    assert after == study(fp, *inputs())[1]
    assert study(client, *inputs()) == (ids, after)
    with fp.Client(service_url) as another:
        assert study(another, *ids) == (ids, after)
    assert http.delete(f"/v1/feeders/{ids[0]}").status_code == 204
    new_ids, again = study(client, *inputs())
    assert (new_ids[0] != ids[0], again) == (True, after)


def test_a_wrong_key_a_full_queue_a_cancel_and_the_server_s_time_limit(tmp_path):
    endless = {"algorithm": ENDLESS["algorithm"]}
    with Deployment(tmp_path, auth="keys", max_queued_jobs=1, worker_processes=1, max_run_s=0.5) as deployment:
        schema.migrate(deployment.database)
        url = deployment.api().url
        user = deployment.user(url, "ada")
        with pytest.raises(fp.FeederplanError, match="valid API key") as refused:
            fp.Client(url, "wrong").optimize("ieee33")
        assert refused.value.faults[0].place == ("key",)

        client = fp.Client(url, user.headers["Authorization"].split()[1])
        with ThreadPoolExecutor() as pool, client:  # Closing the client ends its calls, should the test fail.
            first = pool.submit(client.optimize, "ieee118", **endless)
            job_id = eventually(lambda: user.read("/v1/jobs")["items"], "the job")[0]["id"]
            second = pool.submit(client.optimize, "ieee118", **endless)
            eventually(lambda: deployment.logged(status=429), "a refusal")
            user.post(f"/v1/jobs/{job_id}/cancel")
            deployment.worker()
            cancelled, overdue = first.exception(), second.exception()
    assert (cancelled.faults[0].code, cancelled.result) == ("cancelled", None)
    assert (overdue.faults[0].code, len(overdue.result.generators)) == ("failed", 3)
    assert "limit of 0.5 s" in str(overdue)


def test_a_server_that_is_not_there_or_is_something_else():
    class Page(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"<html>Sign in</html>")

    with socket.socket() as closed, HTTPServer(("127.0.0.1", 0), Page) as other:
        closed.bind(("127.0.0.1", 0))
        threading.Thread(target=other.handle_request, daemon=True).start()
        for port, words in ((closed.getsockname()[1], "No answer"), (other.server_port, "not as Feederplan does")):
            with pytest.raises(fp.FeederplanError, match=words) as refused:
                fp.Client(f"http://ada:hunter2@127.0.0.1:{port}").optimize("ieee33")
            assert refused.value.faults[0].place == ("url",)
            assert "hunter2" not in str(refused.value)
