"""One user's feeders, profiles and jobs. Routes reach stored data only through here."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Executable,
    Result,
    Row,
    Table,
    Update,
    bindparam,
    false,
    func,
    insert,
    select,
    update,
)

from feederplan.store import lifecycle, tables, usage
from feederplan.store.database import Database, Now, is_id, new_id, upsert
from feederplan.store.documents import with_job_name
from feederplan.store.errors import KeyReused, NoResult, NotFound, QueueFull
from feederplan.store.tables import jobs, requests, results, steps, summaries, tasks, users

Record = Row[*tuple[Any, ...]]

STEP_FIELDS = ("position", "algorithm", "run", "iteration", "objective", "feasible", "evaluations", "lower_bound")

_INSERT_JOB = insert(jobs).values(created_at=Now()).returning(jobs)
_DOCUMENTS = {
    table: select(table.c.document).where(table.c.job == jobs.c.number).label("document")
    for table in (requests, results)
}
_SUMMARY = [
    select(each).where(summaries.c.job == jobs.c.number).label(each.name) for each in summaries.c["asked", "digest"]
]


class Idempotency(NamedTuple):
    """The key under which a request stores something once, however often it is sent."""

    idempotency_key: str
    fingerprint: str
    """Tells a replay from another request under the same key."""


def _key_columns(once: Idempotency | None) -> dict[str, str | None]:
    return once._asdict() if once else dict.fromkeys(Idempotency._fields)


class _Owned:
    """The one place where ownership is enforced: every query of a subclass starts from `_mine`."""

    noun: ClassVar[str]
    table: ClassVar[Table]

    def __init__(self, database: Database, owner: str, quota: int | None = None) -> None:
        self._database = database
        self._owner = owner
        self._quota = quota

    def get(self, wanted: str) -> Record:
        """Return the record with the id `wanted`, or raise `NotFound`."""
        with self._database.read() as sql:
            return self._find(sql, wanted, *self._columns())

    def replayed(self, once: Idempotency | None) -> Record | None:
        """Return the record that was stored under this key, or None. Raise `KeyReused` if its request was another."""
        if once is None:
            return None
        with self._database.read() as sql:
            return self._replayed(sql, once)

    def _columns(self) -> Any:
        """Return the columns of a record."""
        return [self.table]

    def _replayed(self, sql: Connection, once: Idempotency) -> Record | None:
        (key, fingerprint), column = once, self.table.c
        is_other = (column.fingerprint != fingerprint).label("is_other")
        # The first release stored a quoted key with its quotes, so a job may stand under either spelling, or both.
        found = select(*self._columns(), is_other).where(
            self._mine(), column.idempotency_key.in_([key, json.dumps(key)])
        )
        earlier = self._as_owner(sql, found.order_by(is_other, column.number)).first()
        if earlier and earlier.is_other:
            raise KeyReused(f"This Idempotency-Key made {self.noun} {earlier.id} from another request. Use a new key.")
        return earlier

    @classmethod
    def _mine(cls) -> ColumnElement[bool]:
        """Return the condition that a row is the caller's and not deleted. Run a query that has it by `_as_owner`."""
        mine = cls.table.c.owner == bindparam("caller")
        return mine & (cls.table.c.deleted == false()) if "deleted" in cls.table.c else mine

    @classmethod
    @cache
    def _by_id(cls, columns: tuple[Any, ...], lock: bool) -> Executable:
        query = select(*columns).where(cls._mine(), cls.table.c.id == bindparam("wanted"))
        return query.with_for_update() if lock else query

    def _as_owner(self, sql: Connection, query: Executable, **parameters: object) -> Result[*tuple[Any, ...]]:
        return sql.execute(query, {"caller": self._owner, **parameters})

    def _find(self, sql: Connection, wanted: str, *columns: Any, lock: bool = False) -> Record:
        found = self._as_owner(sql, self._by_id(columns, lock), wanted=wanted).first() if is_id(wanted) else None
        if found is None:
            raise NotFound(self.noun, wanted)
        return found

    def _page(self, columns: Any, after: int | None, limit: int, *filters: ColumnElement[bool]) -> Sequence[Record]:
        """Return up to `limit` of the owner's records, newest first. `after` is the `number` of the last one seen."""
        query = select(*columns).where(self._mine(), *filters).order_by(self.table.c.number.desc()).limit(limit)
        with self._database.read() as sql:
            return self._as_owner(sql, query if after is None else query.where(self.table.c.number < after)).all()

    def _change(self, number: int, **values: object) -> Update:
        return update(self.table).where(self.table.c.number == number).values(values)

    def _lock_owner(self, sql: Connection) -> None:
        upsert(sql, users, name=self._owner)


