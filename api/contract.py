"""Completes the OpenAPI document with the gate's keys and refusals, and shapes it for client generators."""

import json
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from fastapi import FastAPI

from feederplan.api.problems import MEDIA_TYPE, ProblemDocument

DESCRIPTION = """Where to connect PV, wind, capacitors and batteries on a feeder, and how large.

Store a feeder or take a built-in one, post a job, wait for it, and read its result.
Units are physical and stand in each field's name; powers are three-phase totals."""

_EVERYWHERE = {
    "401": "The server asks for keys, and none that is valid was sent.",
    "403": "The server asks for no keys, and the call came from another site or by another host name.",
    "422": "The input is not valid, or is past a limit of the server. `errors` lists every fault.",
    "429": "Too many requests, or too many queued jobs. `Retry-After` says how long to wait.",
    "503": "The database does not answer, or the server is short of memory.",
}
_WITH_BODY = {
    "400": "The form is malformed.",
    "413": "The body is too large, or storing it would pass your quota.",
    "415": "The body is not of the stated media type.",
    "408": "The body stopped coming.",
    "507": "The server's disk is full.",
}
_NOT_FOUND = {"404": "There is no such feeder, profile or job, or it is someone else's."}

_DEFAULT_DIFFERS_WHEN_SENT = ("max_penetration",)
"""These fields mean more when a request states them, even at their default value."""

Schema = dict[str, Any]


def describe(app: FastAPI) -> None:
    """Replace `app.openapi` by a function that returns the completed document, and builds it only once."""
    plain = app.openapi

    @cache
    def openapi() -> dict[str, Any]:
        document = plain()
        _add_components(document["components"])
        for path, operations in document["paths"].items():
            for operation in operations.values() if path.startswith("/v1/") else ():
                _add_refusals(operation, may_miss="{" in path or "requestBody" in operation)
        _suit_generators(document)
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


def _suit_generators(document: dict[str, Any]) -> None:
    """Rewrite the schemas so that client generators can use them. No rule changes what is sent or answered."""
    schemas = document["components"]["schemas"]
    _name_apart(schemas)
    for schema in schemas.values():
        for name, field in schema.get("properties", {}).items():
            _leave_default_to_server(name, field)
    for operations in document["paths"].values():
        for operation in operations.values():
            for text in _sent_as_text(operation, schemas):
                _never_null(text)
            for response in operation["responses"].values():
                if "content" in response:
                    response["content"] = _readable(response["content"])


def _name_apart(schemas: dict[str, Schema]) -> None:
    """Change titles so that no two generated classes get the same name.

    A generator names a class by its title, and a field's own class by its owner's title and its own. FastAPI gives the
    same title to a document as it is sent and as it comes back, with its defaults filled in.
    """
    for key, schema in schemas.items():
        if key.endswith("-Output"):
            schema["title"] = f"Stored{schema['title']}"
    taken = {_letters(schema["title"]) for schema in schemas.values()}
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            has_class = "enum" in field or field.get("type") == "object"
            if has_class and _letters(schema["title"] + field["title"]) in taken:
                field["title"] += " Value"


def _letters(title: str) -> str:
    return re.sub(r"[\W_]", "", title).lower()


def _leave_default_to_server(name: str, field: Schema) -> None:
    """Move a default that a generated client must not send from the schema into the description.

    Such a client sends every default that it knows, and cannot build one that is a choice of objects.
    """
    is_unbuildable = isinstance(field.get("default"), dict | list) and ("anyOf" in field or "oneOf" in field)
    if is_unbuildable or (name in _DEFAULT_DIFFERS_WHEN_SENT and "default" in field):
        field["x-default"] = default = field.pop("default")
        field["description"] = f"{field.get('description', '')} Default: `{json.dumps(default)}`.".lstrip()


def _sent_as_text(operation: dict[str, Any], schemas: dict[str, Schema]) -> Iterator[Schema]:
    """Yield the schemas of the values that are sent as plain text: the headers, and the fields of a form."""
    yield from (each["schema"] for each in operation.get("parameters", ()) if each["in"] == "header")
    if form := operation.get("requestBody", {}).get("content", {}).get("multipart/form-data"):
        yield from schemas[form["schema"]["$ref"].rpartition("/")[2]]["properties"].values()


def _never_null(schema: Schema) -> None:
    """Remove null from the choices of a text value. A client that is offered null sends the word "None"."""
    if choices := [each for each in schema.pop("anyOf", ()) if each != {"type": "null"}]:
        schema |= choices[0] if len(choices) == 1 else {"anyOf": choices}


def _readable(content: dict[str, Any]) -> dict[str, Any]:
    """Return the media types of a response in a form that generated clients can read.

    A client reads every answer by the first media type that its generator knows: text, JSON or plain bytes.
    """
    if not any(media.startswith("text/") or media.endswith("json") for media in content):
        return content | {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
    return dict(sorted(content.items(), key=lambda item: not item[0].startswith("text/")))
