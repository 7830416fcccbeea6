"""The parts of the OpenAPI document that the gate, and no single route, is behind: keys and refusals."""

from functools import cache
from typing import Any

from fastapi import FastAPI

from api.problems import MEDIA_TYPE, ProblemDocument

DESCRIPTION = """Where to connect PV and wind on a radial feeder, and how large.

Store a feeder or take a built-in one, post a job, wait for it, and read its result.
Units are physical and stand in each field's name; powers are three-phase totals."""

_EVERYWHERE = {
    "401": "The server asks for keys, and none that is valid was sent.",
    "403": "The server asks for no keys, and the call came from another site or by another host name.",
    "422": "The input is not valid, or is past a limit of the server. `errors` lists every fault.",
    "429": "Too many requests, or too many queued jobs. `Retry-After` says how long to wait.",
    "503": "The database does not answer.",
}
_WITH_BODY = {
    "400": "The form is malformed.",
    "413": "The body is too large.",
    "415": "The body is not of the stated media type.",
}
_NOT_FOUND = {"404": "There is no such feeder, profile or job, or it is someone else's."}


def describe(app: FastAPI) -> None:
    plain = app.openapi

    @cache
    def openapi() -> dict[str, Any]:
        document = plain()
        _add_components(document["components"])
        for path, operations in document["paths"].items():
            for operation in operations.values() if path.startswith("/v1/") else ():
                _add_refusals(operation, may_miss="{" in path or "requestBody" in operation)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _add_components(components: dict[str, Any]) -> None:
    schemas = components["schemas"]
    problem = ProblemDocument.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas |= problem.pop("$defs") | {"ProblemDocument": problem}
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    key = {"type": "http", "scheme": "bearer", "description": "An API key, if the server asks for one."}
    components["securitySchemes"] = {"key": key}


def _add_refusals(operation: dict[str, Any], may_miss: bool) -> None:
    responses = operation["responses"]
    meanings = {status: response["description"] for status, response in responses.items() if status >= "400"}
    meanings |= _EVERYWHERE | (_NOT_FOUND if may_miss else {}) | (_WITH_BODY if "requestBody" in operation else {})
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    responses |= {status: {"description": meaning, "content": content} for status, meaning in meanings.items()}
    operation["responses"] = dict(sorted(responses.items()))
    operation["security"] = [{"key": []}, {}]
