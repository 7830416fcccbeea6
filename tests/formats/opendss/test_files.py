"""A circuit's files as users have them: folders, zips, paths of other machines, and several scripts."""

import struct
import zipfile

import pytest

from feederplan.formats.importer import import_feeder
from feederplan.formats.reading import File, ImportLimits, ImportOptions
from feederplan.python.files import feeder_files
from tests.formats.opendss.circuits import HILL, HILL_LINES, HILL_LOADS, HILL_LOSS_KW, HILL_SOURCE, read, said, zipped
from tests.formats.uploads import LOSS_KW, pair, refused

pytestmark = pytest.mark.usefixtures("here")

MASTER = (
    HILL_SOURCE + 'Redirect "C:\\Users\\Ana\\hill\\Net Data\\LINES.TXT"\nred ..\\Shared\\loads\nBusCoords gone.csv\n'
)
FOLDER = {
    "study/hill/Master.dss": MASTER,
    "study/hill/net data/Lines.txt": ("! Tronçons\r\n" + HILL_LINES.replace("\n", "\r\n")).encode("latin-1"),
    "study/hill/Run.dss": "Compile (Master.dss)\nNew Generator.g bus1=6 kv=11 kw=400 pf=1\nSolve\nPlot profile",
    "study/hill/hill_EXP_VOLTAGES.csv": "Bus, BasekV\n1, 11\n",
    "study/shared/Loads.dss": HILL_LOADS.encode("utf-16"),
    "__MACOSX/study/hill/._Master.dss": b"\0\5\26\7" * 50,
}
SAME_CIRCUIT = pytest.approx(HILL_LOSS_KW, abs=1e-4)


@pytest.mark.parametrize(
    "files",
    [
        FOLDER,
        {name.replace("/", "\\"): data for name, data in FOLDER.items()},
        {name.rpartition("/")[2]: data for name, data in FOLDER.items()},
        {"study.zip": zipped(FOLDER)},
        {"circuit.txt": HILL},
        {"Source.dss": HILL_SOURCE, "feeder.dss": f"redirect source.dss\n{HILL_LINES}{HILL_LOADS}"},
        {"a.dss": HILL.replace("New", "/* old\nNew Load.x bus1=2\n*/\nnew").replace(" bus2=", "\n~bus2 = ")},
        {"a.dss": "var @kv=11 @name=d2\n" + HILL.replace("kv=11", "kv=@kv").replace("d2", "@name")},
        {"a.dss": HILL.replace("bus1=1 bus2=2", "1, 2").replace("length=1", "len=(2 .5 *) // km")},
        {
            "a.dss": HILL.replace("kw=", "pf=.5 kw=1 vmax=")
            + HILL_LOADS.replace("New", "Edit")
            + "batchedit load.^D vmax=2"
        },
    ],
)
def test_the_master_is_found_and_read(files):
    assert read(files).base_case.loss_kw == SAME_CIRCUIT


def test_a_run_script_is_named_and_can_be_chosen():
    assert "Scripts that run study/hill/Master.dss: study/hill/Run.dss" in said(read(FOLDER))
    assert [unit.p_kw for unit in read(FOLDER, master="run.dss").feeder.generators] == [400]


def test_several_masters_are_a_question():
    files = {"peak/Master.dss": HILL, "light/Master.dss": HILL + "Set loadmult=.3"}
    message, options = refused(read, files)
    assert ("peak/Master.dss and light/Master.dss" in message, options) == (True, {"master"})
    assert "fits several files" in refused(read, files, master="master.dss")[0]
    assert "is not among the files" in refused(read, files, master="other.dss")[0]
    assert read(files, master="Light\\master.dss").base_case.load_kw == pytest.approx(600)


def test_a_stub_redirects_to_its_namesake_though_no_folders_were_sent():
    named = [
        ("m.dss", f"{HILL_SOURCE}redirect l.dss\n{HILL_LOADS}"),
        ("l.dss", "redirect ../l.dss"),
        ("l.dss", HILL_LINES),
    ]
    for order in (named, named[::-1]):
        files = [File(name, text.encode()) for name, text in order]
        assert import_feeder(files, ImportOptions()).base_case.loss_kw == SAME_CIRCUIT


