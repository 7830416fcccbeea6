"""One user's feeders, profiles and jobs. Routes reach stored data only through here."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any, ClassVar

from sqlalchemy import (
    ColumnElement,
    Connection,
    Executable,
    Result,
    Row,
    Table,
    bindparam,
    false,
    func,
    insert,
    select,
    update,
)

from feederplan.store import lifecycle, tables, usage
from feederplan.store.database import Database, Now, is_id, new_id, upsert
from feederplan.store.errors import KeyReused, NoResult, NotFound, QueueFull
from feederplan.store.tables import jobs, requests, results, steps, tasks, users

Record = Row[*tuple[Any, ...]]

STEP_FIELDS = ("position", "algorithm", "run", "iteration", "objective", "feasible", "evaluations", "lower_bound")

_INSERT_JOB = insert(jobs).values(created_at=Now()).returning(jobs)
_DOCUMENTS = {
    table: select(table.c.document).where(table.c.job == jobs.c.number).label("document")
    for table in (requests, results)
}


class _Owned:
    """The one place where ownership is enforced: every query of a subclass starts from `_mine`."""

    noun: ClassVar[str]
    table: ClassVar[Table]

    def __init__(self, database: Database, owner: str, quota: int | None = None) -> None:
        self._database = database
        self._owner = owner
        self._quota = quota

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

    def _lock_owner(self, sql: Connection) -> None:
        upsert(sql, users, name=self._owner)


class Shelf(_Owned):
    """Documents that never change once stored. A record has `number`, `id`, `created_at` and `summary`."""

    def add(self, document: str, summary: dict[str, Any]) -> Record:
        """Store a JSON document with the `summary` that lists show, and return its record.

        Raise `OverQuota` or `DiskFull` if there is no room for it.
        """
        row = {"id": new_id(), "owner": self._owner, "created_at": Now(), "summary": summary, "document": document}
        self._database.check_room(size := usage.size_of(document))
        with self._database.write() as sql:
            self._lock_owner(sql)
            stored = sql.execute(insert(self.table).values(row).returning(*self._columns())).one()
            usage.charge(sql, self._owner, self.table, size, self._quota)
            return stored

    def get(self, wanted: str) -> Record:
        """Return the record of the document with the id `wanted`, or raise `NotFound`."""
        with self._database.read() as sql:
            return self._find(sql, wanted, *self._columns())

    def page(self, after: int | None, limit: int) -> Sequence[Record]:
        """Return up to `limit` records, newest first. `after` is the `number` of the last one seen."""
        return self._page(self._columns(), after, limit)

    def delete(self, wanted: str) -> None:
        """Hide the document at once, and erase it when the last job that uses it is gone."""

        def at_once() -> None:
            with self._database.write() as sql:
                self._lock_owner(sql)
                number = self._find(sql, wanted, self.table.c.number).number
                sql.execute(update(self.table).where(self.table.c.number == number).values(deleted=True))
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


@dataclass(frozen=True)
class NewJob:
    """Holds what the table of jobs records of a request, beside the request's own JSON."""

    kind: str
    name: str
    feeder_id: str
    profile_id: str | None
    task_count: int
    idempotency_key: str | None = None
    fingerprint: str | None = None
    """Tells a replay from another request under the same key."""
    weather_id: str | None = None

    def row(self) -> dict[str, Any]:
        """Return the columns of the job's row. `profile_id` holds both profiles' ids, with a space between them."""
        row = asdict(self)
        names = [row["profile_id"], row.pop("weather_id")]
        return row | {"profile_id": " ".join(filter(None, names)) or None}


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
            if earlier := self._replayed(sql, job.idempotency_key, job.fingerprint):
                return earlier
            self._check_queue(sql, max_queued)
            for shelf, used in ((Feeders, job.feeder_id), (Profiles, job.profile_id), (Profiles, job.weather_id)):
                if used and is_id(used):  # It may have been deleted since the request was checked.
                    shelf(self._database, self._owner)._find(sql, used, shelf.table.c.id)
            mine = {"owner": self._owner, "status": "queued"}
            row = job.row() | mine | {"id": new_id(), "stored_bytes": size}
            stored = sql.execute(_INSERT_JOB, row).one()
            sql.execute(insert(requests), {"job": stored.number, "document": request})
            sql.execute(insert(tasks), [mine | {"job": stored.number, "part": part} for part in range(job.task_count)])
            usage.charge(sql, self._owner, jobs, size, self._quota)
            return stored

    def replayed(self, idempotency_key: str, fingerprint: str) -> Record | None:
        """Return the job that was submitted under this key, or None. Raise `KeyReused` if its request was another."""
        with self._database.read() as sql:
            return self._replayed(sql, idempotency_key, fingerprint)

    def get(self, wanted: str) -> Record:
        """Return the job's record, or raise `NotFound`."""
        with self._database.read() as sql:
            return self._find(sql, wanted, jobs)

    def page(self, after: int | None, limit: int, status: str | None = None) -> Sequence[Record]:
        """Return up to `limit` jobs, of any status or of one, newest first.

        `after` is the `number` of the last one seen.
        """
        return self._page([jobs], after, limit, *([jobs.c.status == status] if status else []))

    def request(self, wanted: str) -> str:
        """Return the JSON of the job's request, as it was stored."""
        return str(self._with_document(wanted, requests).document)

    def result(self, wanted: str) -> str:
        """Return the JSON of the job's result, as it was stored.

        Raise `NoResult`, with the reason, if there is none.
        """
        job = self._with_document(wanted, results)
        if job.document is not None:
            return str(job.document)
        if job.status in lifecycle.ENDED:
            raise NoResult(job.error or "The job was cancelled before it had a result.")
        raise NoResult(f"The job is {job.status}. Ask again when GET /v1/jobs/{wanted} shows that it has ended.")

    def steps(self, wanted: str, after: int = 0, limit: int | None = None, **equal: object) -> Sequence[Record]:
        """Return the convergence rows past position `after`, with `STEP_FIELDS`.

        `equal` filters by `algorithm` or `run`.
        """
        filters = [steps.c[name] == value for name, value in equal.items() if value is not None]
        with self._database.read() as sql:
            number = self._find(sql, wanted, jobs.c.number).number
            query = select(*steps.c[STEP_FIELDS]).where(steps.c.job == number, steps.c.position > after, *filters)
            return sql.execute(query.order_by(steps.c.position).limit(limit)).all()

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
            return self._find(sql, wanted, jobs.c.status, jobs.c.error, _DOCUMENTS[table])

    def _replayed(self, sql: Connection, key: str | None, fingerprint: str | None) -> Record | None:
        if key is None:
            return None
        # The first release stored a quoted key with its quotes, so a job may stand under either spelling, or both.
        found = select(jobs).where(self._mine(), jobs.c.idempotency_key.in_([key, json.dumps(key)]))
        earlier = self._as_owner(sql, found.order_by(jobs.c.fingerprint != fingerprint, jobs.c.number)).first()
        if earlier and earlier.fingerprint != fingerprint:
            raise KeyReused(f"This Idempotency-Key made job {earlier.id} from another request. Use a new key.")
        return earlier

    def _check_queue(self, sql: Connection, max_queued: int) -> None:
        queued = self._as_owner(sql, select(func.count()).where(self._mine(), jobs.c.status == "queued")).scalar_one()
        if queued >= max_queued:
            raise QueueFull(f"You have {queued} jobs queued, the most that this server allows. Wait, or cancel some.")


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
