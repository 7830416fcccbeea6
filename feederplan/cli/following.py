"""Following a job to its end, with progress on standard error."""

from feederplan.python.connection import Connection, Json
from feederplan.python.progress import Activity, Display, watch


def follow(connection: Connection, job_id: str) -> Json:
    """Return the job once it has ended. Ctrl-C cancels it, and a second Ctrl-C leaves at once."""

    def until_ended(activity: Activity) -> Json:
        activity.done = 0
        return connection.follow(job_id, activity)

    return watch(until_ended, Display(shown=True, after_s=0), daemon=True).answer
