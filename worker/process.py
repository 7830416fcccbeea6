"""A process that runs tasks. When woken it works through the queue; its threads take in guests and keep the leases."""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from feederplan.solver import jobs
from feederplan.store import claims, upkeep
from feederplan.store.database import API_CONNECTIONS, CORE_CONNECTIONS, Database
from feederplan.store.errors import Unavailable
from feederplan.store.leases import Lease
from feederplan.store.settings import Settings
from feederplan.worker.attempt import Attempt
from feederplan.worker.cores import Cores, Seat
from feederplan.worker.logs import log, log_outage
from feederplan.worker.queue import Waker

BEATS_A_LEASE = 5
"""A lease is renewed this many times within its length, so that a late renewal does not lose it."""
GUESTS_S = 0.5
"""A process whose cores are all held looks this often, in seconds, for tasks that should not wait for a core."""
STUCK_S = 20
"""A task that goes on this long after it should have stopped is ended with its process."""
HAND_BACK_S = 5
"""A process that is leaving waits this many seconds for its tasks to be handed back."""


class PoolProcess:
    """Runs the tasks and the upkeep of one process.

    Make it after any fork, so that it inherits no connection or thread.
    """

    def __init__(
        self, settings: Settings, cores: Cores, leaving: Callable[[], bool], say_busy: Callable[[bool], None]
    ) -> None:
        self._settings = settings
        self._cores = cores
        self._is_leaving = leaving
        self._say_busy = say_busy
        self._names = [f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(3)}" for _ in range(cores.count)]
        self._database = Database(settings, connections=min(CORE_CONNECTIONS * cores.count, API_CONNECTIONS))
        self._waker = Waker(settings)
        self._seating = threading.Condition()
        self._has_stuck_task = False
        self._outage_at = -float("inf")
        say_busy(False)
        self._every(settings.lease_s / BEATS_A_LEASE, self._beat)
        self._every(settings.reconcile_s, self._reconcile)
        self._every(settings.reconcile_s, self._expire)
        self._every(GUESTS_S, self._take_in_guests)

    def work(self) -> None:
        """Claim and run tasks until none is queued.

        This returns only with a core free, so that Celery leaves further wake-ups to idle processes.
        """
        with suppress(Unavailable):  # A reconciler wakes us again.
            while seat := self._seat(self._claim_for_free_core):
                self._perform(seat)

    def sign_off(self) -> None:
        """Wait briefly for the tasks to be handed back, then remove this process from the live workers."""
        with self._seating:
            self._seating.wait_for(lambda: not self._cores.seats, HAND_BACK_S)
        with suppress(Unavailable):
            self._announce(0)

    def _claim_for_free_core(self) -> Lease | None:
        self._seating.wait_for(self._cores.has_free_core)
        if self._is_closed():
            return None
        return claims.claim_next(self._database, self._names[0], self._settings.lease_s)

    def _claim_as_guest(self) -> Lease | None:
        cores, taker = self._cores, (self._database, self._names[0], self._settings.lease_s)
        if self._is_closed() or not cores.takes_guest():
            return None
        holders = cores.holders()
        barred = [user for user, count in holders.items() if count >= cores.count]
        return (claims.claim_share(*taker, holders, barred) if cores.may_share() else None) or claims.claim_trial(
            *taker
        )

    def _take_in_guests(self) -> None:
        def host(seat: Seat | None) -> None:
            with suppress(Unavailable):
                while seat:
                    self._perform(seat)
                    seat = self._seat(self._claim_as_guest)

        while seat := self._seat(self._claim_as_guest):
            threading.Thread(target=host, args=(seat,), name="guest", daemon=True).start()

    def _seat(self, claim: Callable[[], Lease | None]) -> Seat | None:
        with self._seating:
            if not (lease := claim()):
                return None
            self._cores.seats.append(seat := Seat(lease, self._cores, lease.on_trial))
            self._say_busy(True)
            return seat

    def _perform(self, seat: Seat) -> None:
        try:
            Attempt(seat.lease, self._settings.max_run_s, self._is_leaving, seat).perform()
        finally:
            with self._seating:
                self._cores.seats.remove(seat)
                self._say_busy(bool(self._cores.seats))
                self._seating.notify_all()

    def _is_closed(self) -> bool:
        return self._is_leaving() or self._has_stuck_task

    def _beat(self) -> None:
        """Renew the leases, and announce that the process is alive.

        A stuck task loses its lease at once, but its process ends only when no other task would end with it.
        """
        seats = self._cores.seats.copy()
        stuck = [seat for seat in seats if not self._renew(seat) and seat in self._cores.seats]
        self._has_stuck_task = bool(stuck)
        if stuck and stuck == self._cores.seats:
            log("task does not stop: restarting its process", logging.ERROR, job_id=stuck[0].lease.job.id)
            os._exit(1)
        if not self._is_leaving():
            self._announce(self._settings.lease_s)

    def _renew(self, seat: Seat) -> bool:
        """Renew the task's lease. Return False if the task is stuck."""
        if jobs.preparing():  # Compiling counts against no limit, and it heeds a stop between its steps.
            seat.heard_at = seat.wanted_at = time.monotonic()
        if self._has_stuck_task and time.monotonic() - seat.wanted_at > STUCK_S:
            return False
        if seat.lease.renew() and time.monotonic() - seat.heard_at < self._settings.max_run_s:
            seat.wanted_at = time.monotonic()
        return time.monotonic() - seat.wanted_at <= STUCK_S

    def _announce(self, for_s: float) -> None:
        upkeep.announce(self._database, self._names, for_s)

    def _reconcile(self) -> None:
        """Queue the tasks whose lease ran out, and publish a wake-up if work waits while a core here is free.

        Every process does this, so that any one of them is enough.
        """
        # Nobody could renew a lease during an outage, so the holders first get time to do so.
        if time.monotonic() - self._outage_at > self._settings.lease_s / 2:
            for job_id, status in upkeep.recover_lapsed(self._database).items():
                log("lease ran out", logging.WARNING, job_id=job_id, status=status)
        if self._cores.has_free_core() and not self._is_closed() and upkeep.work_waits(self._database):
            self._waker.wake(self._cores.count - self._cores.holders().total())

    def _expire(self) -> None:
        if self._settings.retention_days and (count := upkeep.expire(self._database, self._settings.retention_days)):
            log("old jobs deleted", count=count)

    def _every(self, period_s: float, duty: Callable[[], None]) -> None:
        def repeat() -> None:
            while True:
                try:
                    duty()
                except Unavailable as error:
                    self._outage_at = time.monotonic()
                    log_outage(error)
                except Exception:
                    log("upkeep raised", logging.ERROR, trace=True)
                time.sleep(period_s)

        threading.Thread(target=repeat, name=duty.__name__, daemon=True).start()
