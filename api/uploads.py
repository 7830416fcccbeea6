"""What the routes that take files share: the form's files, and the limits on them."""

from typing import Any

from fastapi import UploadFile
from pydantic import Field, model_validator

from feederplan.formats.reading import File, FileOptions, ImportLimits
from feederplan.store.settings import Settings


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


def files_of(upload: Upload) -> list[File]:
    """Return the files of a form, read into memory."""
    return [File(file.filename or "", file.file.read()) for file in upload.files]


def import_limits(settings: Settings) -> ImportLimits:
    """Return this server's limits on what is imported."""
    return ImportLimits(settings.max_buses, settings.max_unpacked_bytes, settings.max_body_bytes)
