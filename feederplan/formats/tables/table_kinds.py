"""Decide what each table of an upload holds: by the options, then by its headers, then by its values."""

import re
from collections.abc import Sequence
from itertools import pairwise

from feederplan.formats.cells.blocks import sliced
from feederplan.formats.cells.columns import ids
from feederplan.formats.cells.table import Row, Table
from feederplan.formats.reading import ImportOptions, Reading, refusal
from feederplan.formats.tables import matpower_columns, transformer_headers
from feederplan.formats.tables.column_options import obey_options, unreadable
from feederplan.formats.tables.headerless import DOUBT, guess_lines, guess_loads, impedance_size, is_far_larger
from feederplan.formats.tables.headers import known, read_header, topic
from feederplan.formats.tables.joined_columns import unjoined
from feederplan.formats.tables.layout import POWERS, Layout, by_header
from feederplan.formats.tables.notes import is_fact
from feederplan.formats.tables.row_order import number_rows
from feederplan.solver.documents.faults import InputError, listing

_MATRIX_ENTRY = re.compile(r"[rxz][ _]?([abc123])[ _]?([abc123])(?![a-z\d])")


def identify(tables: Sequence[Table], options: ImportOptions, reading: Reading) -> list[Layout]:
    """Return a layout for each table, with what it holds. Refuse an upload in which no lines or no loads are found."""
    layouts = [matpower_columns.recognised(each) for table in tables for each in _side_by_side(unjoined(table))]
    for layout in layouts:
        _refuse_phase_matrix(layout)
        # Whatever its title, the only table with impedances is that of the lines.
        is_only = layout.holds == "lines" and not any(_may_be_lines(other) for other in layouts if other is not layout)
        if not layout.is_matpower:
            transformer_headers.recognise(layout, may_be_one=not is_only)
    may_be_lines = obey_options(layouts, "line", options)
    may_be_loads = obey_options(layouts, "load", options)
    if not any(layout.holds == "lines" and topic(layout.table) != "ties" for layout in layouts):
        _guess_main_lines([layout for layout in may_be_lines if not layout.holds], layouts, options, reading)
    _guess_others(layouts, may_be_lines, may_be_loads, reading)
    matpower_columns.adopt_generators(layouts, reading)
    for layout in [] if _has_loads(layouts) else [layout for layout in may_be_loads if not layout.holds]:
        number_rows(layout, [layout for layout in layouts if layout.holds == "lines"], reading)
    if unplaced := [layout for layout in layouts if layout.mapped and not layout.holds]:
        raise unreadable(unplaced[0], "load")
    misnamed = [layout for layout in layouts if layout.holds in ("generators", "capacitors") and "p" in layout.meanings]
    if not _has_loads(layouts) and len(misnamed) == 1 and misnamed[0] in may_be_loads:
        misnamed[0].holds = "loads"
        reading.warnings.append(
            f"{misnamed[0].table.name} was read as the loads, despite its name: no other table has any."
        )
    if not _has_loads(layouts):
        raise _no_loads(layouts)
    return layouts


def _may_be_lines(layout: Layout) -> bool:
    return layout.holds == "lines" or (not layout.holds and topic(layout.table) == "lines")


def _refuse_phase_matrix(layout: Layout) -> None:
    table = layout.table
    entries = {(entry[1], entry[2]) for header in table.header if (entry := _MATRIX_ENTRY.match(header.lower()))}
    own = {one for one, other in entries if one == other}
    plain = [table.heading(at) for at in layout.candidates("r") if not _MATRIX_ENTRY.match(table.heading(at).lower())]
    if len(own) > 1 and len(entries) > len(own) and not plain:
        message = (
            f"{table.name} holds a phase impedance matrix, which is not read from tables. Send the feeder as an "
            "OpenDSS circuit to keep its phases; or give each row its positive-sequence R and X in place of the matrix."
        )
        raise refusal((table.name,), message, code="unsupported")


def _side_by_side(table: Table) -> list[Layout]:
    """Split tables that stand beside each other, parted by an empty column or by their first header coming again."""
    whole = by_header(table)
    if not table.header or table.width > 200:
        return [whole]
    empty = {
        at for at in range(table.width) if not table.heading(at) and not any(cell != "" for cell in table.column(at))
    }
    cuts = [
        at
        for at in range(1, table.width)
        if at not in empty and (at - 1 in empty or table.heading(at) == table.header[0] != "")
    ]
    parts = [part for start, stop in pairwise([0, *cuts, table.width]) if (part := sliced(table, start, stop)).rows]
    layouts = [by_header(part) for part in parts] if len(parts) > 1 else []
    if sum(bool(layout.holds) for layout in layouts) < 2 or any(
        layout.meanings and not layout.holds for layout in layouts
    ):
        return [whole]
    for number, layout in enumerate(layouts, 1):
        layout.table.name += f" [part {number}]"
    return layouts


def margin_notes(layout: Layout) -> list[Row]:
    """Return the facts that are typed to the right of a table, past its last header."""
    edge = len(layout.table.header)
    rows = (Row(row.number, row.cells[edge:]) for row in layout.table.rows[:50] if edge and len(row.cells) > edge)
    return [row for row in rows if is_fact(row)]


def _has_loads(layouts: list[Layout]) -> bool:
    return any(layout.holds in ("lines", "loads") and layout.meanings & {"p", "s"} for layout in layouts)


def _guess_main_lines(unknown: list[Layout], layouts: list[Layout], options: ImportOptions, reading: Reading) -> None:
    guesses = [(layout, found) for layout in unknown if (found := guess_lines(layout.table, options))]
    if not guesses:
        raise _no_lines(unknown or layouts)
    _adopt(*min(guesses, key=lambda guess: _unlikeliness(*guess)), "line", reading)