def test_a_file_of_another_folder_is_not_taken_silently():
    files = {"a/m.dss": f"{HILL_SOURCE}{HILL_LINES}redirect loads.dss", "b/loads.dss": HILL_LOADS}
    assert 'b/loads.dss for "loads.dss"' in read(files).reading.warnings[0]
    assert "could be any of b/loads.dss and c/loads.dss" in refused(read, files | {"c/loads.dss": "! none"})[0]


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"m.dss": HILL + "redirect more.dss"}, 'm.dss, line 13: "more.dss" is not among the files'),
        ({"m.dss": HILL + "redirect m.dss"}, "would never end"),
        ({"lines.dss": HILL_LINES}, "New Circuit, which is not in lines.dss"),
        ({"m.dss": HILL + "new loadshape.s mult=(file=s.csv)", "s.csv": "1\nhigh\n"}, "s.csv, line 2: column 1"),
        ({"a.zip": zipped({"m.dss": HILL})[:-30]}, "damaged zip"),
        ({"a.zip": zipped({"m.dss": HILL}, zipfile.ZIP_BZIP2)}, "other than Deflate"),
        ({"a.zip": zipped({f"{n}.csv": "1" for n in range(51)})}, "51 files and no OpenDSS script"),
    ],
)
def test_a_refusal_names_the_place(files, named):
    assert named in refused(read, files)[0]


def test_a_zip_unpacks_no_further_than_the_limit_whatever_it_states():
    packed, limits = zipped({"m.dss": HILL + " " * 2_000_000}), ImportLimits(max_unpacked_bytes=10**6)
    assert "unpacks to 2,000," in refused(read, {"a.zip": packed}, limits)[0]
    understated = packed.replace(struct.pack("<I", len(HILL) + 2_000_000), struct.pack("<I", 900))
    assert "damaged" in refused(read, {"a.zip": understated}, limits)[0]
    assert "has 6 buses, and this server takes 5" in refused(read, HILL, ImportLimits(max_buses=5))[0]


def test_a_zip_may_hold_tables_and_a_table_is_no_script():
    files = pair()
    files["a.csv"] = "New St.John feeder\n" + files["a.csv"]
    assert read({"tables.zip": zipped(files)}, base_kv=11).base_case.loss_kw == LOSS_KW


@pytest.mark.parametrize(
    ("given", "data"),
    [
        ("npts=9 mult=(file=s.csv)", "0.5\n1\n0.25\n"),
        ('mult=[File = "S.csv", col=2, header=yes]', "h,p\n1,0.5\n2,1\n3,0.25"),
        ("npts=3 csv=s.csv", "0.5,x\r\n1\r\n.25\r\n7\r\n"),
        ("npts=3 stddev=1 s.csv", "0.5\n1\n0.25\n"),
        ("interval=0 csvfile=s.csv", "1,0.5\n2,1\n3,0.25\n"),
        ("pqcsvfile=s.csv", "0.5,1\n1,1\n0.25,1\n"),
        ("npts=3 mult=(sng=s.csv) action=normalize", struct.pack("<3f", 2, 4, 1)),
        ("dblfile=s.csv", struct.pack("<3d", 0.5, 1, 0.25)),
    ],
)
def test_a_shape_is_read_from_its_file(given, data):
    imported = read({"m.dss": f"{HILL}New Loadshape.s {given}\nLoad.d2.yearly=s", "s.csv": data})
    assert imported.feeder.profile.columns["s"] == [0.5, 1, 0.25]


@pytest.mark.parametrize(
    ("step", "labels"),
    [
        ("interval=12", ["day 1 00:00", "day 1 12:00", "day 2 00:00"]),
        ("interval=8", ["00:00", "08:00", "16:00"]),
        ("minterval=1", ["00:00", "00:01", "00:02"]),
        ("sinterval=90", None),
        ("sinterval=1", None),
    ],
)
def test_periods_are_named_by_their_start_if_that_is_a_whole_minute(step, labels):
    imported = read({"m.dss": f"{HILL}New Loadshape.s npts=3 {step} mult=[.5 1 .25]\nLoad.d2.yearly=s"})
    assert imported.feeder.profile.labels == labels


def test_a_shape_whose_file_is_missing_is_left_out_with_a_warning():
    imported = read(f"{HILL}New Loadshape.s npts=3 mult=(file=s.csv) action=normalize\nLoad.d2.yearly=s")
    assert (imported.feeder.profile, imported.base_case.loss_kw) == (None, SAME_CIRCUIT)
    assert '"s.csv"' in imported.reading.warnings[0]


@pytest.mark.parametrize(
    ("path", "master"), [("study/hill", None), ("study", None), ("study/hill/Master.dss", "hill/Master.dss")]
)
def test_the_command_sends_what_the_scripts_name_and_nothing_private(path, master, tmp_path):
    private = {"secret.txt": "user ana\npassword hunter\nhost example\nport 22", "study/hill/.env": "KEY=1"}
    named = "".join(f"New Loadshape.s{n} mult=(file={tmp_path / name})\n" for n, name in enumerate(private))
    for name, data in (FOLDER | private | {"study/hill/Master.dss": MASTER + named}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    sent = feeder_files([tmp_path / path])
    (archive,), given = sent.files, sent.master
    name, packed = archive.name, archive.data
    assert given == master
    assert read({name: packed}, master=given).base_case.loss_kw == SAME_CIRCUIT
    assert not any(word in packed for word in (b"secret.txt", b".env", b"EXP_VOLTAGES"))
