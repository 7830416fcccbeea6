"""Loads, PV, storage and sources have OpenDSS's power in every period. Stated figures are dss-python 0.15.7's."""

import os

import numpy as np
import pytest

from feederplan.formats.opendss import dispatch, shapes
from tests.formats.opendss.circuits import ONE_LINE, answer, read, said, solved
from tests.formats.opendss.random_days import day_here
from tests.formats.opendss.random_equipment import KINDS, random_script

pytestmark = pytest.mark.usefixtures("here")

SEEDS = int(os.environ.get("FEEDERPLAN_TEST_SEEDS", "1"))
SUN = (
    "New Loadshape.sun npts=4 interval=1 mult=[0 0.15 0.5 1]\n"
    "New PVSystem.pv bus1=b kv=12.47 vminpu=0.7 vmaxpu=1.3 %cutin=0 %cutout=0 yearly=sun "
)
DAY = np.array([42, 38, 36, 35, 37, 45, 60, 70, 62, 52, 46, 44, 43, 44, 47, 55, 70, 88, 100, 97, 86, 72, 58, 48]) / 100
TWO_LINES = """\
New Circuit.c bus1=head basekv=12.47 pu=1.02 r1=0.01 x1=0.05 r0=0.01 x0=0.05
New Linecode.oh nphases=3 r1=0.55 x1=0.42 r0=0.9 x0=1.3 c1=0 c0=0 units=km
New Line.a bus1=head bus2=mid linecode=oh length=3 units=km
New Line.b bus1=mid bus2=end linecode=oh length=4 units=km
"""
LOADS = """\
New Load.m bus1=mid kv=12.47 kw=900 kvar=300 vminpu=0.8 vmaxpu=1.2 daily=day
New Load.e bus1=end kv=12.47 kw=700 kvar=250 vminpu=0.8 vmaxpu=1.2 daily=day
"""
THROUGH_A_DAY = f"{TWO_LINES}New Loadshape.day npts=24 interval=1 mult={DAY.tolist()}\n{LOADS}"
IN_KW = f"""{TWO_LINES}New Loadshape.kw npts=24 interval=1 mult={(1600 * DAY).tolist()}
New Load.m bus1=mid kv=12.47 kw=0.56 kvar=0.19 vminpu=0.8 daily=kw
New Load.e bus1=end kv=12.47 kw=0.44 kvar=0.16 vminpu=0.8 daily=kw"""
BY_HOURS = f"{TWO_LINES}New Loadshape.day npts=6 interval=0 hour=(0 6 9 17 20 24) mult=(.3 .3 .8 .6 1 .3)\n{LOADS}"
STORAGE = f"""{THROUGH_A_DAY}New Loadshape.st npts=24 mult={[0] * 10 + [-1] * 4 + [0] * 3 + [1] * 3 + [0] * 4}
New Storage.s bus1=end kv=12.47 kwrated=500 kva=500 kwhrated=2500 %stored=20 dispmode=follow daily=st
"""
GRID = f"""{THROUGH_A_DAY}New Loadshape.grid npts=24 interval=1
~ mult=(1 1 1 1 1 1 1.001 1.004 1.009 1.014 1.0176 1.0196 1.02 1.0192 1.0164 1.012 1.007 .9824 .9804 .98 .98 1 1 1)
Edit Vsource.source daily=grid
New Loadshape.sun npts=24 interval=1 mult=(0 0 0 0 0 0 .05 .2 .45 .7 .88 .98 1 .96 .82 .6 .35 .12 .02 0 0 0 0 0)
New PVSystem.p bus1=mid kv=12.47 kva=100 pmpp=100 daily=sun %cutin=0 %cutout=0"""


@pytest.mark.parametrize(
    ("addition", "supply_kw", "loss_kw"),
    [
        (
            "New Loadshape.a npts=4 interval=1 mult=[400 800 1200 1600] qmult=[100 200 300 400] useactual=yes\n"
            "Load.ld.yearly=a\nSet loadmult=0.5",
            [402.22, 809.03, 1220.66, 1637.38],
            [2.2211, 9.0299, 20.6625, 37.3814],
        ),
        (SUN + "pmpp=2000 kva=2400 kvar=-800", [1031.99, 724.6, 17.42, -969.71], [31.9931, 24.5972, 17.4156, 30.2851]),
        (SUN + "pmpp=2600 kva=2000 pf=-0.9", [1014.9, 618.6, -286.46, -514.7], [14.9007, 8.5999, 13.544, 39.1118]),
    ],
)
def test_each_hour_has_opendss_s_supply_and_loss(addition, supply_kw, loss_kw):
    imported = read(ONE_LINE + addition)
    _, hours = day_here(imported.feeder)
    assert hours[:, 0] == pytest.approx(supply_kw, abs=0.01)
    assert hours[:, 1] == pytest.approx(loss_kw, abs=1e-3)
    assert not imported.reading.warnings


@pytest.mark.parametrize(
    ("script", "loss_kwh", "lowest_pu"),
    [(IN_KW, 336.769, None), (BY_HOURS, 356.245, 0.98528), (STORAGE, 351.014, 0.99015), (GRID, 340.076, 0.9442)],
    ids=["in kW", "by hours", "storage", "source"],
)
def test_a_day_has_opendss_s_energy_and_lowest_voltage(script, loss_kwh, lowest_pu):
    imported = read(script, full_model=True)
    day = day_here(imported.feeder)[0].before
    assert day.energy_loss_kwh == pytest.approx(loss_kwh, abs=2e-3)
    assert lowest_pu is None or day.min_voltage_pu == pytest.approx(lowest_pu, abs=1e-5)
    assert (len(imported.reading.agreement.periods), imported.feeder.warnings) == (24, [])


