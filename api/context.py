"""What a route is given: the caller's own part of the store, and the service around it."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from feederplan.api.endings import Endings
from feederplan.api.intake import Intake
from feederplan.api.metrics import Metrics
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import BUILTIN_IDS, BUILTIN_PROFILES
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Profile
from feederplan.store.database import Database
from feederplan.store.settings import Settings
from feederplan.store.workspace import Workspace
from feederplan.worker import inputs
from feederplan.worker.queue import Waker

THREADS_A_USER = 6


class Service:
    """What one API process shares among its requests."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings)
        self.waker = Waker(settings)
        self.endings = Endings(self.database)
        self.metrics = Metrics(self.database)
        self.intake = Intake(settings.max_body_bytes)
        self.drawing = asyncio.Semaphore(1)
        """Figures are drawn one at a time."""
        self._turns: defaultdict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(THREADS_A_USER))

    def turn(self, user: str) -> asyncio.Semaphore:
        """Held during work that may be heavy, so that one user cannot take every thread."""
        return self._turns[user]


@dataclass(frozen=True)
class User:
    """The caller. Each method raises `NotFound` for what is not theirs."""

    name: str
    store: Workspace
    service: Service

    @property
    def settings(self) -> Settings:
        return self.service.settings

    def feeder(self, feeder_id: str) -> Feeder:
        if feeder_id not in BUILTIN_IDS:
            self.store.feeders.get(feeder_id)
        return inputs.load_feeder(self.service.database, feeder_id)

    def profile(self, profile_id: str) -> Profile:
        if profile_id not in BUILTIN_PROFILES:
            self.store.profiles.get(profile_id)
        return inputs.load_profile(self.service.database, profile_id)

    def job_inputs(self, job_id: str) -> jobs.Job:
        """The job's request, feeder and profile, even if those two have since been deleted."""
        return inputs.load_job(self.service.database, self.store.jobs.request(job_id))


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _caller(request: Request) -> User:
    """`api.gate` names the user of every /v1 request. Anywhere else there is none, and this fails."""
    name, service = request.scope["state"]["user"], service_of(request)
    return User(name, Workspace(service.database, name, service.settings.max_stored_bytes), service)


Caller = Annotated[User, Depends(_caller)]
