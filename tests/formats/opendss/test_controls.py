"""Regulators, capacitors and inverters that act as the day goes on. The figures are those of dss-python 0.15.7."""

import numpy as np
import pytest

from feederplan.solver import jobs
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.topology import check_feeder
from tests.formats.opendss.circuits import answer, read, said
from tests.formats.opendss.random_days import day_here, day_in_opendss
from tests.solver.support import faults_of, hosting, job

pytestmark = pytest.mark.usefixtures("here")

BASES = "\nSet voltagebases=[12.47]\nCalcVoltageBases\n"
WEAK = """\
New Circuit.c basekv=12.47 pu=1.0 bus1=head mvasc3=200 mvasc1=180
New Line.a bus1=head bus2=mid r1=1.2 x1=1.6 r0=2.5 x0=4.5 c1=0 c0=0 length=1 units=none
"""
REGULATED = f"""{WEAK}\
New Transformer.reg phases=3 windings=2 buses=[mid out] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.01 %loadloss=0.001
New Line.b bus1=out bus2=far r1=2 x1=2.4 r0=4 x0=7 c1=0 c0=0 length=1 units=none
New Load.shop bus1=far kv=12.47 kw=600 pf=0.9
New RegControl.reg transformer=reg winding=2 vreg=124 band=2 ptratio=60
"""
SOLAR = "\nNew Generator.solar bus1=far kv=12.47 kw=2600 pf=1 vmaxpu=1.3"
SHOP = "New Load.shop bus1=mid kv=12.47 kw=2000 pf=0.9\n"
BANK = (
    WEAK
    + SHOP
    + "New Capacitor.bank bus1=mid kv=12.47 {}\nNew CapControl.bank capacitor=bank element=Line.a {}"
    + BASES
)
BOOSTER = f"""{WEAK}\
New Transformer.boost phases=1 windings=2 buses=[mid.1.0 mid.4.1] kvs=[7.2 0.36] kvas=[100 100] xhl=1 %loadloss=0.4
New Line.spur phases=1 bus1=mid.4 bus2=farm.1 r1=3 x1=3 r0=3 x0=3 c1=0 c0=0 length=1 units=none
New Load.farm bus1=farm.1 phases=1 kv=7.2 kw=400 pf=0.92{BASES}"""
IEEE_B = "npts=6 xarray=[0.5 0.92 0.98 1.02 1.08 1.5] yarray=[0.44 0.44 0 0 -0.44 -0.44]"


def two_buses(r, x, kw, mult, rest, pu=1.0, follows=""):
    return f"""\
New Circuit.c basekv=12.47 pu={pu} bus1=s mvasc3=1e6 mvasc1=1e6
New Line.l1 bus1=s bus2=b r1={r} x1={x} r0={r} x0={x} c1=0 c0=0 length=1 units=none
New Loadshape.day npts=4 interval=1 mult=[{mult}]
New Load.ld bus1=b kv=12.47 kw={kw} pf=0.95 vminpu=0.7 vmaxpu=1.3 {follows}
{rest}{BASES}"""


def volt_var(pv, curve=IEEE_B):
    return f"""\
New XYcurve.vv {curve}
New PVSystem.pv bus1=b kv=12.47 vminpu=0.7 vmaxpu=1.3 {pv} yearly=day
New InvControl.ic mode=voltvar vvc_curve1=vv refreactivepower=varmax deltaq_factor=0.2
~ voltagechangetolerance=1e-7 varchangetolerance=1e-6"""


DELTA_BANK = """\
New Capacitor.c bus1=b kv=12.47 kvar=900 conn=delta states=[0]
New CapControl.cc capacitor=c element=line.l1 terminal=2 type=voltage ptratio=60 onsetting=116 offsetting=125
~ ptphase=avg"""
SLOPING = "npts=4 xarray=[0.95 0.98 1.02 1.04] yarray=[0.1 0 0 -0.1]"
FOUR_HOURS = {
    "a delta bank that goes by the mean voltage": (
        two_buses(2, 4, 1000, ".5 1 2 2.5", DELTA_BANK, follows="yearly=day"),
        [3.6413, 14.9007, 54.3963, 86.3496],
    ),
    "a curve that goes on beyond its points": (
        two_buses(4, 4, 100, ".5 1 2 2.5", volt_var("pmpp=3000 kva=3600 irradiance=0.4", SLOPING)),
        [0.287, 29.9665, 129.8452, 204.1188],
    ),
    "volt-var at night": (
        two_buses(3, 6, 2000, "0 .15 .5 1", volt_var("pmpp=2000 kva=2400 irradiance=1 %cutin=0.1 %cutout=0.1")),
        [85.8144, 62.1293, 23.7489, 7.1541],
    ),
    "watt priority": (
        two_buses(4, 4, 100, ".5 1 1.1 1.25", volt_var("pmpp=2000 kva=2000 irradiance=0.8 wattpriority=yes"), 1.03),
        [14.0321, 58.3675, 70.7083, 80.5759],
    ),
}


