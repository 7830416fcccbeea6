"""Follows a file's statements in order, keeping what each variable holds or why that is unknown."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from feederplan.formats.matlab.arithmetic import Calculator, DependsOnUnknownError
from feederplan.formats.matlab.columns import COLUMNS, INDEX_FUNCTIONS
from feederplan.formats.matlab.syntax import MAX_DEPTH, Brackets, Name, Node, Operation, Statement, parse
from feederplan.formats.matlab.values import Array, Matrix, NotUnderstoodError, Unknown, Value

MAX_STATEMENTS = 50_000
MAX_VARIABLES = 1_000
STATEMENT_COST = 500

_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_HARMLESS = re.compile(r"(clc|close|format|warning|tic|toc|figure|hold|grid|axis|disp|more|pkg|addpath|save)\b")
_REACHES_VARIABLES = re.compile(r"\b(eval|evalc|evalin|assignin)\b|^(feval|run|load|source|error|clear\w*)\b")
_TARGET = re.compile(r"(?:(?:par)?for\b[ (]*)?(\[[^\]=]*\]|[A-Za-z][\w.]*+)(?:[^=]|[=~<>]=)*?(?<![=~<>])=(?!=)")
_FAILURES = (NotUnderstoodError, DependsOnUnknownError, ValueError, IndexError, OverflowError, RecursionError)

Amend = Callable[[str, Array], Array]
_ITEM_COST = 5
"""Walking past one variable, cell or character in Python costs as much as computing this many cells."""
_MOST_SKIPPED = 100
_SHOWN_CHARS = 100


@dataclass
class Script:
    """Holds what a MATLAB file leaves behind: its variables, its typed matrices and its skipped statements."""

    outputs: tuple[str, ...] = ()
    """These are the names that the file's function returns, such as ("mpc",). A plain script has none."""
    variables: dict[str, Value] = field(default_factory=dict)
    """These are the values at the end of the file. The fields of a struct have dotted names, such as "mpc.bus"."""
    literals: list[Matrix] = field(default_factory=list)
    """These are the matrices written out in brackets, as written: before they are transposed or scaled."""
    skipped: list[Unknown] = field(default_factory=list)
    """These statements were not understood, whether or not anything depends on them."""

    def get(self, name: str) -> Value | None:
        """Return a variable's value, or None if it is never set. A field of an unknown struct is unknown too."""
        if name in self.variables:
            return self.variables[name]
        while name := name.rpartition(".")[0]:
            if isinstance(struct := self.variables.get(name), Unknown):
                return struct
        return None


@dataclass
class _Block:
    """An `if`, a loop or the like: each of its heads, with the statements under it."""

    parts: "list[tuple[Statement, list[Statement | _Block]]]"

    def statements(self) -> Iterator[Statement]:
        """Yield every statement of the block in order, with its heads and those of nested blocks."""
        for head, body in self.parts:
            yield head
            for item in body:
                yield from item.statements() if isinstance(item, _Block) else [item]


class _StopError(Exception):
    """Ends the file early: at a `return`, or with a cause that leaves nothing known."""

    def __init__(self, cause: Unknown | None = None) -> None:
        super().__init__(cause)
        self.cause = cause


def interpret(text: str, amend: Amend = lambda name, typed: typed) -> Script:
    """Follow the statements of a MATLAB file, and return what they leave behind.

    `amend` may change each matrix that is written out, before later statements see it.
    """
    interpreter = _Interpreter(amend)
    with np.errstate(all="ignore"):
        interpreter.follow_file(text)
    return interpreter.script


def _unknown(statement: Statement, error: Exception) -> Unknown:
    if isinstance(error, DependsOnUnknownError):
        return error.cause
    if not isinstance(error, NotUnderstoodError):
        error = NotUnderstoodError("the sizes or indices of its matrices do not fit")
    first = statement.text.partition("\n")[0].partition("%")[0].strip()
    shown = first if len(first) <= _SHOWN_CHARS else first[:_SHOWN_CHARS] + "..."
    return Unknown(error.line or statement.line, shown, error.reason)


