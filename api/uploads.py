"""What the routes that take files share: the form's files, the limits on them, and reading off the event loop."""

from collections.abc import Callable
from typing import Any, TypeVar

from fastapi import UploadFile
from pydantic import Field, model_validator
from starlette.concurrency import run_in_threadpool

from feederplan.api.context import User
from feederplan.formats.reading import File, FileOptions, ImportLimits

Answer = TypeVar("Answer")


class Upload(FileOptions):
    """The fields that every form with files has."""

    files: list[UploadFile] = Field(min_length=1, max_length=50)
    """The files. Their format is told from their content."""
    dry_run: bool = False
    """Read and check, but store nothing."""

    @model_validator(mode="before")
    @classmethod
    def _blank_is_unset(cls, fields: Any) -> Any:
        """A browser sends the fields of a form that were left empty, too."""
        return {name: value for name, value in fields.items() if value != ""} if isinstance(fields, dict) else fields


async def read_upload(caller: User, upload: Upload, read: Callable[[list[File], ImportLimits], Answer]) -> Answer:
    """Wait for the caller's turn, then call `read` in a thread with the files and this server's limits."""
    settings = caller.settings
    limits = ImportLimits(settings.max_buses, settings.max_unpacked_bytes, settings.max_body_bytes)
    async with caller.service.intake.reading(caller.name), caller.service.turn(caller.name):
        files = [File(file.filename or "", await file.read()) for file in upload.files]
        return await run_in_threadpool(read, files, limits)