class Shelf(_Owned):
    """Documents of which only the name can change. A record has `number`, `id`, `created_at` and `summary`."""

    def add(self, document: str, summary: dict[str, Any], once: Idempotency | None = None, **beside: str) -> Record:
        """Store a JSON document with the `summary` that lists show, unless it is a replay, and return its record.

        `beside` holds the texts of the shelf's own columns. Raise `OverQuota` or `DiskFull` if there is no room.
        """
        if earlier := self.replayed(once):  # A replay needs no room.
            return earlier
        texts = {"document": document, **beside}
        row = {"id": new_id(), "owner": self._owner, "created_at": Now(), "summary": summary, **_key_columns(once)}
        self._database.check_room(size := sum(map(usage.size_of, texts.values())))
        with self._database.write() as sql:
            self._lock_owner(sql)
            if once and (earlier := self._replayed(sql, once)):
                return earlier
            stored = sql.execute(insert(self.table).values(row | texts).returning(*self._columns())).one()
            usage.charge(sql, self._owner, self.table, size, self._quota)
            return stored

    def page(self, after: int | None, limit: int) -> Sequence[Record]:
        """Return up to `limit` records, newest first. `after` is the `number` of the last one seen."""
        return self._page(self._columns(), after, limit)

    def names(self, ids: Collection[str]) -> dict[str, str]:
        """Return the names of those of these documents that the user still has, by id."""
        found = self._page(self._columns(), None, len(ids), self.table.c.id.in_(ids)) if ids else ()
        return {record.id: record.summary["name"] for record in found}

    def rename(self, wanted: str, name: str) -> Record:
        """Give the document another name, and return its new record."""
        self._database.check_room()
        with self._database.write() as sql:
            record = self._find(sql, wanted, *self._columns(), lock=True)
            renaming = self._change(record.number, summary=record.summary | {"name": name})
            return sql.execute(renaming.returning(*self._columns())).one()

    def delete(self, wanted: str) -> None:
        """Hide the document and free its key at once, and erase it when the last job that uses it is gone."""

        def at_once() -> None:
            with self._database.write() as sql:
                self._lock_owner(sql)
                number = self._find(sql, wanted, self.table.c.number).number
                sql.execute(self._change(number, deleted=True, **_key_columns(None)))
                lifecycle.erase(sql, self._owner)

        self._database.delete(at_once)

    def _columns(self) -> Any:
        return self.table.c["number", "id", "created_at", "summary"]


class Feeders(Shelf):
    """One user's stored feeders."""

    noun, table = "feeder", tables.feeders


class Profiles(Shelf):
    """One user's stored profiles."""

    noun, table = "profile", tables.profiles

    def reading(self, wanted: str) -> str | None:
        """Return the JSON of how the profile's files were read, or None if the release that stored it kept none."""
        with self._database.read() as sql:
            reading: str | None = self._find(sql, wanted, self.table.c.reading).reading
        return reading


@dataclass(frozen=True)
class NewJob:
    """Holds what the table of jobs records of a request, beside the request's own JSON."""

    kind: str
    name: str
    feeder_id: str
    profile_id: str | None
    task_count: int
    once: Idempotency | None = None
    weather_id: str | None = None
    asked: str | None = None
    """Its question in a few words, for lists."""

    def row(self) -> dict[str, Any]:
        """Return the columns of the job's row. `profile_id` holds both profiles' ids, with a space between them."""
        profiles = " ".join(filter(None, [self.profile_id, self.weather_id])) or None
        row = {"kind": self.kind, "name": self.name, "feeder_id": self.feeder_id, "task_count": self.task_count}
        return row | {"profile_id": profiles} | _key_columns(self.once)


def profile_of(job: Record) -> str | None:
    """Return the id of the profile whose periods a job goes through, without that of its weather."""
    return job.profile_id.partition(" ")[0] if job.profile_id else None


