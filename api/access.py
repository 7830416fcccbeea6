"""Who may call: keys, the guard of a service without keys, and each user's rate and number of requests."""

import ipaddress
import math
import re
import time
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException

from feederplan.store import keys
from feederplan.store.database import Database

BURST_S = 10
"""A user who has been quiet may spend this many seconds' worth of requests at once."""
MOST_OPEN = 1000
"""A user may have this many requests unanswered, as each takes some memory while it waits."""


def is_loopback(host: str) -> bool:
    """Return whether a host is a loopback address or "localhost".

    The name is not resolved, because a name that resolves to loopback now may not do so later.
    """
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_local(headers: Headers, is_api: bool, allowed_origins: Collection[str]) -> None:
    """Refuse with 403 a request that a page of another site may have sent to a service without keys.

    The Host header reveals DNS rebinding, and the Origin and Sec-Fetch headers reveal a call across sites.
    """
    host = headers.get("host", "")
    name = re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::\d+)?", host)
    if not (name and is_loopback(name[1] or name[2])):
        detail = "Without keys, this service answers only to localhost or a loopback address. "
        raise HTTPException(403, detail + "To reach it by another name, start it with FEEDERPLAN_AUTH=keys.")
    if headers.get("origin") in allowed_origins:
        return
    foreign = headers.get("origin", f"http://{host}").lower() != f"http://{host}".lower()
    # A browser sends no Origin with an image or a script. A link followed from elsewhere is harmless.
    embedded = (
        headers.get("sec-fetch-site") in ("cross-site", "same-site") and headers.get("sec-fetch-dest") != "document"
    )
    if foreign or (embedded and is_api):
        raise HTTPException(
            403, "Pages of other sites may not call this service, unless they are in FEEDERPLAN_ALLOWED_ORIGINS."
        )


async def user_of(headers: Headers, database: Database) -> str:
    """Return the owner of the request's bearer key. Refuse with 401 if the key is missing, unknown or revoked."""
    scheme, _, key = headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not key.strip():
        detail = "Send your API key in the header Authorization: Bearer KEY. `feederplan keys create` makes one."
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
    user = await run_in_threadpool(keys.owner_of, database, key.strip())
    if user is None:
        detail = "This API key is unknown or revoked. Ask the operator for a new one."
        raise HTTPException(401, detail, {"WWW-Authenticate": 'Bearer error="invalid_token"'})
    return user


class RateLimit:
    """Limits each user's requests per second, by a token bucket, and at a time. Each API process counts on its own."""

    def __init__(self, per_s: float) -> None:
        self._per_s = per_s
        self._burst = max(per_s * BURST_S, 1)
        self._buckets: dict[str, tuple[float, float]] = {}
        self._open: Counter[str] = Counter()

    @contextmanager
    def counting(self, user: str) -> Iterator[None]:
        """Count a request of the user, as open until the context ends. Refuse it with 429 if it is one too many."""
        if self._open[user] >= MOST_OPEN:
            detail = f"You have {MOST_OPEN:,} requests open. Send the next when one has been answered."
            raise HTTPException(429, detail, {"Retry-After": "5"})
        self._spend(user)
        self._open[user] += 1
        try:
            yield
        finally:
            self._open[user] -= 1

    def _spend(self, user: str) -> None:
        now = time.monotonic()
        tokens, then = self._buckets.get(user, (self._burst, now))
        tokens = min(tokens + (now - then) * self._per_s, self._burst)
        if tokens < 1:
            wait_s = math.ceil((1 - tokens) / self._per_s)
            detail = f"You are past this server's limit of {self._per_s:g} requests a second. Try again in {wait_s} s."
            raise HTTPException(429, detail, {"Retry-After": str(wait_s)})
        self._buckets[user] = tokens - 1, now
