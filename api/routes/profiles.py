"""Routes that store and list profiles of load and weather."""

from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import Form, Path, Response
from pydantic import Field
from starlette.exceptions import HTTPException

from feederplan.api.context import Caller, User
from feederplan.api.idempotency import IdempotencyKey, idempotency_of
from feederplan.api.renaming import Renaming
from feederplan.api.routing import After, Limit, Page, paged, v1_router
from feederplan.api.uploads import Upload, files_of, import_limits
from feederplan.formats.accepted import accept_profile
from feederplan.formats.profiles.average_day import average_day
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.reading import Reading
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.builtin import BUILTIN_PROFILES, builtin_profile
from feederplan.solver.documents.profile import Profile
from feederplan.store.workspace import Record

router = v1_router("Profiles")

ProfileId = Annotated[str, Path(description="A built-in profile, or one that you stored.", examples=["typical-day"])]
AverageDay = Annotated[
    dict[str, list[float | None]],
    Field(
        description="By series, its mean in each of the 24 hours by the clock of the labels. "
        "Empty for periods longer than an hour."
    ),
]


class ProfileUpload(Upload, ProfileOptions):
    """Files of load and of weather, and the options that settle what they leave open."""


class ProfileFacts(Output):
    """How long a profile is, and which series it holds."""

    name: str
    description: str = ""
    """Where the values come from."""
    period_count: int
    hours: float
    """All periods together, h."""
    series: list[str]
    """The fields of `Period` that it has, such as load_scale and irradiance_w_m2."""
    columns: list[str]
    """The named columns, for loads and existing generators to follow."""
    net_load: bool | None = None
    """True if the data say that the load is net of the feeder's generation, false if gross, and else null."""
    warnings: list[str] = []
    """Doubts about the data, which every result on this profile repeats."""


class ImportedProfile(ProfileFacts):
    """A profile that was read from files, with the account of how they were read."""

    id: str | None
    """For a problem's `profile_id`. Null if nothing was stored."""
    warnings: list[str]
    """All warnings of the reading. The profile keeps those that are doubts about its data."""
    reading: Reading
    average_day: AverageDay


class ProfileSummary(ProfileFacts):
    """A stored or built-in profile, without its values."""

    id: str
    builtin: bool = False
    created_at: datetime
    """The start of 1970 for a built-in profile."""


class ProfileDetail(ProfileSummary):
    """A stored or built-in profile, with its values."""

    document: Profile


class ProfileOverview(ProfileSummary):
    """A stored or built-in profile as its import showed it, without its values."""

    warnings: list[str]
    """All warnings of the reading, or without one the doubts about its data."""
    reading: Reading | None
    """Null for a built-in profile, and for one that an earlier version stored."""
    average_day: AverageDay


@router.post("/profiles", status_code=201, responses={200: {"model": ImportedProfile, "description": "A dry run."}})
def create_profile(
    upload: Annotated[ProfileUpload, Form(media_type="multipart/form-data")],
    caller: Caller,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> ImportedProfile:
    """Store a profile of up to a year of quarter-hours. Only its name can change afterwards.

    Several files are laid on the load's periods by the local time of year. A file may also be the `document` of a
    profile, as JSON.
    `reading` says how the files were read. Each fault of a refusal lists the `options` that settle it.
    """
    files = files_of(upload)
    profile, reading = accept_profile(files, upload, import_limits(caller.settings))
    facts, day, stored_id = _facts(profile), average_day(profile), None
    if upload.dry_run:
        response.status_code = 200
    else:
        once = idempotency_of(idempotency_key, upload, files)
        stored = caller.store.profiles.add(profile.model_dump_json(), facts, once, reading=reading.model_dump_json())
        facts, stored_id = stored.summary, stored.id
        response.headers["Location"] = f"/v1/profiles/{stored_id}"
    return ImportedProfile(id=stored_id, reading=reading, average_day=day, **facts | {"warnings": reading.warnings})


@router.get("/profiles")
def list_profiles(caller: Caller, after: After = None, limit: Limit = 100) -> Page[ProfileSummary]:
    """List your profiles, newest first. The last page ends with the built-in ones, which `limit` does not count."""
    page = paged(caller.store.profiles.page, after, limit, _stored_summary)
    builtin = [] if page.next else [_builtin_summary(profile_id) for profile_id in BUILTIN_PROFILES]
    return Page(items=page.items + builtin, next=page.next)


@router.get("/profiles/{profile_id}")
def get_profile(profile_id: ProfileId, caller: Caller) -> ProfileDetail:
    """Get the profile's values, as they were read."""
    return ProfileDetail(**dict(_summary(caller, profile_id)), document=caller.profile(profile_id))


@router.get("/profiles/{profile_id}/overview")
def get_profile_overview(profile_id: ProfileId, caller: Caller) -> ProfileOverview:
    """Get the profile's average day, how its files were read, and its warnings."""
    day, summary = average_day(caller.profile(profile_id)), _summary(caller, profile_id)
    kept = None if summary.builtin else caller.store.profiles.reading(profile_id)
    reading = Reading.model_validate_json(kept) if kept else None
    warnings = (reading or summary).warnings
    return ProfileOverview(**dict(summary) | {"warnings": warnings}, reading=reading, average_day=day)


@router.patch("/profiles/{profile_id}", responses={409: {"description": "The profile is built in."}})
def rename_profile(profile_id: ProfileId, new: Renaming, caller: Caller) -> ProfileSummary:
    """Rename a profile, also in its document and the reports of its jobs."""
    if profile_id in BUILTIN_PROFILES:
        raise HTTPException(409, f"{profile_id} is built in, and cannot be renamed.")
    return _stored_summary(caller.store.profiles.rename(profile_id, new.name))


@router.delete("/profiles/{profile_id}", status_code=204, responses={409: {"description": "The profile is built in."}})
def delete_profile(profile_id: ProfileId, caller: Caller) -> None:
    """Delete a profile. Jobs that use it keep working; it is erased with the last of them."""
    if profile_id in BUILTIN_PROFILES:
        raise HTTPException(409, f"{profile_id} is built in, and cannot be deleted.")
    caller.store.profiles.delete(profile_id)


def _facts(profile: Profile) -> dict[str, Any]:
    size = {"period_count": len(profile.hours), "hours": round(sum(profile.hours), 6)}
    about = {"name": profile.name, "description": profile.description, "net_load": profile.net_load}
    return {
        **about,
        **size,
        "series": list(profile.series),
        "columns": list(profile.columns),
        "warnings": profile.warnings,
    }


def _summary(caller: User, profile_id: str) -> ProfileSummary:
    if profile_id in BUILTIN_PROFILES:
        return _builtin_summary(profile_id)
    return _stored_summary(caller.store.profiles.get(profile_id))


def _builtin_summary(profile_id: str) -> ProfileSummary:
    oldest = datetime.fromtimestamp(0, UTC)
    return ProfileSummary(id=profile_id, builtin=True, created_at=oldest, **_facts(builtin_profile(profile_id)))


def _stored_summary(record: Record) -> ProfileSummary:
    return ProfileSummary(id=record.id, created_at=record.created_at, **record.summary)
