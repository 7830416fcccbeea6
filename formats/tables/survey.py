"""Decide what each table of an upload holds: by the options, then by its headers, then by its values."""

from collections.abc import Sequence
from itertools import pairwise

from formats.grid.blocks import sliced
from formats.grid.columns import chosen_tables, ids, preview
from formats.grid.table import Row, Table
from formats.reading import ImportOptions, Reading, refusal
from formats.tables.facts import is_fact
from formats.tables.headers import topic
from formats.tables.layout import POWERS, Layout, by_header, classify
from formats.tables.unnamed import DOUBT, guess_lines, guess_loads, impedance_size
from solver.errors import InputError, listing

_EXAMPLES = {"line": "id,from,to,r,x,skip", "load": "bus,p,q"}


def survey(tables: Sequence[Table], options: ImportOptions, reading: Reading) -> list[Layout]:
    layouts = [layout for table in tables for layout in _side_by_side(table)]
    for layout in layouts:
        if layout.holds and topic(layout.table) == "transformers" and "from" in layout.meanings:
            if not options.line_table:
                message = (
                    f"{layout.table.name} holds transformers, which tables cannot describe. Send the feeder as a "
                    "document, or as MATPOWER or pandapower; or name only the other tables in line_table."
                )
                raise refusal((layout.table.name,), message, "line_table")
            layout.holds = ""
    free = _apply_options(layouts, "line", options.line_table, options.line_columns, options)
    free = [
        layout
        for layout in _apply_options(layouts, "load", options.load_table, options.load_columns, options)
        if layout in free
    ]
    _guess(layouts, [layout for layout in free if not layout.holds], options, reading)
    return layouts


def _side_by_side(table: Table) -> list[Layout]:
    """Tables that stand beside each other, parted by an empty column or by their first header coming again."""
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
    """Facts typed to the right of a table, past its last header."""
    edge = len(layout.table.header)
    rows = (Row(row.number, row.cells[edge:]) for row in layout.table.rows[:50] if edge and len(row.cells) > edge)
    return [row for row in rows if is_fact(row)]


def _apply_options(
    layouts: list[Layout], kind: str, names: list[str], columns: list[str], options: ImportOptions
) -> list[Layout]:
    """Obey the options for the lines or the loads, and return the layouts that they leave open."""
    named = chosen_tables([layout.table for layout in layouts], names, f"{kind}_table")
    chosen = [layout for layout in layouts if any(layout.table is table for table in named)]
    dropped = [layout for layout in layouts if names and layout not in chosen and layout.holds == f"{kind}s"]
    for layout in dropped:
        layout.holds = "buses" if kind == "load" and layout.meanings & {"kv", "type", "source"} else ""
    for layout in (chosen or _likeliest(layouts, kind, columns, options)) if columns else []:
        was = layout.holds
        layout.apply(columns, f"{kind}_columns")
        classify(layout)
        if kind == "load" and layout.meanings & POWERS and was == "lines":
            layout.holds = was
        elif layout.holds != f"{kind}s" and not (kind == "load" and layout.meanings & POWERS and layout.holds):
            raise _unreadable(layout, kind)
    for layout in chosen:
        if layout.holds in ("generators", "capacitors", "sources") and kind == "load":
            layout.holds = "loads"
    return [layout for layout in layouts if layout not in dropped]


def _likeliest(layouts: list[Layout], kind: str, columns: list[str], options: ImportOptions) -> list[Layout]:
    """The tables that a column mapping is meant for, where no option names them."""
    fitting = [layout for layout in layouts if not layout.mapped and _fits(layout, columns, kind)]
    unknown = [layout for layout in fitting if not layout.holds and len(layout.table.rows) > 1]
    other = "loads" if kind == "line" else "lines"
    lines = [
        layout for layout in unknown if guess_lines(layout.table, options, True) and topic(layout.table) != "loads"
    ]
    open_ones = lines if kind == "line" else [layout for layout in unknown if layout not in lines]
    for found in (
        [layout for layout in fitting if layout.holds == f"{kind}s"],
        [layout for layout in unknown if topic(layout.table) in (f"{kind}s", "ties" * (kind == "line") or None)],
        [layout for layout in open_ones if layout.table.width == len(columns)],
        open_ones,
        [layout for layout in unknown if topic(layout.table) != other and layout.table.width == len(columns)],
        [layout for layout in unknown if topic(layout.table) != other],
        [layout for layout in fitting if layout.holds == "buses" and kind == "load"],
        fitting,
        layouts,
    ):
        if len(found) == 1 or (
            found
            and len({(layout.table.width, *layout.table.header) for layout in found}) == 1
            and all(layout.holds or topic(layout.table) in (f"{kind}s", "ties") for layout in found)
        ):
            return found
    names = "; ".join(layout.table.name for layout in (fitting or layouts)[:20])
    raise refusal(
        (f"{kind}_table",), f"Say in {kind}_table which table {kind}_columns is for: {names}.", f"{kind}_table"
    )


def _fits(layout: Layout, columns: list[str], kind: str) -> bool:
    try:
        Layout(layout.table, list(layout.labels)).apply(columns, f"{kind}_columns")
    except InputError:
        return False
    return True


