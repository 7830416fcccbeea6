"""The import is checked against the script as written, in the snapshot and through time."""

import pytest

from feederplan.formats.opendss import child, clock, process, translation
from feederplan.formats.opendss.circuit import Reference
from feederplan.formats.opendss.folder import Folder
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.script import Script
from feederplan.formats.opendss.transcript import Transcript
from tests.formats.opendss.circuits import HILL, HILL_LOSS_KW, TIE, VALLEY, _engine, answer, read, read_here, said
from tests.formats.opendss.random_days import day_here, day_in_opendss, random_circuit
from tests.formats.uploads import as_files

pytestmark = pytest.mark.usefixtures("here")

DAY = "New Loadshape.day npts=4 interval=1 mult=[.4 1 .7 .2]\nBatchEdit Load..* daily=day\n"
REGULATED = VALLEY + (
    "New Transformer.r buses=[end up] kvs=[12.47 12.47] kvas=[5000 5000] xhl=.01 %loadloss=.001\n"
    "New Load.far bus1=up kv=12.47 kw=700 pf=.9\nNew RegControl.r r 2 123 4 60\n"
)


def test_the_engine_gets_the_script_s_own_words_in_their_order():
    text = HILL + "new line.x 6 7 len=2\n~ r1=(1 2 +)\nNew Monitor.m line.x\n~ mode=1\nnew fuse.f line.x rated=9\n"
    text += "Show voltages\nset loadmult=.5 year=2 log=yes\nsolve\nbatchedit load.\\D2 kw=1\nsolve mode=yearly\nClear"
    folder, known = Folder(as_files({"m.dss": text})), _engine().vocabulary()
    script = Script(folder, known.commands, Notes(), lambda line: None)
    child.translate(script, folder.entries[0], known, transcript := Transcript(script, known))
    assert [command.text for command in transcript.commands[11:]] == [
        *("new line.x 6 7 len=2", 'edit line.x r1="1 2 +"', "new fuse.f monitoredobj=line.x ratedcurrent=9"),
        *("set loadmult=.5", "set year=2", "solve", 'batchedit "load.\\D2" kw=1', "set mode=snapshot"),
    ]


@pytest.mark.parametrize(
    "misread", ["Line.s3.length=1.1", "Vsource.source.pu=1.004 mvasc3=1e9", "New Load.x bus1=1 kv=11 kw=0 kvar=50"]
)
def test_a_mistake_in_our_own_rewriting_is_found(misread, monkeypatch):
    """By the loss, the voltage or the supply."""
    take = translation.Translator._take
    monkeypatch.setattr(translation.Translator, "_take", lambda self, it: it.line.number > 12 or take(self, it))
    imported = read(HILL + misread)
    assert imported.reading.agreement.reference_loss_kw == pytest.approx(answer(HILL + misread)[0], rel=1e-6)
    assert imported.reading.warnings[0].startswith("This feeder does not agree with OpenDSS's own solution in the snap")
    assert imported.feeder.warnings == imported.reading.warnings[:1]


def test_a_mistake_in_a_column_is_found_with_its_period_and_bus(monkeypatch):
    values = clock.values
    monkeypatch.setattr(clock, "values", lambda *given: values(*given).clip(0, 0.9))
    (warning,) = read(HILL + DAY).feeder.warnings
    assert "in 1 of the 4 periods checked. They are furthest apart at 01:00" in warning
    assert f"{HILL_LOSS_KW:.6g} kW there" in warning
    assert "at bus 4." in warning


def test_a_year_is_checked_at_its_peak_its_lightest_its_sunniest_and_at_night():
    load, sun = [0.5] * 8760, [0.0] * 8760
    load[5000], load[100], load[7000], sun[3000], sun[5000] = 1, 0.1, 0.9, 1, 0.5
    shapes = "".join(f"New Loadshape.{name} npts=8760 mult={each}\n" for name, each in (("l", load), ("s", sun)))
    imported = read(f"{HILL}{shapes}BatchEdit Load..* yearly=l\nNew PVSystem.p bus1=6 kv=11 pmpp=400 yearly=s")
    periods = [each.period for each in imported.reading.agreement.periods]
    assert {100, 3000, 5000, 7000} <= set(periods)
    assert (periods, imported.feeder.warnings) == (sorted(periods), [])


def test_taps_that_rest_elsewhere_in_their_band_are_no_difference():
    imported = read(f"{REGULATED}{DAY}Set loadmult=2.5\nSolve\nSet loadmult=1")
    assert "rest in other states than in OpenDSS" in said(imported)
    assert (len(imported.reading.agreement.periods), imported.feeder.warnings) == (4, [])


