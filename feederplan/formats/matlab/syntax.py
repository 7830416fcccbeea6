"""MATLAB text to a flat list of statements, each with its line and the trees of its expressions."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace

from feederplan.formats.matlab.values import NotUnderstoodError

MAX_DEPTH = 30
MAX_OPERANDS = 500_000
"""A file may hold this many operands. A row of plain numbers counts as one."""
_MOST_TERMS = 200
_KEPT_CHARS = 2000


@dataclass(frozen=True, slots=True)
class Name:
    """A variable or function, such as `mpc.bus`, with the arguments or indices that follow it."""

    name: str
    arguments: "tuple[Node, ...] | None" = None


@dataclass(frozen=True, slots=True)
class Operation:
    """An operator with its operands. `:` without operands stands for a whole row or column."""

    symbol: str
    operands: "tuple[Node, ...]"


@dataclass(frozen=True, slots=True)
class Brackets:
    """A matrix, or with `curly` a cell array, as it is written out, with the line of each row."""

    rows: "list[array[float] | list[Node]]"
    lines: list[int]
    curly: bool


Node = float | str | Name | Operation | Brackets


@dataclass(frozen=True)
class Statement:
    """One statement: a keyword, an assignment of `value` to `target`, or a bare `value`.

    `error` says why it could not be parsed, if so.
    """

    line: int
    text: str
    keyword: str = ""
    target: Node | None = None
    value: Node | None = None
    error: NotUnderstoodError | None = None
    unclosed: bool = False
    """It opens a bracket that nothing closes, and so swallows the rest of the file."""


_NUMBER = re.compile(r"(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_NAME = re.compile(r"[A-Za-z]\w{0,99}(?:\.[A-Za-z]\w{0,99}){0,9}")
_STRING = re.compile(r"""'(?>(?:[^'\n]|'')*)'|"(?>(?:[^"\n]|"")*)\"""")
_SPACE = re.compile(r"(?>(?:[ \t\xa0]++|\.\.\.[^\n]*+\n?)*)")
_BETWEEN = re.compile(r"[\s;,]*+(?:[%#][^\n]*)?")
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t,]{1,100000}+(?=[;\n%\]])")
_KEYWORD = re.compile(
    r"(?:function|if|elseif|else|for|parfor|while|switch|case|otherwise|try|catch|return|break|continue"
    r"|end(?:if|for|while|switch|function|_try_catch)?)\b"
)
_OPERATOR = re.compile(r"\|\|?|&&?|[=~!<>]=|[<>:]|(?:\.?[*/]|[-+])(?!=)")
_ASSIGN = re.compile(r"(\.?[*/^]|[-+])?=")
_POWER = re.compile(r"\.?\^(?!=)|\.?'")
_PIECE = re.compile(
    rf"\.\.\.[^\n]*\n?|[%#][^\n]*|(?<![\w)\]}}.'])(?:{_STRING.pattern})|[^\[\](){{}}'\"%#;,\n.]+|.", re.DOTALL
)
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols.split()}


def parse(text: str) -> Iterator[Statement]:
    """Yield the statements of MATLAB text in order.

    One that cannot be parsed carries its error, and nothing is raised.
    """
    return _Parser(_without_block_comments(text.replace("\r\n", "\n").replace("\r", "\n"))).statements()


def _without_block_comments(text: str) -> str:
    """Return the text without its block comments. The other lines keep their numbers."""
    kept, start, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        opens = mark[1] == "{"
        if opens and not depth:
            kept.append(text[start : mark.start()])
            start = mark.start()
        elif not opens and depth == 1:
            kept.append("\n" * text.count("\n", start, mark.end()))
            start = mark.end()
        depth = max(depth + (1 if opens else -1), 0)
    return "".join(kept) + ("" if depth else text[start:]) + "\n"


