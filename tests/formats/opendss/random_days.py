"""Seeded circuits that change through a day, and that day as OpenDSS runs it and as we do."""

import math
import random
from contextlib import nullcontext, suppress

import dss
import numpy as np

from feederplan.solver import jobs
from tests.solver.support import job

HOURS = 24
SETTLED = (
    "deltaq_factor=.2 deltap_factor=.2 voltagechangetolerance=1e-7 varchangetolerance=1e-6 activepchangetolerance=1e-6"
)
"""An InvControl with these settings runs until it is on its curve."""
FEATURES = ("shapes", "pv", "inverters", "regulator", "booster", "capacitors", "storage")


def _array(values):
    return f"[{' '.join(f'{value:.5g}' for value in values)}]"


def _some(rng, *options, chance=0.3):
    return " ".join(option for option in options if rng.random() < chance)


def _load_shape(rng):
    evening = rng.uniform(17, 20)
    return [0.3 + 0.7 * math.exp(-(((h - evening) / 4) ** 2)) + rng.uniform(0, 0.15) for h in range(1, HOURS + 1)]


def _network(rng, features):
    yield f"New Circuit.day basekv=12.47 pu={rng.uniform(1, 1.04):.3f} bus1=b0 mvasc3=300 mvasc1=280"
    yield "New Linecode.oh nphases=3 units=km cmatrix=[9|-2 9.5|-1 -1.5 8.8]"
    yield "~ rmatrix=[.49|.09 .5|.088 .092 .495] xmatrix=[.88|.3 .86|.25 .28 .87]"
    for k in range(1, 6):
        start = "out" if k == 3 and features & {"regulator", "booster"} else f"b{k - 1}"
        yield f"New Line.l{k} bus1={start} bus2=b{k} linecode=oh length={rng.uniform(0.8, 2.2):.2f} units=km"


def _loads(rng, features):
    for k in range(1, 6):
        mult, kw = np.array(_load_shape(rng)), rng.uniform(200, 600)
        form = rng.choice(["plain", "actual", "large", "hours", "reactive"] if "shapes" in features else ["plain"])
        shape, power = f"npts={HOURS} interval=1 mult={_array(mult)}", f"kw={kw:.0f} pf={rng.uniform(0.88, 0.98):.2f}"
        if form == "actual":
            shape = f"npts={HOURS} interval=1 mult={_array(kw * mult)} qmult={_array(kw * mult[::-1] / 3)} useactual=y"
        elif form == "large":
            shape, power = f"npts={HOURS} interval=1 mult={_array(3000 * mult)}", f"kw={kw / 3000:.4f} pf=.95"
        elif form == "hours":
            shape = f"npts=6 interval=0 hour=[0 5 9 16 19 24] mult={_array([mult[23], *mult[[4, 8, 15, 18, 23]]])}"
        elif form == "reactive":
            shape += f" qmult={_array(mult[::-1])}"
        node = rng.randint(1, 3)
        wiring = rng.choice([f"b{k} kv=12.47", f"b{k} kv=12.47 conn=delta", f"b{k}.{node} phases=1 kv=7.2"])
        model = rng.choice(["model=1", "model=2", "model=5", "model=8 zipv=[.45 .2 .36 1.8 -2.1 1.3 .5]"])
        yield f"New Loadshape.d{k} {shape}"
        yield f"New Load.d{k} bus1={wiring} {power} {model} vminpu=.7 vmaxpu=1.3 daily=d{k}"
    if "shapes" in features:
        yield f"Set loadmult={rng.choice([1, 0.7, 1.1])}"
        yield f"New Loadshape.grid npts={HOURS} interval=1 mult={_array(rng.uniform(0.99, 1.04) for _ in range(HOURS))}"
        yield _some(rng, "Edit Vsource.source daily=grid", chance=0.6)


