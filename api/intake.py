"""Bodies on their way in. Each user may have only so many bytes under way."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

SMALL_BYTES = 64 * 1024
"""A body of up to this size waits for no other, and is kept in memory. A larger one is spooled to disk."""
MOST_WAITING = 100
"""A user may have this many large requests waiting. The next is refused with 429."""
SILENCE_S = 30
"""A large upload that sends nothing for this many seconds is refused with 408, and a large download is cut."""


@dataclass
class _Share:
    """Holds the bytes that one user has under way, and the number of the user's requests that wait for room."""

    taken: int = 0
    waiting: int = 0
    freed: asyncio.Event = field(default_factory=asyncio.Event)


class Intake:
    """Limits the room that request bodies take, by making large ones wait for their user's turn."""

    def __init__(self, max_body_bytes: int) -> None:
        self._most = max_body_bytes
        self._shares: defaultdict[str, _Share] = defaultdict(_Share)

    @asynccontextmanager
    async def metered(self, user: str, stated: int | None, receive: Receive) -> AsyncIterator[Receive]:
        """Yield a `receive` that waits for room in the user's allowance once the body proves large.

        `stated` is the Content-Length in bytes, if any. The room is held until the context ends. A body that has to
        wait is not received, so it waits at its sender.
        """
        share, received, taken = self._shares[user], 0, 0

        async def receive_in_turn() -> Message:
            nonlocal received, taken
            if received > SMALL_BYTES and not taken:
                taken = await self._take(share, stated or self._most)
            message = await (_unless_silent(receive) if taken else receive())
            received += len(message.get("body", b""))
            return message

        try:
            yield receive_in_turn
        finally:
            if taken:
                share.taken -= taken
                share.freed.set()

    async def _take(self, share: _Share, size: int) -> int:
        if share.waiting >= MOST_WAITING:
            detail = f"You have {MOST_WAITING} large requests waiting. Send the next when one has been answered."
            raise HTTPException(429, detail, {"Retry-After": "5"})
        share.waiting += 1
        try:
            while share.taken + size > self._most:
                share.freed.clear()
                await share.freed.wait()
        finally:
            share.waiting -= 1
        share.taken += size
        return size


async def _unless_silent(receive: Receive) -> Message:
    """Receive the next chunk, or refuse with 408, so that a broken upload does not hold up its user's others."""
    try:
        async with asyncio.timeout(SILENCE_S):
            return await receive()
    except TimeoutError:
        detail = f"No more of the body came for {SILENCE_S} s. Send the request again."
        raise HTTPException(408, detail, {"Connection": "close"}) from None
