"""Seeded loads, generators, PV systems and storage that follow time in every way that OpenDSS offers."""

import random

POINTS = 6
NETWORK = """\
New Circuit.c basekv=12.47 pu=1.02 bus1=s mvasc3=1e6 mvasc1=1e6
New Line.l bus1=s bus2=b r1=.5 x1=1 r0=.5 x0=1 c1=0 c0=0
New XYcurve.eff npts=4 xarray=[.1 .2 .4 1] yarray=[.86 .9 .93 .97]
New XYcurve.heat npts=3 xarray=[0 25 75] yarray=[1.2 1 .8]
New Growthshape.grow npts=2 year=[1 3] mult=[1.1 1.05]
"""
AT = "bus1=b kv=12.47 vminpu=.7 vmaxpu=1.3"


def _array(rng, low, high, zeros=0.2):
    return f"[{' '.join('0' if rng.random() < zeros else f'{rng.uniform(low, high):.3f}' for _ in range(POINTS))}]"


def _some(rng, *options, chance=0.3):
    return " ".join(option for option in options if rng.random() < chance)


def _shape(rng, name):
    actual = rng.random() < 0.3
    times = rng.choice([f"npts={POINTS} interval=1"] * 3 + [f"npts={POINTS} interval=0 hour=[0 .5 2 3 4.5 6]"])
    reactive = _some(rng, f"qmult={_array(rng, -0.3 * (900 if actual else 1), 400 if actual else 1)}")
    return f"New Loadshape.{name} {times} mult={_array(rng, 0.1, 900 if actual else 1.2)} {reactive} useactual={actual}"


def _power(rng, name, mode):
    words = [f"kw={rng.uniform(100, 900):.0f} {rng.choice(['pf=.9', 'pf=-.95', 'pf=1', 'kvar=150'])}"]
    words.insert(rng.randrange(2), _some(rng, f"{rng.choice([mode, mode, 'daily'])}={name}", chance=0.9))
    return " ".join(words)


def load(rng, mode):
    yield _shape(rng, "d")
    options = _some(rng, rng.choice(["status=fixed", "status=exempt"]), "growth=grow", chance=0.4)
    model = rng.choice(["1", "1", "2", "5", "6", "8 zipv=[.45 .2 .36 1.8 -2.1 1.29 .5]"])
    yield f"New Load.d {AT} {_power(rng, 'd', mode)} {options} model={model}"
    yield _some(rng, "New Load.twin like=d bus1=b")
    yield f"Set loadmult={rng.choice([1, 0.6])} {_some(rng, '%growth=4', 'year=5', chance=0.5)}"


def generator(rng, mode):
    yield _shape(rng, "g")
    options = _some(rng, "status=fixed", "dispvalue=.6", "dutystart=2", "model=4", chance=0.15)
    yield f"New Generator.g {AT} {_power(rng, 'g', mode)} {options}"
    yield f"Set genmult={rng.choice([1, 0.5])}"


def pv(rng, mode):
    yield f"New Loadshape.sun npts={POINTS} interval=1 mult={_array(rng, 0.02, 1.15)}"
    yield f"New Tshape.air npts={POINTS} interval=1 temp={_array(rng, -10, 80, 0)}"
    size = f"pmpp={rng.choice([800, 1000, 1400])} kva=1000 irradiance={rng.choice([1, 1, 0.7, 0.1])}"
    cut = rng.choice(["", "%cutin=0 %cutout=0", "%cutin=40 %cutout=5"])
    limits = _some(rng, "kvarmax=350", "kvarmaxabs=250", "%pminnovars=15", "%pminkvarmax=50", "%pmpp=85")
    curves = _some(rng, "effcurve=eff", "p-tcurve=heat", "temperature=50", f"t{mode}=air", chance=0.5)
    reactive = rng.choice(["pf=1", "pf=.9", "pf=-.85", "kvar=-400", "kvar=(150 2 *)", "kvar=300 pf=.95"])
    options = _some(rng, "wattpriority=y", "pfpriority=y", "varfollowinverter=y", "dutystart=2")
    yield f"New PVSystem.p {AT} {size} {cut} {limits} {curves} {reactive} {options} {rng.choice([mode, 'daily'])}=sun"
    yield _some(rng, "New PVSystem.twin like=p bus1=b", chance=0.1)


def storage(rng, mode):
    yield f"New Loadshape.plan npts={POINTS} interval=1 mult={_array(rng, -1, 1)}"
    dispatch = rng.choice(
        [
            f"dispmode=follow {mode}=plan",
            f"dischargetrigger=.4 chargetrigger=-.2 {mode}=plan",
            "state=discharging %discharge=60",
            "state=charging",
            "\nNew StorageController.k element=Line.l modedis=peakshave kwtarget=600 modecharge=peakshavelow"
            " kwtargetlow=400",
        ]
    )
    options = _some(rng, "effcurve=eff", "%idlingkw=0", rng.choice(["pf=.9", "kvar=60"]))
    size = f"kwrated=300 kva=320 kwhrated=700 %stored={rng.choice([20, 60, 100])}"
    yield f"New Storage.s {AT} {size} {options} {dispatch}"


def source(rng, mode):
    actual = rng.random() < 0.5
    volts = _array(rng, *((7, 7.5) if actual else (0.97, 1.05)), 0)
    yield f"New Loadshape.grid npts={POINTS} interval=1 mult={volts} useactual={actual}"
    yield f"Edit Vsource.source {mode}=grid"


KINDS = {each.__name__: each for each in (load, generator, pv, storage, source)}


def random_script(kind, seed):
    """A circuit with one element of this kind beside a plain load, and the mode in which it is run."""
    rng = random.Random(f"{kind} {seed}")
    mode = rng.choice(["daily", "yearly", "duty"])
    plain = f"New Loadshape.base npts={POINTS} interval=1 mult={_array(rng, 0.2, 1, 0)}\n"
    plain += f"New Load.base {AT} kw=1000 pf=.95 {mode}=base\n"
    lines = [*KINDS[kind](rng, mode), f"Set mode={mode}"]
    return NETWORK + plain + "".join(f"{line}\n" for line in lines if line), mode
