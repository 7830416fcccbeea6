"""Stored JSON as the solver's documents. Only their names change, so the last few stay parsed."""

from functools import lru_cache, partial
from typing import TypeVar

from pydantic import TypeAdapter

from feederplan.solver.documents.builtin import BUILTIN_IDS, BUILTIN_PROFILES, builtin_feeder, builtin_profile
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.requests.kinds import Request
from feederplan.solver.jobs import Job, job_of
from feederplan.store import tables
from feederplan.store.database import Database
from feederplan.store.documents import read_document, read_name

REQUEST: TypeAdapter[Request] = TypeAdapter(Request)
Document = TypeVar("Document", Feeder, Profile)


def load_feeder(database: Database, feeder_id: str) -> Feeder:
    """Return the built-in or stored feeder with this id. The caller must have checked who owns it."""
    if feeder_id in BUILTIN_IDS:
        return builtin_feeder(feeder_id)
    return _named(_parsed_feeder(database, feeder_id), read_name(database, tables.feeders, feeder_id))


def load_profile(database: Database, profile_id: str) -> Profile:
    """Return the built-in or stored profile with this id. The caller must have checked who owns it."""
    if profile_id in BUILTIN_PROFILES:
        return builtin_profile(profile_id)
    return _named(_parsed_profile(database, profile_id), read_name(database, tables.profiles, profile_id))


def load_job(database: Database, stored_request: str) -> Job:
    """Parse the JSON of a stored request, and return it as a job with the feeder and profiles that it names."""
    request = REQUEST.validate_json(stored_request)
    return job_of(load_feeder(database, request.feeder_id), request, partial(load_profile, database))


@lru_cache(maxsize=4)
def _parsed_feeder(database: Database, feeder_id: str) -> Feeder:
    return Feeder.model_validate_json(read_document(database, tables.feeders, feeder_id))


@lru_cache(maxsize=4)
def _parsed_profile(database: Database, profile_id: str) -> Profile:
    return Profile.model_validate_json(read_document(database, tables.profiles, profile_id))


def _named(document: Document, name: str) -> Document:
    """Return the document under this name. The copy shares all its lists."""
    return document.model_copy(update={"name": name})