def _guess(layouts: list[Layout], unknown: list[Layout], options: ImportOptions, reading: Reading) -> None:
    def has_loads() -> bool:
        return any(layout.holds in ("lines", "loads") and layout.meanings & {"p", "s"} for layout in layouts)

    def allowed(layout: Layout, names: list[str]) -> bool:
        return not names or any(
            layout.table is table for table in chosen_tables([each.table for each in layouts], names, "")
        )

    if not any(layout.holds == "lines" and topic(layout.table) != "ties" for layout in layouts):
        pool = [layout for layout in unknown if allowed(layout, options.line_table)]
        guesses = [(layout, found) for layout in pool if (found := guess_lines(layout.table, options, True))]
        if not guesses:
            raise _no_lines(pool or layouts)
        main, found = min(guesses, key=lambda guess: _unlikeliness(*guess))
        _adopt(main, found, "line", reading)
    lines = [layout for layout in layouts if layout.holds == "lines"]
    buses = {bus for layout in lines for at in layout.candidates("from", "to") for bus in ids(layout.table, at)}
    for layout in sorted(unknown, key=lambda layout: (topic(layout.table) != "loads", -len(layout.table.rows))):
        about = topic(layout.table)
        if layout.holds or (layout.table.header and has_loads() and about not in ("lines", "ties")):
            continue
        if allowed(layout, options.line_table) and about != "loads" and _extends(layout, lines[0], buses):
            _adopt(layout, [label.meaning for label in lines[0].labels][: layout.table.width], "line", reading)
        elif about == "ties" and layout.table.width == 2:
            layout.assign(["from", "to"])
            layout.holds = "ties"
        elif about in ("", "loads") and allowed(layout, options.load_table):
            wanted = not has_loads() or about == "loads" or _is_whole_list(layout, buses)
            if wanted and (found_loads := guess_loads(layout.table, buses)):
                _adopt(layout, found_loads, "load", reading)
    if not has_loads():
        left = [layout for layout in layouts if layout.holds in ("", "buses")]
        if left:
            raise _unreadable(
                max(left, key=lambda layout: (topic(layout.table) == "loads", len(layout.table.rows))), "load"
            )
        message = (
            f"No loads were found, only {listing([layout.table.name for layout in layouts], 8)}. Send the load table "
            "too, with columns such as bus, P (kW), Q (kvar); or name the load columns of the lines in line_columns."
        )
        raise refusal(("files",), message, "line_columns", "load_table", code="no_loads")


def _is_whole_list(layout: Layout, buses: set[str]) -> bool:
    """Whether a further unnamed table is as much like the loads as the first, so that the planner must choose."""
    return layout.table.width == 3 and len(layout.table.rows) >= len(buses) / 2


def _unlikeliness(layout: Layout, meanings: list[str]) -> tuple[bool, bool, bool, float]:
    about, size = topic(layout.table), impedance_size(layout.table, meanings)
    return about in ("loads", "ties"), about != "lines", len(layout.table.rows) < 3, size / len(layout.table.rows)


def _extends(layout: Layout, main: Layout, buses: set[str]) -> bool:
    """Whether a table has more lines, laid out like the main one: ties, or what follows a subtitle."""
    table, ends = layout.table, main.candidates("from", "to")
    if table.header or not max(main.candidates("r", "x"), default=99) < table.width <= main.table.width:
        return False
    pairs = list(zip(*(ids(table, column) for column in ends[:2]), strict=True))
    if topic(table) in ("lines", "ties"):
        return True
    return all(one != other for one, other in pairs) and all(one in buses and other in buses for one, other in pairs)


def _adopt(layout: Layout, meanings: list[str], kind: str, reading: Reading) -> None:
    stated = [label.meaning for label in layout.labels]
    clash = any(
        said in (*POWERS, "r", "x", "from", "to", "length") and said != guessed
        for said, guessed in zip(stated, meanings, strict=True)
    )
    if DOUBT in meanings or clash:
        raise _unreadable(layout, kind, meanings * (not clash))
    layout.assign([guessed or said for said, guessed in zip(stated, meanings, strict=True)])
    layout.holds = f"{kind}s"
    lacks = "headers that are not all understood" if layout.table.header else "no header"
    columns = ", ".join(meaning or "skip" for meaning in meanings)
    (reading.warnings if layout.table.header else reading.assumptions).append(
        f"{layout.table.name} has {lacks}. Its columns were read as {columns}, the one reading that gives a sound "
        f"feeder. If that is wrong, set {kind}_columns."
    )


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
        return _unreadable(best, "line")
    found = f", only {listing([layout.table.name for layout in layouts], 8)}" if layouts else ""
    message = f"No table of lines was found{found}. Send one with columns such as from, to, R (ohm), X (ohm)."
    return refusal(("files",), message, "line_table", "line_columns", code="no_lines")


def _unreadable(layout: Layout, kind: str, guess: Sequence[str] = ()) -> InputError:
    table, needed = layout.table, ("from", "to", "r", "x") if kind == "line" else ("bus", "p")
    if DOUBT in guess:
        doubtful = [str(column + 1) for column, meaning in enumerate(guess) if meaning == DOUBT]
        problem = f"column {listing(doubtful)} could mean several things"
        example = ",".join("skip" if meaning in ("", DOUBT) else meaning for meaning in guess)
    elif table.header or layout.mapped:
        missing = [meaning for meaning in needed if meaning not in layout.meanings] or list(needed)
        problem, example = (
            f"no column is known to hold {listing(missing)}",
            ",".join(f"{meaning}=HEADER" for meaning in missing),
        )
    else:
        problem, example = "there is no header, and no reading of the columns gives a sound feeder", _EXAMPLES[kind]
    example = example if set(example.split(",")) - {"skip", "bus"} else _EXAMPLES[kind]
    message = (
        f"{table.name} cannot be read as {kind}s: {problem}. It begins {preview(table)}. Say what the columns are, "
        f"as in {kind}_columns={example}, or choose another table with {kind}_table."
    )
    return refusal((table.name,), message, f"{kind}_columns", f"{kind}_table", code="ambiguous")
