"""Whether an OpenAPI document still offers all that a released one did."""

import json
import math

from tests.compatibility.growth import losses

_WORDS = ("description", "title", "summary", "examples", "example", "tags")
_FLOORS = ("minimum", "exclusiveMinimum"), ("minLength",), ("minItems",), ("minProperties",)
_CEILINGS = ("maximum", "exclusiveMaximum"), ("maxLength",), ("maxItems",), ("maxProperties",)
_FORMS = ("pattern", "format", "multipleOf", "uniqueItems")
_DEFAULTS = ("default", "x-default")


def without_words(value, holds_names=False):
    """The document without its prose."""
    if isinstance(value, list):
        return [without_words(each) for each in value]
    if not isinstance(value, dict):
        return value
    return {
        key: inner if key in _DEFAULTS and not holds_names else without_words(inner, key == "properties")
        for key, inner in value.items()
        if holds_names or key not in _WORDS
    }


def breaks(old, new):
    return list(dict.fromkeys(_Comparison(_corrected(old), _corrected(new)).of_paths()))


def _corrected(document):
    """Where the first release's document was wrong about the wire, which has not changed."""
    document = json.loads(json.dumps(document))
    for operation in (each for operations in document["paths"].values() for each in operations.values()):
        texts = {each["name"]: each["schema"] for each in operation.get("parameters", []) if each["in"] == "header"}
        if texts.get("Prefer", {}).get("anyOf", [{}])[0].get("type") == "array":  # It is one string.
            texts["Prefer"]["anyOf"][0] = {"type": "string"}
        if form := operation.get("requestBody", {}).get("content", {}).get("multipart/form-data"):
            texts |= _alternatives(form["schema"], document)[0]["properties"]
        for text in texts.values():
            if "anyOf" in text:  # Neither a header nor a form's field can be null.
                text["anyOf"] = [each for each in text["anyOf"] if each != {"type": "null"}]
        stream = operation["responses"].get("200", {}).get("content", {}).get("text/event-stream")
        if stream and stream["schema"].get("type") == "object":  # It is text, of which each event is such an object.
            stream["schema"] = {"anyOf": [stream["schema"], {"type": "string"}]}
    return document


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new, self._known = old, new, {}

    def of_paths(self):
        for path, operations in self.old["paths"].items():
            for method, was in operations.items():
                now = self.new["paths"].get(path, {}).get(method)
                yield from (
                    f"{method} {path}: {each}" for each in (self.of_operation(was, now) if now else ["is gone"])
                )

    def of_operation(self, old, new):
        if old["operationId"] != new["operationId"]:
            yield "its operationId has changed, which generated clients name their methods by"
        if any(way not in new.get("security", [{}]) for way in old.get("security", [{}])):
            yield "it asks for other credentials"
        was, now = ({(each["in"], each["name"]): each for each in side.get("parameters", [])} for side in (old, new))
        for key in was | now:
            if key not in now:
                yield f"parameter {key[1]} is gone"
            elif now[key].get("required") and not was.get(key, {}).get("required"):
                yield f"parameter {key[1]} is now required"
            elif key in was:
                yield from _within(key[1], self.of_schema(was[key]["schema"], now[key]["schema"], sent=True))
        body, new_body = old.get("requestBody", {}), new.get("requestBody", {})
        if new_body.get("required") and not body.get("required"):
            yield "a body is now required"
        yield from _within("body", self.of_content(body, new_body, sent=True))
        for status, answer in old["responses"].items():
            now = new["responses"].get(status)
            yield from _within(status, ["is gone"] if now is None else self.of_content(answer, now, sent=False))

    def of_content(self, old, new, sent):
        for media, was in old.get("content", {}).items():
            if (now := new.get("content", {}).get(media)) is None:
                yield f"{media} is gone"
            else:
                yield from self.of_schema(was.get("schema", {}), now.get("schema", {}), sent)

    def of_schema(self, old, new, sent):
        """What is `sent` must all still be taken. An answer may gain fields, choices and kinds, but no other type."""
        key = id(old), id(new), sent
        if key not in self._known:
            self._known[key] = []  # A schema may hold itself.
            self._known[key] = list(self._of_schema(old, new, sent))
        return self._known[key]

    def _of_schema(self, old, new, sent):
        defaults, new_defaults = ([side[name] for name in _DEFAULTS if name in side] for side in (old, new))
        if sent and defaults:
            changes = losses(defaults[0], new_defaults[0], live=False, tolerance=0) if new_defaults else ["gone"]
            yield from _within("default", changes)
        olds, news = _alternatives(old, self.old), _alternatives(new, self.new)
        for was in olds:
            if found := [list(self._of_alternative(was, now, sent)) for now in news if _covers(now, was, sent)]:
                yield from min(found, key=len)
            elif sent or was.get("type") != "null":
                yield f"is no longer {was.get('type', 'anything')}"
        for now in [] if sent else news:
            if not any(_covers(was, now, sent=True) for was in olds):
                yield f"may now be {now.get('type', 'anything')}"

    def _of_alternative(self, old, new, sent):
        was, now = _choices(old), _choices(new)
        if now is not None and (gone := ["any value"] * sent if was is None else [x for x in was if x not in now]):
            yield f"no longer has {gone}"
        if sent:
            yield from _narrowings(old, new)
        fields, new_fields = old.get("properties", {}), new.get("properties", {})
        for name, field in fields.items():
            yield from _within(
                name, self.of_schema(field, new_fields[name], sent) if name in new_fields else ["is gone"]
            )
        needed, new_needed = set(old.get("required", ())), set(new.get("required", ()))
        if sent:
            yield from (f"{name}: is now required" for name in sorted(new_needed - needed))
        else:
            unsure = [name for name in sorted(needed - new_needed) if new_fields.get(name, {}).get("default") is None]
            yield from (f"{name}: may now be left out" for name in unsure)
        for part in ("items", "additionalProperties", "propertyNames"):
            if isinstance(new.get(part), dict) and isinstance(old.get(part), dict):
                yield from _within(part, self.of_schema(old[part], new[part], sent))
            elif (new if sent else old).get(part, True) is not True and old.get(part) not in (new.get(part), False):
                yield f"{part}: has changed"
        for pattern, field in old.get("patternProperties", {}).items():
            now = new.get("patternProperties", {}).get(pattern)
            yield from _within("values", ["has changed"] if now is None else self.of_schema(field, now, sent))


def _within(name, faults):
    return (f"{name}: {fault}" for fault in faults)


def _alternatives(schema, document):
    if "$ref" in schema:
        return _alternatives(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    choices = schema.get("anyOf") or schema.get("oneOf")
    return [each for choice in choices for each in _alternatives(choice, document)] if choices else [schema]


def _covers(wider, narrower, sent):
    kinds = wider.get("type"), narrower.get("type")
    return kinds[0] == kinds[1] or (kinds[0] is None or kinds == ("number", "integer") if sent else kinds[1] is None)


def _choices(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _narrowings(old, new):
    for sign, groups in ((1, _FLOORS), (-1, _CEILINGS)):
        for names in groups:
            was, now = (
                max([(sign * side[name], "exclusive" in name) for name in names if name in side], default=(-math.inf,))
                for side in (old, new)
            )
            if now > was:
                yield f"{names[0]} is tighter"
    yield from (f"{name} has changed" for name in _FORMS if name in new and new[name] != old.get(name))
