"""Why the store refuses. Each message is fit for the user to read."""


class StoreError(Exception):
    """The base class of every refusal by the store."""


class NotFound(StoreError):
    """There is no such thing, or it is someone else's: the two are never told apart."""

    def __init__(self, noun: str, wanted: str) -> None:
        super().__init__(f'There is no {noun} "{wanted}". It may have been deleted: see your list of {noun}s.')
        self.noun = noun


class NoResult(StoreError):
    """The job has not ended, or ended without a result."""


class QueueFull(StoreError):
    """The user has as many jobs waiting as the server allows."""


class OverQuota(StoreError):
    """The user stores as much as the server allows."""


class KeyReused(StoreError):
    """An idempotency key came back with another request."""


class Unavailable(StoreError):
    """The database does not answer. The cause says why, for the log."""


class DiskFull(Unavailable):
    """The database takes no more. To a worker it is an outage like any other."""

    def __init__(self) -> None:
        super().__init__(
            "The server's disk is too full to store this. "
            "Delete jobs, feeders or profiles that you no longer need, or tell the operator."
        )


class Unfit(StoreError):
    """The database cannot serve Feederplan as it is set up."""


class WrongSchema(StoreError):
    """The database's schema is not the one that this version works with."""
