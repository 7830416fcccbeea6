"""The API's side of the request processes: starting them, relaying a request to one, and ending them."""

import asyncio
import logging
import multiprocessing
import os
import socket
import sys
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing.process import BaseProcess
from typing import IO, TYPE_CHECKING

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Message, Scope, Send

from feederplan.api.intake import SILENCE_S
from feederplan.api.processes.channel import CHUNK_BYTES, GREETING, PREPARING, awaited, is_last, packed
from feederplan.api.processes.turns import Turns
from feederplan.solver.documents.faults import Fault, InputError
from feederplan.store.settings import PREFIX, Settings
from feederplan.worker.logs import log

if TYPE_CHECKING:
    from multiprocessing.context import ForkContext, SpawnContext  # Windows has no ForkContext.

CAN_FORK = sys.platform == "linux" and hasattr(os, "fork")
"""Elsewhere there are no request processes, and heavy requests run in threads of the API."""

_RELAYED = ("type", "http_version", "method", "scheme", "path", "root_path", "query_string", "headers", "state")
_TEMPLATE_END_S = 1
"""The template ends at once when the API does, unless it is still loading. It is then killed after this long."""


def past_the_cap(what: str, setting: str) -> InputError:
    """Return the refusal of a request that needs more than the setting allows. To send it again would not help."""
    cure = f"Send a smaller feeder or file, or ask the operator to raise {PREFIX}{setting.upper()}."
    return InputError([Fault((), f"{what}. {cure}", "limit")])


@dataclass(eq=False)
class _Process:
    """The API's ends of the two connections of one request process."""

    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    lifeline: socket.socket
    """Once this is closed, the template kills the process and all that it has started."""
    last_user: str = ""
    is_reusable: bool = False
    preparing: list[str] = field(default_factory=list)

    async def greeted(self) -> "_Process":
        """Return the process once it has answered a greeting, so that no request goes to one that has died."""
        try:
            self.writer.write(packed(GREETING))
            await awaited(self.reader)
        except BaseException:
            self.end()
            raise
        return self

    def end(self) -> None:
        self.lifeline.close()
        self.writer.transport.abort()


class RequestProcesses:
    """Keeps up to `request_processes` processes, which it starts when they are first needed."""

    def __init__(self, settings: Settings) -> None:
        """Fork the template from this process, which must not have a database connection or a busy thread yet."""
        self._settings = settings
        self._turns = Turns(settings.request_processes, most_short=max(len(os.sched_getaffinity(0)) // 2, 1))
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()
        self._template, self._orders = self._start_template(multiprocessing.get_context("fork"))

    def preparing(self) -> set[str]:
        """Return in words the kernels that the processes are waiting for."""
        return {kernel for process in list(self._busy) for kernel in process.preparing}

    async def relay(self, scope: Scope, body: IO[bytes], send: Send) -> Message:
        """Have a process answer the request in its user's turn. Send all of the answer but its last message, and
        return that. If this is cancelled or fails, the process is ended.
        """
        user = scope["state"]["user"]
        async with self._turns.taken(user), self._process_for(user) as process:
            try:
                await _pass_request(process, scope, body)
                return await self._pass_answer(process, send)
            except (EOFError, OSError) as error:
                log("request process ended", logging.WARNING, error=repr(error))
                what = "The work on this request broke off, most likely for lack of memory"
                raise past_the_cap(what, "max_request_memory_bytes") from None

    def close(self) -> None:
        """End every process, and the template."""
        for process in (*self._idle, *self._busy):
            process.end()
        self._orders.close()
        deadline = time.monotonic() + _TEMPLATE_END_S
        while self._template.is_alive() and time.monotonic() < deadline:
            time.sleep(0.01)
        self._template.kill()

    async def _pass_answer(self, process: _Process, send: Send) -> Message:
        """Neither the wait for a kernel nor that for a slow client counts against the time limit."""
        left_s = self._settings.max_request_s
        while True:
            started = time.monotonic()
            try:
                async with asyncio.timeout(None if process.preparing else left_s):
                    message = await awaited(process.reader)
            except TimeoutError:
                what = f"This request took more than this server's limit of {self._settings.max_request_s:g} s"
                raise past_the_cap(what, "max_request_s") from None
            left_s -= 0 if process.preparing else time.monotonic() - started
            if is_last(message):
                process.preparing, process.is_reusable = [], message.pop("is_reusable")
                return message
            if message["type"] == PREPARING:
                process.preparing = message["kernels"]
                continue
            try:
                async with asyncio.timeout(SILENCE_S):
                    await send(message)
            except TimeoutError:
                raise ClientDisconnect from None

    @asynccontextmanager
    async def _process_for(self, user: str) -> AsyncIterator[_Process]:
        process = await self._living(user)
        process.last_user, process.is_reusable = user, False
        self._busy.add(process)
        try:
            yield process
        finally:
            self._busy.remove(process)
            self._idle.append(process) if process.is_reusable else process.end()

    async def _living(self, user: str) -> _Process:
        """Return an idle process, or else a new one. The one that served the user last has their feeder parsed."""
        while self._idle:
            self._idle.remove(process := max(reversed(self._idle), key=lambda each: each.last_user == user))
            with suppress(EOFError, OSError):
                return await process.greeted()
        try:
            return await self._started()
        except (EOFError, OSError) as error:
            log("request process did not start", logging.ERROR, error=repr(error))
            detail = "The server could not start a process for this request. Try again shortly, or tell the operator."
            raise HTTPException(503, detail, {"Retry-After": "5"}) from None

    async def _started(self) -> _Process:
        if not self._template.is_alive():  # By now the API has threads and connections, and so cannot be forked.
            self._template, self._orders = self._start_template(multiprocessing.get_context("spawn"))
        (channel, its_channel), (lifeline, its_lifeline) = socket.socketpair(), socket.socketpair()
        with its_channel, its_lifeline:
            socket.send_fds(self._orders, [b"+"], [its_channel.fileno(), its_lifeline.fileno()])
        return await _Process(*await asyncio.open_connection(sock=channel), lifeline).greeted()

    def _start_template(self, context: "ForkContext | SpawnContext") -> tuple[BaseProcess, socket.socket]:
        """Return a new template, and the socket that takes its orders."""
        from feederplan.api.processes.template import take_orders  # It imports the routes, which import this module.

        orders, its_orders = socket.socketpair()
        template = context.Process(target=take_orders, args=(self._settings, its_orders), daemon=True)
        with its_orders:
            template.start()
        orders.setblocking(False)
        return template, orders


async def _pass_request(process: _Process, scope: Scope, body: IO[bytes]) -> None:
    process.writer.write(packed({name: scope[name] for name in _RELAYED}))
    body.seek(0)
    while chunk := body.read(CHUNK_BYTES):
        process.writer.write(packed({"type": "http.request", "body": chunk, "more_body": True}))
        await process.writer.drain()
    process.writer.write(packed({"type": "http.request", "body": b"", "more_body": False}))
