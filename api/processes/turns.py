"""Whose heavy request gets the next free process."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager


class Turns:
    """Shares a number of places among users, so that a few users who send much cannot keep another waiting.

    A user who holds none may take any free place, and a further one only if half of all places then stay free. The
    user who holds the fewest goes first, and among those, the one who has waited longest since their last turn.
    """

    def __init__(self, places: int) -> None:
        self._places = places
        self._held: Counter[str] = Counter()
        self._waiting: dict[str, deque[asyncio.Event]] = {}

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
                self._held[user] -= 1
                self._waiting[user] = self._waiting.pop(user, deque())  # The user goes to the back of the line.
            else:
                queue.remove(granted)
            self._deal()

    def _deal(self) -> None:
        self._waiting = {user: queue for user, queue in self._waiting.items() if queue}
        while ready := [user for user, queue in self._waiting.items() if queue and self._may_take(user)]:
            user = min(ready, key=self._held.__getitem__)
            self._held[user] += 1
            self._waiting[user].popleft().set()

    def _may_take(self, user: str) -> bool:
        left = self._places - self._held.total() - 1
        return left >= (self._places / 2 if self._held[user] else 0)
