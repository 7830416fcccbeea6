"""How client verbs reach the service: at a URL, or in an embedded one that lasts for the run."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import httpx
import typer

from feederplan.cli.embedded import embedded_service
from feederplan.cli.failure import Failure

Url = Annotated[
    str | None,
    typer.Option(envvar="FEEDERPLAN_URL", help="A running service. Default: start an embedded one for this run."),
]
ApiKey = Annotated[str | None, typer.Option(envvar="FEEDERPLAN_API_KEY", help="Your key, if the service needs one.")]
EmbeddedDir = Annotated[
    Path | None, typer.Option("--data-dir", help="Keep the embedded service's data here. Default: keep nothing.")
]

PATIENCE_S = 60
"""How long a service that has answered before may be away or busy, before a verb gives up."""


class Refused(Failure):
    """The service's refusal, in its own words."""

    def __init__(self, response: httpx.Response) -> None:
        is_problem = response.headers.get("content-type") == "application/problem+json"
        problem = response.json() if is_problem else {}
        errors = problem.get("errors", [])
        self.options = list(dict.fromkeys(option for error in errors for option in error["options"]))
        """The options of an upload that can settle it."""
        if response.status_code == 401:
            reason = "The service needs a valid API key. Give it with --api-key or FEEDERPLAN_API_KEY."
        elif is_problem:
            reason = "\n".join(error["message"] for error in errors) or problem["detail"]
        else:
            reason = f"{response.url} answered {response.status_code} {response.reason_phrase}. Check --url."
        super().__init__(reason)


class Client:
    def __init__(self, http: httpx.Client) -> None:
        self.http = http
        self._has_answered = False
        self._said: set[str] = set()

    def call(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Send a request, with `options` as httpx takes them. A refusal raises `Refused`.

        A request that is safe to repeat, a GET or one with an Idempotency-Key, rides out a restart of the service.
        """
        repeatable = method == "GET" or "Idempotency-Key" in options.get("headers", {})
        deadline = time.monotonic() + PATIENCE_S
        while True:
            may_retry = repeatable and self._has_answered and time.monotonic() < deadline
            try:
                with self._explaining_delay():
                    response = self.http.request(method, path, **options)
            except httpx.HTTPError as error:
                if not may_retry:
                    advice = "Check --url, and that the service is running."
                    raise Failure(f"No answer from {self.http.base_url}: {error}. {advice}") from None
                time.sleep(1)
                continue
            self._has_answered = True
            if response.is_success:
                return response
            busy = response.status_code == 429 and time.monotonic() < deadline
            if not (busy or (may_retry and response.status_code in (502, 503, 504))):
                raise Refused(response)
            pause = response.headers.get("Retry-After", "")
            time.sleep(min(int(pause), PATIENCE_S) if pause.isdecimal() else 1)

    @contextmanager
    def _explaining_delay(self) -> Iterator[None]:
        """While an answer is slow, say what the service is compiling for it."""
        answered = threading.Event()

        def ask() -> None:
            with suppress(httpx.HTTPError, ValueError, RuntimeError):  # The request itself will tell of any fault.
                while not answered.wait(1):
                    for kernel in set(self.http.get("/healthz").json().get("preparing", ())) - self._said:
                        self._said.add(kernel)
                        print(f"Preparing {kernel}, which is compiled once.", file=sys.stderr)

        threading.Thread(target=ask, daemon=True).start()
        try:
            yield
        finally:
            answered.set()


@contextmanager
def connect(url: str | None, api_key: str | None = None, data_dir: Path | None = None) -> Iterator[Client]:
    if url and data_dir:
        raise Failure("--data-dir is for the embedded service. Give it or --url, not both.")
    if api_key and not (api_key.isascii() and api_key.strip().isprintable()):
        raise Failure("The API key holds characters that no key has. Copy it again.")
    headers = {"Authorization": f"Bearer {api_key.strip()}"} if url and api_key else {}
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # So that the service and its folder are cleared away.
    with ExitStack() as stack:
        base_url = url or stack.enter_context(embedded_service(data_dir))
        try:  # No proxy may stand between us and our own service, whose plain HTTP needs no certificates loaded.
            http = httpx.Client(
                base_url=base_url,
                headers=headers,
                timeout=httpx.Timeout(300, connect=10),
                trust_env=bool(url),
                verify=bool(url),
            )
        except httpx.InvalidURL as error:
            raise Failure(f"--url is not a URL: {error}.") from None
        yield Client(stack.enter_context(http))