def _unlikeliness(layout: Layout, meanings: list[str]) -> tuple[bool, bool, bool, float]:
    about, size = topic(layout.table), impedance_size(layout.table, meanings)
    return about in ("loads", "ties"), about != "lines", len(layout.table.rows) < 3, size / len(layout.table.rows)


def _guess_others(
    layouts: list[Layout], may_be_lines: list[Layout], may_be_loads: list[Layout], reading: Reading
) -> None:
    """Guess which unknown tables, beside the main lines, hold the loads, further lines, or the ends of the ties."""
    lines = [layout for layout in layouts if layout.holds == "lines"]
    buses = {bus for layout in lines for at in layout.candidates("from", "to") for bus in ids(layout.table, at)}
    unknown = [layout for layout in layouts if not (layout.holds or layout.mapped)]
    for layout in sorted(unknown, key=lambda layout: (topic(layout.table) != "loads", -len(layout.table.rows))):
        table, about = layout.table, topic(layout.table)
        # A second table like the loads is taken up too, so that the planner is asked to choose.
        guessed = [other for other in layouts if "p" in other.meanings and not other.table.header]
        alike = any(other.holds == "lines" or other.table.width == table.width for other in guessed)
        is_rival = not table.header and (about == "loads" or (alike and len(table.rows) * 2 >= len(buses)))
        wanted = layout in may_be_loads and about in ("", "loads") and (is_rival or not _has_loads(layouts))
        if wanted and (meanings := guess_loads(table, buses)):
            _adopt(layout, meanings, "load", reading)
        elif layout in may_be_lines and about != "loads" and _extends(table, lines[0], buses):
            _adopt(layout, [label.meaning for label in lines[0].labels][: table.width], "line", reading)
        elif about == "ties" and table.width == 2:
            layout.assign(["from", "to"])
            layout.holds = "ties"


def _extends(table: Table, main: Layout, buses: set[str]) -> bool:
    """Return whether a table has more lines, laid out like the main one: ties, or what follows a subtitle."""
    if table.header or not max(main.candidates("from", "to", "r", "x", "conductor")) < table.width <= main.table.width:
        return False
    if topic(table) in ("lines", "ties"):
        return True
    pairs = zip(*(ids(table, main.candidates(end)[0]) for end in ("from", "to")), strict=True)
    # Any matrix of small whole numbers seems to join buses.
    is_foreign = any(is_far_larger(table, main.table, column) for column in main.candidates("r", "x"))
    return not is_foreign and all(one != other and {one, other} <= buses for one, other in pairs)


def _adopt(layout: Layout, meanings: list[str], kind: str, reading: Reading) -> None:
    stated = [label.meaning for label in layout.labels]
    meanings = [
        said if said and said not in meanings and guessed in ("", DOUBT) else guessed
        for said, guessed in zip(stated, meanings, strict=True)
    ]
    clash = any(
        said in (*POWERS, "r", "x", "from", "to", "length") and said != guessed
        for said, guessed in zip(stated, meanings, strict=True)
    )
    if swapped := _against_titles(layout.table, meanings):
        meanings = [DOUBT if meaning in swapped else meaning for meaning in meanings]
    if DOUBT in meanings or clash:
        raise unreadable(layout, kind, [] if clash else meanings)
    layout.assign([guessed or said for said, guessed in zip(stated, meanings, strict=True)])
    layout.holds = f"{kind}s"
    if meanings in (matpower_columns.BRANCH, matpower_columns.BUS):
        layout.is_matpower = True
        layout.labels = [label._replace(unit="MVA") if label.meaning == "rating" else label for label in layout.labels]
    is_headed = layout.table.header or any(known(title.split()) > 3 for title in layout.table.titles)
    lacks = "headers that are not all understood" if is_headed else "no header"
    columns = ", ".join(meaning or "skip" for meaning in meanings)
    (reading.warnings if is_headed else reading.assumptions).append(
        f"{layout.table.name} has {lacks}. Its columns were read as {columns}, the one reading that gives a sound "
        f"feeder. If that is wrong, set {kind}_columns."
    )


def _against_titles(table: Table, meanings: list[str]) -> set[str]:
    """Return the guessed meanings that a comment, though it is no full header, names in the other order."""
    swapped = set()
    for title in table.titles:
        named = [read_header(word).meaning for word in title.split()]
        for pair in (("r", "x"), ("p", "q")):
            if set(pair) <= set(named) & set(meanings) and min(pair, key=named.index) != min(pair, key=meanings.index):
                swapped |= set(pair)
    return swapped


def _no_lines(layouts: list[Layout]) -> InputError:
    near = [layout for layout in layouts if not layout.holds]
    if near:
        best = max(
            near,
            key=lambda layout: (
                len(layout.meanings & {"from", "to", "r", "x"}),
                topic(layout.table) == "lines",
                layout.table.width,
            ),
        )
        return unreadable(best, "line")
    found = f", only {listing([layout.table.name for layout in layouts], 8)}" if layouts else ""
    message = f"No table of lines was found{found}. Send one with columns such as from, to, R (ohm), X (ohm)."
    return refusal(("files",), message, "line_table", "line_columns", code="no_lines")


def _no_loads(layouts: list[Layout]) -> InputError:
    if left := [layout for layout in layouts if layout.holds in ("", "buses")]:
        return unreadable(max(left, key=lambda each: (topic(each.table) == "loads", len(each.table.rows))), "load")
    message = (
        f"No loads were found in {listing([layout.table.name for layout in layouts], 8)}. Send the load table too, "
        "with columns such as bus, P (kW), Q (kvar); or name the load columns of the lines in line_columns."
    )
    return refusal(("files",), message, "line_columns", "load_table", code="no_loads")
