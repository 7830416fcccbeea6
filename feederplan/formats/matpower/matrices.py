"""The matrices of a MATPOWER case, after the file's statements have run over them, checked cell by cell."""

import math
import re
from collections.abc import Iterator

import numpy as np

from feederplan.formats.assembly import MOST_FAULTS, Assembly
from feederplan.formats.matlab import Matrix, Script, Unknown, interpret
from feederplan.formats.matlab.values import Array
from feederplan.solver.documents.faults import Place, listing, refuse

COLUMNS = {
    "bus": {0: "bus_i", 1: "type", 2: "Pd", 3: "Qd", 4: "Gs", 5: "Bs", 7: "Vm", 9: "baseKV"},
    "gen": {0: "bus", 1: "Pg", 2: "Qg", 5: "Vg", 7: "status"},
    "branch": {0: "fbus", 1: "tbus", 2: "r", 3: "x", 4: "b", 5: "rateA", 8: "ratio", 9: "angle", 10: "status"},
    "dcline": {0: "fbus", 1: "tbus", 2: "status"},
    "branch_gs": {0: "fbus", 1: "tbus", 2: "g"},  # Our own exports say here which part of Gs is loss.
}
OPTIONAL = {"bus": {8: "Va", 11: "Vmax", 12: "Vmin"}, "gen": {3: "Qmax", 4: "Qmin", 8: "Pmax"}}
_BASE_KV = 9
_BUS_NUMBERS = ("bus_i", "bus", "fbus", "tbus")
_ASSIGNED = re.compile(r"(?:^|[;,])[ \t]*+(mpc(?:\.bus|\.branch)?|(?:\w++\.)?(?:baseMVA|bus|gen|branch))[ \t]*+=", re.M)

Row = dict[str, float]


def is_case(text: str) -> bool:
    """Return whether MATLAB text is a MATPOWER case, rather than bare matrices."""
    names = set(_ASSIGNED.findall(text))
    fields = {name.rpartition(".")[2] for name in names}
    return bool(names & {"mpc", "mpc.bus", "mpc.branch"}) or fields >= {"baseMVA", "bus", "gen", "branch"}


def _prefix(script: Script) -> str:
    """Return what stands before `bus` and `branch`: the struct's name, or nothing in version 1 of the format."""
    if len(script.outputs) == 1:
        return f"{script.outputs[0]}."
    structs = [name.removesuffix("bus") for name in script.variables if name.endswith(".bus")]
    if len(script.outputs) > 1 or (not structs and "bus" in script.variables and "mpc" not in script.variables):
        return ""
    return structs[0] if len(structs) == 1 else "mpc."


