"""The IEEE and EPRI test circuits, from a folder that the user has: as our feeders, and in OpenDSS itself."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dss

from feederplan.formats.opendss.child import translate
from feederplan.formats.opendss.engine import Engine
from feederplan.formats.opendss.folder import Folder
from feederplan.formats.opendss.mapping import phased_feeder
from feederplan.formats.opendss.master import find_master
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.script import Script
from feederplan.formats.opendss.tokens import Line
from feederplan.formats.reading import File
from feederplan.solver.documents.feeder.document import Feeder

MASTERS = {
    "13": "IEEETestCases/13Bus/IEEE13Nodeckt.dss",
    "34": "IEEETestCases/34Bus/ieee34Mod1.dss",
    "37": "IEEETestCases/37Bus/ieee37.dss",
    "123": "IEEETestCases/123Bus/IEEE123Master.dss",
    "8500": "IEEETestCases/8500-Node/Master.dss",
    "LV": "IEEETestCases/LVTestCase/Master.dss",
    "ckt5": "EPRITestCircuits/ckt5/Master_ckt5.dss",
    "J1": "EPRITestCircuits/epri_dpv/J1/Master_withPV.dss",
}
"""Where they are under Version8/Distrib in the repository dss-extensions/electricdss-tst."""
VARIABLE = "FEEDERPLAN_CIRCUITS"
_HUNTING = 485


@dataclass(frozen=True)
class Circuit:
    name: str
    feeder: Feeder
    commands: list[str]
    """Its scripts, without what only shows or writes."""

    @property
    def jumps(self) -> bool:
        """Whether any load has a model that jumps at its voltage limits."""
        models = [load.voltage_model for load in self.feeder.loads if load.voltage_model]
        return any(model.p_exponent or model.q_exponent for model in models)

    def opendss(self, tolerance_pu: float) -> Any:
        """Built anew and solved, with its controls acting."""
        dss.DSS.Text.Commands(["clear", "set defaultbasefrequency=60", *self.commands])
        command(f"set controlmode=static tolerance={tolerance_pu} maxiterations=500 maxcontroliter=200", "solve")
        return dss.DSS.ActiveCircuit


def command(*texts: str) -> None:
    for text in texts:
        try:
            dss.DSS.Text.Command = text
        except dss.DSSException as error:
            if error.args[0] != _HUNTING:
                raise


def circuits(*names: str) -> Iterator[Circuit]:
    """Those named on the command line after the folder, or else `names`. Without a folder, it says so and ends."""
    root, *chosen = sys.argv[1:] or [os.environ.get(VARIABLE, "")]
    if not root:
        print(
            f"Skipped: give the folder that holds IEEETestCases and EPRITestCircuits, as an argument or in {VARIABLE}."
        )
        sys.exit()
    engine = Engine(lambda _: None)
    known = engine.vocabulary()
    for name in chosen or names:
        path = Path(root, MASTERS.get(name, name))
        if not path.is_file():
            sys.exit(f"There is no {path}.")
        top = path.parent.parent
        folder = Folder([File(str(each.relative_to(top)), each.read_bytes()) for each in _scripts_near(path)])
        master, notes = find_master(folder, str(path.relative_to(top)), Notes()), Notes()
        program = translate(Script(folder, known.commands, notes, engine.mark), master, known)
        feeder = phased_feeder(engine.read(program, Line(master.path, 0), sys.maxsize, notes), notes)
        yield Circuit(name, feeder, [each.text for each in program.commands])


def _scripts_near(master: Path) -> list[Path]:
    """Circuits share line codes from the folder above their own."""
    return [path for path in [*master.parent.rglob("*"), *master.parent.parent.glob("*")] if path.is_file()]