def test_loads_that_are_shares_of_a_shape_in_kw_are_stated_at_their_peak():
    imported = read(IN_KW)
    assert imported.base_case.load_kw == pytest.approx(1600)
    assert "each load at its peak" in imported.reading.warnings[0]


@pytest.mark.parametrize("kind", KINDS)
def test_random_equipment_has_its_power_of_opendss_s_own_run(kind):
    for seed in range(3 * SEEDS):
        script, mode = random_script(kind, seed)
        imported, circuit = read(script, full_model=True), solved(script.removesuffix(f"Set mode={mode}\n"))
        feeder, found = imported.feeder, []
        assert imported.base_case.source_kw == pytest.approx(-circuit.TotalPower[0], abs=0.5), script
        circuit.Solution.Mode = {"daily": 1, "yearly": 2, "duty": 6}[mode]
        circuit.Solution.StepSize, circuit.Solution.Number = 3600 * feeder.profile.hours[0], 1
        circuit.Solution.ControlMode = 0
        for _ in feeder.profile.hours:
            circuit.Solution.Solve()
            found.append((-circuit.TotalPower[0], circuit.Losses[0] / 1000))
        assert day_here(feeder)[1][:, :2] == pytest.approx(np.array(found), abs=0.02), script
        assert not feeder.warnings, script


@pytest.mark.parametrize(
    "addition",
    [
        "Set loadmodel=admittance\nNew Generator.g bus1=b kv=12.47 kw=300",
        "Set year=4",
        "New PVSystem.p bus1=b pmpp=500 irradiance=0 kvar=-200",
    ],
)
def test_an_option_or_a_dark_inverter_is_followed_in_the_snapshot(addition):
    imported = read(ONE_LINE + addition)
    assert imported.base_case.loss_kw == pytest.approx(answer(ONE_LINE + addition)[0], rel=1e-5)
    assert not imported.reading.warnings


def test_zip_shares_are_used_as_written():
    script = """New Circuit.c basekv=12.47 bus1=head mvasc3=200 mvasc1=180
    New Line.a bus1=head bus2=mid r1=1.2 x1=1.6 r0=2.5 x0=4.5 c1=0 c0=0
    New Load.shop bus1=mid kv=12.47 kw=2000 pf=0.9 model=8 zipv=(0.45,0.2,0.36,1.8,-2.1,1.3,0.7) vminpu=0.8"""
    imported = read(script)
    assert (imported.base_case.loss_kw, imported.reading.warnings) == (pytest.approx(38.3564, abs=1e-4), [])
    assert "add up to far from 1" in read(script.replace("0.45", "0.75")).reading.warnings[0]


def test_storage_in_a_large_circuit_is_run_alone_unless_a_controller_watches_the_flows(monkeypatch):
    whole = read(STORAGE).feeder.profile.columns["s"]
    monkeypatch.setattr(dispatch, "affordable_steps", lambda nodes, units: 20 if nodes else 24)
    apart = read(STORAGE).feeder
    assert (apart.profile.columns["s"], apart.warnings) == (pytest.approx(whole, abs=0.1), [])
    held = read(STORAGE + "New StorageController.k element=Line.a kwtarget=1200").feeder
    assert "stay at their power of the snapshot: storage.s" in held.warnings[0]


def test_a_daily_shape_that_is_replaced_does_not_live_on_as_the_yearly_one():
    imported = read(THROUGH_A_DAY + "New Loadshape.later npts=2 mult=[.5 .25]\nBatchEdit Load..* daily=later")
    assert (imported.feeder.profile.columns, imported.feeder.warnings) == ({"later": [0.5, 0.25]}, [])


def test_merged_periods_are_checked_at_points_within_them(monkeypatch):
    monkeypatch.setattr(shapes, "MOST_VALUES", 8)
    imported = read(THROUGH_A_DAY)
    assert imported.feeder.profile.columns["day"] == pytest.approx(DAY.reshape(8, 3).mean(axis=1))
    assert (imported.reading.agreement.periods[-1].period_label, imported.feeder.warnings) == ("21:00", [])


def test_a_source_that_moves_with_the_load_keeps_its_impedance():
    imported = read(THROUGH_A_DAY + "Vsource.source.r1=.1 x1=.5")
    assert "as the load varies. It was kept" in said(imported)
    assert not imported.feeder.warnings


@pytest.mark.parametrize(
    ("addition", "named"),
    [
        ("New Loadshape.y npts=2 mult=[1 .5]\nLoad.m.yearly=y\nNew Generator.g bus1=end kw=9 daily=day", "yearly mode"),
        ("New Tshape.t npts=3 temp=(file=t.csv)\nNew PVSystem.p bus1=end daily=day tdaily=t", 'not sent: "t.csv"'),
        ("Edit Vsource.source daily=day", "below 0.5 or above 1.5 pu: source"),
        ("New PVSystem.a bus1=end daily=day\nNew PVSystem.b bus1=end irradiance=.5", "day and night: pvsystem.b"),
    ],
)
def test_what_does_not_follow_its_shape_is_a_warning(addition, named):
    assert named in "\n".join(read(THROUGH_A_DAY + addition).reading.warnings)