class Matrices:
    """Interprets a case file and holds its checked matrices. Building it raises if any is missing or unsound."""

    def __init__(self, text: str, assembly: Assembly) -> None:
        self.out, self.options = assembly, assembly.options
        self.script = interpret(text, self._with_base_kv)
        self.prefix = _prefix(self.script)
        self._refuse_unknowns()
        self._refuse_three_phase()
        branches = self.script.get(self.prefix + "branch")
        if isinstance(branches, Matrix) and not np.isfinite(branches.values[:, 2:4]).all():
            self.check_voltages()  # The likely cause.
            refuse(assembly.faults)
        self.found = {name: matrix for name in COLUMNS if (matrix := self._matrix(name))}
        self.base_mva = self._base_mva()
        refuse(assembly.faults)

    def rows(self, name: str) -> Iterator[tuple[Place, Row]]:
        """Yield the place of each row of a matrix, and its values by column name. A missing optional value is NaN."""
        if matrix := self.found.get(name):
            titles = COLUMNS[name] | OPTIONAL.get(name, {})
            for row, cells in enumerate(matrix.values.astype(float).tolist()):
                named = {title: cells[at] if at < len(cells) else math.nan for at, title in titles.items()}
                yield (f"line {matrix.line_of(row)}",), named

    def _with_base_kv(self, name: str, typed: Array) -> Array:
        """Fill a baseKV of 0 with the option `base_kv`, before the file's own conversion may divide by it."""
        if name.rpartition(".")[2] != "bus" or typed.shape[1] <= _BASE_KV or not self.options.base_kv:
            return typed
        filled = typed.astype(float)
        filled[filled[:, _BASE_KV] == 0, _BASE_KV] = self.options.base_kv
        return filled

    def check_voltages(self) -> None:
        """Record a fault if a bus has a baseKV of 0 and the option `base_kv` is not given."""
        buses = self.script.get(self.prefix + "bus")
        if isinstance(buses, Matrix) and buses.values.shape[1] > _BASE_KV and not self.options.base_kv:
            missing = [f"{row[0]:g}" for row in buses.values.tolist() if not row[_BASE_KV]]
            if missing:
                message = f"baseKV is 0 at bus {listing(missing, 5)}. Fill in the base voltage, or give base_kv."
                self.out.fault((f"line {buses.line}",), message, "base_kv")

    def _refuse_unknowns(self) -> None:
        values = [self.script.get(self.prefix + name) for name in ("baseMVA", *COLUMNS)]
        for unknown in dict.fromkeys(value for value in values if isinstance(value, Unknown)):
            message = (
                f'the case depends on "{unknown.statement}", which is not understood: {unknown.reason}. '
                "Correct it or write it as plain arithmetic, or load the case in MATPOWER and write it with savecase."
            )
            self.out.fault((f"line {unknown.line}",), message, code="statement")
        refuse(self.out.faults)

    def _refuse_three_phase(self) -> None:
        buses = self.script.get(self.prefix + "bus3p")
        if isinstance(buses, Matrix) and buses.values.size:
            message = f"{self.prefix}bus3p holds an unbalanced part, which cannot be represented. Give a balanced case."
            self.out.fault((f"line {buses.line}",), message, code="unsupported")
            refuse(self.out.faults)

    def _matrix(self, name: str) -> Matrix | None:
        matrix, columns = self.script.get(self.prefix + name), COLUMNS[name]
        if not isinstance(matrix, Matrix) or not matrix.values.size:
            if name in ("bus", "branch"):
                self.out.fault((), f"it sets no matrix {self.prefix}{name}. A MATPOWER case needs one.")
            return None
        if (width := matrix.values.shape[1]) <= max(columns):
            message = (
                f"{self.prefix}{name} has {width} columns. It needs at least {max(columns) + 1}, "
                f"up to {columns[max(columns)]}, in MATPOWER's order."
            )
            self.out.fault((f"line {matrix.line}",), message)
            return None
        for column, title in columns.items():
            cells = matrix.values[:, column].astype(float)
            sound = np.isfinite(cells) | ((cells > 0) & (title == "rateA"))
            if title in _BUS_NUMBERS:
                sound = (cells >= 0) & (cells < 2**53) & (cells == np.floor(cells))
            for row in np.flatnonzero(~sound)[:MOST_FAULTS].tolist():
                needed = "a whole bus number" if title in _BUS_NUMBERS else "a finite number"
                after = f" after {statements_at(matrix.changed_at)}" if matrix.changed_at else ""
                message = f"{title} of {self.prefix}{name} is {cells[row]:g}{after}. Give {needed}."
                self.out.fault((f"line {matrix.line_of(row)}",), message)
        return matrix

    def _base_mva(self) -> float:
        stated = self.script.get(self.prefix + "baseMVA")
        if stated is None:
            if self.options.base_mva is None:
                self.out.fault((), f"it does not set {self.prefix}baseMVA. Set it, or give base_mva.", "base_mva")
            return self.options.base_mva or math.nan
        if not isinstance(stated, Matrix) or stated.values.size != 1 or not 1e-6 <= stated.values.item() <= 1e6:
            self.out.fault((), f"{self.prefix}baseMVA must be one positive number, such as 10.")
            return math.nan
        if self.options.base_mva != stated.values.item():
            self.out.unused("base_mva")
        return float(stated.values.item())


def statements_at(numbers: tuple[int, ...]) -> str:
    """Return words for a message, such as "the statements at lines 3 and 7"."""
    return f"the statements at {'lines' if len(numbers) > 1 else 'line'} {listing([str(number) for number in numbers])}"
