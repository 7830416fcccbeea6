"""Each kind of element keeps OpenDSS's answer, in our flow and in our export, or is refused by name."""

import pytest

from feederplan.formats.export import FORMATS
from feederplan.solver.documents.feeder.document import Feeder
from tests.formats.opendss.circuits import HILL, HILL_LOSS_KW, VALLEY, answer, read, said, solved
from tests.formats.uploads import refused

pytestmark = pytest.mark.usefixtures("here")

WIRES = """\
New Wiredata.w rac=.3 gmrac=.0008 diam=1.4 runits=km gmrunits=m radunits=cm normamps=270
New Linegeometry.g nconds=4 nphases=3 reduce={} units=m
~ cond=1 wire=w x=-1 h=9 units=m cond=2 wire=w x=0 h=9 cond=3 wire=w x=1.2 h=9 cond=4 wire=w x=.2 h=7.5
"""
STEP_DOWN = "New Transformer.t buses=[end lv] kvs=[12.47 .48] kvas=[500 500] xhl=5 %loadloss=1.1 %imag=1 %noloadloss=.2"
LV_LOAD = "\nNew Load.lv bus1=lv.1.2 phases=1 kv=.48 kw=120 pf=.9"
BOOST = "\nNew Line.on up far three 2 units=km\nNew Load.far bus1=far kv=12.47 kw=700 pf=.9"
GANGED = "New Transformer.r buses=[end up] kvs=[12.47 12.47] kvas=[5000 5000] xhl=.01 %loadloss=.001" + BOOST
AUTO = """\
New Load.x bus1=x.2 phases=1 kv=5 kw=300
New AutoTrans.a windings=2 buses=[end x] conns=[series wye] kvs=[12.47 8.66] kvas=[3000 3000] xhx=3 %rs=[.2 .4]"""
CURVES = """\
New PVSystem.pv bus1=end kv=12.47 pmpp=5000 kva=5600
New XYcurve.var npts=6 xarray=[.5 .92 .98 1.01 1.06 1.5] yarray=[.44 .44 0 0 -.44 -.44]
New XYcurve.watt npts=4 xarray=[.5 1.02 1.1 1.5] yarray=[1 1 .2 .2]
Set voltagebases=[12.47]
Calcv
New InvControl.i vvc_curve1=var voltwatt_curve=watt refreactivepower=varmax deltaq_factor=.2 deltap_factor=.2
~ voltagechangetolerance=1e-7 varchangetolerance=1e-6 activepchangetolerance=1e-6 """
ADDITIONS = {
    "nothing": "",
    "geometry": WIRES.format("yes") + "Edit Line.tail geometry=g length=1.5 units=mi",
    "neutral wire": WIRES.format("no")
    + "New Line.n end.1.2.3.0 x.1.2.3.4 geometry=g length=1 units=km\n"
    + "New Reactor.earth phases=1 bus1=x.4 bus2=earth.0 r=8 x=0\nNew Load.x bus1=x.1.4 phases=1 kv=7.2 kw=300",
    "code of 50 Hz": "New Linecode.eu r1=.3 x1=.35 r0=.6 x0=1.1 basefreq=50 units=km\nLine.tail.linecode=eu",
    "crossed phases": "New Line.x end.1.2.3 x.2.3.1 three 1\nNew Load.x bus1=x.1 phases=1 kv=7.2 kw=200",
    "loop": "New Line.ring head end three 5 units=km",
    "open tie": "New Line.ring head end three 5 units=km\nOpen Line.ring 2",
    "disabled tie": "New Line.ring head end three 5 units=km enabled=no",
    "open wire": "New Line.ring head end three 5 units=km\nOpen Line.ring 2 3",
    "switch control": "New Line.ring head end switch=y\nNew SwtControl.s Line.ring 1 action=open",
    "second source": "New Vsource.b bus1=end basekv=12.47 pu=1.01 angle=-1 mvasc3=50 mvasc1=40",
    "series reactor and capacitor": "New Reactor.r end x r=.1 x=2\nNew Capacitor.c x y kvar=40000 kv=12.47\n"
    "New Load.y bus1=y kw=400",
    "delta wye": f"{STEP_DOWN} conns=[delta wye] taps=[.975 1]{LV_LOAD}",
    "delta wye leading": f"{STEP_DOWN} conns=[delta wye] leadlag=euro{LV_LOAD}",
    "wye delta": f"{STEP_DOWN} conns=[wye delta]{LV_LOAD}",
    "delta delta": f"{STEP_DOWN} conns=[delta delta]{LV_LOAD}",
    "earthed by a resistor": f"{STEP_DOWN} conns=[delta wye] wdg=2 bus=lv.1.2.3.4 rneut=.05\n"
    "New Load.lv bus1=lv.1 phases=1 kv=.277 kw=40",
    "centre tap": "New Transformer.c phases=1 windings=3 buses=[farm.2 h.1.0 h.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]\n"
    "~ %rs=[.6 1.2 1.2] xhl=2 xht=2 xlt=1.4 %imag=.5 %noloadloss=.2\n"
    "New Load.h1 bus1=h.1 phases=1 kv=.12 kw=12\nNew Load.h2 bus1=h.1.2 phases=1 kv=.24 kw=20",
    "open wye, open delta": "New Transformer.a phases=1 buses=[end.1 lv.1.2] kvs=[7.2 .48] kvas=[100 100]\n"
    "New Transformer.b like=a buses=[end.2 lv.2.3]\nNew Load.l bus1=lv conn=delta kv=.48 kw=60",
    "buried tertiary": "New Transformer.t windings=3 buses=[end lv third] conns=[wye wye delta] kvs=[12.47 .48 2.4]\n"
    "~ kvas=[500 500 200] xhl=5 xht=8 xlt=3\nNew Load.lv bus1=lv.1 phases=1 kv=.277 kw=90",
    **{
        f"three windings, {conns}": f"New Transformer.t windings=3 buses=[end lv third] conns=[{conns}]\n"
        "~ kvs=[12.47 .48 2.4] kvas=[500 500 200] xhl=5 xht=8 xlt=3 taps=[1 1.02 .97] %imag=1 %noloadloss=.2\n"
        "New Load.lv bus1=lv.1 phases=1 kv=.277 kw=90\nNew Load.t bus1=third.1.2 phases=1 kv=2.4 kw=60"
        for conns in ("wye wye delta", "delta wye wye", "delta wye delta")
    },
    "autotransformer": f"{AUTO} taps=[1.02 1.03] %imag=1 %noloadloss=.5",
    "autotransformer with a tertiary": AUTO.replace("windings=2", "windings=3")
    + " wdg=3 bus=third conn=delta kv=2.4 kva=900 xht=9 xxt=7 %rs=[0 0 0]",
    "a source for each phase": "\n".join(
        f"New Vsource.p{n} bus1=end.{n} phases=1 basekv=7.2 pu=1.0{n} angle={120 - 120 * n} z1=[1 3] z0=[1 3]"
        for n in (1, 2, 3)
    ),
    **{f"load model {n}": f"Load.mill.model={n} cvrwatts=.7 cvrvars=2.5" for n in (2, 3, 4, 5)},
    "zip load": "Load.mill.model=8 zipv=[.3 .2 .5 .6 .1 .3 0]",
    "load below its limit": "Load.mill.kw=6000",
    "delta loads": "Load.mill.conn=delta\nNew Load.two bus1=end phases=2 conn=delta kw=300",
    "two-phase load": "New Load.two bus1=end.1.3 phases=2 kw=300",
    "load on a missing phase": "New Load.part bus1=farm kw=300",
    "multipliers": "Load.shop.status=fixed\nNew Generator.g bus1=end kw=300 pf=.95\nSet loadmult=.6 genmult=.5",
    "allocated loads": "Load.mill.xfkva=1500 pf=.9\nNew Energymeter.m Line.tail peakcurrent=[40 40 40]\n"
    "Solve\nAllocateLoads",
    "pv": "New PVSystem.p bus1=farm.2 phases=1 kv=7.2 pmpp=200 kva=210 irradiance=.7 pf=-.95",
    "clipped pv": "New PVSystem.p bus1=end pmpp=900 kva=700 pf=.9",
    "storage": "New Storage.s bus1=end kwrated=300 kva=300 kwhrated=900 state=discharging",
    "generator that holds a voltage": "New Generator.g bus1=end kw=500 model=3 vpu=1 maxkvar=2000 minkvar=-2000",
    "capacitors": "New Capacitor.a end kvar=300 kv=13.2\nNew Capacitor.b mid kvar=200 conn=delta\n"
    "New Capacitor.c mid mid.4.4.4 kvar=150\nNew Capacitor.d end kvar=100 states=[0]",
    "capacitor steps": "New Capacitor.a end numsteps=3 kvar=[100 200 300] states=[1 1 0]",
    "shunt reactor": "New Reactor.a end kvar=300 kv=12.47",
    "capacitor by voltage": "New Capacitor.a end kvar=600 states=[0]\n"
    "New CapControl.a Line.tail 2 a voltage ptratio=60 on=120 off=126",
    "capacitor by kvar": "New Capacitor.a end kvar=1500\nNew CapControl.a Line.tail 1 a kvar on=900 off=-400",
    "capacitor by current": "New Capacitor.a end kvar=450 states=[0]\n"
    "New CapControl.a Line.tail 1 a current ctratio=20 on=2.5 off=1",
    "regulator": f"{GANGED}\nNew RegControl.r r 2 123 2 60 100 2 4",
    "regulator at a remote bus": f"{GANGED}\nNew RegControl.r r 2 123 2 60 bus=far",
    "taps held after a solve": f"{GANGED}\nNew RegControl.r r 2 123 2 60\nSolve\nSet controlmode=off loadmult=.3",
    "volt-var": CURVES + "mode=voltvar",
    "volt-var and volt-watt": CURVES + "combimode=vv_vw",
}


