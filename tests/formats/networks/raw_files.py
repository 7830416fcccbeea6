"""One invented feeder as a PSS/E raw file of any version, with its transformers in any of the ways to give them."""

import math

BUSES = {1: 110, 2: 20, 3: 20, 4: 20, 5: 0.4, 6: 10, 7: 6}
LOADS = {3: (1.2, 0.5), 4: (0.8, 0.3), 5: (0.3, 0.1), 6: (1.5, 0.4), 7: (0.7, 0.3)}
TYPES = {1: 3, 4: 2}
SBASE = 100


def _winding(version, ratio, kv, mva, cw, control="0,0"):
    rates = f"{mva}" + ",0" * (11 if version > 33 else 2)
    node = ",0" * (version == 35)
    return f"{ratio * kv if cw == 2 else ratio},{kv},0,{rates},{control}{node},1.1,0.9,1.03,1.01,33,0,0,0"


def _impedance(r, x, mva, cz):
    return {1: f"{r * SBASE / mva},{x * SBASE / mva},{SBASE}", 2: f"{r},{x},{mva}"}.get(
        cz, f"{r * mva * 1e6},{math.hypot(r, x)},{mva}"
    )


def _transformers(version, cw, cz, cm):
    iron = "0.0002,-0.0005" if cm == 1 else f"20000,{math.hypot(0.0002, 0.0005) * SBASE / (25 if cz > 1 else SBASE)}"
    return [
        f"1,2,0,'1 ',{cw},{cz},{cm},{iron},2,'MAIN / 1',1,1,1.0",
        _impedance(0.004, 0.11, 25, cz),
        _winding(version, 0.975, 110, 25, cw, "0,2"),
        f"{1.01 * 20 if cw == 2 else 1.01},20",
        f"5,4,0,'1 ',{cw},{cz},1,0,0,2,'',1,1,1.0",
        _impedance(0.01, 0.04, 0.63, cz),
        _winding(version, 1.025, 0.4, 0.63, cw),
        f"{20 if cw == 2 else 1},20",
        f"3,6,7,'1 ',{cw},{cz},1,0,0,2,'THREE',1,1,1.0",
        ",".join(_impedance(*pair, cz) for pair in [(0.006, 0.07, 4), (0.005, 0.05, 2), (0.007, 0.08, 2)]) + ",1,0",
        _winding(version, 1, 20, 4, cw),
        _winding(version, 1.02, 10, 4, cw),
        _winding(version, 0.99, 6, 2, cw),
    ]


def raw(version=33, cw=1, cz=1, cm=1):
    new, node = version > 33, ",0" * (version == 35)
    name, rates = "'L'," * new, "6" + ",0" * (11 if new else 2)
    limits = ",1.1,0.9,1.1,0.9" * (version > 32)
    after_type = {bus: f"0,{0.4 * (bus == 4)},1,1,1,0,1" if version == 30 else f"1,1,1,1,0{limits}" for bus in BUSES}
    mode, block = "'1'," * (version == 35) + "0" + ",0,1" * (version > 31), ",1" * (version == 35) + ",1,0.3"
    switched = f"3,{mode},1.05,0.95,0{node},100,'',0.3{block}"
    sections = {
        "SYSTEM-WIDE": ["GENERAL, THRSHZ=0.0001, PQBRAK=0.7", 'RATING, 1, "RATE1 ", "SET 1"'] if new else None,
        "BUS": [f"{bus},'N, {bus}',{kv},{TYPES.get(bus, 1)},{after_type[bus]}" for bus, kv in BUSES.items()],
        "LOAD": [
            *(f"{bus},'1 ',1,1,1,{p},{q},0,0,0,0,1" for bus, (p, q) in LOADS.items()),
            "4,'2 ',0,1,1,9,9,0,0,0,0,1",
        ],
        "FIXED SHUNT": ["4,'1 ',1,0,0.4"] if version > 30 else None,
        "GENERATOR": [
            f"1,'1 ',0,0,99,-99,1.02,0{node},100,0,1,0,0,1,1,100,99,-99{node},1,1",
            f"4,'G ',0.5,0.1,0.1,0.1,1,0{node},1,0,1,0,0,1,1,100,1,0{node},1,1",
            f"3,'G ',5,0,1,-1,1,0{node},1,0,1,0,0,1,0,100,9,0{node},1,1",
        ],
        "BRANCH": [
            f"2,3,'1 ',0.2,0.15,0.0004,{name}{rates},0,0,0,0.001,1",
            f"3,4,'1 ',0.3,0.2,0.0002,{name}{rates},0,0,0,0,1",
            f"2,4,'1 ',0.3,0.2,0.0002,{name}{rates},0,0,0,0,0",
        ],
        "SYSTEM SWITCHING DEVICE": [] if new else None,
        "TRANSFORMER": _transformers(version, cw, cz, cm),
        "AREA": ["1,0,0,10,'ALL'"],
        "TWO-TERMINAL DC": [],
        "VSC DC LINE": [],
        **({"SWITCHED SHUNT": [switched]} if version == 30 else {}),
        **{title: [] for title in ("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE")},
        **{title: [] for title in ("INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE")},
        **({"SWITCHED SHUNT": [switched]} if version > 30 else {}),
    }
    lines = ["@!IC,SBASE,REV"] * new + [f"0, {SBASE} / PSS/E-30.3" if version == 30 else f"0,{SBASE},{version},0,1,50"]
    lines += ["A title", ""]
    for title, records in sections.items():
        lines += [] if records is None else [*records, f"0 / END OF {title} DATA"]
    return "\n".join([*lines, "Q", ""])