def _pv(rng, features):
    sun = [max(0, math.sin(math.pi * (h - 6) / 13)) * rng.uniform(0.75, 1.05) for h in range(1, HOURS + 1)]
    yield f"New Loadshape.sun npts={HOURS} interval=1 mult={_array(sun)}"
    for k in rng.sample(range(3, 6), 2):
        pmpp = rng.uniform(900, 2200)
        kva = pmpp * rng.choice([0.8, 1, 1, 1.15])
        reactive = rng.choice(["pf=1", "pf=-.92", "pf=.96", f"kvar={-0.25 * kva:.0f}"])
        options = _some(rng, rng.choice(["wattpriority=y", "pfpriority=y"]), "varfollowinverter=y", chance=0.5)
        limits = _some(rng, f"kvarmax={0.4 * kva:.0f} kvarmaxabs={0.3 * kva:.0f}", "%pminnovars=5 %pminkvarmax=30")
        cut = rng.choice([0.1, 10, 20])
        size = f"pmpp={pmpp:.0f} kva={kva:.0f} irradiance={rng.choice([1, 1, 0.8])} %cutin={cut} %cutout={cut}"
        wiring = f"bus1=b{k} kv=12.47 vminpu=.7 vmaxpu=1.3"
        yield f"New PVSystem.p{k} {wiring} {size} {limits} {reactive} {options} daily=sun"
        if "inverters" in features:
            yield from _inverter_control(rng, k)


def _generator(rng):
    """It drives power back through the regulator in some hours."""
    yield f"New Loadshape.wind npts={HOURS} interval=1 mult={_array(rng.random() ** 2 for _ in range(HOURS))}"
    yield f"New Generator.wind bus1=b4 kv=12.47 kw={rng.uniform(800, 2000):.0f} pf=1 vminpu=.7 vmaxpu=1.3 daily=wind"


def _inverter_control(rng, k):
    var = rng.choice(
        [
            "npts=6 xarray=[.5 .92 .98 1.02 1.08 1.5] yarray=[.44 .44 0 0 -.44 -.44]",
            "npts=4 xarray=[.95 .98 1.02 1.04] yarray=[.1 0 0 -.1]",
            "npts=4 xarray=[.5 .93 1.09 1.5] yarray=[1 1 -1 -1]",
        ]
    )
    knee = rng.uniform(1.02, 1.05)
    yield f"New XYcurve.vv{k} {var}"
    yield f"New XYcurve.vw{k} npts=4 xarray=[.5 {knee:.3f} {knee + 0.06:.3f} 1.5] yarray=[1 1 .2 .2]"
    mode = rng.choice(["mode=voltvar", "mode=voltvar", "mode=voltwatt", "combimode=vv_vw"])
    bases = f"refreactivepower={rng.choice(['varmax', 'varaval'])}"
    bases += f" voltwattyaxis={rng.choice(['pmpppu', 'pavailablepu', 'kvaratingpu'])}"
    curves = f"vvc_curve1=vv{k} voltwatt_curve=vw{k}"
    yield f"New InvControl.i{k} derlist=[PVSystem.p{k}] {mode} {curves} {bases} {SETTLED}"


def _regulator(rng):
    for node in rng.choice([[""], [".1", ".2", ".3"]]):
        name, phases, kv = f"r{node[1:]}", 1 if node else 3, 7.2 if node else 12.47
        windings = f"buses=[b2{node} out{node}] kvs=[{kv} {kv}] kvas=[9000 9000] xhl=.05 %loadloss=.005"
        reverse = rng.choice(["", "reversible=y", "reversible=y revneutral=y", "cogen=y"])
        reverse += (
            f" revvreg={rng.uniform(119, 124):.1f} revband=2.5 revr=1 revx=2 revthreshold={rng.choice([20, 100])}"
        )
        drop = _some(rng, "r=2 x=3", chance=0.5)
        yield f"New Transformer.{name} phases={phases} {windings}"
        yield f"New RegControl.{name} transformer={name} winding=2 vreg={rng.uniform(120, 124):.1f} band=2 {drop}"
        yield f"~ {reverse}"


def _booster(rng):
    for node in (1, 2, 3):
        series = f"bus=auto{node}.1.2 kv=.72 kva=400 maxtap=1 mintap=-1 tap=0 numtaps=32"
        yield f"New Reactor.in{node} phases=1 bus1=b2.{node} bus2=auto{node}.2 r=0 x=.0001"
        yield f"New Reactor.out{node} phases=1 bus1=auto{node}.1 bus2=out.{node} r=0 x=.0001"
        yield f"New Transformer.a{node} phases=1 xhl=.5 %loadloss=.05 wdg=1 bus=auto{node}.1.0 kv=7.2 kva=400"
        yield f"~ wdg=2 {series}"
        relay = f"vreg={rng.uniform(100, 103):.1f} band=2 ptratio=72 maxtapchange=1"
        yield f"New RegControl.a{node} transformer=a{node} winding=2 bus=auto{node}.1 {relay}"