@pytest.mark.parametrize("name", ADDITIONS)
def test_our_flow_and_our_export_have_the_answer_of_the_script(name):
    script = VALLEY + ADDITIONS[name]
    loss_kw, volts = answer(script)
    imported = read(script)
    stored = Feeder.model_validate_json(imported.feeder.model_dump_json())
    exported_kw, exported_volts = answer(FORMATS["opendss"].write(stored, "again"))
    assert exported_kw == pytest.approx(loss_kw, rel=1e-4)
    for node in ("end.1", "end.2", "end.3", "farm.2"):
        assert exported_volts[node] == pytest.approx(volts[node], rel=1e-5)
    assert imported.base_case.loss_kw == pytest.approx(loss_kw, rel=1e-4)
    assert imported.reading.agreement.reference_loss_kw == pytest.approx(loss_kw, rel=1e-5)
    assert imported.reading.agreement.voltage_difference_pu < 1e-5


@pytest.mark.parametrize(
    ("addition", "named"),
    [
        ("New Isource.i bus1=end amps=10", '"isource" is not modelled: i.'),
        ("New Fault.f bus1=end", '"fault" is not modelled: f.'),
        ("New AutoTrans.a buses=[end x] kvs=[12.47 25]", "autotrans.a is not a series winding above an earthed"),
        ("New WindGen.w bus1=end", '"windgen" is not modelled'),
        ("New Load.l bus1=end.1.4 phases=1 rneut=5", "load.l earths its neutral by Rneut"),
        ("Reconductor line1=trunk line2=tail linecode=three", "reconductor is not supported"),
        ("New Line.bad end x r1=-1 r0=-1", "line.bad has a negative resistance"),
        ("New Transformer.t buses=[end x] kvs=[115 4.16]", "Transformer t, winding 1, is rated 115 kV"),
        ("New Load.l bus1=end colour=red", 'no property "colour"'),
        ("Nwe Load.l bus1=end", '"Nwe" is no OpenDSS command'),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(addition, named):
    message, _ = refused(read, VALLEY + addition)
    assert message.startswith("master.dss, line 11: ")
    assert named in message


@pytest.mark.parametrize(
    ("addition", "named"),
    [
        ("New Fault.f bus1=end enabled=no", "Disabled: fault.f"),
        ("New Recloser.r Line.nowhere 1 PhCurve=a", "not defined: recloser.r"),
        ("New Fuse.f Line.spur 1 action=open", "no supply, and were left out: load.farm"),
        ("New Fuse.f Line.spur 1", "never trips: fuse.f"),
        ("New Load.lost bus1=nowhere kw=5", "left out: load.lost"),
        ("Edit Load.nobody kw=5", "load.nobody at master.dss, line 11"),
        ("New Load.shop kw=800", "defined twice"),
        ("Load.shop.kw=800,,pf=.8", "stops reading a line at an empty value"),
        ("New Monitor.m Line.trunk\nShow voltages", "not run: show"),
        ("New Transformer.t buses=[end end] enabled=no", "Disabled: transformer.t"),
        ("Load.farm.kv=12.47", "their power is not as stated: load.farm"),
        ("New Line.ring head end three 5", "loops were kept"),
        (f"{STEP_DOWN}\nSet voltagebases=[12.47 .4]", "0.4 kV for 0.48 kV"),
        ("Set DefaultBaseFrequency=50", "Both got 50 Hz"),
    ],
)
def test_what_is_left_out_or_held_is_said(addition, named):
    assert named in said(read(VALLEY + addition))


def test_a_positive_sequence_model_is_a_balanced_feeder_of_three_times_the_power():
    script = """\
New Circuit.one basekv=19.05 phases=1 bus1=grid mvasc3=1e8 mvasc1=1e8
Set cktmodel=positive
New Transformer.t phases=1 buses=[grid.1 head.1] kvs=[19.05 6.35] kvas=[2000 2000] xhl=6 %loadloss=.8 %noloadloss=.1
New Linecode.c nphases=1 r1=.3 x1=.35 c1=10 units=km
New Line.a head.1 end.1 c 4 units=km
New Load.end bus1=end.1 phases=1 kv=6.35 kw=600 kvar=250 vminpu=.5
New Capacitor.end bus1=end.1 phases=1 kv=6.35 kvar=100"""
    imported = read(script)
    assert imported.base_case.loss_kw == pytest.approx(answer(script)[0], rel=1e-3)
    assert imported.base_case.load_kw == pytest.approx(1800)
    assert imported.reading.agreement.voltage_difference_pu < 1e-4
    assert "a plan can be proven" in said(imported)


def test_a_positive_sequence_model_with_three_phases_is_read_as_written():
    imported = read(HILL + "Set cktmodel=positive")
    assert imported.base_case.loss_kw == pytest.approx(HILL_LOSS_KW, rel=1e-5)
    assert imported.reading.agreement.reference_loss_kw == pytest.approx(HILL_LOSS_KW, rel=1e-5)
    assert "a third of those that OpenDSS prints" in said(imported)


def test_properties_may_have_their_older_names():
    unit = "New PVSystem.p bus1=end pmpp=900 kva=1000 kvar=400 "
    old, new = (read(VALLEY + unit + limits).feeder for limits in ("pctPmpp=50 kvarLimit=90", "%pmpp=50 kvarmax=90"))
    assert old.generators == new.generators
    assert (old.generators[0].p_kw, old.generators[0].q_kvar) == (450, 90)


def test_the_loss_in_an_earthing_counts_though_opendss_leaves_it_out():
    script = VALLEY + ADDITIONS["neutral wire"]
    imported = read(script.replace("bus2=earth.0 ", ""))
    assert "earthing reactors" in said(imported)
    assert imported.reading.agreement.reference_loss_kw == pytest.approx(answer(script)[0], rel=1e-6)


def test_ratings_positions_levels_and_pv_are_kept():
    script = f"{VALLEY}{STEP_DOWN}\nNew PVSystem.p bus1=lv kv=.48 pmpp=200 kva=250 irradiance=.6\nBusCoords xy.csv"
    feeder = read({"master.dss": script, "XY.csv": "bus,x,y\nHead, 1, 2\nend 5 -6.5\n"}).feeder
    assert [(line.id, line.rating_a, line.code) for line in feeder.lines] == [
        ("trunk", 310, "three"),
        ("tail", 310, "three"),
        ("spur", None, "one"),
    ]
    assert feeder.lines[1].length_km == pytest.approx(1.5 * 1.609344)
    assert feeder.line_codes["one"].r_ohm_per_km == [[0.8]]
    assert {bus.id: (bus.x, bus.y) for bus in feeder.buses if bus.x} == {"head": (1, 2), "end": (5, -6.5)}
    assert (feeder.bus_kv()["lv"], feeder.bus_kv()["farm"]) == (0.48, 12.47)
    assert [(unit.technology, unit.p_kw, unit.scaling) for unit in feeder.generators] == [("pv", 200, 0.6)]


def test_a_base_that_no_transformer_bears_out_is_replaced():
    imported = read(f"{VALLEY}{STEP_DOWN}\nSet voltagebases=[12.47]\nCalcv")
    assert imported.feeder.bus_kv()["lv"] == 0.48
    assert "no voltage base that fits" in said(imported)


def test_the_profile_gives_each_load_its_power_of_the_yearly_mode():
    script = VALLEY + (
        "New Loadshape.day npts=4 interval=1 mult=[2 4 3 1] action=normalize\n"
        "New Loadshape.kw npts=12 minterval=30 mult=[300 500 400 900 700 600 200 100 350 450 550 650] useactual=yes\n"
        "New Loadshape.sun npts=3 interval=0 hour=[.5 3 6] mult=[0 1.3 0]\n"
        "New PVSystem.pv bus1=end pmpp=100 kva=100 yearly=sun\nLoad.shop.daily=day\nLoad.farm.yearly=kw kv=7.4 vmin=.7"
    )
    feeder, circuit = read(script).feeder, solved(script)
    assert feeder.profile.hours == [0.5] * 12
    assert feeder.profile.labels[:3] == ["00:00", "00:30", "01:00"]
    circuit.Solution.Mode, circuit.Solution.StepSize, circuit.Solution.Number = 2, 1800, 1
    for period in range(12):
        circuit.Solution.Solve()
        for kind, entry in (("load", feeder.loads[0]), ("load", feeder.loads[2]), ("pvsystem", feeder.generators[0])):
            circuit.SetActiveElement(f"{kind}.{entry.id}")
            drawn_kw = abs(sum(circuit.ActiveCktElement.Powers[::2]))
            assert entry.p_kw * feeder.profile.columns[entry.profile][period] == pytest.approx(drawn_kw, abs=0.01)


def test_a_stated_rating_of_400_a_is_kept_wherever_it_is_stated():
    script = f"""{VALLEY}{WIRES.format("yes").replace("270", "400")}
    New Line.own end a normamps=400
    New Line.copy like=own bus1=a bus2=b
    New Line.built b c geometry=g length=1 units=km
    New Linespacing.s nconds=3 nphases=3 x=[0 1 2] h=[9 9 9] units=m
    New Line.strung c d spacing=s wires=[w w w] length=1 units=km
    New Linecode.rated normamps=400
    New Linecode.alike like=rated
    New Line.coded d e alike
    New Line.bare e f"""
    assert [line.rating_a for line in read(script).feeder.lines[3:]] == [400, 400, 400, 400, 400, None]


def test_a_geometry_s_wires_beyond_its_conductors_are_left_out():
    script = f"""{VALLEY}{WIRES.format("yes")}New Linespacing.s nconds=3 nphases=3 x=[0 1 2] h=[9 9 9] units=m
    New Linegeometry.many nconds=3 nphases=3 spacing=s wires=[w w w w]
    Edit Line.tail geometry=many length=1.5 units=mi"""
    imported = read(script)
    assert "line 15 (wires has 4 entries for 3 conductors)" in imported.reading.warnings[0]
    assert imported.base_case.loss_kw == pytest.approx(answer(script.replace("w w w w", "w w w"))[0], rel=1e-5)
