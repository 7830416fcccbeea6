"""An upload reaches no file, library or program, and whatever befalls the engine is a refusal with a place."""

import os
import random
import subprocess
import sys
from contextlib import suppress

import dss
import pytest

from feederplan.formats.opendss.child import Task, translate
from feederplan.formats.opendss.engine import Engine
from feederplan.formats.opendss.folder import Folder
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.process import read_apart
from feederplan.formats.opendss.script import Script
from feederplan.formats.opendss.tokens import words
from feederplan.formats.opendss.transcript import Transcript
from feederplan.formats.opendss.vocabulary import RUN_CLASSES, SWITCHING_CLASSES
from feederplan.solver.documents.faults import InputError
from tests.formats.opendss.circuits import HILL, HILL_LOSS_KW, VALLEY, read, said, solved
from tests.formats.uploads import as_files, refused

pytestmark = pytest.mark.slow

SEEDS = int(os.environ.get("FEEDERPLAN_TEST_SEEDS", "1"))
PIECES = [
    *" \t,=!/\"'[](){}|~@.\\",
    "//",
    "file=",
    "csv=",
    "dbl",
    "sng=",
    "userm=",
    "debugt=y",
    "act=d",
    "1",
    "kw",
    "\x0b",
    "é",
]
VERBS = {"new", "edit", "set", "open", "close", "solve", "calcvoltagebases", "makebuslist"}
VERBS |= {"batchedit", "enable", "disable", "reset", "allocateloads"}
FORBIDDEN = {"csvfile", "sngfile", "dblfile", "pqcsvfile", "usermodel", "shaftmodel", "dynadll", "debugtrace"}
FORBIDDEN |= {"memorymapping", "datapath", "editor", "log", "recorder", "demandinterval", "tracecontrol", "querylog"}


@pytest.fixture(scope="module")
def known():
    return Engine(lambda line: None).vocabulary()


@pytest.fixture(scope="module")
def parser():
    return dss.DSS.NewContext().Parser


def commands(text, known):
    folder = Folder(as_files({"m.dss": text, "s.csv": "1,2\n3,4"}))
    script = Script(folder, known.commands, Notes(), lambda line: None)
    transcript = Transcript(script, known)
    program = translate(script, folder.entries[0], known, transcript)
    return [command.text for command in (*program.commands, *transcript.commands)]


def by_opendss(parser, line):
    """Up to the first empty value, where OpenDSS stops."""
    parser.CmdString, found = line, []
    while (word := (parser.NextParam.lower(), parser.StrValue))[1]:
        found.append(word)
    return found


def assert_harmless(parser, known, command):
    """Where a class has a property that reaches a file, every value has a whole name, and it is none of those."""
    (_, verb), *rest = by_opendss(parser, command)
    assert verb in VERBS
    kind = rest[0][1].partition(".")[0] if verb in ("new", "edit", "batchedit") else ""
    names = known.properties.get(kind, {})
    if names.keys() & {*FORBIDDEN, "action"}:
        assert all(name in names for name, _ in rest[1:])
    for name, value in rest:
        assert name not in FORBIDDEN
        assert name != "action" or value == "normalize" or kind in SWITCHING_CLASSES
        assert verb != "set" or name in known.options
        assert not any(inner for inner, _ in by_opendss(parser, value))


def test_we_split_a_line_as_opendss_does(parser):
    rng = random.Random(1)
    pieces = [piece for piece in PIECES if piece not in "@\x0b"]
    for _ in range(4000 * SEEDS):
        line = "".join(rng.choices([*pieces, "a", "b", " "], k=rng.randint(1, 14))).strip()
        ours = [tuple(word) for word in words(line)]
        assert ours[: next((n for n, word in enumerate(ours) if not word[1]), None)] == by_opendss(parser, line), line


def test_a_mangled_script_is_refused_or_harmless(parser, known):
    rng, passed = random.Random(2), 0
    lines = (
        VALLEY + "New Loadshape.s npts=2 mult=(file=s.csv) csv=s.csv\nNew Generator.g 3 end userm=x\nSet data=."
    ).split("\n")
    for _ in range(400 * SEEDS):
        mangled = list(lines)
        for row in rng.choices([*range(len(lines)), -3, -3, -2], k=2):
            at = rng.randrange(len(mangled[row]) + 1)
            mangled[row] = mangled[row][:at] + "".join(rng.choices(PIECES, k=2)) + mangled[row][at + rng.randrange(3) :]
        with suppress(InputError):
            for command in commands("\n".join(mangled), known):
                assert_harmless(parser, known, command)
            passed += 1
    assert passed > 40 * SEEDS


