"""Waiting for jobs to end, with one query for all who wait."""

import asyncio
import time
from contextlib import suppress

from starlette.concurrency import run_in_threadpool

from feederplan.store import upkeep
from feederplan.store.database import Database
from feederplan.store.errors import Unavailable

_QUICKEST_S, _SLOWEST_S = 0.01, 0.1
_PAUSES_PER_AGE = 10
"""The pause between polls is the time since the newest eager request, divided by this."""


class Endings:
    """Lets requests wait for jobs to end. One task polls the database for all of them."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: dict[asyncio.Event, int] = {}
        self._poller: asyncio.Task[None] | None = None
        self._arrived = asyncio.Event()
        self._arrived_at = 0.0
        self.closed = False
        """True once the server is shutting down, when no request should wait any more."""

    async def wait(self, job: int, timeout_s: float, *, eager: bool = True) -> None:
        """Return when the job with that number has ended, or after `timeout_s` seconds.

        With `eager`, the job may end at any moment, so polling returns to its quickest rate.
        """
        if self.closed:
            return
        ended = asyncio.Event()
        self._waiting[ended] = job
        if eager:
            self._arrived_at = time.monotonic()
            self._arrived.set()
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            await _within(timeout_s, ended)
        finally:
            del self._waiting[ended]

    def close(self) -> None:
        """Release every request that waits, and let no other wait from now on."""
        self.closed = True
        for ended in self._waiting:
            ended.set()

    async def _poll(self) -> None:
        """Ask the database which jobs have ended, for as long as any request waits.

        Polls are quick at first, as most jobs take milliseconds. They slow down as the jobs age or the server gets
        busy.
        """
        pause_s = _QUICKEST_S
        while self._waiting:
            await asyncio.sleep(pause_s)
            self._arrived.clear()
            await _within(min((time.monotonic() - self._arrived_at) / _PAUSES_PER_AGE, _SLOWEST_S), self._arrived)
            asked, started = dict(self._waiting), time.monotonic()
            with suppress(Unavailable):
                unfinished = await run_in_threadpool(upkeep.unfinished, self._database, set(asked.values()))
                for ended, job in asked.items():
                    if job not in unfinished:
                        ended.set()
            pause_s = min(2 * (time.monotonic() - started), _SLOWEST_S)


async def _within(timeout_s: float, event: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
