"""Whether an answer of today still holds all that a released one did."""

import math
import re

PROSE_LISTS = {"notes", "warnings", "not_checked", "assumptions", "left_out"}
NAMES = {"name", "id", "bus", "place", "from_bus", "to_bus", "column", "content-disposition"}
"""Text that is data even if it has spaces. Any other text with a space is prose, which may be reworded."""
KEYS = {
    "columns": ("column",),
    "tables": ("name",),
    "items": ("id", "name"),
    "limits": ("limit", "name"),
    "existing_violations": ("limit", "name"),
}
"""Lists that may gain entries, and the fields that identify one."""
CLOCKED = re.compile(r"(solve|converge)_s$|^version$")
BY_THE_WAY = re.compile(
    r"evaluations|to_converge|gap$|^(lower_bound|convergence|curves|tests|voltage_test|iteration|stored_bytes)$"
)
"""How a search got to its plan, and so the length of its result, which depend on the last bits of sums."""


def losses(old, new, *, live=True, tolerance=1e-5, place=()):
    """Each way in which `new` falls short of `old`. Without `live`, both come from the same stored data."""
    name = next((step for step in reversed(place) if isinstance(step, str)), "")

    def inside(old, new, step):
        return losses(old, new, live=live, tolerance=tolerance, place=(*place, step))

    def fault(what):
        return f"{'.'.join(map(str, place))}: {what}"

    is_setting = "request" in place
    if CLOCKED.search(name) or name in PROSE_LISTS or (live and not is_setting and _varies(name)):
        yield from map(fault, _changes_of_form(old, new))
    elif _form(old) != _form(new):
        yield fault(f"was {old!r:.80}, is {new!r:.80}")
    elif isinstance(old, dict):
        for key in old:
            yield from inside(old[key], new[key], key) if key in new else [fault(f"{key} is gone")]
    elif name.startswith("at_least") or (name in ("options", "series") and isinstance(old, list)):
        if missing := [each for each in old if each not in new] if isinstance(old, list) else new < old:
            yield fault(f"lacks {missing!r:.200}" if isinstance(old, list) else f"was {old}, is {new}")
    elif name == "caveats" and isinstance(old, list) and live:
        if len(new) < len(old):
            yield fault(f"had {len(old)} entries, has {len(new)}")
    elif isinstance(old, list):
        key = next((key for key in KEYS.get(name, ()) if old and isinstance(old[0], dict) and key in old[0]), None)
        kept = [each for each in new if each.get(key) in [was[key] for was in old]] if key else new
        if len(kept) != len(old):
            yield fault(f"had {len(old)} entries, has {len(kept)}")
        for index, pair in enumerate(zip(old, kept, strict=False)):
            yield from inside(*pair, index)
    elif _form(old) == "number":
        if not math.isclose(old, new, rel_tol=tolerance, abs_tol=tolerance / 10):
            yield fault(f"was {old}, is {new}")
    elif old != new and not (isinstance(old, str) and new and " " in old and (name not in NAMES or "tables" in place)):
        yield fault(f"was {old!r:.80}, is {new!r:.80}")


def _varies(name):
    return name.endswith("_at") or BY_THE_WAY.search(name)


def _form(value):
    return "number" if type(value) in (int, float) else type(value).__name__


def _changes_of_form(old, new):
    if old is None:
        return
    if _form(old) != _form(new):
        yield f"was a {_form(old)}, is {new!r:.80}"
    elif isinstance(old, dict):
        yield from (f"{key} is gone" for key in old if key not in new)
    elif isinstance(old, list) and old and new and None not in (old[-1], new[-1]):
        yield from _changes_of_form(old[-1], new[-1])
