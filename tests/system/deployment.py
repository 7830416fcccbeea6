"""Starting the product's processes as an operator would, and talking to them as a user would."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import httpx
import psutil

from feederplan.cli.children import READY
from feederplan.store import keys, schema, upkeep
from feederplan.store.database import Database
from feederplan.store.settings import Settings

ROOT = Path(__file__).parents[2]
START_S = 360
"""Long enough to compile every kernel on a busy machine."""


def eventually(condition, what, timeout_s=60, every_s=0.03):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Waited {timeout_s} s in vain for {what}"
        time.sleep(every_s)
    return value


def environment(**settings):
    """This process's environment, with only the given Feederplan settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("FEEDERPLAN_")}
    return kept | {f"FEEDERPLAN_{name.upper()}": str(value) for name, value in settings.items() if value is not None}


def feederplan(*arguments, stdin=None, root=ROOT, **settings):
    """Run a verb to its end."""
    command = [sys.executable, "-m", "feederplan", *map(str, arguments)]
    options = {"capture_output": True, "text": True, "input": stdin, "timeout": START_S}
    return subprocess.run(command, cwd=root, env=environment(**settings), **options)


class Running:
    """A verb in a session of its own."""

    def __init__(self, arguments, settings, files, root):
        self.out, self.err = files.with_suffix(".out"), files.with_suffix(".err")
        with self.out.open("wb") as out, self.err.open("wb") as err:
            command = [sys.executable, "-m", "feederplan", *map(str, arguments)]
            options = {"stdout": out, "stderr": err, "stdin": subprocess.DEVNULL, "start_new_session": True}
            self.process = subprocess.Popen(command, cwd=root, env=environment(**settings), **options)
        self._ended = False

    @cached_property
    def url(self):
        """Waits until it is ready."""

        def announced():
            assert self.process.poll() is None, self.err.read_text()
            return [line for line in self.out.read_text().splitlines() if line.startswith(READY)]

        return eventually(announced, "the service to start", START_S)[0].removeprefix(READY)

    def log(self):
        return [json.loads(line) for line in self.err.read_text().split("\n")[:-1]]

    def family(self):
        """The live processes of the session, orphans included."""
        found = []
        for process in psutil.process_iter():
            with suppress(ProcessLookupError, psutil.Error):
                if os.getsid(process.pid) == self.process.pid and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def signal_all(self, number):
        os.killpg(self.process.pid, number)

    def kill(self):
        for process in [] if self._ended else self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self._ended = True
        self.process.wait()


class Deployment:
    """Processes that share one set of settings. They are killed on the way out."""

    def __init__(self, folder, root=ROOT, **settings):
        self.folder, self.root = folder, root
        self.settings = {"data_dir": folder / "data", "worker_processes": 2, "max_requests_per_s": 1e6} | settings
        self._started = []
        self._clients = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        for running in self._started:
            running.kill()
        if "database" in vars(self):
            self.database.close()

    @cached_property
    def database(self):
        return Database(Settings(data_dir=self.settings["data_dir"], database_url=self.settings.get("database_url")))

    def use(self, postgres, redis):
        """Move to a new, migrated database and to Redis."""
        self.settings |= {"database_url": postgres.new_database(), "broker_url": redis.url}
        schema.migrate(self.database)

    def await_workers(self, count):
        eventually(lambda: len(upkeep.live_workers(self.database)) == count, f"{count} worker processes", START_S)

    def logged(self, event=None, **fields):
        """The lines of all processes' logs that have these values."""
        wanted = fields | ({"event": event} if event else {})
        return [line for running in self._started for line in running.log() if wanted.items() <= line.items()]

    def start(self, *arguments, **settings):
        files = self.folder / f"{len(self._started)}-{arguments[0]}"
        self._started.append(Running(arguments, self.settings | settings, files, self.root))
        return self._started[-1]

    def serve(self, **settings):
        return self.start("serve", "--port", 0, **settings)

    def api(self, **settings):
        return self.start("api", "--port", 0, **settings)

    def worker(self, **settings):
        return self.start("worker", **settings)

    def user(self, url, name=None):
        """A client; with a `name`, one that has a new key of that user."""
        headers = {"Authorization": f"Bearer {keys.create_key(self.database, name)}"} if name else {}
        self._clients.append(User(base_url=url, headers=headers, timeout=90, trust_env=False))
        return self._clients[-1]


class User(httpx.Client):
    def read(self, path, **query):
        response = self.get(path, params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def submit(self, request, **headers):
        response = self.post("/v1/jobs", json=request, headers=headers)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def job(self, job_id):
        return self.read(f"/v1/jobs/{job_id}")

    def ended(self, job_id):
        def look():
            job = self.get(f"/v1/jobs/{job_id}", headers={"Prefer": "wait=10"}).json()
            return job.get("finished_at") and job

        return eventually(look, f"job {job_id} to end")

    def under_way(self, job_id):
        """Wait until the job has stored some convergence."""
        eventually(lambda: self.read(f"/v1/jobs/{job_id}/convergence", limit=1)["items"], "convergence")
        return job_id

    def result(self, job_id):
        job = self.ended(job_id)
        assert job["status"] == "succeeded", job
        return self.read(f"/v1/jobs/{job_id}/result")

    def every(self, path, **query):
        """The items of all pages."""
        page = self.read(path, **query)
        items = page["items"]
        while page["next"] is not None:
            page = self.read(path, **query, after=page["next"])
            items += page["items"]
        return items
