"""Which rows of a table are in service, by its status columns. A flag that only resembles a status is passed over."""

import re
from collections.abc import Sequence

from feederplan.formats.cells.table import quoted
from feederplan.formats.cells.words import plain
from feederplan.formats.graph import Ends, count_loops
from feederplan.formats.reading import refusal
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.quantities import Quantities
from feederplan.formats.tables.status_words import one_by_legend, state_of, status_notions, without_legends

PARTS = ("load", "generator", "capacitor")
"""One row may hold each of these, and a header such as "PV status" speaks of that one alone."""

_FLAGS = ("status", "closed", "open")
_ROW, _OTHER = "row", "other"
_PLAIN = {*_FLAGS, "switch", "bus", "active", "base", "y"}
_PLAIN |= {"?flag", "?on", "?off", "?out", "?or", "?n", "?yes", "?breaker", "?cb", "?connection", "?activo"}
_PLAIN |= {"?operating", "?operation", "?operational", "?op", "?normal", "?actual", "?present"}
"""A header with no notions but these, and the name of what its table holds, is a status."""
_BESIDE_STATUS = {"conductor", "rating"}
"""These are the notions of code and of current, as in "Status code" and "Current status"."""
_TIE = re.compile(r"(?i)(?<![a-z])tie|(?-i:Tie)|联络")
_OUT_OF_SERVICE = re.compile("serv|svc|srv|betrieb|disabled|connected|inactive|offline|energi|decommis|retired|отключ")


def closed_lines(layout: Layout, ends: Sequence[Ends], shared: Quantities) -> list[bool]:
    """Return for each row of a table of lines whether the line is closed. `ends` has each line's buses."""
    closed = [True] * len(ends)
    columns = [column for column in _flag_columns(layout) if _subject(layout, column) not in PARTS]
    doubtful = [at for at in columns if _subject(layout, at) == _OTHER and layout.labels[at].meaning != "status"]
    for column in _one_of_each(layout, [column for column in columns if column not in doubtful]):
        if layout.labels[column].meaning == "open" and not all(closed) and "status" in layout.meanings:
            doubtful.append(column)  # The status may have closed a tie, and opened another line in its place.
        else:
            closed = list(map(min, closed, _column(layout, column, ends, shared)))
    for column in doubtful:
        if _opens_the_loops(layout, column, closed, ends):
            closed = list(map(min, closed, _column(layout, column, ends, shared)))
        else:
            _pass_over(layout, column, shared)
    if (kind := layout.find("type")) is not None and "open" in (kinds := _states(layout, kind)):
        layout.used[kind] = None
        closed = [was and state != "open" for was, state in zip(closed, kinds, strict=True)]
    return closed


def in_service(layout: Layout, rows: Sequence[int], shared: Quantities, part: str = _ROW) -> list[bool]:
    """Return for each row of a table of equipment whether it is in service, or whether one of its `PARTS` is.

    `rows` are those that have a power. If a column would take most of them out, the planner is asked.
    """
    running = [True] * len(layout.table.rows)
    subjects = {column: _subject(layout, column) for column in _flag_columns(layout)}
    for column in _one_of_each(layout, [column for column, subject in subjects.items() if subject == part]):
        running = list(map(min, running, _column(layout, column, [], shared, rows)))
        if (part, layout.holds) == (_ROW, "loads"):
            _ask_if_most_are_out(layout, column, [index for index in rows if not running[index]], rows, shared)
    for column in (column for column, subject in subjects.items() if (part, subject) == (_ROW, _OTHER)):
        _pass_over(layout, column, shared)
    return running


def _flag_columns(layout: Layout) -> list[int]:
    return layout.candidates(*_FLAGS, "switch")


def _one_of_each(layout: Layout, columns: list[int]) -> list[int]:
    """Return one column for each kind of flag among `columns`. A column of switches counts only where it is alone."""
    found = [column for flag in _FLAGS if (column := layout.find(flag, columns)) is not None]
    switch = layout.find("switch", columns)
    return found or ([] if switch is None else [switch])