class _Parser:
    """Works on characters, as a space or a quote means one thing inside brackets and another outside."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.at = 0
        self.depth = 0
        self.operands = 0
        self._counted = (0, 1)

    def statements(self) -> Iterator[Statement]:
        """Yield each statement. After a syntax error, parsing goes on at the next statement."""
        while True:
            self._skip_between()
            if self.at >= len(self.text):
                return
            start, line, self.depth = self.at, self._line(), 0
            keyword = self._take(_KEYWORD)
            statement = Statement(line, "", keyword)
            try:
                if keyword in ("", "if", "elseif", "for"):
                    statement = self._statement(statement)
                elif keyword in ("function", "while", "switch", "case", "catch", "parfor"):
                    self._skip_statement()
            except NotUnderstoodError as error:
                statement = replace(statement, error=NotUnderstoodError(error.reason, self._line()))
                self.at, self._counted = start, (start, line)
                self._skip_statement()
            if self.at >= len(self.text):
                statement = replace(statement, unclosed=True)
            self.at = max(self.at, start + 1)
            yield replace(statement, text=self.text[start : min(self.at, start + _KEPT_CHARS)].strip())

    def _statement(self, statement: Statement) -> Statement:
        target, value = None, self._expression()
        if sign := self._take(_ASSIGN):
            target, value = value, self._expression()
            if sign != "=":
                value = Operation(sign[:-1], (target, value))
        if not statement.keyword and self._next() not in ";,\n%#":
            raise self._unexpected()
        return replace(statement, target=target, value=value)

    def _expression(self, level: int = 0, in_row: bool = False) -> Node:
        left = self._signed(in_row)
        in_range = False
        for _ in range(_MOST_TERMS):
            before = self.at
            self._take(_SPACE)
            spaced = self.at > before
            symbol = self._take(_OPERATOR)
            next_cell = in_row and spaced and symbol in ("+", "-") and not self._next().isspace()
            if not symbol or next_cell or _PRECEDENCE[symbol] < level:
                self.at = before if in_row else self.at - len(symbol)
                return left
            right = self._expression(_PRECEDENCE[symbol] + 1, in_row)
            if symbol == ":" and in_range and isinstance(left, Operation):
                left, in_range = Operation(":", (*left.operands, right)), False
            else:
                left, in_range = Operation(symbol, (left, right)), symbol == ":"
        raise NotUnderstoodError("the expression is too long")

    def _signed(self, in_row: bool, powers: bool = True) -> Node:
        self.depth += 1
        self._count()
        if self.depth > MAX_DEPTH:
            raise NotUnderstoodError("it is nested too deeply")
        self._take(_SPACE)
        if (sign := self._next()) in "+-~!":
            self.at += 1
            node: Node = Operation(sign, (self._signed(in_row, powers),))
        else:
            node = self._operand(in_row)
            node = self._powers(node, in_row) if powers else node
        self.depth -= 1
        return node

    def _powers(self, node: Node, in_row: bool) -> Node:
        for _ in range(MAX_DEPTH):
            before = self.at
            spaced = self._take(_SPACE)
            symbol = self._take(_POWER)
            if not symbol or (spaced and in_row and symbol == "'"):
                self.at = before
                return node
            node = Operation("'", (node,)) if "'" in symbol else Operation(symbol, (node, self._signed(in_row, False)))
        raise NotUnderstoodError("the expression is too long")

    def _operand(self, in_row: bool) -> Node:
        if number := self._take(_NUMBER):
            if self._next().isalnum() or (self._next() == "." and self.text[self.at + 1].isdigit()):
                raise NotUnderstoodError(f"{number}{self._next()} does not begin a real number")
            return float(number.lower().replace("d", "e"))
        if string := self._take(_STRING):
            return string[1:-1].replace(string[0] * 2, string[0])
        if name := self._take(_NAME):
            if not in_row:
                self._take(_SPACE)
            return Name(name, self._arguments() if self._next() == "(" else None)
        if self._next() in "[{":
            return self._brackets()
        if self._next() == "(":
            self.at += 1
            inner = self._expression()
            self._expect(")")
            return inner
        raise self._unexpected()

    def _arguments(self) -> tuple[Node, ...]:
        self._expect("(")
        arguments: list[Node] = []
        while self._take(_SPACE) or self._next() != ")":
            if self._next() == ")":
                break
            if arguments:
                self._expect(",")
                self._take(_SPACE)
            if self._next() == ":":
                self.at += 1
                arguments.append(Operation(":", ()))
            else:
                arguments.append(self._expression())
        self.at += 1
        return tuple(arguments)

    def _brackets(self) -> Brackets:
        closer = "]" if self._next() == "[" else "}"
        self.at += 1
        self._skip_between()
        node = Brackets([], [], curly=closer == "}")
        while self._next() != closer:
            if self.at >= len(self.text):
                raise NotUnderstoodError(f"the closing {closer} is missing")
            node.lines.append(self._line())
            node.rows.append(self._plain_row() or self._row(closer))
            self._skip_between()
        self.at += 1
        return node

    def _plain_row(self) -> "array[float] | None":
        if not (match := _PLAIN_ROW.match(self.text, self.at)) or re.search(r",[ \t]*,", match[0]):
            return None
        try:
            row = array("d", map(float, match[0].replace(",", " ").split()))
        except ValueError:
            return None
        self.at = match.end()
        self._count()
        return row

    def _row(self, closer: str) -> list[Node]:
        cells: list[Node] = []
        while self._next() not in ";\n%#" + closer:
            if self.text.startswith(("~,", "~ ", "~]"), self.at):  # An output that is thrown away.
                self.at += 1
                cells.append(Name("~"))
            else:
                cells.append(self._expression(in_row=True))
            spaced = self._take(_SPACE)
            if self._next() == ",":
                self.at += 1
                self._take(_SPACE)
            elif not spaced and self._next() not in ";\n%#" + closer:
                raise self._unexpected()
        return cells

    def _skip_between(self) -> None:
        """Pass separators and comments."""
        while (match := _BETWEEN.match(self.text, self.at)) and match.end() > self.at:
            self.at = match.end()
            self._take(_SPACE)

    def _skip_statement(self) -> None:
        depth = 0
        for piece in _PIECE.finditer(self.text, self.at):
            if depth <= 0 and piece[0][0] in ";,\n%#":
                self.at = piece.start()
                return
            depth += (piece[0] in ("(", "[", "{")) - (piece[0] in (")", "]", "}"))
        self.at = len(self.text)

    def _count(self) -> None:
        self.operands += 1
        if self.operands > MAX_OPERANDS:
            raise NotUnderstoodError("the file holds too many rows and expressions")

    def _next(self) -> str:
        return self.text[self.at : self.at + 1] or "\n"

    def _take(self, pattern: re.Pattern[str]) -> str:
        if match := pattern.match(self.text, self.at):
            self.at = match.end()
            return match[0]
        return ""

    def _expect(self, character: str) -> None:
        if self._next() != character:
            raise self._unexpected()
        self.at += 1

    def _unexpected(self) -> NotUnderstoodError:
        found = "the end of the line" if self._next() == "\n" else repr(self._next())
        return NotUnderstoodError(f"{found} is not expected there")

    def _line(self) -> int:
        at, line = self._counted
        self._counted = (self.at, line + self.text.count("\n", at, self.at))
        return self._counted[1]
