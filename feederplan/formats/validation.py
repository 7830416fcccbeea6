"""Pydantic's errors as faults: the place as the user wrote it, and a suggestion for a misspelt field."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, Tag, TypeAdapter, ValidationError

from feederplan.solver.documents.faults import Fault, InputError, Place, listing

Document = TypeVar("Document")

MOST_DESCRIBED = 200_000
"""Wording more faults than this would take seconds, and nobody would read them."""

_WORDING = {
    "missing": "This field is required",
    "finite_number": "Give a finite number, not NaN, infinity or a number too large to hold",
    "string_pattern_mismatch": "Remove the control characters, such as NUL, tabs or line breaks",
    "string_unicode": "The text is not valid Unicode",
    "model_type": "Give an object",
    "model_attributes_type": "Give an object",
    "dict_type": "Give an object",
}


def validated(document: object, annotation: Any, adapter: TypeAdapter[Document]) -> Document:
    """Validate parsed JSON by `adapter`, which is that of `annotation`. Raises InputError with every fault."""
    try:
        return adapter.validate_python(document)
    except ValidationError as error:
        if error.error_count() > MOST_DESCRIBED:
            message = f"The document has {error.error_count()} problems, too many to list. Check a short part of it."
            raise InputError([Fault((), message)]) from None
        found = error.errors(include_url=False, include_input=False)
        raise InputError(as_fault(each, annotation) for each in found) from None


def as_fault(error: Mapping[str, Any], annotation: Any) -> Fault:
    """Word one of `ValidationError.errors()`, from validating against `annotation`, as a fault with its cure."""
    place, holder = _follow(annotation, error["loc"])
    kind, context = error["type"], error.get("ctx", {})
    if kind == "extra_forbidden":
        if home := way_to_field(str(place[-1]), holder):
            return placed(
                place, f"There is no such field here. Put it in {spelled((*place[:-1], *home))}", "unknown_field"
            )
        return unknown_name(place, holder.model_fields if _is_model(holder) else ())
    if kind == "unknown_kind":
        return placed((*place, "kind"), error["msg"])
    if kind in ("union_tag_invalid", "union_tag_not_found") and context.get("discriminator", "")[:1] == "'":
        place += (context["discriminator"].strip("'"),)
        message = f"Give one of {context['expected_tags']}" if "expected_tags" in context else _WORDING["missing"]
    elif kind == "string_pattern_mismatch" and not context["pattern"].startswith(r"^[^\x00"):
        message = error["msg"]
    elif kind in ("too_short", "too_long"):
        bound = f"least {context['min_length']}" if kind == "too_short" else f"most {context['max_length']}"
        message = f"The number of entries must be at {bound}"
    elif kind.startswith(("greater_than", "less_than")) and (meaning := _meaning(place, holder)):
        message = f"{error['msg']}. This field: {meaning}"
    else:
        message = _WORDING.get(kind, error["msg"].removeprefix("Value error, "))
    return placed(place, message, "missing" if kind == "missing" else "invalid")


def unknown_name(place: Place, known: Collection[str]) -> Fault:
    """Return the fault of a name that is not among `known`. It suggests the closest, or else lists them all."""
    name = str(place[-1])[:100]
    close = get_close_matches(name.lower(), known, n=1)
    advice = f'Did you mean "{close[0]}"?' if close else f"The fields are {listing(list(known))}" if known else ""
    return placed((*place[:-1], name), f"There is no such field. {advice or 'Remove it'}", "unknown_field")


def placed(place: Place, message: str, code: str = "invalid") -> Fault:
    """Return a fault whose message starts with its place and ends as a sentence."""
    sentence = message if message.endswith((".", "?")) else f"{message}."
    return Fault(place, f"{spelled(place)}: {sentence}" if place else sentence, code)


def spelled(place: Place) -> str:
    """Write a place as a path into JSON: ("loads", 3, "bus") becomes loads[3].bus."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).removeprefix(".")


def _meaning(place: Place, holder: Any) -> str:
    """Return the field's description. A value out of range is mostly in the wrong unit, which that names."""
    field = holder.model_fields.get(place[-1]) if _is_model(holder) else None
    return " ".join((field.description or "").split()) if field else ""


def way_to_field(name: str, holder: Any) -> Place:
    """Return the place in the model `holder` of the nearest object with a field of this name, or () if none has."""
    queue: list[tuple[Place, Any]] = [((), holder)]
    for way, model in queue:
        if _is_model(model):
            if name in model.model_fields:
                return way
            for step, field in model.model_fields.items():
                queue += [((*way, step), _bare(member)) for member in _members(field.annotation)]
    return ()


def _follow(annotation: Any, location: Place) -> tuple[Place, Any]:
    """Drop the steps that only name a member of a union. Also return the type that holds the last step."""
    place: list[str | int] = []
    holder = None
    for step in location:
        members = _members(annotation)
        if len(members) > 1:
            annotation = next((member for member in members if step in _tags(member)), None)
        elif step != "[key]":
            place.append(step)
            holder = _bare(members[0])
            if _is_model(holder):
                annotation = holder.model_fields[step].annotation if step in holder.model_fields else None
            else:
                annotation = get_args(holder)[-1] if get_args(holder) else None
    return tuple(place), holder


def _bare(annotation: Any) -> Any:
    return get_args(annotation)[0] if get_origin(annotation) is Annotated else annotation


def _members(annotation: Any) -> list[Any]:
    if get_origin(_bare(annotation)) not in (Union, UnionType):
        return [annotation]
    return [each for member in get_args(_bare(annotation)) if member is not NoneType for each in _members(member)]


def _tags(member: Any) -> list[object]:
    """List what Pydantic may call this member: its tag, the value of its discriminating field, or its name."""
    model = _bare(member)
    defaults = [field.default for field in model.model_fields.values()] if _is_model(model) else []
    return [note.tag for note in get_args(member) if isinstance(note, Tag)] + defaults + [getattr(model, "__name__", 0)]


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and get_origin(annotation) is None and issubclass(annotation, BaseModel)