def _subject(layout: Layout, column: int) -> str:
    """Return what a flag's header speaks of: the row, one of its `PARTS`, or something other, such as a tie point."""
    header = layout.table.heading(column)
    if column in layout.named or layout.is_matpower:
        return _ROW
    stem = re.split(r"(?<=.)[(\[]", without_legends(header), maxsplit=1)[0]
    words = set(status_notions(stem)) - _PLAIN - {layout.holds.removesuffix("s")}
    if layout.labels[column].meaning == "status":
        words -= _BESIDE_STATUS
    if len(words) == 1 and words <= set(PARTS):
        return words.pop()
    if layout.holds == "lines":
        return _OTHER if words and layout.labels[column].meaning != "switch" else _ROW
    # At a bus, "open" marks a normally open point, whose load is supplied all the same.
    is_open_point = layout.labels[column].meaning == "open" and not _OUT_OF_SERVICE.search(plain(stem))
    return _OTHER if words or _TIE.search(stem) or (is_open_point and layout.holds == "loads") else _ROW


def _pass_over(layout: Layout, column: int, shared: Quantities) -> None:
    """Say that a flag was not read as a status, unless it would have taken no row out."""
    table, flag, states = layout.table, layout.labels[column].meaning, set(_states(layout, column))
    if "?" not in states and states & {"open", "1" if flag == "open" else "0"}:
        meaning = "open" if flag == "open" and layout.holds == "lines" else "status"
        can_name = layout.holds in ("lines", "loads")
        cure = f"set {layout.option}={meaning}={column + 1}" if can_name else "head it Status"
        is_likely = flag == "status" and not _TIE.search(table.heading(column))
        (shared.reading.warnings if is_likely else shared.reading.assumptions).append(
            f"{table.name}, {table.cite(column)} was not read as a status. If it takes rows out of service, {cure}."
        )


def _opens_the_loops(layout: Layout, column: int, closed: list[bool], ends: Sequence[Ends]) -> bool:
    """Return whether the closed lines have loops, and this flag leaves none while it keeps every bus."""
    states, shut = _states(layout, column), "1" if layout.labels[column].meaning == "open" else "0"
    before = [pair for pair, is_closed in zip(ends, closed, strict=True) if is_closed and all(pair)]
    kept = [is_closed and state not in ("open", shut) for is_closed, state in zip(closed, states, strict=True)]
    return "?" not in states and bool(count_loops(before)) and _is_radial(ends, kept)


def _is_radial(ends: Sequence[Ends], closed: Sequence[bool]) -> bool:
    """Return whether the closed lines form no loop, and every bus is on one of them."""
    kept = [pair for pair, is_closed in zip(ends, closed, strict=True) if is_closed and all(pair)]
    buses = {bus for pair in ends for bus in pair} - {""}
    return not count_loops(kept) and {bus for pair in kept for bus in pair} == buses


def _ask_if_most_are_out(layout: Layout, column: int, out: list[int], rows: Sequence[int], shared: Quantities) -> None:
    is_settled = column in layout.named or (shared.options.status_one and _is_bare(layout, column))
    if 2 * len(out) > len(rows) and not is_settled and not shared.cells.faults:
        table, option = layout.table, layout.option
        message = (
            f"{table.name}, {table.cite(column)} takes {len(out)} of the {len(rows)} loads out of service. If that is "
            f"meant, set {option}=status={column + 1}. If the column is no status, set {option}=skip={column + 1}."
        )
        raise refusal((table.name, table.label(column)), message, option, code="ambiguous")


