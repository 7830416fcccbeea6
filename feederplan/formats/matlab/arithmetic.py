"""The value of an expression, by MATLAB's rules, within a budget of work."""

import math
from array import array
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from feederplan.formats.matlab.syntax import Brackets, Name, Node, Operation
from feederplan.formats.matlab.values import Array, Matrix, NotUnderstoodError, Unknown, Value

MAX_CELLS = 5_000_000
BUDGET = 60_000_000
"""A whole file may do this much work, counted in cells computed."""
STEP = 200
"""Every operation costs this many cells, on top of those that it computes."""

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "eps": 2.0**-52}
_BINARY: dict[str, Callable[[Array, Array], Array]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{".*": np.multiply, "./": np.divide, ".^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
}
_OF_ONE: dict[str, Callable[[Array], Any]] = {
    **{"+": np.positive, "-": np.negative, "~": np.logical_not, "!": np.logical_not},
    **{"sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "log10": np.log10},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
    **{"floor": np.floor, "ceil": np.ceil, "fix": np.trunc, "isinf": np.isinf, "isnan": np.isnan},
    "round": lambda a: np.trunc(a + np.copysign(0.5, a)),
    "numel": np.size,
    "length": lambda a: max(a.shape) if a.size else 0,
    "size": np.shape,
    "sum": lambda a: a.sum(axis=int(len(a) == 1)),
    "max": lambda a: np.fmax.reduce(a, axis=int(len(a) == 1)),
    "min": lambda a: np.fmin.reduce(a, axis=int(len(a) == 1)),
    "find": lambda a: np.flatnonzero(a.T).reshape((1, -1) if len(a) == 1 else (-1, 1)) + 1,
}


class DependsOnUnknownError(Exception):
    """An expression uses a variable whose value is unknown, for the reason in `cause`."""

    def __init__(self, cause: Unknown) -> None:
        super().__init__(cause)
        self.cause = cause


class Calculator:
    """Evaluates expressions on the variables that `lookup` finds, and charges each step to a budget."""

    def __init__(self, lookup: Callable[[str], Value | None]) -> None:
        self._lookup = lookup
        self.budget = BUDGET

    def spend(self, cells: float = 0) -> None:
        """Charge a step that computes this many cells, or raise if it is too large or the budget is spent.

        Call it before each step, so that no file can take much time or memory.
        """
        if not cells <= MAX_CELLS:
            raise NotUnderstoodError(f"it makes a matrix of more than {MAX_CELLS:,} cells")
        self.budget -= int(cells) + STEP
        if self.budget < 0:
            raise NotUnderstoodError("the file computes too much")

    def value(self, node: Node, end: int | None = None) -> Array:
        """Return the value of an expression as a 2-D array. `end` is what that word means inside the nearest index."""
        self.spend()
        if isinstance(node, float):
            return np.array([[node]])
        if isinstance(node, Name):
            return self._named(node, end)
        if isinstance(node, Operation):
            return self._operation(node.symbol, [self.value(operand, end) for operand in node.operands])
        if isinstance(node, Brackets) and not node.curly:
            return self._joined(node, end)
        raise NotUnderstoodError("a number is needed in place of the text or cell array")

    def variable(self, name: str) -> Matrix | None:
        """Return the matrix that a variable holds, or None if it is not set. Raise if it holds text or is unknown."""
        found = self._lookup(name)
        if isinstance(found, Unknown):
            raise DependsOnUnknownError(found)
        if found is not None and not isinstance(found, Matrix):
            raise NotUnderstoodError(f"{name} is text")
        return found

    def positions(self, node: Node, size: int) -> Array:
        """Return the positions, from 0, that an index picks along a dimension of `size`."""
        if node == Operation(":", ()):
            self.spend(size)
            return np.arange(size)
        index = self.value(node, size).ravel(order="F")
        if index.dtype == bool:
            return np.flatnonzero(index)
        if not np.all((index >= 1) & (index <= MAX_CELLS) & (index == np.floor(index))):
            raise NotUnderstoodError("an index is not a whole number from 1 up")
        return np.asarray(index - 1, dtype=int)

    def _named(self, node: Name, end: int | None) -> Array:
        if node == Name("end") and end is not None:
            return np.array([[float(end)]])
        if (matrix := self.variable(node.name)) is not None:
            return self._indexed(matrix.values, node.arguments) if node.arguments else matrix.values
        if not node.arguments and node.name in _CONSTANTS:
            return np.array([[_CONSTANTS[node.name]]])
        if not node.arguments and node.name in ("true", "false"):
            return np.array([[node.name == "true"]])
        if node.name not in (*_OF_ONE, "zeros", "ones"):
            raise NotUnderstoodError(f"{node.name} is neither a variable nor a function of plain arithmetic")
        return self._called(node.name, [self.value(argument, end) for argument in node.arguments or ()])

    def _called(self, name: str, arguments: list[Array]) -> Array:
        if name in ("zeros", "ones") and 1 <= sum(argument.size for argument in arguments) <= 2:
            sizes = [max(0, int(size)) for argument in arguments for size in argument.flat]
            self.spend(max(sizes[0], 1) * max(sizes[-1], 1))
            return np.full((sizes[0], sizes[-1]), float(name == "ones"))
        if name == "size" and len(arguments) == 2 and arguments[1].tolist() in ([[1]], [[2]]):
            return np.array([[float(arguments[0].shape[int(arguments[1].item()) - 1])]])
        if name not in _OF_ONE or len(arguments) != 1:
            raise NotUnderstoodError(f"{name} is not read with these arguments")
        self.spend(arguments[0].size)
        result = np.atleast_2d(_OF_ONE[name](arguments[0].astype(float)))
        return result if result.dtype == bool else result.astype(float)

    def _indexed(self, values: Array, indices: tuple[Node, ...]) -> Array:
        if len(indices) == 2:
            rows, columns = (self.positions(index, size) for index, size in zip(indices, values.shape, strict=True))
            self.spend(len(rows) * len(columns))
            return np.asarray(values[np.ix_(rows, columns)])
        if len(indices) > 2:
            raise NotUnderstoodError("a matrix has only two dimensions")
        picked = values.T.flat[self.positions(indices[0], values.size)]
        if indices[0] == Operation(":", ()):
            return picked.reshape(-1, 1)
        if 1 in values.shape and values.size > 1:
            return picked.reshape((1, -1) if len(values) == 1 else (-1, 1))
        index = self.value(indices[0], values.size)
        return picked.reshape(-1, 1) if index.dtype == bool else picked.reshape(index.shape, order="F")

    def _operation(self, symbol: str, operands: list[Array]) -> Array:
        if symbol == ":":
            return self._range([float(operand.item()) for operand in operands])
        if symbol == "'":
            return operands[0].T
        if len(operands) == 1:
            return self._called(symbol, operands)
        left, right = operands
        single_left, single_right = left.size == 1, right.size == 1
        cell_by_cell = {"*": single_left or single_right, "/": single_right, "^": single_left and single_right}
        if not cell_by_cell.get(symbol, True):
            raise NotUnderstoodError(f"{symbol} between matrices is not read; .{symbol} works cell by cell")
        self.spend(math.prod(np.broadcast_shapes(left.shape, right.shape)))
        return _BINARY[symbol](left.astype(float), right.astype(float))

    def _range(self, bounds: list[float]) -> Array:
        first, step, last = bounds[0], bounds[1] if len(bounds) == 3 else 1.0, bounds[-1]
        count = max(0, math.floor((last - first) / step + 1e-10) + 1) if step else 0
        self.spend(count)
        return (first + step * np.arange(count)).reshape(1, -1)

    def _joined(self, node: Brackets, end: int | None) -> Array:
        cells = array("d")
        widths: list[tuple[int, int]] = []
        logical = bool(node.rows)
        for row, line in zip(node.rows, node.lines, strict=True):
            if isinstance(row, array):
                logical = False
                cells.extend(row)
                widths.append((len(row), line))
            elif (block := self._block(row, line, end)).size:
                logical &= block.dtype == bool
                self.spend(len(cells) + block.size if block.size > STEP else block.size)
                cells.frombytes(block.astype(float).tobytes())
                widths.append((block.shape[1], line))
        if not widths:
            return np.empty((0, 0))
        self.spend(len(cells))
        usual = Counter(width for width, _ in widths).most_common(1)[0][0]
        for width, line in widths:
            if width != usual:
                raise NotUnderstoodError(f"this row has {width} cells and others have {usual}", line)
        return np.array(cells, dtype=bool if logical else float).reshape(-1, usual)

    def _block(self, row: list[Node], line: int, end: int | None) -> Array:
        try:
            parts = [np.array([[cell]]) if isinstance(cell, float) else self.value(cell, end) for cell in row]
        except NotUnderstoodError as error:
            raise NotUnderstoodError(error.reason, error.line or line) from None
        self.spend(sum(part.size for part in parts))
        return np.hstack([part for part in parts if part.size] or [np.empty((0, 0))])
