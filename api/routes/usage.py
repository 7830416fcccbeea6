"""The route that shows users who they are and what they store."""

from feederplan.api.context import Caller
from feederplan.api.routing import v1_router
from feederplan.solver.documents.base import Output

router = v1_router("Usage")


class Usage(Output):
    """Who you are, the bytes that you store, and your quota."""

    user: str
    """The user whom the key belongs to. On a server without keys it is "local"."""
    stored_bytes: int
    """The sum of the three below."""
    quota_bytes: int
    """A feeder, profile or job that would pass it is refused with 413. Reading and deleting always work."""
    feeder_bytes: int
    """A deleted feeder or profile counts until the last job that uses it is deleted."""
    profile_bytes: int
    job_bytes: int
    """Each job gives its own part as `stored_bytes`."""


@router.get("/usage")
def get_usage(caller: Caller) -> Usage:
    """Get your user name, the bytes that you store, and the most that you may."""
    usage = caller.store.usage()
    return Usage(
        user=caller.name,
        stored_bytes=usage.total,
        quota_bytes=usage.quota(caller.settings.max_stored_bytes),
        feeder_bytes=usage.feeders,
        profile_bytes=usage.profiles,
        job_bytes=usage.jobs,
    )
