"""A process of the pool. It works through the queue when woken; its threads keep the lease and reconcile."""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from store import upkeep
from store.database import Database
from store.errors import Unavailable
from store.leases import Lease, claim_next
from store.settings import Settings
from worker.attempt import Attempt
from worker.logs import log
from worker.queue import Waker

STUCK_S = 20
"""A task that goes on this long after it should have stopped is ended with its process."""


class PoolProcess:
    """Made after the fork, so no connection or thread is inherited."""

    def __init__(self, settings: Settings, leaving: Callable[[], bool]) -> None:
        self._settings = settings
        self._leaving = leaving
        self._name = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(3)}"
        self._database = Database(settings)
        self._waker = Waker(settings)
        self._lease: Lease | None = None
        self._claimed_at = self._wanted_at = self._outage_at = -float("inf")
        self._every(settings.lease_s / 5, self._beat)
        self._every(settings.reconcile_s, self._reconcile)

    def work(self) -> None:
        settings = self._settings
        with suppress(Unavailable):  # A reconciler wakes us again.
            while not self._leaving() and (lease := claim_next(self._database, self._name, settings.lease_s)):
                self._claimed_at = self._wanted_at = time.monotonic()
                self._lease = lease
                try:
                    Attempt(lease, settings.max_run_s, self._leaving).perform()
                finally:
                    self._lease = None

    def sign_off(self) -> None:
        with suppress(Unavailable):
            upkeep.announce(self._database, self._name, 0)

    def _beat(self) -> None:
        if lease := self._lease:
            if lease.renew() and time.monotonic() - self._claimed_at < self._settings.max_run_s:
                self._wanted_at = time.monotonic()
            elif time.monotonic() - self._wanted_at > STUCK_S and lease is self._lease:
                log("task does not stop: restarting its process", logging.ERROR, job_id=lease.job.id)
                os._exit(1)
        if not self._leaving():
            upkeep.announce(self._database, self._name, self._settings.lease_s)

    def _reconcile(self) -> None:
        """Every process does this, so that any one of them is enough."""
        # Nobody could renew a lease during an outage, so the holders first get time to do so.
        if time.monotonic() - self._outage_at > self._settings.lease_s / 2:
            for job_id, status in upkeep.recover_lapsed(self._database).items():
                log("lease ran out", logging.WARNING, job_id=job_id, status=status)
        if self._lease is None and not self._leaving() and upkeep.work_waits(self._database):
            self._waker.wake()
        if self._settings.retention_days and (count := upkeep.expire(self._database, self._settings.retention_days)):
            log("old jobs deleted", count=count)

    def _every(self, period_s: float, duty: Callable[[], None]) -> None:
        def repeat() -> None:
            while True:
                try:
                    duty()
                except Unavailable as error:
                    self._outage_at = time.monotonic()
                    log("database does not answer", logging.WARNING, error=str(error.__cause__))
                except Exception:
                    log("upkeep raised", logging.ERROR, trace=True)
                time.sleep(period_s)

        threading.Thread(target=repeat, name=duty.__name__, daemon=True).start()
