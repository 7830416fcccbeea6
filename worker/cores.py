"""The cores of one process, and the tasks that take turns on them."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from feederplan.store.leases import Lease

TURN_S = 0.5
"""Tasks that share a core take turns of this many seconds."""
LONG_S = 1
"""A core is shared once the job on it has run this long. Until then it may well be free sooner."""


@dataclass(eq=False)
class Seat:
    """A task that this process holds."""

    lease: Lease
    cores: "Cores"
    on_trial: bool
    heard_at: float = field(default_factory=time.monotonic)
    """The task last came back from its kernels at this time, on the monotonic clock."""
    wanted_at: float = field(default_factory=time.monotonic)
    """The task was last known to be leased, wanted and responsive at this time."""

    def has_turn(self) -> bool:
        """Return whether the task may compute now.

        A task always may in its first `TURN_S` seconds. The turns follow from the time alone, so a task that is slow to
        pause holds nobody up.
        """
        seats, now = self.cores.seats.copy(), time.monotonic()
        place = (seats.index(self) - int(now / TURN_S)) % len(seats)
        return place < self.cores.count + self.cores.idle_nearby() or now - self.lease.taken_at < TURN_S


class Cores:
    """Keeps the tasks that one process holds, and says whether it has room for another."""

    def __init__(self, count: int, tasks_per_core: int, idle_nearby: Callable[[], int] = lambda: 0) -> None:
        """Start with `count` free cores.

        `idle_nearby` counts the idle processes of the same worker. A task cannot move to one of those, but it may use
        their cores.
        """
        self.count = count
        self.idle_nearby = idle_nearby
        self.seats: list[Seat] = []
        self._most = count * tasks_per_core

    def holders(self) -> Counter[str]:
        """Return how many tasks each user has here. Tasks on trial are not counted, as they may not stay."""
        return Counter(seat.lease.job.owner for seat in self.seats.copy() if not seat.on_trial)

    def has_free_core(self) -> bool:
        """Return whether the process holds fewer tasks than it has cores, not counting those on trial."""
        return self.holders().total() < self.count

    def takes_guest(self) -> bool:
        """Return whether to take a task beyond one a core: no core is free, a job here is long, and a seat is left."""
        now, seats = time.monotonic(), self.seats.copy()
        is_held_long = any(seat.lease.job.run_s + now - seat.lease.taken_at >= LONG_S for seat in seats)
        return is_held_long and not self.has_free_core() and len(seats) < self._most

    def may_share(self) -> bool:
        """Return whether a guest may stay until it ends.

        The last seat of each core is kept for trials, so that long tasks can never keep a short one out.
        """
        return self.holders().total() < self._most - self.count
