"""Which lines a status column closes."""

import re
from collections.abc import Sequence

from feederplan.formats.cells.numbers import is_blank, parse
from feederplan.formats.cells.table import Cell, quoted
from feederplan.formats.cells.words import plain
from feederplan.formats.graph import Ends, count_loops
from feederplan.formats.reading import refusal
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.quantities import Quantities
from feederplan.formats.tables.vocabulary import LEXICON

_WORDS = {
    "1": "true yes y x ja oui si sim vrai wahr verdadero да 是",
    "0": "false n nein non nao faux falsch falso нет 否",
    "closed": "c nc on ein in active sectionalizing sectionalising section normal zu",
    "open": "o off aus out outofservice inactive auf nop",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()}
_LEGEND = re.compile(r"\b([01])\s*(?:[=:-]|for|if|is)\s*([^\W\d]+)|([^\W\d]+)\s*[=:(]\s*([01])\b")


def closed_rows(layout: Layout, ends: Sequence[Ends], shared: Quantities) -> list[bool]:
    """Return for each row whether it is in service. `ends` has each line's buses, and is empty for any other table."""
    closed = [True] * len(layout.table.rows)
    flags: list[str] = [flag for flag in ("status", "closed", "open") if flag in layout.meanings] or ["switch"]
    for flag in flags:
        if (column := layout.find(flag)) is not None:
            closed = list(map(min, closed, _column(layout, column, ends, shared)))
    if ends and (column := layout.find("type")) is not None and "open" in (kinds := _states(layout, column)):
        layout.used[column] = None
        closed = [was and kind != "open" for was, kind in zip(closed, kinds, strict=True)]
    return closed


def _column(layout: Layout, column: int, ends: Sequence[Ends], shared: Quantities) -> list[bool]:
    table, flag, states = layout.table, layout.labels[column].meaning, _states(layout, column)
    place = f"{table.name}, {table.cite(column)}"
    if flag == "switch" and "open" not in states and ("?" in states or not count_loops(ends)):
        return [True] * len(states)  # It names switches, or says which lines have one.
    layout.used[column] = None
    for index in (index for index, state in enumerate(states) if state == "?"):
        problem = f"{quoted(table.rows[index].cell(column))} is no status. Write open, closed, 0 or 1"
        options = [layout.option] if layout.holds in ("lines", "loads") else []
        cure = "".join(f", or skip the column in {option}" for option in options)
        shared.cells.reject(table, index, column, f"{problem}{cure}.", *options)
    if {"1", ""} <= set(states) <= {"1", ""}:
        states = [state or "0" for state in states]  # Ticks and blanks.
    elif blanks := [index for index, state in enumerate(states) if not state]:
        shared.reading.assumptions.append(
            f"{table.cite_rows(blanks)}: a blank {table.cite(column)} was read as closed."
        )
    one = "closed"
    if {"0", "1"} & set(states):
        one, reason = _meaning_of_one(layout, column, states, ends, shared)
        shared.reading.assumptions.append(f"{place}: 1 means {one}, {reason}.")
    return [state not in ("open", "0" if one == "closed" else "1") for state in states]


def _meaning_of_one(
    layout: Layout, column: int, states: list[str], ends: Sequence[Ends], shared: Quantities
) -> tuple[str, str]:
    table, flag = layout.table, layout.labels[column].meaning
    if not ends:
        return "closed", "that is, in service"
    if shared.options.status_one:
        return shared.options.status_one, "by status_one"
    for legend in _LEGEND.finditer(" ".join([table.heading(column), *table.hints[column : column + 1], *table.titles])):
        if (state := _state(legend[2] or legend[3])) in ("open", "closed"):
            other = "open" if state == "closed" else "closed"
            return state if (legend[1] or legend[4]) == "1" else other, "as the table says"
    if flag in ("open", "closed"):
        return flag, "as its header says"
    if len(set(states)) == 1:
        return "closed" if states[0] == "1" else "open", "as every line has the same status"
    buses = {bus for pair in ends for bus in pair} - {""}
    sound = []
    for one, shut in (("closed", "0"), ("open", "1")):
        kept = [pair for pair, state in zip(ends, states, strict=True) if state not in ("open", shut) and all(pair)]
        if not count_loops(kept) and {bus for pair in kept for bus in pair} == buses:
            sound.append(one)
    if len(sound) == 1:
        return sound[0], "the one reading that supplies every bus without a loop"
    ones, zeros = states.count("1"), states.count("0")
    if max(ones, zeros) < 2 * min(ones, zeros):
        message = f"{table.name}, {table.cite(column)}: 1 may mean closed or open. Set status_one to closed or open."
        raise refusal((table.name, table.label(column)), message, "status_one", code="ambiguous")
    return "closed" if ones > zeros else "open", "as most lines of a feeder are closed; if not, set status_one"


def _states(layout: Layout, column: int) -> list[str]:
    cells = layout.table.column(column)
    states = {cell: _state(cell) for cell in set(cells)}
    # NO is "normally open", unless it answers a question.
    answers = "1" in states.values() or (
        layout.labels[column].meaning in ("open", "closed") and "closed" not in states.values()
    )
    no = "0" if answers or set(states.values()) == {"no"} else "open"
    return [no if states[cell] == "no" else states[cell] for cell in cells]


def _state(cell: Cell) -> str:
    if is_blank(cell):
        return ""
    if number := parse(cell):
        return {0: "0", 1: "1"}.get(int(number.value), "?") if number.value.is_integer() else "?"
    word = re.sub(r"[\W_]", "", plain(str(cell)))
    if word in _STATES or word == "no":
        return _STATES.get(word, word)
    notions = set(LEXICON.notions(str(cell))) - {"filler", "line", "switch"}
    return notions.pop() if notions in ({"open"}, {"closed"}) else "closed" if word == "line" else "?"