@pytest.mark.parametrize("case", FOUR_HOURS)
def test_each_hour_is_as_in_opendss(case):
    script, loss_kw = FOUR_HOURS[case]
    imported = read(script)
    ours, theirs = day_here(imported.feeder)[1], day_in_opendss(script, hours=4, mode="yearly")
    assert ours[:, 1] == pytest.approx(loss_kw, abs=1e-3)
    assert (np.abs(ours - theirs) < [0.02, 1e-3, 1e-5, 1e-5]).all()
    assert not imported.reading.warnings


def test_an_inverter_at_full_output_has_no_kvar_to_spare():
    script = """\
New Circuit.c bus1=head basekv=0.4 pu=0.97 r1=0.005 x1=0.02 r0=0.005 x0=0.02
New Line.a bus1=head bus2=end r1=0.12 x1=0.08 r0=0.3 x0=0.2 c1=0 c0=0
New Load.a bus1=end.1 phases=1 kv=0.23 kw=14 kvar=10 vminpu=0.5
New PVSystem.p bus1=end.1 phases=1 kv=0.23 kva=5 pmpp=5 irradiance=1 vminpu=0.5 vmaxpu=1.5 varfollowinverter=true
New XYCurve.vv npts=6 xarray=(0.5 0.9 0.96 1.04 1.12 1.5) yarray=(0.44 0.44 0 0 -0.6 -0.6)
New XYCurve.vw npts=4 xarray=(0.5 1.1 1.13 2) yarray=(1 1 0.2 0.2)
New InvControl.i combimode=vv_vw vvc_curve1=vv voltwatt_curve=vw refreactivepower=varaval voltwattyaxis=kvaratingpu
~ varchangetolerance=0.0001
Set maxcontroliter=1000 voltagebases=[0.4]
Calcvoltagebases"""
    imported = read(script)
    flow = jobs.power_flow(imported.feeder)
    assert flow.loss_kw == pytest.approx(0.7433, abs=1e-4)
    assert flow.generators[0].q_kvar == pytest.approx(0, abs=1e-6)
    assert not imported.reading.warnings


@pytest.mark.parametrize(
    ("script", "figures"),
    [
        (BOOSTER, (17.9823, 0.97228, 1.02081)),
        (f"{REGULATED}~ reversible=yes revneutral=yes revthreshold=50{SOLAR}{BASES}", (79.0024, 1.00039, 1.03149)),
        (BANK.format("kvar=600", "terminal=2 type=voltage vmin=119 vmax=126"), (33.749, 0.97513, 0.99532)),
    ],
    ids=["a booster on one bus", "a regulator that runs to neutral", "a control with only Vmin and Vmax"],
)
def test_the_snapshot_is_as_in_opendss(script, figures):
    imported = read(script)
    flow = jobs.power_flow(imported.feeder)
    assert flow.loss_kw == pytest.approx(figures[0], rel=1e-4)
    assert (flow.min_voltage_pu, flow.max_voltage_pu) == pytest.approx(figures[1:], abs=1e-5)
    assert not imported.feeder.warnings


def test_a_control_that_never_switches_back_is_named():
    words = said(read(BANK.format("kvar=600", "terminal=2 type=voltage vmin=119 vmax=126")))
    assert "Vmin and Vmax do not act in these capacitor controls: bank" in words
    assert "always on" in words


@pytest.mark.parametrize("rule", ["type=voltage onsetting=124 offsetting=118", "type=kvar onsetting=-50 offsetting=90"])
def test_settings_that_are_exchanged_are_refused_at_their_line(rule):
    (fault,) = faults_of(read, BANK.format("kvar=600", rule))
    assert "line 5" in fault.message
    assert "Exchange them" in fault.message


def test_a_bank_takes_only_the_steps_that_it_needs():
    script = BANK.format("numsteps=4 cuf=[5 6 7 8] states=[0 0 0 0]", "type=kvar onsetting=400 offsetting=-200")
    flow = jobs.power_flow(read(script).feeder)
    assert [each.closed for each in flow.capacitors] == [True, True, False, False]
    assert flow.loss_kw == pytest.approx(answer(script)[0], rel=1e-6)


def test_a_bank_that_the_script_opens_is_closed_by_its_control():
    script = BANK.format("kvar=600", "type=kvar onsetting=400 offsetting=-200") + "Open Capacitor.bank 1"
    feeder = read(script).feeder
    flow = jobs.power_flow(feeder)
    assert (feeder.capacitors[0].closed, flow.capacitors[0].closed) == (False, True)
    assert flow.loss_kw == pytest.approx(answer(script)[0], rel=1e-6)


