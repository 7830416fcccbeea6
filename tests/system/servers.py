"""Real PostgreSQL and Redis servers on loopback, which a test can stop, freeze and start again."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
import psycopg
import redis

from tests.system.deployment import eventually
from tests.tools import program


def free_port():
    """A port below the range that the kernel deals out, so that it stays free while its server restarts."""
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", 10_000 + int.from_bytes(os.urandom(2)) % 20_000))
            return probe.getsockname()[1]


class Server:
    stop_signal = signal.SIGKILL
    user = None

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="feederplan-test-"))
        self.port = free_port()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self.command(), cwd=self.folder, stdout=log, stderr=log, user=self.user)

        def answers():
            assert self.process.poll() is None, (self.folder / "log").read_text()
            with suppress(psycopg.OperationalError, redis.RedisError):
                return self.ping()

        eventually(answers, f"{type(self).__name__} to start")

    def stop(self):
        self.process.send_signal(self.stop_signal)
        self.process.wait()

    @contextmanager
    def down(self):
        self.stop()
        try:
            yield
        finally:
            self.start()

    @contextmanager
    def frozen(self):
        main = psutil.Process(self.process.pid)
        main.suspend()
        family = [*main.children(), main]
        try:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            yield
        finally:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.resume()


class Postgres(Server):
    stop_signal = signal.SIGQUIT  # As in a crash: it recovers from its log.

    def __init__(self):
        off_path = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)  # Where Debian keeps it.
        self.bin = Path(program("initdb", *off_path, cure="Install PostgreSQL's server.")).resolve().parent
        super().__init__()
        self._names = (f"test{number}" for number in count())
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            self.user = "nobody"
            shutil.chown(self.folder, self.user)
        create = [self.bin / "initdb", "--pgdata=data", "--username=postgres", "-Atrust", "-EUTF8", "--no-locale", "-N"]
        subprocess.run(create, cwd=self.folder, user=self.user, check=True, stdout=subprocess.DEVNULL)

    def command(self):
        return [self.bin / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]

    def ping(self):
        with psycopg.connect(self._url("postgres"), connect_timeout=2):
            return True

    def new_database(self, options=""):
        name = next(self._names)
        self.execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)

    def execute(self, statement, url=None):
        """As the superuser. Returns the first value, if there are rows."""
        with psycopg.connect(url or self._url("postgres"), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchone()[0] if cursor.description else None

    def _url(self, database):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"


class Redis(Server):
    """It keeps nothing on disk, so it always starts empty."""

    def __init__(self):
        self.program = program("redis-server", "valkey-server", cure="Install Redis or Valkey.")
        super().__init__()

    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def command(self):
        return [self.program, "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]

    def ping(self):
        with redis.Redis.from_url(self.url) as client:
            return client.ping()