def _column(
    layout: Layout, column: int, ends: Sequence[Ends], shared: Quantities, rows: Sequence[int] = ()
) -> list[bool]:
    """Return for each row whether this column leaves it closed. Lines have `ends`, and equipment has `rows`."""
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
        if ends:
            one, reason = _one_of_lines(layout, column, states, ends, shared)
        else:
            one, reason = _one_of_equipment(layout, column, [states[index] for index in rows], shared)
        shared.reading.assumptions.append(f"{place}: 1 means {one}, {reason}.")
    return [state not in ("open", "0" if one == "closed" else "1") for state in states]


def _stated_one(layout: Layout, column: int) -> tuple[str, str] | None:
    """Return what a 1 means and how that is known, if a legend or the header says so."""
    table = layout.table
    if one := one_by_legend(" | ".join([table.heading(column), *table.hints[column : column + 1], *table.titles])):
        return one, "as the table says"
    flag = layout.labels[column].meaning
    if flag == "status" and layout.holds != "lines":  # An option may have named the column, whatever its header.
        said = set(status_notions(table.heading(column))) & set(_FLAGS)
        flag = said.pop() if len(said) == 1 else flag
    return (flag, "as its header says") if flag in ("open", "closed") else None


def _is_bare(layout: Layout, column: int) -> bool:
    """Return whether a column has 0 and 1, and nothing says what they mean."""
    return not _stated_one(layout, column) and bool({"0", "1"} & set(_states(layout, column)))


def _one_of_equipment(layout: Layout, column: int, states: list[str], shared: Quantities) -> tuple[str, str]:
    """Return what a 1 means, and why. It is in service, unless the table says otherwise or most rows have a 0."""
    if stated := _stated_one(layout, column):
        return stated
    if 2 * (zeros := states.count("0")) <= len(states) or (zeros == 1 and layout.holds != "loads"):
        return "closed", "that is, in service"
    if shared.options.status_one:
        return shared.options.status_one, "by status_one"
    if column in layout.named:
        return "closed", "that is, in service"
    table, options = layout.table, [layout.option] if layout.holds in ("lines", "loads") else []
    message = (
        f"{table.name}, {table.cite(column)} has a 0 in {zeros} of {len(states)} rows. Set status_one to closed if "
        "those are out of service, or to open if they are in service."
    )
    message += "".join(f" If the column is no status, set {option}=skip={column + 1}." for option in options)
    raise refusal((table.name, table.label(column)), message, "status_one", *options, code="ambiguous")


def _one_of_lines(
    layout: Layout, column: int, states: list[str], ends: Sequence[Ends], shared: Quantities
) -> tuple[str, str]:
    """Return what a 1 means, and why: by the option, by what the table says, or by which reading gives a feeder."""
    table = layout.table
    if shared.options.status_one:
        return shared.options.status_one, "by status_one"
    if stated := _stated_one(layout, column):
        return stated
    if len(set(states)) == 1:
        return "closed" if states[0] == "1" else "open", "as every line has the same status"
    readings = (("closed", "0"), ("open", "1"))
    sound = [one for one, shut in readings if _is_radial(ends, [state not in ("open", shut) for state in states])]
    if len(sound) == 1:
        return sound[0], "the one reading that supplies every bus without a loop"
    ones, zeros = states.count("1"), states.count("0")
    if max(ones, zeros) < 2 * min(ones, zeros):
        message = f"{table.name}, {table.cite(column)}: 1 may mean closed or open. Set status_one to closed or open."
        raise refusal((table.name, table.label(column)), message, "status_one", code="ambiguous")
    return "closed" if ones > zeros else "open", "as most lines of a feeder are closed; if not, set status_one"


def _states(layout: Layout, column: int) -> list[str]:
    cells = layout.table.column(column)
    states = {cell: state_of(cell) for cell in set(cells)}
    # NO is "normally open", unless it answers a question.
    answers = "1" in states.values() or (
        layout.labels[column].meaning in ("open", "closed") and "closed" not in states.values()
    )
    no = "0" if answers or set(states.values()) == {"no"} else "open"
    return [no if states[cell] == "no" else states[cell] for cell in cells]