class Jobs(_Owned):
    """One user's jobs. A record is a row of `tables.jobs`, and `wanted` is always a job's id."""

    noun, table = "job", jobs

    def submit(self, job: NewJob, request: str, max_queued: int, to_come: int = 0) -> Record:
        """Store the job and its tasks, unless it is a replay. The owner's lock orders concurrent replays.

        The bytes `to_come` count against the quota until the job ends, as a job that is accepted must also run.
        """
        size = usage.JOB_BYTES + usage.size_of(request) + to_come
        self._database.check_room(max(size, usage.USUAL_JOB_BYTES))
        with self._database.write() as sql:
            self._lock_owner(sql)
            if job.once and (earlier := self._replayed(sql, job.once)):
                return earlier
            self._check_queue(sql, max_queued)
            for shelf, used in ((Feeders, job.feeder_id), (Profiles, job.profile_id), (Profiles, job.weather_id)):
                if used and is_id(used):  # It may have been deleted since the request was checked.
                    shelf(self._database, self._owner)._find(sql, used, shelf.table.c.id)
            mine = {"owner": self._owner, "status": "queued"}
            row = job.row() | mine | {"id": new_id(), "stored_bytes": size}
            stored = sql.execute(_INSERT_JOB, row).one()
            sql.execute(insert(requests), {"job": stored.number, "document": request})
            sql.execute(insert(summaries), {"job": stored.number, "asked": job.asked})
            sql.execute(insert(tasks), [mine | {"job": stored.number, "part": part} for part in range(job.task_count)])
            usage.charge(sql, self._owner, jobs, size, self._quota)
            return stored

    def summarised(self, wanted: str) -> Record:
        """Return the job's record with its summary: `asked` and `digest`, of which either may be None."""
        with self._database.read() as sql:
            return self._find(sql, wanted, jobs, *_SUMMARY)

    def page(self, after: int | None, limit: int, status: str | None = None) -> Sequence[Record]:
        """Return up to `limit` jobs, of any status or of one, newest first and each with its summary.

        `after` is the `number` of the last one seen.
        """
        return self._page([jobs, *_SUMMARY], after, limit, *([jobs.c.status == status] if status else []))

    def request(self, wanted: str) -> str:
        """Return the JSON of the job's request, as it was stored but for a new name."""
        return _named(self._with_document(wanted, requests))

    def result(self, wanted: str) -> str:
        """Return the JSON of the job's result, as it was stored but for a new name.

        Raise `NoResult`, with the reason, if there is none.
        """
        job = self._with_document(wanted, results)
        if job.document is not None:
            return _named(job)
        if job.status in lifecycle.ENDED:
            raise NoResult(job.error or "The job was cancelled before it had a result.")
        raise NoResult(f"The job is {job.status}. Ask again when it has ended.")

    def steps(self, wanted: str, after: int = 0, limit: int | None = None, **equal: object) -> Sequence[Record]:
        """Return the convergence rows past position `after`, with `STEP_FIELDS`.

        `equal` filters by `algorithm` or `run`.
        """
        filters = [steps.c[name] == value for name, value in equal.items() if value is not None]
        with self._database.read() as sql:
            number = self._find(sql, wanted, jobs.c.number).number
            query = select(*steps.c[STEP_FIELDS]).where(steps.c.job == number, steps.c.position > after, *filters)
            return sql.execute(query.order_by(steps.c.position).limit(limit)).all()

    def rename(self, wanted: str, name: str) -> Record:
        """Give the job another name, whatever its status, and return its new record."""
        self._database.check_room()
        with self._database.write() as sql:
            number = self._find(sql, wanted, jobs.c.number, lock=True).number
            return sql.execute(self._change(number, name=name, is_renamed=True).returning(jobs)).one()

    def cancel(self, wanted: str) -> Record:
        """Tell the job to stop, unless it has ended, and return its new record."""
        with self._database.write() as sql:
            job = self._find(sql, wanted, jobs, lock=True)
            if job.status == "queued":  # A trial of it may be running, of which its user has seen nothing.
                sql.execute(update(tasks).where(tasks.c.job == job.number).values(status="queued"))
            lifecycle.stop(sql, job, "cancelled")
            return self._find(sql, wanted, jobs)

    def delete(self, wanted: str) -> None:
        """Delete the job with its request, result and convergence. If it is running, it stops."""
        lifecycle.delete_job(self._database, self._owner, self.get(wanted).number)

    def _with_document(self, wanted: str, table: Table) -> Record:
        with self._database.read() as sql:
            return self._find(sql, wanted, *jobs.c["status", "error", "name", "is_renamed"], _DOCUMENTS[table])

    def _check_queue(self, sql: Connection, max_queued: int) -> None:
        queued = self._as_owner(sql, select(func.count()).where(self._mine(), jobs.c.status == "queued")).scalar_one()
        if queued >= max_queued:
            raise QueueFull(f"You have {queued} jobs queued, the most that this server allows. Wait, or cancel some.")


def _named(job: Record) -> str:
    return with_job_name(job.document, job.name) if job.is_renamed else str(job.document)


class Workspace:
    """Gives access to the feeders, profiles and jobs of one user, and to nobody else's."""

    def __init__(self, database: Database, owner: str, quota: int | None = None) -> None:
        """Open the owner's part of the store. `quota` is the operator's setting in bytes, or None for the default."""
        self._database, self._owner = database, owner
        self.feeders = Feeders(database, owner, quota)
        self.profiles = Profiles(database, owner, quota)
        self.jobs = Jobs(database, owner, quota)

    def usage(self) -> usage.Usage:
        """Return the bytes that the user stores."""
        with self._database.read() as sql:
            return usage.read(sql, self._owner)
