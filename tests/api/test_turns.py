"""Whose request gets the next free process."""

import asyncio
import random
from collections import Counter

import pytest

from feederplan.api.processes import turns
from feederplan.api.processes.turns import Turns


async def settle():
    for _ in range(5):
        await asyncio.sleep(0)


class Line:
    """Requests that hold their place until they are ended."""

    def __init__(self, places, most_short=None):
        self.turns, self.served, self.holding, self.tasks = Turns(places, most_short or places), [], {}, {}

    async def arrive(self, *users):
        for user in users:
            self.tasks[asyncio.create_task(self._hold(user))] = user
        await settle()

    async def end(self, task):
        task.cancel()
        del self.tasks[task]
        await settle()

    async def _hold(self, user):
        async with self.turns.taken(user):
            self.served.append(user)
            self.holding[asyncio.current_task()] = user
            try:
                await asyncio.Event().wait()
            finally:
                del self.holding[asyncio.current_task()]


def test_users_who_send_much_leave_places_for_others():
    async def served():
        line = Line(6)
        await line.arrive(*["ada"] * 9, *["bo"] * 9, "cy", "di", "ed")
        return line.served

    assert asyncio.run(served()) == ["ada", "ada", "ada", "bo", "cy", "di"]


def test_users_take_turns_at_one_place():
    async def served():
        line = Line(1)
        await line.arrive(*["ada"] * 3, *["bo"] * 3, "cy")
        while line.holding:
            await line.end(next(iter(line.holding)))
        return line.served

    assert asyncio.run(served()) == ["ada", "bo", "cy", "ada", "bo", "ada", "bo"]


def test_a_crowds_short_requests_go_one_by_one_but_none_waits_for_a_long_one(monkeypatch):
    async def counts_held():
        line, counts = Line(6, most_short=1), []
        monkeypatch.setattr(turns, "SHORT_S", 1000)
        await line.arrive(*"abcdefgh")
        monkeypatch.setattr(turns, "SHORT_S", 0.001)
        for _ in range(3):
            counts.append(len(line.holding))
            await line.end(next(iter(line.holding)))
        async with asyncio.timeout(30):
            while len(line.holding) < 5:
                await asyncio.sleep(0.001)
        return counts

    assert asyncio.run(counts_held()) == [3, 2, 1]


@pytest.mark.parametrize("seed", range(10))
def test_however_requests_come_and_go_no_place_is_lost_or_given_twice(seed):
    async def run(chance):
        line = Line(places := chance.randint(1, 8))
        for _ in range(300):
            if line.tasks and chance.random() < 0.45:
                await line.end(chance.choice(list(line.tasks)))
            else:
                await line.arrive(chance.choice("aaaabbbcdefghi"))
            held = Counter(line.holding.values())
            assert held.total() <= places and max(held.values(), default=0) <= max(places / 2, 1)
            assert held.total() == places or set(held) == set(line.tasks.values())

    asyncio.run(run(random.Random(seed)))