def test_no_spelling_of_any_property_or_option_names_a_file(parser, known):
    lines = [f"Set {name[:n]}=(file=s.csv)" for name in known.options for n in (3, 99)]
    for kind in RUN_CLASSES:
        names = list(known.properties[kind])
        lines += [
            f"New {kind}.x {name[:n]}={value}" for name in names for n, value in ((3, "s.csv"), (99, "(d=s.csv)"))
        ]
        lines += [f"New {kind}.x {name}=1 s.csv" for name in names]
    for line in lines:
        with suppress(InputError):
            for command in commands(f"New Circuit.c\n{line}\nAllocateLoads", known):
                assert_harmless(parser, known, command)


def test_canaries_outside_the_upload_are_neither_read_nor_written(tmp_path):
    (canary := tmp_path / "canary.csv").write_text("0.125\n0.375\n")
    reading = f"{HILL}New Loadshape.a npts=2 mult=(file={canary})\nLoad.d2.yearly=a\n"
    shapes = solved(reading).LoadShapes
    shapes.Name = "a"
    assert list(shapes.Pmult) == [0.125, 0.375], "OpenDSS by itself does read the canary"
    imported = read(
        f"""{reading}
        New Loadshape.b npts=2 csv={canary}
        New Loadshape.c npts=2 stddev=1 {canary}
        New Loadshape.d npts=2 memorymapping=yes mult=(d=../../../../../..{canary})
        Load.d3.yearly=b
        Load.d4.yearly=c
        Load.d5.yearly=d
        Set DataPath={tmp_path} Log=yes Recorder=yes QueryLog=yes TraceControl=yes DemandInterval=yes Editor=touch
        CD {tmp_path}
        Loadshape.default.action=dblsave
        New Generator.g bus1=2 kv=11 kw=0 kvar=0 debugt=yes userm={tmp_path}/model.so
        New Energymeter.m Line.s2 action=save
        New Relay.r Line.s2 debugt=yes eventlog=yes
        New Priceshape.p npts=2 csv={canary}
        New Monitor.v Line.s2 action=save
        DOScmd touch {tmp_path}/ran
        Solve
        Export voltages {tmp_path}/out.csv
        Save circuit dir={tmp_path}/saved
        Show voltages
        BusCoords {canary}"""
    )
    assert imported.base_case.loss_kw == pytest.approx(HILL_LOSS_KW, abs=1e-4)
    assert imported.feeder.profile is None
    assert "doscmd, export, save and show" in said(imported)
    assert "never loaded: usermodel" in said(imported)
    assert list(tmp_path.iterdir()) == [canary]


def test_a_script_outside_the_upload_is_not_run(tmp_path, known):
    (canary := tmp_path / "canary.dss").write_text("New Load.canary bus1=2")
    with pytest.raises(InputError, match="is not among the files"):
        commands(f"{HILL}Redirect {canary}", known)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such caps")
def test_a_confined_engine_opens_no_file_even_if_it_is_told_to(tmp_path):
    (canary := tmp_path / "canary.dss").write_text("New Circuit.canary")
    code = f"""
import sys, feederplan.formats.importer
assert "dss" not in sys.modules
import dss
from feederplan.formats.opendss.child import Task, confine
confine(Task(None, None, 1))
for command in ("redirect {canary}", "new circuit.c", "solve", "export voltages {tmp_path}/out.csv"):
    try:
        dss.DSS.Text.Command = command
    except dss.DSSException:
        print(command.split()[0])
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split() == [
        "redirect",
        "export",
    ]
    assert list(tmp_path.iterdir()) == [canary]


def test_the_engine_s_own_complaint_has_its_place():
    message, _ = refused(read, HILL + "New Line.x 2 7 linecode=nothing")
    assert message.startswith("master.dss, line 13: OpenDSS cannot read this")
    assert "nothing" in message


def test_reading_is_stopped_at_its_time_limit():
    endless = f"{HILL}New Load.{'a' * 60}b bus1=2\nBatchEdit Load.(a+)+$ kw=1"
    with pytest.raises(InputError, match=r"reading took more than 2 s"):
        read_apart(Task(Folder(as_files({"m.dss": endless})), None, 100, seconds=2))


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap")
def test_reading_is_stopped_at_its_memory_limit():
    files = {"m.dss": HILL + "New Loadshape.s csvfile=s.csv", "s.csv": "11," * 7_000_000}
    with pytest.raises(InputError, match=r"m\.dss, line 13: reading needs more memory"):
        read_apart(Task(Folder(as_files(files)), None, 100, memory_bytes=2**29))