def _capacitors(rng):
    for k in rng.sample(range(1, 6), 2):
        steps, conn, phase = (
            rng.choice([1, 1, 3]),
            rng.choice(["wye", "delta"]),
            rng.choice([1, 2, "avg", "max", "min"]),
        )
        steps = 1 if conn == "delta" else steps  # OpenDSS miscounts the steps of a delta bank.
        ratio = 104 if conn == "delta" and isinstance(phase, int) else 60
        low = rng.uniform(116, 120)
        rule = rng.choice(
            [
                f"type=voltage onsetting={low:.1f} offsetting={low + 5:.1f}",
                f"type=kvar onsetting={300 // steps} offsetting={-330 // steps}",
                "type=kvar onsetting=400 offsetting=-300 voltoverride=y vmin=114 vmax=132",
            ]
        )
        yield f"New Capacitor.c{k} bus1=b{k} kv=12.47 conn={conn} kvar=450 numsteps={steps}"
        relay = f"ptratio={ratio} ptphase={phase} {_some(rng, 'delay=40 delayoff=30')}"
        yield f"New CapControl.c{k} capacitor=c{k} element=Line.l{k} terminal=1 {rule} {relay}"


def _storage(rng):
    schedule = [-1 if 9 < h < 15 else 1 if 17 < h < 22 else 0 for h in range(1, HOURS + 1)]
    yield f"New Loadshape.duty npts={HOURS} interval=1 mult={_array(schedule)}"
    size = f"kwrated=400 kva=400 kwhrated={rng.choice([1200, 3000])} %stored=20 vminpu=.7 vmaxpu=1.3"
    yield f"New Storage.s bus1=b{rng.randint(1, 5)} kv=12.47 {size} dispmode=follow daily=duty"


def random_circuit(seed, features=None):
    """A script with these FEATURES, or by default with some of them."""
    rng = random.Random(seed)
    features = set(features or [each for each in FEATURES if rng.random() < 0.5])
    lines = [*_network(rng, features), *_loads(rng, features)]
    lines += _regulator(rng) if "regulator" in features else _booster(rng) if "booster" in features else []
    lines += _pv(rng, features) if features & {"pv", "inverters"} else []
    lines += _generator(rng) if features & {"regulator", "booster"} else []
    lines += _capacitors(rng) if "capacitors" in features else []
    lines += _storage(rng) if "storage" in features else []
    return "\n".join([*filter(None, lines), "Set voltagebases=[12.47]", "CalcVoltageBases", ""])


def day_in_opendss(script, hours=HOURS, run_in=0, mode="daily"):
    """Each hour's supply and loss in kW and its lowest and highest voltage, or None if the controls never settle.

    The day starts from the snapshot, or else after `run_in` hours.
    """
    peer, rows = dss.DSS.NewContext(), []
    circuit, options = peer.ActiveCircuit, "tolerance=1e-9 maxiterations=500 maxcontroliter=3000"
    for line in ["Clear", *script.splitlines(), f"Set {options}", *([] if run_in else ["Solve"])]:
        with suppress(dss.DSSException) if line == "Solve" else nullcontext():
            peer.Text.Command = line
    peer.Text.Command = f"Set mode={mode} number=1 stepsize=1h {options}"
    for hour in range(run_in + hours):
        if hour == run_in > 0 and "Storage" in script:  # Only the controls are run in.
            peer.Text.Command = "Edit Storage.s %stored=20"
        try:
            circuit.Solution.Solve()
        except dss.DSSException:
            return None
        pu = [pu for node, pu in zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True) if node[-1] in "123"]
        rows.append((-circuit.TotalPower[0], circuit.Losses[0] / 1000, min(pu), max(pu)))
    return np.array(rows[run_in:])


def day_here(feeder):
    """The result of an empty plan on the feeder's own shapes, and the same four figures by period."""
    problem = {"profile_id": "feeder", "economics": {"import_price": 0.1, "export_price": 0}}
    result = jobs.run(job(feeder, kind="evaluate", plan={}, problem=problem))
    series = result.series
    figures = series.supply_before_kw, series.loss_before_kw, series.min_voltage_before_pu, series.max_voltage_before_pu
    return result, np.column_stack(figures)