class _Interpreter:
    def __init__(self, amend: Amend) -> None:
        self.amend = amend
        self.script = Script()
        self.variables = self.script.variables
        self.calculator = Calculator(self.script.get)
        self.doubt: Unknown | None = None
        """Set after a `return` that may or may not be reached: nothing that follows is certain."""

    def follow_file(self, text: str) -> None:
        """Group the file's statements into blocks and follow them. A fatal fault makes every variable unknown."""
        top: list[Statement | _Block] = []
        stack: list[_Block] = []
        fatal = None
        for count, statement in enumerate(parse(text)):
            keyword = statement.keyword
            if count > MAX_STATEMENTS or len(stack) > MAX_DEPTH:
                fatal = _unknown(statement, NotUnderstoodError("the file has too many statements or nested blocks"))
                break
            if statement.unclosed:
                fatal = _unknown(statement, NotUnderstoodError("a bracket in it is never closed"))
                break
            body = stack[-1].parts[-1][1] if stack else top
            if keyword == "function":
                if self.script.outputs or any(isinstance(item, _Block) or item.target for item in top):
                    break  # A further function runs only if it is called, and such a call is not understood.
                self.script.outputs = tuple(re.findall(r"\w+", statement.text[8:].rpartition("=")[0]))
            elif keyword in _OPENERS:
                stack.append(_Block([(statement, [])]))
                body.append(stack[-1])
            elif keyword.startswith("end"):
                del stack[-1:]
            elif keyword in ("elseif", "else", "case", "otherwise", "catch") and stack:
                stack[-1].parts.append((statement, []))
            else:
                body.append(statement)
        if stack and not fatal:
            fatal = _unknown(stack[-1].parts[0][0], NotUnderstoodError("its end is missing"))
        try:
            self._follow(top)
        except _StopError as stop:
            fatal = stop.cause
        if fatal:
            self.script.skipped.append(fatal)
            self.variables.update(dict.fromkeys([*self.variables, *(self.script.outputs or ["mpc"])], fatal))

    def _follow(self, items: list[Statement | _Block]) -> None:
        for item in items:
            try:
                if self.doubt:
                    raise DependsOnUnknownError(self.doubt)
                self.calculator.spend(STATEMENT_COST + _ITEM_COST * len(self.variables))
                if isinstance(item, _Block):
                    self._block(item)
                else:
                    self._statement(item)
            except _FAILURES as error:
                self._give_up(list(item.statements()) if isinstance(item, _Block) else [item], error)

    def _give_up(self, statements: list[Statement], error: Exception) -> None:
        """Make unknown whatever these statements may change."""
        cause = _unknown(statements[0], error)
        self.calculator.budget -= len(statements) * (STATEMENT_COST + _ITEM_COST * len(self.variables))
        if self.calculator.budget < 0:
            raise _StopError(cause)
        if len(self.script.skipped) < _MOST_SKIPPED and cause not in self.script.skipped:
            self.script.skipped.append(cause)
        for statement in statements:
            target = _TARGET.match(statement.text)
            if statement.keyword == "return":
                self.doubt = cause
            elif statement.keyword not in ("", "for", "parfor") or (not target and _HARMLESS.match(statement.text)):
                continue
            elif _REACHES_VARIABLES.search(statement.text) or not (target or self._is_inert(statement)):
                self.variables.update({k: cause for k, v in self.variables.items() if not isinstance(v, Unknown)})
            for name in re.findall(r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*", target[1] if target else ""):
                if not isinstance(self.variables.get(name), Unknown) or self._fields(name):
                    self._set(name, cause)

    def _is_inert(self, statement: Statement) -> bool:
        """Return whether a statement can change no variable, as a call or a sum whose result is thrown away cannot.

        A bare name may be a script, which can.
        """
        value = statement.value
        if statement.target is not None:
            return False
        if isinstance(value, Name) and value.arguments is None:
            return self.script.get(value.name) is not None or bool(self._fields(value.name))
        return value is not None or bool(re.match(r"(fprintf|sprintf|printf|display|plot)\(", statement.text))

    def _block(self, block: _Block) -> None:
        head, body = block.parts[0]
        if head.keyword == "if":
            for head, body in block.parts:
                if head.keyword == "else" or self._holds(head):
                    return self._follow(body)
            return None
        keywords = [statement.keyword for statement in block.statements()]
        self.calculator.spend(10 * len(keywords))
        leaves_early = "break" in keywords or "continue" in keywords
        if head.keyword != "for" or leaves_early or not isinstance(head.target, Name) or head.value is None:
            raise NotUnderstoodError("only if and plain for loops are followed")
        for column in self.calculator.value(head.value).T:
            self.calculator.spend(STATEMENT_COST)
            self._set(head.target.name, Matrix(column.reshape(-1, 1), head.target.name, head.line))
            self._follow(body)
        return None

    def _holds(self, head: Statement) -> bool:
        if head.value is None or head.target is not None:
            raise NotUnderstoodError(head.error.reason if head.error else "it is not a condition")
        condition = self.calculator.value(head.value)
        return bool(condition.size and condition.all())

    def _statement(self, statement: Statement) -> None:
        target, value = statement.target, statement.value
        if statement.keyword == "return":
            raise _StopError
        if len(self.variables) > MAX_VARIABLES:
            raise NotUnderstoodError("the file has too many variables")
        if target is None and (clear := re.fullmatch(r"clear(?:vars)?((?: +\w+)*)", statement.text)):
            cleared = set(clear[1].split())
            self.calculator.spend(_ITEM_COST * len(statement.text))
            for name in list(self.variables):
                if cleared <= {"all", "variables"} or name.partition(".")[0] in cleared:
                    del self.variables[name]
        elif target is None and value in (Name("define_constants"), Name("define_constants", ())):
            self._set_numbers(COLUMNS, statement.line)
        elif target is None and _HARMLESS.match(statement.text) and "=" not in statement.text:
            pass
        elif target is None or value is None:
            raise statement.error or NotUnderstoodError("it is not an assignment")
        elif isinstance(target, Name) and target.arguments is None:
            self._assign(target.name, value, statement)
        elif isinstance(target, Name) and target.arguments:
            self._assign_part(target.name, target.arguments, value, statement.line)
        elif isinstance(target, Brackets) and isinstance(value, Name) and value.name in INDEX_FUNCTIONS:
            self.calculator.spend(_ITEM_COST * sum(map(len, target.rows)))
            names = [cell.name for row in target.rows for cell in row if isinstance(cell, Name)]
            self._set_numbers(dict(zip(names, INDEX_FUNCTIONS[value.name].values(), strict=False)), statement.line)
        else:
            raise NotUnderstoodError("only one variable at a time can be assigned")

    def _assign(self, name: str, node: Node, statement: Statement) -> None:
        if isinstance(node, str):
            return self._set(name, node)
        if isinstance(node, Brackets) and node.curly:
            self.calculator.spend(_ITEM_COST * sum(map(len, node.rows)))
            texts = tuple(cell for row in node.rows for cell in row if isinstance(cell, str))
            if len(texts) != sum(map(len, node.rows)):
                raise NotUnderstoodError("only cell arrays of text are read")
            return self._set(name, texts)
        if node in (Name("struct"), Name("struct", ())):
            return self._forget(name)
        if isinstance(node, Name) and node.arguments is None and self._copy(node.name, name):
            return None
        if isinstance(node, Operation) and (inner := _scaled_brackets(node)):
            typed = self.calculator.value(inner)
            if len(inner.rows) == len(typed):
                self.script.literals.append(Matrix(typed, name, statement.line, tuple(inner.lines)))
        matrix = Matrix(self.calculator.value(node), name, statement.line)
        old = self.variables.get(name)
        if isinstance(node, Brackets) and len(node.rows) == len(matrix.values):
            matrix = replace(matrix, values=self.amend(name, matrix.values), row_lines=tuple(node.lines))
            self.script.literals.append(matrix)
        elif isinstance(old, Matrix) and old.values.size > 1:
            matrix = replace(matrix, changed_at=_with(old.changed_at, statement.line))
        return self._set(name, matrix)

    def _copy(self, source: str, name: str) -> bool:
        """Copy a variable, or a struct with all its fields, if there is one."""
        copies = {name + key[len(source) :]: self.variables[key] for key in self._fields(source)}
        if (whole := self.script.get(source)) is not None:
            copies[name] = whole
        if copies:
            self._forget(name)
            self.variables.update(copies)
        return bool(copies)

    def _assign_part(self, name: str, indices: tuple[Node, ...], node: Node, line: int) -> None:
        old = self.calculator.variable(name) or Matrix(np.empty((0, 0)), name, line)
        if len(indices) == 1 and (len(old.values) <= 1 or old.values.shape[1] == 1):
            indices = (1.0, indices[0]) if len(old.values) <= 1 else (indices[0], 1.0)
        if len(indices) != 2:
            raise NotUnderstoodError("a part of a matrix must be given by row and column")
        rows, columns = (self.calculator.positions(i, n) for i, n in zip(indices, old.values.shape, strict=True))
        if isinstance(node, Brackets) and not node.rows:
            self.calculator.spend(old.values.size)
            new = _without(old, indices, rows, columns)
        else:
            values = self.calculator.value(node)
            whole = [index == Operation(":", ()) and not old.values.size for index in indices]
            rows = np.arange(values.size // max(len(columns), 1)) if whole[0] else rows
            columns = np.arange(values.size // max(len(rows), 1)) if whole[1] else columns
            new = replace(old, values=self._filled(old.values, rows, columns, values))
        self.variables[name] = replace(new, changed_at=_with(old.changed_at, line))

    def _filled(self, old: Array, rows: Array, columns: Array, values: Array) -> Array:
        shape = (len(rows), len(columns))
        if values.size != 1 and [n for n in values.shape if n != 1] != [n for n in shape if n != 1]:
            raise NotUnderstoodError("its two sides differ in size")
        height = max(old.shape[0], int(rows.max(initial=-1)) + 1)
        width = max(old.shape[1], int(columns.max(initial=-1)) + 1)
        self.calculator.spend(max(height * width, shape[0] * shape[1]))
        new = np.zeros((height, width), dtype=np.result_type(old, values))
        new[: old.shape[0], : old.shape[1]] = old
        new[np.ix_(rows, columns)] = values if values.size == 1 else values.reshape(shape)
        return new

    def _set_numbers(self, numbers: dict[str, int], line: int) -> None:
        self.calculator.spend(100 * len(numbers))
        self.variables.update({name: Matrix(np.array([[float(n)]]), name, line) for name, n in numbers.items()})

    def _set(self, name: str, value: Value) -> None:
        self._forget(name)
        if len(self.variables) <= MAX_VARIABLES:
            self.variables[name] = value

    def _forget(self, name: str) -> None:
        for key in [name, *self._fields(name)]:
            self.variables.pop(key, None)

    def _fields(self, name: str) -> list[str]:
        prefix = name + "."
        return [key for key in self.variables if key.startswith(prefix)]


def _scaled_brackets(node: Node) -> Brackets | None:
    """Return the one matrix written out in an expression that only transposes or scales it, as `10 * [1 2 3]'` does."""
    if isinstance(node, Brackets):
        return None if node.curly else node
    if not isinstance(node, Operation) or node.symbol not in ("'", "*", "/", ".*", "./"):
        return None
    found = [inner for operand in node.operands if (inner := _scaled_brackets(operand))]
    return found[0] if len(found) == 1 else None


def _with(lines: tuple[int, ...], line: int) -> tuple[int, ...]:
    return lines if line in lines else (*lines, line)


def _without(matrix: Matrix, indices: tuple[Node, ...], rows: Array, columns: Array) -> Matrix:
    """Return the matrix after `a(rows, :) = []` or `a(:, columns) = []`."""
    if indices[1] == Operation(":", ()):
        lines = np.delete(matrix.row_lines, rows).tolist() if len(matrix.row_lines) == len(matrix.values) else []
        return replace(matrix, values=np.delete(matrix.values, rows, axis=0), row_lines=tuple(lines))
    if indices[0] == Operation(":", ()):
        return replace(matrix, values=np.delete(matrix.values, columns, axis=1))
    raise NotUnderstoodError("only whole rows or columns can be deleted")
