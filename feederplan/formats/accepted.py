"""From files to the feeder or the profile that is kept, for the routes that import and for the Python API alike.

The readers are imported when they are first used, so that a process which reads no file starts sooner.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from pydantic import ValidationError

from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.reading import File, ImportLimits, ImportOptions, Reading, TableReading, named_apart, refusal
from feederplan.formats.text import decode, decode_json, is_text, json_in
from feederplan.solver.documents.base import MAX_TEXT
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.profile import Profile

if TYPE_CHECKING:
    from feederplan.formats.importer import Imported


def accept_feeder(files: Sequence[File], options: ImportOptions, limits: ImportLimits) -> "Imported":
    """Import a feeder, and add the reading's warnings to its description, so that they reach whoever reads a report.

    Raises InputError, whose faults name the options that settle them.
    """
    from feederplan.formats.importer import import_feeder

    found = import_feeder(files, options, limits)
    stated = found.feeder.description
    new = [f"Warning on import: {warning}" for warning in found.reading.warnings if warning not in stated]
    description = "\n".join(filter(None, [stated, *new])).replace("\0", "")
    return replace(found, feeder=found.feeder.model_copy(update={"description": description[:MAX_TEXT]}))


def accept_profile(files: Sequence[File], options: ProfileOptions, limits: ImportLimits) -> tuple[Profile, Reading]:
    """Import a profile from tables and weather files, or take a profile's own JSON document as it stands.

    Raises InputError, whose faults name the options that settle them.
    """
    from feederplan.formats.profiles.reader import import_profile

    if len(files) == 1 and re.search(rb'"hours"\s*:\s*\[', files[0].data):
        (file,) = named_apart(files)
        if is_text(file) and json_in(decode(file, options.encoding)):
            return _profile_document(file, options)
    return import_profile(files, options, limits)


def _profile_document(file: File, options: ProfileOptions) -> tuple[Profile, Reading]:
    from feederplan.formats.cells.allowance import check_columns, check_entries
    from feederplan.formats.document import field_faults

    stated = [name for name in ProfileOptions.model_fields if getattr(options, name) not in (None, [])]
    if unused := [name for name in stated if name not in ("name", "encoding")]:
        message = f"{file.name} is a profile's document, which is taken as it stands. Leave out {listing(unused)}."
        raise refusal((unused[0],), message, *unused)
    text = decode_json(file, options.encoding)
    check_entries(file, text)
    try:
        profile = Profile.model_validate_json(text)
    except ValidationError as error:
        raise field_faults(file.name, error) from None
    check_columns([(file.name, len(profile.columns))])
    table = TableReading(name=file.name, holds="periods", rows=len(profile.hours))
    return profile.model_copy(update={"name": options.name or profile.name}), Reading(format="profile", tables=[table])
