"""The SQL tables. Times are seconds since 1970 on the database's clock; documents are JSON text."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    false,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

Serial = BigInteger().with_variant(Integer, "sqlite")


def _owner() -> Column[str]:
    return Column("owner", Text, ForeignKey("users.name"), nullable=False)


def _job() -> Column[int]:
    return Column("job", Serial, ForeignKey("jobs.number", ondelete="CASCADE"), primary_key=True, autoincrement=False)


users = Table(
    "users",
    metadata,
    Column("name", Text, primary_key=True),
    Column("served_at", Double, nullable=False, default=0),  # When a worker last took one of the user's tasks.
)

# The bytes that each user stores in each table. They are kept apart from `users` for the order of locks:
# a user's row is locked before a job's, and these figures change after it.
usage = Table(
    "usage",
    metadata,
    Column("owner", Text, primary_key=True),
    Column("feeders", BigInteger, nullable=False, default=0),
    Column("profiles", BigInteger, nullable=False, default=0),
    Column("jobs", BigInteger, nullable=False, default=0),
    Column("inherited", BigInteger, nullable=False, default=0),  # All that was stored when quotas came.
)

keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    _owner(),
    Column("digest", Text, nullable=False, unique=True),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)


def _shelf(name: str, *own: Column[str]) -> Table:
    return Table(
        name,
        metadata,
        Column("number", Serial, primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        _owner(),
        Column("created_at", Double, nullable=False),
        Column("deleted", Boolean, nullable=False, default=False),  # Hidden, but a job still needs it.
        Column("summary", JSON, nullable=False),  # Its name takes the place of the one in the document.
        Column("document", Text, nullable=False),
        Column("idempotency_key", Text),
        Column("fingerprint", Text),
        *own,
        Index(None, "owner", "deleted", "number"),
        Index(None, "owner", "idempotency_key", unique=True),
        sqlite_autoincrement=True,
    )


feeders = _shelf("feeders")
profiles = _shelf("profiles", Column("reading", Text))  # How its files were read. Earlier releases kept none.

jobs = Table(
    "jobs",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    _owner(),
    Column("kind", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("feeder_id", Text, nullable=False, index=True),  # No foreign key: it may name a built-in feeder.
    Column("profile_id", Text, index=True),  # With a second profile for the weather, both ids and a space between.
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    Column("status", Text, nullable=False),
    Column("ending", Text),  # "cancelled" or "failed", once the tasks are told to stop.
    Column("error", Text),
    Column("has_result", Boolean, nullable=False, default=False),
    Column("task_count", Integer, nullable=False),
    Column("done", Double, nullable=False, default=0),  # The sum of the tasks' shares.
    Column("run_s", Double, nullable=False, default=0),
    Column("last_position", BigInteger, nullable=False, default=0),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double, index=True),
    Column("preparing", Text),  # The kernel that a task waits for, in words.
    Column("is_long", Boolean, nullable=False, server_default=false()),  # A task of it has outlasted its trial.
    Column("stored_bytes", BigInteger, nullable=False, server_default="0"),  # Until it ends, what it is likely to take.
    Column("is_renamed", Boolean, nullable=False, server_default=false()),  # Its documents hold an earlier name.
    UniqueConstraint("owner", "idempotency_key"),
    Index(None, "owner", "number"),
    Index(None, "owner", "status", "number"),
    sqlite_autoincrement=True,
)

# Large texts stand apart from `jobs`, whose rows are rewritten several times a second.
requests = Table("requests", metadata, _job(), Column("document", Text, nullable=False))
results = Table("results", metadata, _job(), Column("document", Text, nullable=False))

# What a list says of a job: its question in words, and the digest of its result. Earlier releases stored neither.
summaries = Table("summaries", metadata, _job(), Column("asked", Text), Column("digest", Text))

# Only unfinished jobs have tasks, so this table stays small however many jobs are stored.
tasks = Table(
    "tasks",
    metadata,
    _job(),
    Column("part", Integer, primary_key=True, autoincrement=False),
    _owner(),
    Column("status", Text, nullable=False),  # queued, running or done.
    Column("attempt", Integer, nullable=False, default=0),
    Column("losses", Integer, nullable=False, default=0),  # Attempts whose lease ran out.
    Column("worker", Text),
    Column("lease_until", Double),
    Column("done", Double, nullable=False, default=0),
    Column("step_count", Integer, nullable=False, default=0),
    Column("output", Text),
    Index(None, "status", "owner", "job", "part"),
)

steps = Table(
    "convergence",
    metadata,
    _job(),
    Column("position", BigInteger, primary_key=True, autoincrement=False),
    Column("part", Integer, nullable=False),
    Column("algorithm", Text),
    Column("run", Integer, nullable=False),
    Column("iteration", BigInteger, nullable=False),
    Column("objective", Double, nullable=False),
    Column("feasible", Boolean, nullable=False),
    Column("evaluations", BigInteger, nullable=False),
    Column("lower_bound", Double),
    sqlite_with_rowid=False,
)

workers = Table(
    "workers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("alive_until", Double, nullable=False),
)
