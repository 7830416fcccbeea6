"""The first promise, for Python: a program written against its API keeps running, and gets the same answers.

`python -m tests.compatibility.test_python NAME` records what is public today, in python/NAME.json.
"""

import inspect
import json
import sys
import tempfile
from pathlib import Path

import pytest

import feederplan as fp
from tests.compatibility.growth import losses
from tests.compatibility.python.program import answers

FOLDER = Path(__file__).with_name("python")
RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
_GATHERING = ("VAR_POSITIONAL", "VAR_KEYWORD")


def surface():
    """Each public name and each member of a public class: its parameters if it is called, or else None."""
    found = {}
    classes = {"Figure": type(fp.read_feeder("ieee33").figure())}
    for name, value in ({name: getattr(fp, name) for name in fp.__all__} | classes).items():
        found[name] = parameters(value) if name == "Client" or not inspect.isclass(value) else None
        ours = [base for base in getattr(value, "__mro__", ()) if base.__module__.startswith("feederplan")]
        members = [each for base in ours if ".solver." not in base.__module__ for each in vars(base)]
        members += [each for base in ours for each in inspect.get_annotations(base)]
        for member in sorted({each for each in members if not each.startswith(("_", "model_"))}):
            method = getattr(value, member, None)
            found[f"{name}.{member}"] = parameters(method) if inspect.isfunction(method) else None
    return found


def parameters(function):
    """Each as its name, how it is passed, and its default's repr or None."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def breaks(old, new):
    """Each way in which a call that fits `old` may not fit `new`."""
    for name, was in old.items():
        if name not in new or (was is None) != (new[name] is None):
            yield f"{name} is gone"
            continue
        for number, (parameter, kind, default) in enumerate(was or ()):
            if kind == "POSITIONAL_OR_KEYWORD":
                kept = [each for each in new[name][number : number + 1] if each[:2] == [parameter, kind]]
            else:
                kept = [each for each in new[name] if (each[1] == kind if kind in _GATHERING else each[0] == parameter)]
            if not kept or default not in (None, kept[0][2]):
                yield f"{name} has lost {parameter}, its place or its default"
        for parameter, kind, default in new[name] or ():
            if default is None and kind not in _GATHERING and parameter not in [each[0] for each in was]:
                yield f"{name} now needs {parameter}"


@pytest.mark.parametrize("release", RECORDS)
def test_every_name_and_signature_is_kept(release):
    assert list(breaks(RECORDS[release]["surface"], surface())) == []


@pytest.mark.parametrize("on_a_server", [False, True])
def test_a_user_s_program_gets_its_answers(on_a_server, request, tmp_path):
    today = answers(fp.Client(request.getfixturevalue("service_url")) if on_a_server else fp, tmp_path)
    assert RECORDS
    assert [loss for record in RECORDS.values() for loss in losses(record["answers"], today)] == []


@pytest.mark.parametrize(
    ("changed", "is_kept"),
    [
        (lambda feeder, units=3, more=1, *, progress=None, also=2, **others: 0, True),
        (lambda feeder, more=1, units=3, *, progress=None, **fields: 0, False),
        (lambda network, units=3, *, progress=None, **fields: 0, False),
        (lambda feeder, units=2, *, progress=None, **fields: 0, False),
        (lambda feeder, units=3, *, progress=None, needed, **fields: 0, False),
        (lambda feeder, units=3, *, progress=None: 0, False),
        (lambda feeder, units=3, **fields: 0, False),
    ],
)
def test_additions_pass_and_other_changes_fail(changed, is_kept):
    old = {"study": parameters(lambda feeder, units=3, *, progress=None, **fields: 0)}
    assert (not list(breaks(old, {"study": parameters(changed), "new": None}))) == is_kept
    assert list(breaks(old, {})) == ["study is gone"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, (FOLDER / f"{sys.argv[1]}.json").open("x") as file:
        parts = {"surface": surface(), "answers": answers(fp, Path(folder))}
        rows = {name: ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in parts[name].items()) for name in parts}
        file.write("{" + ",\n".join(f'"{name}": {{\n{text}\n}}' for name, text in rows.items()) + "}\n")
