"""API keys. Only a digest is stored; a key is 256 random bits, so it needs no slow hash."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Row, bindparam, func, insert, select, update

from feederplan.store.database import Database, Now, upsert
from feederplan.store.tables import keys, users

KEY = re.compile(r"fp_([0-9a-f]{8})_[0-9a-f]{64}")
"""Matches an API key. Its one group is the key's id, which is no secret."""

LOCAL_USER = "local"
"""This user owns what is stored while the service asks for no keys."""

_OWNER = select(keys.c.owner).where(keys.c.digest == bindparam("digest"), keys.c.revoked_at.is_(None))


def create_key(database: Database, user: str) -> str:
    """Make a key for the user, and the user too if new, and return it. It cannot be read back later."""
    key_id = secrets.token_hex(4)
    key = f"fp_{key_id}_{secrets.token_hex(32)}"
    with database.write() as sql:
        upsert(sql, users, name=user)
        sql.execute(insert(keys).values(id=key_id, owner=user, digest=_digest(key), created_at=Now()))
    return key


def list_keys(database: Database) -> Sequence[Row[*tuple[Any, ...]]]:
    """Return the `id`, `owner`, `created_at` and `revoked_at` of every key, ordered by owner and then by age."""
    with database.read() as sql:
        columns = keys.c["id", "owner", "created_at", "revoked_at"]
        return sql.execute(select(*columns).order_by(keys.c.owner, keys.c.created_at)).all()


def revoke_key(database: Database, key_or_id: str) -> bool:
    """Revoke a key, given whole or by its id. Return whether there is such a key."""
    whole = KEY.fullmatch(key_or_id)
    revoke = update(keys).where(keys.c.id == (whole[1] if whole else key_or_id))
    with database.write() as sql:
        return sql.execute(revoke.values(revoked_at=func.coalesce(keys.c.revoked_at, Now()))).rowcount == 1


def owner_of(database: Database, key: str) -> str | None:
    """Return the user who owns the key, or None if it is malformed, unknown or revoked."""
    if not KEY.fullmatch(key):
        return None
    with database.read() as sql:
        owner: str | None = sql.scalar(_OWNER, {"digest": _digest(key)})
    return owner


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()