@pytest.mark.parametrize("control", ["type=kvar onsetting=100 offsetting=-2000", "enabled=no"])
def test_a_delta_bank_in_steps_has_its_rated_kvar(control):
    imported = read(BANK.format("conn=delta kvar=900 numsteps=3", control))
    assert sum(each.q_kvar for each in imported.feeder.capacitors) == pytest.approx(900)
    assert "OpenDSS gives more" in said(imported)


def test_a_regulator_that_is_supplied_from_its_load_side_regulates_the_other():
    script = REGULATED.replace("buses=[mid out]", "buses=[out mid]") + "~ reversible=yes revvreg=123 revband=2" + BASES
    flow = jobs.power_flow(read(script).feeder)
    voltages = {bus.bus: bus.voltage_pu for bus in flow.buses}
    assert flow.regulators[0].reversed
    assert voltages["out"] * 12470 / 3**0.5 == pytest.approx(answer(script)[1]["out.1"], rel=1e-6)
    assert voltages["out"] == pytest.approx(123 / 120, abs=1 / 120)


@pytest.mark.parametrize(("mode", "is_named"), [("reversible=yes", True), ("cogen=yes", False)])
def test_results_name_a_regulator_that_would_run_away(mode, is_named):
    feeder = read(f"{REGULATED}~ {mode} revvreg=124 revband=2{BASES}").feeder
    checked = jobs.run(job(feeder, kind="evaluate", plan={"generators": [{"bus": "far", "p_kw": 1200}]}))
    small = jobs.run(job(feeder, kind="evaluate", plan={"generators": [{"bus": "far", "p_kw": 600}]}))
    capacities = hosting(feeder, sites=["far"])
    named = ["regulator_reverses" in {each.code for each in result.messages} for result in (checked, capacities, small)]
    assert named == [is_named, is_named, False]
    assert checked.after.regulators[0].reversed
    assert checked.after.regulators[0].at_limit == is_named
    # The 600 kW of load and the threshold of 100 kW, with a little loss.
    assert (700 < capacities.buses[0].settled_capacity_kw < 705) == is_named


def plain_feeder(**more):
    parts = {"sources": [{"bus": "a"}], "lines": [{"from_bus": "a", "to_bus": "b", "r_ohm": 1, "x_ohm": 0}]}
    return Feeder.model_validate({"base_kv": 10, **parts, "loads": [{"bus": "b", "p_kw": 1000}], **more})


@pytest.mark.parametrize("follows", [[None, "none"], ["s1", None], [None, "s0", "s0"], ["s0"]])
def test_a_step_follows_an_earlier_step_of_its_own(follows):
    rules = [{"on_below_pu": 0.97, "off_above_pu": 1.03, "follows": name} for name in follows]
    steps = [{"id": f"s{k}", "bus": "b", "q_kvar": 50, "switching": rule} for k, rule in enumerate(rules)]
    (fault,) = faults_of(check_feeder, plain_feeder(capacitors=steps))
    assert fault.place[2:] == ("switching", "follows")


def test_the_steps_of_banks_at_two_buses_may_have_the_same_ids():
    def bank(bus, on_below_pu):
        rule = {"on_below_pu": on_below_pu, "off_above_pu": 1.2}
        steps = [("first", rule), ("second", rule | {"follows": "first"})]
        return [{"id": name, "bus": bus, "q_kvar": 50, "closed": False, "switching": own} for name, own in steps]

    flow = jobs.power_flow(plain_feeder(capacitors=[*bank("b", 1.1), *bank("a", 0.9)]))
    assert [each.closed for each in flow.capacitors] == [True, True, False, False]


def test_pv_in_the_dark_lends_no_kvar_to_the_wind_beside_it():
    def loss_kwh(*units):
        night = [{"irradiance_w_m2": 0, "wind_output_pu": 1}]
        problem = {"periods": night, "inverter": {"volt_var": "ieee1547_a"}}
        plan = {"generators": [{"bus": "b", "p_kw": 3000, "technology": each} for each in units]}
        return jobs.run(job(plain_feeder(), kind="evaluate", plan=plan, problem=problem)).after.energy_loss_kwh

    assert loss_kwh("wind", "pv") == pytest.approx(loss_kwh("wind"), rel=1e-9)


def test_a_source_follows_its_column():
    feeder = plain_feeder(sources=[{"bus": "a", "voltage_pu": 1.02, "profile": "grid"}])

    def evaluated(factors):
        periods = [{"columns": {"grid": factor}} for factor in factors]
        return jobs.run(job(feeder, kind="evaluate", plan={}, problem={"periods": periods}))

    factors = np.linspace(0.94, 1.03, 40)
    source_pu, drop = 1.02 * factors, 1000 * 1 / 10**2 / 1000
    assert evaluated(factors).series.min_voltage_before_pu == pytest.approx(
        (source_pu + np.sqrt(source_pu**2 - 4 * drop)) / 2, abs=1e-7
    )
    (fault,) = faults_of(evaluated, [1, 12.47])
    assert "The column grid puts the source at bus a at 12.7194 pu in period 1" in fault.message
