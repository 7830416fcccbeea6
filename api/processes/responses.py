"""The two responses that cross between the API and a request process."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from typing import IO

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from feederplan.api.context import User, caller_of
from feederplan.api.processes.channel import CONTINUE
from feederplan.api.processes.pool import RequestProcesses


class Relayed(Response):
    """The answer of a request process. If the client leaves, the request leaves the line, or its process is ended."""

    def __init__(self, processes: RequestProcesses, body: IO[bytes], held: AsyncExitStack) -> None:
        """`held` has the request's body and its room in the user's allowance, and is closed once it is answered."""
        super().__init__()
        self._processes, self._request_body, self._held = processes, body, held

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Relay the request, and send its answer."""
        async with self._held:
            relay = asyncio.create_task(self._processes.relay(scope, self._request_body, send))
            departure = asyncio.create_task(_departure(receive))
            try:
                done, _ = await asyncio.wait((relay, departure), return_when=asyncio.FIRST_COMPLETED)
            finally:
                relay.cancel()
                departure.cancel()
        if relay not in done:
            raise ClientDisconnect
        last = relay.result()
        await (last["response"](scope, receive, send) if last["type"] == CONTINUE else send(last))


class Continued(Response):
    """An answer that the API's process finishes, wherever the route ran, so that no request process has to wait."""

    def __init__(self, finish: Callable[[User], Awaitable[Response]]) -> None:
        """`finish` must be fit to be pickled, as a `partial` of a module's function is."""
        super().__init__()
        self._finish = finish

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Finish the answer and send it or, in a request process, hand it back to the API."""
        if CONTINUE in scope.get("extensions", ()):
            return await send({"type": CONTINUE, "response": self})
        response = await self._finish(await caller_of(Request(scope)))
        return await response(scope, receive, send)


async def _departure(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
