"""What a route is given: the caller's own part of the store, and the service around it."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from pydantic import Discriminator, TypeAdapter

from feederplan.api.endings import Endings
from feederplan.api.intake import Intake
from feederplan.api.metrics import Metrics
from feederplan.api.processes.pool import RequestProcesses
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import BUILTIN_IDS, BUILTIN_PROFILES
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.results import Result
from feederplan.store.database import Database
from feederplan.store.settings import Settings
from feederplan.store.workspace import Workspace
from feederplan.worker import inputs
from feederplan.worker.queue import Waker

THREADS_A_USER = 6
"""One user's requests hold at most this many threads at a time."""
_RESULT: TypeAdapter[Result] = TypeAdapter(Annotated[Result, Discriminator("kind")])


class Heavy(Exception):
    """The request is too heavy for the API's process. Its route is run again, from the start, in a request process."""


class Service:
    """Holds what one API process shares among its requests: the settings, the database and the limiters."""

    def __init__(self, settings: Settings, processes: RequestProcesses | None = None) -> None:
        """Without `processes`, this process does heavy work itself, as a request process does."""
        self.settings = settings
        self.processes = processes
        self.database = Database(settings)
        self.waker = Waker(settings)
        self.endings = Endings(self.database)
        self.metrics = Metrics(self.database)
        self.intake = Intake(settings.max_body_bytes)
        self._turns: defaultdict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(THREADS_A_USER))

    def turn(self, user: str) -> asyncio.Semaphore:
        """Return the semaphore to hold during work that may be heavy, so that one user cannot take every thread."""
        return self._turns[user]

    def preparing(self) -> list[str]:
        """Return in words the kernels that are being compiled for requests."""
        return sorted({*jobs.preparing(), *(self.processes.preparing() if self.processes else ())})


@dataclass(frozen=True)
class User:
    """The user who sent a request. Each method raises `NotFound` for a document that is not theirs."""

    name: str
    store: Workspace
    service: Service

    @property
    def settings(self) -> Settings:
        """Return the settings of the server."""
        return self.service.settings

    def heavy(self, is_heavy: bool = True) -> None:
        """Say that what follows takes time or memory, which moves the request to a request process.

        The route starts afresh there, so whatever it did before this call must be harmless to repeat.
        """
        if is_heavy and self.service.processes:
            raise Heavy

    def feeder(self, feeder_id: str) -> Feeder:
        """Return the built-in feeder, or the user's stored one, that has this id."""
        self.heavy()
        if feeder_id not in BUILTIN_IDS:
            self.store.feeders.get(feeder_id)
        return inputs.load_feeder(self.service.database, feeder_id)

    def profile(self, profile_id: str) -> Profile:
        """Return the built-in profile, or the user's stored one, that has this id."""
        self.heavy()
        if profile_id not in BUILTIN_PROFILES:
            self.store.profiles.get(profile_id)
        return inputs.load_profile(self.service.database, profile_id)

    def job_inputs(self, job_id: str) -> jobs.Job:
        """Return the job's request, feeder and profile, even if the feeder or profile has since been deleted."""
        self.heavy()
        return inputs.load_job(self.service.database, self.store.jobs.request(job_id))

    def job_result(self, job_id: str) -> Result:
        """Return the job's result. Raises `NoResult` if it has none."""
        self.heavy()
        return _RESULT.validate_json(self.store.jobs.result(job_id))


def service_of(request: Request) -> Service:
    """Return the `Service` of the application that received the request."""
    service: Service = request.app.state.service
    return service


async def caller_of(request: Request) -> User:
    """Return the user whom `feederplan.api.gate` named. It names one only under /v1."""
    name, service = request.scope["state"]["user"], service_of(request)
    return User(name, Workspace(service.database, name, service.settings.max_stored_bytes), service)


Caller = Annotated[User, Depends(caller_of)]
