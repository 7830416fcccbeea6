"""A request process: it runs the API's routes on the requests that are relayed to it, one at a time."""

import asyncio
import resource
import socket
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fastapi import FastAPI
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from feederplan.api.context import Service
from feederplan.api.gate import answer_to
from feederplan.api.problems import REFUSALS
from feederplan.api.processes.channel import CHUNK_BYTES, CONTINUE, PREPARING, awaited, is_last, packed
from feederplan.api.processes.pool import past_the_cap
from feederplan.solver import jobs
from feederplan.solver.documents.faults import InputError
from feederplan.store.settings import Settings
from feederplan.worker.logs import about

MOST_KEPT_BYTES = 200 * 2**20
"""A process that has once grown by more than this, or by a quarter of its cap, is replaced. Python seldom gives memory
back, and what one request leaves behind would count against the next."""
_NEAR_THE_CAP_BYTES = 32 * 2**20
_PREPARING_POLL_S = 0.1


class Refusals:
    """The ASGI middleware that stands in the gate's place: it answers any exception with a problem document."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass one request to the routes."""
        request_id = scope["state"]["request_id"]
        with about(request_id=request_id):
            try:
                await self._app(scope, receive, send)
            except Exception as error:
                answer = answer_to(self._too_large() if _is_for_memory(error) else error, request_id)
                await answer(scope, receive, send)

    def _too_large(self) -> InputError:
        what = f"This request needs more than this server's limit of {self._settings.max_request_memory_bytes:,} bytes"
        return past_the_cap(f"{what} of memory", "max_request_memory_bytes")


async def serve(app: FastAPI, settings: Settings, channel: socket.socket) -> None:
    """Answer requests until the API closes the channel."""
    app.state.service = Service(settings)
    _cap_memory(settings.max_request_memory_bytes)
    most_kept = _memory("VmRSS") + min(MOST_KEPT_BYTES, settings.max_request_memory_bytes // 4)
    reader, writer = await asyncio.open_connection(sock=channel)
    with suppress(EOFError, ConnectionError):
        while True:
            writer.write(packed(await awaited(reader)))  # The greeting.
            await _answer(app, reader, writer, most_kept)


async def _answer(app: FastAPI, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, most_kept: int) -> None:
    scope = {**await awaited(reader), "asgi": {"spec_version": "2.4"}, "extensions": {CONTINUE: {}}}
    body = deque([await awaited(reader)])
    while body[-1]["more_body"]:
        body.append(await awaited(reader))
    has_started = False

    async def receive() -> Message:
        return body.popleft()

    async def send(message: Message) -> None:
        nonlocal has_started
        if message["type"] == "http.response.start":
            if has_started:
                raise ConnectionAbortedError  # A refusal in the midst of an answer can only cut that answer short.
            has_started = True
        for piece in _in_pieces(message):
            writer.write(packed({**piece, "is_reusable": _memory("VmHWM") < most_kept} if is_last(piece) else piece))
            await writer.drain()

    answering = asyncio.create_task(app(scope, receive, send))
    said: list[str] = []
    while not (await asyncio.wait([answering], timeout=_PREPARING_POLL_S))[0]:
        if (kernels := jobs.preparing()) != said:
            writer.write(packed({"type": PREPARING, "kernels": (said := kernels)}))
    answering.result()


def _in_pieces(message: Message) -> Iterator[Message]:
    """Yield the message, as several if it has a long body."""
    body = message.get("body", b"")
    starts = range(0, len(body), CHUNK_BYTES)
    for start in starts[:-1]:
        yield {**message, "body": body[start : start + CHUNK_BYTES], "more_body": True}
    yield {**message, "body": body[starts[-1] :]} if body else message


def _is_for_memory(error: Exception) -> bool:
    """Return whether the cap on memory caused the error. Near it, a thread or a library fails in a way of its own."""
    room = resource.getrlimit(resource.RLIMIT_DATA)[0] - _memory("VmData")
    return isinstance(error, MemoryError) or (room < _NEAR_THE_CAP_BYTES and not isinstance(error, REFUSALS))


def _cap_memory(more_bytes: int) -> None:
    """Let this process take `more_bytes` beyond what it has, unless it is under a lower cap already."""
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    cap = _memory("VmData") + more_bytes
    resource.setrlimit(resource.RLIMIT_DATA, (cap if soft == resource.RLIM_INFINITY else min(cap, soft), hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _memory(name: str) -> int:
    """Return in bytes one of Linux's figures for this process: VmData is mapped, VmRSS resident, and VmHWM its peak."""
    return 1024 * int(Path("/proc/self/status").read_text().partition(f"{name}:")[2].split()[0])
