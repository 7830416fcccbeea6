"""Whose heavy request gets the next free process."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

SHORT_S = 0.1
"""A request counts as short until it has run this long."""


class Turns:
    """Shares a number of places among users, so that a few users who send much cannot keep another waiting.

    A user who holds none may take any free place, and a further one only if half of all places then stay free. The
    user who holds the fewest goes first, and among those, the one who has waited longest since their last turn.

    Among more users than half the places, only `most_short` short requests run at once. More would end no sooner, as
    the cores are busy, and they would take the processor from the API, which has every poll to answer.
    """

    def __init__(self, places: int, most_short: int) -> None:
        self._places, self._most_short = places, most_short
        self._held: Counter[str] = Counter()
        self._waiting: dict[str, deque[asyncio.Event]] = {}
        self._short: set[asyncio.Event] = set()

    @asynccontextmanager
    async def taken(self, user: str) -> AsyncIterator[None]:
        """Wait for the user's turn, and hold a place until the context ends."""
        queue, granted = self._waiting.setdefault(user, deque()), asyncio.Event()
        queue.append(granted)
        try:
            self._deal()
            await granted.wait()
            yield
        finally:
            if granted.is_set():
                self._held -= Counter([user])
                self._waiting[user] = self._waiting.pop(user, deque())  # The user goes to the back of the line.
            else:
                queue.remove(granted)
            self._deal(granted)

    def _deal(self, no_longer_short: asyncio.Event | None = None) -> None:
        """Grant every waiting request that may have a place now."""
        self._short -= {no_longer_short}
        self._waiting = {user: queue for user, queue in self._waiting.items() if queue}
        is_crowded = len({*self._waiting, *self._held}) > self._places / 2
        while ready := [user for user, queue in self._waiting.items() if queue and self._may_take(user)]:
            if is_crowded and len(self._short) >= self._most_short:
                return
            user = min(ready, key=self._held.__getitem__)
            self._held[user] += 1
            self._short.add(granted := self._waiting[user].popleft())
            asyncio.get_running_loop().call_later(SHORT_S, self._deal, granted)
            granted.set()

    def _may_take(self, user: str) -> bool:
        left = self._places - self._held.total() - 1
        return left >= (self._places / 2 if self._held[user] else 0)