@pytest.mark.parametrize("seed", [7, 91])
def test_which_way_a_regulator_faces_near_no_flow_is_no_difference(seed):
    imported = read(script := random_circuit(seed))
    assert day_here(imported.feeder)[1] == pytest.approx(day_in_opendss(script, run_in=24), abs=0.01)
    assert not imported.feeder.warnings


def test_an_inverter_control_s_loose_tolerance_is_no_difference():
    curve = "New XYcurve.v npts=4 xarray=[.5 .95 1.05 1.5] yarray=[1 1 -1 -1]\nSet voltagebases=[12.47]\nCalcv\n"
    unit = "New PVSystem.pv bus1=end kv=12.47 pmpp=3000 kva=5000\n"
    imported = read(f"{VALLEY}{unit}{curve}New InvControl.i mode=voltvar vvc_curve1=v refreactivepower=varmax\nSolve")
    assert imported.reading.agreement.voltage_difference_pu < 1e-5


def test_a_fuse_that_blows_in_opendss_is_named():
    (warning,) = read(f"{TIE}New Fuse.f Line.tie ratedcurrent=1").feeder.warnings
    assert "OpenDSS has switched line.tie" in warning


@pytest.mark.parametrize(
    ("addition", "reason"),
    [
        ("New Recloser.r Line.tail PhCurve=a", 'master.dss, line 11: recloser has no property "phcurve"'),
        ("New Fuse.f Line.tail fusecurve=none_such", "do not run as written (master.dss, line 11: "),
        ("New Capacitor.c end kvar=3000\nNew CapControl.c Line.tail 2 c voltage ptratio=60 on=120 off=121", "settle"),
    ],
)
def test_a_script_that_does_not_run_or_hunts_is_said_to_be_unchecked(addition, reason):
    imported = read(VALLEY + addition)
    assert imported.reading.agreement is None
    assert imported.feeder.warnings[0].startswith("The import could not be checked against OpenDSS")
    assert reason in imported.feeder.warnings[0]


def test_a_recloser_of_a_later_version_keeps_its_state():
    imported = read(f"{TIE}New Recloser.r Line.tie state=[open, open, open] PhCurve=a")
    assert imported.base_case.loss_kw == pytest.approx(answer(f"{TIE}Open Line.tie 1")[0], rel=1e-5)


def test_a_crash_in_the_check_keeps_the_circuit():
    circuit = read_here(child.Task(Folder(as_files({"m.dss": HILL})), None, 100))
    told = b"\ncircuit %b\n" % circuit.model_copy(update={"reference": Reference()}).model_dump_json().encode()
    for output in (told, told + b'\nreference {"snapshot": {"loss_'):
        assert "crashed" in process._circuit(output).reference.unchecked
    assert process._circuit(told[:-9]) is None


@pytest.mark.parametrize(
    ("commands", "loss_kw"),
    [
        ("New SwtControl.k Line.tie 1 state=open\nClose Line.tie 1", 7.2825),
        ("New SwtControl.k Line.tie 1 action=open\nClose Line.tie 1", 14.9007),
        ("New SwtControl.k Line.tie 1 action=open\nSet controlmode=off", 7.2825),
        ("New SwtControl.k Line.tie 1 state=open\nEdit SwtControl.k state=close", 7.2825),
        ("New SwtControl.k Line.tie 1 lock=yes action=open", 7.2825),
        ("New Fuse.k Line.tie 1 ratedcurrent=1000 state=[open]", 9.8219),
        ("New Fuse.k Line.tie 1 ratedcurrent=1000 state=[open open open]", 14.9007),
        ("Open Line.tie 1\nNew Recloser.k Line.tie 1 phasetrip=900", 7.2825),
        ("New Recloser.k Line.tie 1 phasetrip=900 state=open\nClose Line.tie 1", 7.2825),
        ("New Relay.k Line.tie 1\nOpen Line.tie 1\nSolve", 14.9007),
        ("New Relay.k Line.tie 1 normal=close\nOpen Line.tie 1\nSet mode=daily", 7.2825),
    ],
)
def test_switch_commands_act_in_their_order(commands, loss_kw):
    """With both lines the loss is 7.2825 kW, with one 14.9007 kW, and with one wire open 9.8219 kW."""
    assert answer(TIE + commands)[0] == pytest.approx(loss_kw, abs=1e-3)
    imported = read(TIE + commands)
    assert (imported.base_case.loss_kw, imported.feeder.warnings) == (pytest.approx(loss_kw, abs=1e-3), [])
