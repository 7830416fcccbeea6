"""Speaking HTTP to a Feederplan service, for `Client` and for the command's client verbs alike."""

import json
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import httpx

from feederplan.formats.reading import File
from feederplan.present.presenters import PRESENTERS
from feederplan.python.errors import FeederplanError
from feederplan.python.progress import Abandoned, Activity
from feederplan.solver.documents.faults import Fault
from feederplan.solver.documents.progress import Step

Json = dict[str, Any]

PATIENCE_S = 60
"""How long a service that has answered before may be away, as it is during a restart."""
_RETRY_S = 1
_TIMEOUT = httpx.Timeout(300, connect=10)
"""In seconds. The first power flow of a new installation waits for its kernel to compile."""
_POLL_S = 0.3
"""The service holds each question about a running job for so long."""
_MOST_ROWS = 50_000
"""The largest page of convergence that the service gives."""
_GATEWAY_STATUSES = (502, 503, 504)
_CODES = {404: "not_found", 409: "conflict", 413: "limit", 429: "busy"}
"""By status, the code of a refusal that lists no faults."""


def _only_once() -> dict[str, str]:
    """Return the header with which a request stores one thing, however often it has to be sent."""
    return {"Idempotency-Key": secrets.token_hex(16)}


class Connection:
    """A service at one URL, with one key. Every refusal, and the lack of an answer, raises FeederplanError."""

    def __init__(
        self,
        url: str,
        key: str | None = None,
        *,
        is_embedded: bool = False,
        busy_patience_s: float = PATIENCE_S,
        on_preparing: Callable[[str], None] = lambda kernel: None,
    ) -> None:
        """A 429 is waited out for `busy_patience_s`. `on_preparing` is told which kernel a slow answer waits for."""
        if key and not (isinstance(key, str) and key.isascii() and key.strip().isprintable()):
            raise FeederplanError.at(("key",), "The API key holds characters that no key has. Copy it again.")
        headers = {"Authorization": f"Bearer {key.strip()}"} if key and key.strip() else {}
        is_remote = not is_embedded  # No proxy may stand before our own service, which needs no certificates loaded.
        try:
            self.http = httpx.Client(
                base_url=url, headers=headers, timeout=_TIMEOUT, trust_env=is_remote, verify=is_remote
            )
        except (httpx.InvalidURL, TypeError) as error:
            raise FeederplanError.at(("url",), f"That is not a URL: {error}.") from None
        self.url = str(self.http.base_url.copy_with(userinfo=b""))
        """The service's address, without any password that it holds."""
        self._busy_patience_s = busy_patience_s
        self._on_preparing = on_preparing
        self._has_answered = False

    def close(self) -> None:
        """Close the sockets."""
        self.http.close()

    def call(self, method: str, path: str, activity: Activity | None = None, **options: Any) -> httpx.Response:
        """Send a request, with `options` as httpx takes them, and return the successful response.

        A request that is safe to repeat, a GET or one with an Idempotency-Key, rides out a restart of the service.
        `activity` is told of any wait, and can end it.
        """
        on_preparing = activity.preparing if activity else self._on_preparing
        activity, started = activity or Activity(), time.monotonic()
        is_repeatable = method == "GET" or "Idempotency-Key" in options.get("headers", {})
        while True:
            waited_s = time.monotonic() - started
            may_retry = is_repeatable and self._has_answered and waited_s < PATIENCE_S
            try:
                with self._explaining_delay(on_preparing):
                    response = self.http.request(method, path, **options)
            except httpx.HTTPError as error:
                if not may_retry:
                    reason = f"No answer from {self.url}: {str(error).rstrip('.')}."
                    cure = "Check the URL, and that the service is running."
                    raise FeederplanError.at(("url",), f"{reason} {cure}", "unreachable") from None
                activity.waiting_for = "the server does not answer"
                activity.pause(_RETRY_S)
                continue
            self._has_answered = True
            if response.is_success:
                return response
            is_busy = response.status_code == 429 and waited_s < self._busy_patience_s
            if not (is_busy or (may_retry and response.status_code in _GATEWAY_STATUSES)):
                raise self._refusal(response)
            asked = response.headers.get("Retry-After", "")
            pause_s = min(int(asked), PATIENCE_S) if asked.isdecimal() else _RETRY_S
            activity.waiting_for = "the server is busy"
            if is_busy and method == "POST" and not path.endswith("/cancel"):
                if activity.stop.wait(pause_s):  # The service has taken nothing, so there is nothing to cancel.
                    raise Abandoned
                pause_s = 0
            activity.pause(pause_s)

    def json(self, method: str, path: str, activity: Activity | None = None, **options: Any) -> Json:
        """Send a request as `call` does, and return the object that it answers with."""
        response = self.call(method, path, activity, **options)
        with suppress(ValueError):
            if isinstance(answer := response.json(), dict):
                return answer
        raise self._refusal(response)

    def upload(
        self, route: str, files: Sequence[File], options: Mapping[str, Any], activity: Activity | None = None
    ) -> Json:
        """Send files, with the options of their import, to a route that stores them. Returns its answer."""
        parts = [("files", (file.name, file.data)) for file in files]
        return self.json("POST", route, activity, files=parts, data=options, headers=_only_once())

    def store(self, route: str, document: str | bytes, activity: Activity | None = None) -> str:
        """Send a JSON document to a route that stores it, and return its id."""
        headers = {"Content-Type": "application/json"} | _only_once()
        return str(self.json("POST", route, activity, content=document, headers=headers)["id"])

    def submit(self, request: Json, activity: Activity | None = None) -> str:
        """Queue a job and return its id."""
        return self.store("/v1/jobs", json.dumps(request), activity)

    def follow(self, job_id: str, activity: Activity) -> Json:
        """Keep `activity` up to date until the job ends, and return the job. It is cancelled if `activity` stops."""
        activity.must_finish, position, is_cancelled = True, 0, False
        while True:
            if activity.stop.is_set() and not is_cancelled:
                self.call("POST", f"/v1/jobs/{job_id}/cancel", activity)
                is_cancelled = True
            activity.pause()
            job = self.json("GET", f"/v1/jobs/{job_id}", activity, headers={"Prefer": f"wait={_POLL_S}"})
            is_one_search = job["kind"] in PRESENTERS and PRESENTERS[job["kind"]].runs == "one"
            for row in self.convergence(job_id, activity, position) if is_one_search else ():
                position, activity.step = row["position"], Step(*(row[name] for name in Step._fields))
            activity.done, activity.waiting_for = job["progress"], "queued" if job["status"] == "queued" else None
            if job["finished_at"] is not None:
                return job
            if job.get("preparing") and not activity.stop.is_set():
                activity.preparing(job["preparing"])

    def convergence(self, job_id: str, activity: Activity, after: int = 0) -> Iterator[Json]:
        """Yield the rows of the job's convergence that are stored so far, past the position `after`."""
        page: Json = {"next": after}
        while page["next"] is not None:
            query = {"after": page["next"], "limit": _MOST_ROWS}
            page = self.json("GET", f"/v1/jobs/{job_id}/convergence", activity, params=query)
            yield from page["items"]

    def _refusal(self, response: httpx.Response) -> FeederplanError:
        """Return the service's refusal in its own words, or say that something else has answered."""
        if response.status_code == 401:
            return FeederplanError.at(("key",), "The service needs a valid API key. Its operator makes one.", "key")
        if response.headers.get("content-type") != "application/problem+json":
            reason = f"{self.url} answered {response.status_code} {response.reason_phrase}, and not as Feederplan does."
            return FeederplanError.at(("url",), f"{reason} Check the URL.", "unreachable")
        problem = response.json()
        faults = [Fault.from_json(each) for each in problem.get("errors", [])]
        return FeederplanError(faults or [Fault((), problem["detail"], _CODES.get(response.status_code, "refused"))])

    @contextmanager
    def _explaining_delay(self, on_preparing: Callable[[str], None]) -> Iterator[None]:
        """While an answer is slow, ask the service what it is compiling for it."""
        answered = threading.Event()

        def ask() -> None:
            with suppress(httpx.HTTPError, ValueError, RuntimeError, Abandoned):  # The request will tell of any fault.
                while not answered.wait(_RETRY_S):
                    for kernel in self.http.get("/healthz").json().get("preparing", ()):
                        on_preparing(kernel)

        threading.Thread(target=ask, daemon=True).start()
        try:
            yield
        finally:
            answered.set()
