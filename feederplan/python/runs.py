"""What is kept of a job that has ended, wherever it ran. Its tables, figures and files are all made from this."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

from feederplan.formats.export.spreadsheets import Table
from feederplan.python import showing
from feederplan.python.frames import Calendar
from feederplan.python.inputs import Feeder, Profile
from feederplan.python.solving import solved
from feederplan.solver.documents.progress import Step
from feederplan.solver.documents.requests.kinds import Request
from feederplan.solver.documents.requests.problem import OWN_PROFILE
from feederplan.solver.documents.results import Result

if TYPE_CHECKING:
    from feederplan.present.subject import Subject
    from feederplan.solver.jobs import Job

_CONVERGENCE = ("algorithm", "run", "iteration", "objective", "feasible", "evaluations", "lower_bound")


@dataclass(frozen=True)
class Inputs:
    """The feeder that a job studies, and the profiles that its problem names as `profile_id` and `weather_id`."""

    feeder: Feeder
    profile: Profile | None = None
    weather: Profile | None = None

    @property
    def profiles(self) -> dict[str, Profile]:
        """The profiles that there are, by the field of the problem that names each."""
        return {name: each for name, each in (("profile_id", self.profile), ("weather_id", self.weather)) if each}

    def known_id(self, profile: Profile) -> str | None:
        """Return the id by which every server knows this profile: that of a built-in one, or of the feeder's own."""
        return OWN_PROFILE if profile.document == self.feeder.document.profile else profile.builtin_id

    def job(self, request: Request) -> "Job":
        """Return the solver's job for a request, with any weather laid on the profile. Raises InputError."""
        from feederplan.solver import jobs

        by_id = {getattr(request.problem, name): each.document for name, each in self.profiles.items()}
        return jobs.job_of(self.feeder.document, request, by_id.__getitem__)


@dataclass(frozen=True)
class Run:
    """A job that has ended with a result."""

    inputs: Inputs
    result: Result
    steps: Sequence[tuple[int, Step]]
    """Every row of its convergence, after its position among them."""
    finished_at: datetime
    job_id: str | None = None
    """The server's id of the job. It is None for a job that ran in this process."""
    cancelled: bool = False
    error: str | None = None
    """Why the server stopped the job early."""

    @cached_property
    def subject(self) -> "Subject":
        """What the presentation works from. It keeps whatever it has had to solve again."""
        job = solved(lambda: self.inputs.job(self.result.request))
        steps = [step for _, step in self.steps] if showing.is_one_search(self.result.kind) else []
        return showing.subject_of(job.feeder, job.request.problem, job.profile, self.result, steps, is_job=True)

    @property
    def convergence(self) -> Table:
        """The rows of the convergence, with the columns of the service's convergence.csv."""
        rows = [(position, *(getattr(step, name) for name in _CONVERGENCE)) for position, step in self.steps]
        return Table(("position", *_CONVERGENCE), rows)

    @property
    def calendar(self) -> Calendar:
        """When the job's periods are."""
        if self.inputs.profile:
            return self.inputs.profile._calendar
        periods = self.result.request.problem.periods or []
        return Calendar([each.hours for each in periods], [each.label or "" for each in periods])

    def __getstate__(self) -> dict[str, Any]:
        """Leave the subject out of a pickle: it holds compiled arrays, and can be made again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}
