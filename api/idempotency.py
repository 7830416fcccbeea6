"""The Idempotency-Key header, with which a request that is sent again stores nothing new."""

import hashlib
import json
import re
from collections.abc import Sequence
from typing import Annotated

from fastapi import Header
from pydantic import BaseModel, BeforeValidator

from feederplan.formats.reading import File
from feederplan.store.workspace import Idempotency


def _unquoted(key: str) -> str:
    """Return an idempotency key without its quotes.

    The header's IETF draft sends it as a string of RFC 8941, which JSON can read, but most clients send it bare.
    """
    return str(json.loads(key)) if re.fullmatch(r'"(?:[ !#-\[\]-~]|\\["\\])+"', key) else key


IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,255}$",
        description="A request sent again with the same key gets the same id, for as long as what it made is stored.",
    ),
    BeforeValidator(_unquoted),
]


def idempotency_of(key: str | None, sent: BaseModel, files: Sequence[File] = ()) -> Idempotency | None:
    """Return the key with the fingerprint of what was sent: a document, or a form with its files. None without a key.

    Fingerprints are stored, so that of a job's request must stay as earlier releases made it.
    """
    if key is None:
        return None
    fields = sent.model_dump(exclude_unset=True, exclude={"files", "dry_run"})
    if files:
        fields["files"] = [(file.name, hashlib.sha256(file.data).hexdigest()) for file in files]
    return Idempotency(key, hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest())
