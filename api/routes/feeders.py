"""Routes that store, list and solve feeders."""

from datetime import datetime
from functools import cache
from typing import Annotated, Any

from fastapi import Body, Path, Query, Response
from starlette.exceptions import HTTPException

from feederplan.api.context import Caller, User
from feederplan.api.examples import FEEDERS, POWER_FLOWS
from feederplan.api.idempotency import IdempotencyKey, idempotency_of
from feederplan.api.renaming import Renaming
from feederplan.api.routing import After, Limit, Page, paged, v1_router
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.builtin import BUILTIN_IDS, builtin_feeder
from feederplan.solver.documents.faults import Fault, InputError
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.topology import Topology, check_feeder
from feederplan.solver.documents.profile import LoadScale
from feederplan.solver.documents.requests.power_flow import PowerFlowRequest
from feederplan.solver.documents.results.flow import Flow, Sensitivity
from feederplan.solver.jobs import power_flow, sensitivity
from feederplan.store.workspace import Idempotency, Record

router = v1_router("Feeders")

FeederId = Annotated[str, Path(description="A built-in feeder, or one that you stored.", examples=["ieee33"])]


class FeederSummary(Output):
    """A stored or built-in feeder, without its document."""

    id: str
    name: str
    builtin: bool
    bus_count: int
    """Those that have supply. An earlier version counted the others too, in the feeders that it stored."""
    created_at: datetime | None
    """Null for a built-in feeder."""
    profile_periods: int = 0
    """How many periods its own profile has, which a problem asks for with the `profile_id` "feeder". 0: it has none."""
    profile_weather: list[str] = []
    """The technologies whose output that profile gives. New units of another need a `weather_id`, or they run flat."""


class CheckedFeeder(Output):
    """A feeder that has passed every check, and whose power flow has a solution."""

    id: str | None
    """Null if nothing was stored."""
    name: str
    warnings: list[str]
    base_case: Flow
    """The power flow with no new unit."""
    profile_periods: int = 0
    """How many periods its own profile has. 0: it has none."""
    profile_weather: list[str] = []
    """The technologies whose output that profile gives. New units of another need a `weather_id`, or they run flat."""


class FeederDetail(FeederSummary):
    """A stored or built-in feeder, with its document and its power flow without new units."""

    warnings: list[str]
    base_case: Flow
    document: Feeder
    """As `POST /v1/feeders` takes it."""


def store_feeder(caller: User, feeder: Feeder, network: Topology, once: Idempotency | None) -> FeederSummary:
    """Store a feeder that has been checked as the caller's. A replay gets the feeder that was stored the first time."""
    return _stored_summary(caller.store.feeders.add(feeder.model_dump_json(), _facts(feeder, network), once))


@router.post("/feeders", status_code=201)
def create_feeder(
    feeder: Annotated[Feeder, Body(openapi_examples=FEEDERS)],
    caller: Caller,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> CheckedFeeder:
    """Store a feeder. Only its name can change afterwards."""
    caller.heavy()
    count, most = len(feeder.bus_kv()), caller.settings.max_buses
    if count > most:
        message = f"The feeder has {count} buses, and this server takes {most}. "
        raise InputError([Fault((), message + "Split it, or ask the operator to raise FEEDERPLAN_MAX_BUSES.", "limit")])
    network = check_feeder(feeder)
    base_case = power_flow(feeder)
    stored = store_feeder(caller, feeder, network, idempotency_of(idempotency_key, feeder))
    response.headers["Location"] = f"/v1/feeders/{stored.id}"
    return CheckedFeeder(
        id=stored.id,
        name=stored.name,
        warnings=[*feeder.warnings, *network.warnings],
        base_case=base_case,
        profile_periods=feeder.profile_periods,
        profile_weather=feeder.profile_weather,
    )


@router.get("/feeders")
def list_feeders(caller: Caller, after: After = None, limit: Limit = 100) -> Page[FeederSummary]:
    """List your feeders, newest first. The first page starts with the built-in ones, which `limit` does not count."""
    page = paged(caller.store.feeders.page, after, limit, _stored_summary)
    builtin = [] if after else [_builtin_summary(feeder_id) for feeder_id in BUILTIN_IDS]
    return Page(items=builtin + page.items, next=page.next)


@router.get("/feeders/{feeder_id}")
def get_feeder(feeder_id: FeederId, caller: Caller) -> FeederDetail:
    """Get the feeder's document and its base case."""
    builtin = feeder_id in BUILTIN_IDS
    summary = _builtin_summary(feeder_id) if builtin else _stored_summary(caller.store.feeders.get(feeder_id))
    feeder = caller.feeder(feeder_id)
    warnings = [*feeder.warnings, *check_feeder(feeder).warnings]
    return FeederDetail(**dict(summary), warnings=warnings, base_case=power_flow(feeder), document=feeder)


@router.patch("/feeders/{feeder_id}", responses={409: {"description": "The feeder is built in."}})
def rename_feeder(feeder_id: FeederId, new: Renaming, caller: Caller) -> FeederSummary:
    """Rename a feeder, also in its document, its exports and the reports of its jobs."""
    if feeder_id in BUILTIN_IDS:
        raise HTTPException(409, f"{feeder_id} is built in, and cannot be renamed.")
    return _stored_summary(caller.store.feeders.rename(feeder_id, new.name))


@router.delete("/feeders/{feeder_id}", status_code=204, responses={409: {"description": "The feeder is built in."}})
def delete_feeder(feeder_id: FeederId, caller: Caller) -> None:
    """Delete a feeder. Jobs that use it keep working; it is erased with the last of them."""
    if feeder_id in BUILTIN_IDS:
        raise HTTPException(409, f"{feeder_id} is built in, and cannot be deleted.")
    caller.store.feeders.delete(feeder_id)


@router.post("/feeders/{feeder_id}/power-flow")
def solve_power_flow(
    feeder_id: FeederId,
    caller: Caller,
    case: Annotated[PowerFlowRequest, Body(openapi_examples=POWER_FLOWS)] = PowerFlowRequest(),  # noqa: B008
) -> Flow:
    """Solve the feeder with further generators, or at another load."""
    return power_flow(caller.feeder(feeder_id), case.generators, case.load_scale, case.capacitors)


@router.get("/feeders/{feeder_id}/sensitivity")
def get_sensitivity(
    feeder_id: FeederId,
    caller: Caller,
    load_scale: Annotated[LoadScale, Query(description="Multiplies every load.")] = 1,
) -> Sensitivity:
    """Get each bus's active power loss sensitivity (APLS) and normalised voltage, and the candidates in rank order."""
    return sensitivity(caller.feeder(feeder_id), load_scale)


def _facts(feeder: Feeder, network: Topology) -> dict[str, Any]:
    profile = {"profile_periods": feeder.profile_periods, "profile_weather": feeder.profile_weather}
    return {"name": feeder.name, "bus_count": network.size, **profile}


@cache
def _builtin_summary(feeder_id: str) -> FeederSummary:
    feeder = builtin_feeder(feeder_id)
    return FeederSummary(id=feeder_id, builtin=True, created_at=None, **_facts(feeder, check_feeder(feeder)))


def _stored_summary(record: Record) -> FeederSummary:
    return FeederSummary(id=record.id, builtin=False, created_at=record.created_at, **record.summary)
