"""Routes that store and list profiles of load and weather."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import Form, Path, Response

from api.context import Caller
from api.routing import After, Limit, Page, paged, v1_router
from api.uploads import Upload, read_upload
from formats.profiles.options import ProfileOptions
from formats.profiles.reader import import_profile
from formats.reading import File, ImportLimits, Reading
from solver.base import Output
from solver.profile import Profile
from store.workspace import Record

router = v1_router("Profiles")

ProfileId = Annotated[str, Path(description="A profile that you stored.")]


class ProfileUpload(Upload, ProfileOptions):
    """One CSV, text or Excel file, and the options that settle what it leaves open."""


class ProfileFacts(Output):
    name: str
    period_count: int
    hours: float
    """All periods together, h."""
    series: list[str]
    """Those of load_scale, irradiance_w_m2, wind_speed_m_s and output_pu that it has."""
    columns: list[str]
    """The named columns, for loads and existing generators to follow."""


class ImportedProfile(ProfileFacts):
    id: str | None
    """For a problem's `profile_id`. Null if nothing was stored."""
    warnings: list[str]
    reading: Reading


class ProfileSummary(ProfileFacts):
    id: str
    created_at: datetime


class ProfileDetail(ProfileSummary):
    document: Profile


@router.post("/profiles", status_code=201, responses={200: {"model": ImportedProfile, "description": "A dry run."}})
async def create_profile(
    upload: Annotated[ProfileUpload, Form(media_type="multipart/form-data")], caller: Caller, response: Response
) -> ImportedProfile:
    """Store a profile of up to a year of quarter-hours. It never changes afterwards.

    `reading` says how the file was read. Each fault of a refusal lists the `options` that settle it.
    """

    def read(files: list[File], limits: ImportLimits) -> ImportedProfile:
        profile, reading = import_profile(files, upload, limits)
        facts = _facts(profile)
        stored = None if upload.dry_run else caller.store.profiles.add(profile.model_dump_json(), facts).id
        return ImportedProfile(id=stored, warnings=reading.warnings, reading=reading, **facts)

    imported = await read_upload(caller, upload, read)
    if imported.id:
        response.headers["Location"] = f"/v1/profiles/{imported.id}"
    else:
        response.status_code = 200
    return imported


@router.get("/profiles")
def list_profiles(caller: Caller, after: After = None, limit: Limit = 100) -> Page[ProfileSummary]:
    """Your profiles, newest first."""
    return paged(caller.store.profiles.page, after, limit, _summary)


@router.get("/profiles/{profile_id}")
def get_profile(profile_id: ProfileId, caller: Caller) -> ProfileDetail:
    """The profile's values, as they were read."""
    return ProfileDetail(**dict(_summary(caller.store.profiles.get(profile_id))), document=caller.profile(profile_id))


@router.delete("/profiles/{profile_id}", status_code=204)
def delete_profile(profile_id: ProfileId, caller: Caller) -> None:
    """Delete a profile. Jobs that use it keep working; it is erased with the last of them."""
    caller.store.profiles.delete(profile_id)


def _facts(profile: Profile) -> dict[str, Any]:
    series = [name for name, values in profile if isinstance(values, list) and name not in ("hours", "labels")]
    size = {"period_count": len(profile.hours), "hours": round(sum(profile.hours), 6)}
    return {"name": profile.name, **size, "series": series, "columns": list(profile.columns)}


def _summary(record: Record) -> ProfileSummary:
    return ProfileSummary(id=record.id, created_at=record.created_at, **record.summary)
