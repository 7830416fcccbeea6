"""Flags made from the fields of a document, so that each field's meaning and default stand once."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

Verb = TypeVar("Verb", bound=Callable[..., None])


@dataclass(frozen=True)
class Flags:
    """Some fields of a model, as flags. The service checks their values."""

    model: type[BaseModel]
    fields: Mapping[str, str]
    """The name of each field's flag, with underscores, by the name of the field."""
    note: str = ""

    def given(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values of the fields whose flags are on the command line."""
        return {field: values[flag] for field, flag in self.fields.items() if values[flag] is not None}

    def spelled(self, field: str) -> str:
        """Return a field's flag as it is typed, such as --base-kv."""
        return "--" + self.fields[field].replace("_", "-")

    def parameters(self) -> list[inspect.Parameter]:
        """Return a keyword parameter for each flag, with the field's description and default as its help."""
        return [_parameter(flag, self.model.model_fields[field], self.note) for field, flag in self.fields.items()]


def flags_of(
    model: type[BaseModel], fields: Sequence[str] = (), *, prefix: str = "", note: str = "", **renamed: str
) -> Flags:
    """Make flags for `fields`, or for all of the model's. Each is `prefix` and its field, unless it is `renamed`."""
    return Flags(model, {field: renamed.get(field, prefix + field) for field in fields or model.model_fields}, note)


def with_flags(*groups: Flags, shared: Sequence[Callable[..., None]] = ()) -> Callable[[Verb], Verb]:
    """Show Typer the flags as parameters of a verb that takes them as `**flags`, after those of `shared`."""

    def decorate(verb: Verb) -> Verb:
        own = [each for declared in shared for each in inspect.signature(declared).parameters.values()]
        own += [each for each in inspect.signature(verb).parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [parameter for group in groups for parameter in group.parameters()]
        verb.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        verb.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
        return verb

    return decorate


def _parameter(flag: str, field: FieldInfo, note: str) -> inspect.Parameter:
    kinds = _alternatives(field.annotation)
    choices = [str(choice) for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    choices += ["A,B,..."] if any(get_origin(kind) is list and not _holds_objects(kind) for kind in kinds) else []
    kind: Any = next((kind for kind in (bool, int, float) if kind in kinds), str)
    meaning = " ".join((field.description or "").split()).replace(
        "Null:", "Default:" if field.default is None else "\0"
    )
    default = "" if field.default in (None, [], "") or kind is bool else f"Default: {field.default}."
    words = " ".join(filter(None, [note, meaning.partition("\0")[0].strip(), default]))
    name = flag.replace("_", "-")
    can_be_denied = kind is bool and field.default is None  # False then says more than leaving the flag out.
    option = typer.Option(
        f"--{name}/--no-{name}" if can_be_denied else f"--{name}", help=words, metavar="|".join(choices) or None
    )
    return inspect.Parameter(
        flag, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


def _holds_objects(kind: Any) -> bool:
    return inspect.isclass(item := get_args(kind)[0]) and issubclass(item, BaseModel)


def _alternatives(annotation: Any) -> list[Any]:
    origin = get_origin(annotation)
    if origin in (None, Literal, list, dict):
        return [annotation]
    inner = get_args(annotation)[:1] if origin is Annotated else get_args(annotation)
    return [kind for each in inner for kind in _alternatives(each)]
