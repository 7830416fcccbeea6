"""What each user stores, in bytes, and the quota on it. The figures are kept up, so that reading them costs nothing."""

from dataclasses import dataclass
from functools import cache

from sqlalchemy import BigInteger, ColumnElement, Connection, Executable, Table, bindparam, func, select
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from feederplan.store.database import merging
from feederplan.store.errors import OverQuota
from feederplan.store.tables import usage

DEFAULT_QUOTA = 10 * 2**30
STEP_BYTES = 125
"""A row of convergence takes this many bytes in PostgreSQL, with its index."""
JOB_BYTES = 1000
"""A job takes this many bytes in PostgreSQL, with its summary and without its documents."""
USUAL_JOB_BYTES = 100_000
"""A disk with less room than this is full."""


@dataclass(frozen=True)
class Usage:
    """Holds the bytes that one user stores in each table.

    `inherited` is what the user stored before there were quotas.
    """

    feeders: int = 0
    profiles: int = 0
    jobs: int = 0
    inherited: int = 0

    @property
    def total(self) -> int:
        """Return the bytes that count against the quota."""
        return self.feeders + self.profiles + self.jobs

    def quota(self, setting: int | None) -> int:
        """Return the user's quota in bytes: the operator's `setting`, or else the default plus the inherited bytes."""
        return setting or DEFAULT_QUOTA + self.inherited


_FIGURES = usage.c["feeders", "profiles", "jobs", "inherited"]


def read(sql: Connection, owner: str) -> Usage:
    """Return what the user stores. All figures are zero for a user who has stored nothing."""
    return Usage(*sql.execute(select(*_FIGURES).where(usage.c.owner == owner)).first() or ())


def count(sql: Connection, owner: str, table: Table, change: int) -> Usage:
    """Add `change` bytes to what the user stores in `table`, and return the new figures.

    This must be the last lock that a transaction takes.
    """
    return Usage(*sql.execute(_count(sql.dialect.name, table.name), {"owner": owner, "change": change}).one())


def charge(sql: Connection, owner: str, table: Table, size: int, setting: int | None) -> None:
    """Add `size` bytes to what the user stores in `table`. Raise `OverQuota` if the total then passes the quota."""
    now = count(sql, owner, table, size)
    if now.total > now.quota(setting):
        raise OverQuota(
            f"This needs {size:,} bytes, and you store {now.total - size:,} of the {now.quota(setting):,} that you "
            "may. Delete jobs, feeders or profiles, or ask the operator to raise "
            "FEEDERPLAN_MAX_STORED_BYTES."
        )


@cache
def _count(dialect: str, column: str) -> Executable:
    insert = merging(dialect, usage).values({column: bindparam("change", type_=BigInteger)})
    changes = {column: usage.c[column] + insert.excluded[column]}
    return insert.on_conflict_do_update(index_elements=usage.primary_key, set_=changes).returning(*_FIGURES)


def size_of(text: str) -> int:
    """Return the length of the text in bytes of UTF-8."""
    return len(text) if text.isascii() else len(text.encode())


class SizeOf(FunctionElement[int]):
    """The SQL function that gives the length of a text in bytes, as `size_of` does in Python."""

    type = BigInteger()
    inherit_cache = True


def size_on(shelf: Table) -> ColumnElement[int]:
    """Return the SQL expression for the bytes that a feeder or a profile counts: its document, and any reading."""
    size = SizeOf(shelf.c.document)
    return size + func.coalesce(SizeOf(shelf.c.reading), 0) if "reading" in shelf.c else size


@compiles(SizeOf, "postgresql")
def _postgres_size(size: SizeOf, compiler: SQLCompiler, **options: object) -> str:
    return f"octet_length({compiler.process(size.clauses, **options)})"


@compiles(SizeOf, "sqlite")
def _sqlite_size(size: SizeOf, compiler: SQLCompiler, **options: object) -> str:
    return f"length(CAST({compiler.process(size.clauses, **options)} AS BLOB))"
