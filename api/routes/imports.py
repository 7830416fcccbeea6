"""The route that reads a feeder from a planner's own files."""

from typing import Annotated

from fastapi import Form, Response, UploadFile
from pydantic import Field

from feederplan.api.context import Caller
from feederplan.api.idempotency import IdempotencyKey, idempotency_of
from feederplan.api.routes.feeders import CheckedFeeder, store_feeder
from feederplan.api.routing import v1_router
from feederplan.api.uploads import Upload, files_of, import_limits
from feederplan.formats.accepted import accept_feeder
from feederplan.formats.archives import MOST_FILES
from feederplan.formats.reading import ImportOptions, Reading

router = v1_router("Feeders")


class FeederUpload(Upload, ImportOptions):
    """A feeder's files, and the options that settle what they leave open."""

    files: list[UploadFile] = Field(min_length=1, max_length=MOST_FILES)
    """The files, or a zip of them. Their format is told from their content. Names may have folders in them."""


class ImportedFeeder(CheckedFeeder):
    """A feeder that was read from files and checked, with the account of how they were read."""

    reading: Reading


@router.post(
    "/feeders/import", status_code=201, responses={200: {"model": ImportedFeeder, "description": "A dry run."}}
)
def import_feeder(
    upload: Annotated[FeederUpload, Form(media_type="multipart/form-data")],
    caller: Caller,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> ImportedFeeder:
    """Store a feeder from tables (CSV, text, Excel, MATLAB), a feeder document, or another tool's file.

    OpenDSS, MATPOWER, PSS/E raw, pandapower and power-grid-model are read.

    `reading` says how the files were read. Each fault of a refusal lists the `options` that settle it.
    """
    files = files_of(upload)
    found = accept_feeder(files, upload, import_limits(caller.settings))
    once = idempotency_of(idempotency_key, upload, files)
    stored = None if upload.dry_run else store_feeder(caller, found.feeder, found.network, once)
    imported = ImportedFeeder(
        id=stored.id if stored else None,
        name=(stored or found.feeder).name,
        warnings=[*found.reading.warnings, *found.network.warnings],
        base_case=found.base_case,
        profile_periods=found.feeder.profile_periods,
        profile_weather=found.feeder.profile_weather,
        reading=found.reading,
    )
    if imported.id:
        response.headers["Location"] = f"/v1/feeders/{imported.id}"
    else:
        response.status_code = 200
    return imported
