"""Small invented circuits, ways to read them, and OpenDSS's own answer to a script that it reads by itself."""

import io
import zipfile
from functools import cache

import dss
import numpy as np

from feederplan.formats.importer import import_feeder
from feederplan.formats.opendss import child
from feederplan.formats.opendss.engine import Engine
from feederplan.formats.reading import ImportOptions
from tests.formats.uploads import as_files

HILL_LINES = """\
New Line.s2 bus1=1 bus2=2 r1=0.42 x1=0.31 c1=0 c0=0 length=1
New Line.s3 bus1=2 bus2=3 r1=0.77 x1=0.45 c1=0 c0=0 length=1
New Line.s4 bus1=3 bus2=4 r1=1.13 x1=0.52 c1=0 c0=0 length=1
New Line.s5 bus1=2 bus2=5 r1=0.94 x1=0.48 c1=0 c0=0 length=1
New Line.s6 bus1=5 bus2=6 r1=1.36 x1=0.61 c1=0 c0=0 length=1
"""
HILL_LOADS = """\
New Load.d2 bus1=2 kv=11 kw=310 kvar=140 vminpu=0.5
New Load.d3 bus1=3 kv=11 kw=420 kvar=190 vminpu=0.5
New Load.d4 bus1=4 kv=11 kw=530 kvar=260 vminpu=0.5
New Load.d5 bus1=5 kv=11 kw=280 kvar=110 vminpu=0.5
New Load.d6 bus1=6 kv=11 kw=460 kvar=220 vminpu=0.5
"""
HILL_SOURCE = "Clear\nNew Circuit.hill basekv=11 bus1=1 pu=1 MVAsc3=1e9 MVAsc1=1e9\n"
HILL = HILL_SOURCE + HILL_LINES + HILL_LOADS
"""Twelve lines."""
HILL_LOSS_KW = 36.6121

ONE_LINE = """\
New Circuit.c basekv=12.47 pu=1.0 bus1=s mvasc3=1e6 mvasc1=1e6
New Line.l1 bus1=s bus2=b r1=2 x1=4 r0=2 x0=4 c1=0 c0=0
New Load.ld bus1=b kv=12.47 kw=1000 pf=0.95 vminpu=0.7 vmaxpu=1.3
"""
TIE = ONE_LINE + "New Line.tie bus1=s bus2=b r1=2 x1=4 r0=2 x0=4 c1=0 c0=0\n"

VALLEY = """\
New Circuit.valley basekv=12.47 pu=1.02 bus1=head mvasc3=400 mvasc1=380
New Linecode.three nphases=3 units=km normamps=310 cmatrix=[9|-2 9.5|-1 -1.5 8.8]
~ rmatrix=[.29|.09 .3|.088 .092 .295] xmatrix=[.68|.3 .66|.25 .28 .67]
New Linecode.one nphases=1 units=km rmatrix=[.8] xmatrix=[.85] cmatrix=[6]
New Line.trunk head mid three 3 units=km
New Line.tail mid end three 1.5 units=mi
New Line.spur mid.2 farm.2 one 900 units=m
New Load.shop bus1=mid kv=12.47 kw=900 pf=.92
New Load.mill bus1=end kv=12.47 kw=1200 kvar=500
New Load.farm bus1=farm.2 phases=1 kv=7.2 kw=260 pf=.95
"""


@cache
def _engine():
    return Engine(lambda line: None)


def read_here(task):
    """In place of the child, which takes a second to start. Not for what the engine itself refuses."""
    return child.read(task, _engine())


def read(files, limits=None, **options):
    files = {"master.dss": files} if isinstance(files, str) else files
    return import_feeder(as_files(files), ImportOptions(**options), limits)


def said(imported):
    reading = imported.reading
    return "\n".join([*reading.assumptions, *reading.left_out, *reading.warnings])


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


@cache
def _peer():
    return dss.DSS.NewContext()


def solved(script):
    """OpenDSS's circuit."""
    lines = ["Clear", "Set DefaultBaseFrequency=60", *script.splitlines()]
    for line in [*lines, "Set tolerance=1e-9 maxiterations=500 maxcontroliter=1000", "Solve"]:
        _peer().Text.Command = line
    assert _peer().ActiveCircuit.Solution.Converged
    return _peer().ActiveCircuit


def answer(script):
    """Its loss in kW, and each node's volts."""
    circuit = solved(script)
    return circuit.Losses[0] / 1000, dict(zip(circuit.AllNodeNames, np.array(circuit.AllBusVmag), strict=True))
