"""What the list of jobs says of each, from what was stored when it was submitted and when it ended."""

from collections.abc import Sequence

from feederplan.present import summary
from feederplan.present.wording.words import capitalised, joined, printable
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.builtin import BUILTIN_PROFILES
from feederplan.solver.documents.requests.problem import OWN_PROFILE
from feederplan.solver.documents.results.digest import Digest
from feederplan.solver.documents.results.evaluate import COLLAPSES
from feederplan.store.database import is_id
from feederplan.store.workspace import Record, Workspace, profile_of

_NOT_STORED = {OWN_PROFILE: "the feeder's own profile"} | {name: name for name in BUILTIN_PROFILES}


class JobSummary(Output):
    """A job in a line. The wording may change between versions."""

    asked: str
    """Such as "1,000.0 kW of wind at bus 17, through typical-year". Of a job that an earlier version accepted, it
    names only the profile, and is empty without one."""
    outcome: str | None
    """Such as "No: 740.0 kW passes", or why the job failed. Null until the job ends, if it has no result, and for a
    result that an earlier version stored."""


def summaries_of(store: Workspace, jobs: Sequence[Record]) -> dict[str, JobSummary]:
    """Return the summaries of these jobs by id. Their records must have `asked` and `digest`."""
    stored = {profile for job in jobs if is_id(profile := profile_of(job) or "")}
    names = _NOT_STORED | store.profiles.names(stored)
    return {job.id: JobSummary(asked=_asked(job, names), outcome=_outcome(job)) for job in jobs}


def _asked(job: Record, profile_names: dict[str, str]) -> str:
    profile = profile_of(job)
    through = profile and f"through {printable(profile_names.get(profile, 'a deleted profile')) or profile}"
    return capitalised(joined(job.asked, through, by=", "))


def _outcome(job: Record) -> str | None:
    if job.error:
        return "No: the voltage collapses" if job.error.startswith(COLLAPSES) else str(job.error)
    return summary.outcome(Digest.model_validate_json(job.digest)) if job.digest else None
