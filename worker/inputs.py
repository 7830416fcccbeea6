"""Stored JSON as the solver's documents. They never change, so the last few stay parsed."""

from functools import lru_cache

from pydantic import TypeAdapter

from solver.builtin import BUILTIN_IDS, builtin_feeder
from solver.feeder import Feeder
from solver.jobs import Job
from solver.profile import Profile
from solver.requests import Request
from store import tables
from store.database import Database
from store.documents import read_document

REQUEST: TypeAdapter[Request] = TypeAdapter(Request)


@lru_cache(maxsize=4)
def load_feeder(database: Database, feeder_id: str) -> Feeder:
    if feeder_id in BUILTIN_IDS:
        return builtin_feeder(feeder_id)
    return Feeder.model_validate_json(read_document(database, tables.feeders, feeder_id))


@lru_cache(maxsize=4)
def load_profile(database: Database, profile_id: str) -> Profile:
    return Profile.model_validate_json(read_document(database, tables.profiles, profile_id))


def load_job(database: Database, stored_request: str) -> Job:
    request = REQUEST.validate_json(stored_request)
    profile_id = request.problem.profile_id
    profile = load_profile(database, profile_id) if profile_id else None
    return Job(load_feeder(database, request.feeder_id), request, profile)
