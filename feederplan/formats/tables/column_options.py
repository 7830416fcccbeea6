"""The options that choose tables and name their columns, and the refusal that asks for them."""

from collections.abc import Sequence

from feederplan.formats.cells.columns import chosen_tables, preview
from feederplan.formats.reading import ImportOptions, refusal
from feederplan.formats.tables.headerless import DOUBT, guess_lines
from feederplan.formats.tables.headers import topic
from feederplan.formats.tables.layout import POWERS, Layout, classify
from feederplan.solver.documents.faults import InputError, listing

_LIKELY = {"line": "kv, length, b, rating, status, p or q", "load": "p, q, s, pf, p_gen or capacitor"}


def obey_options(layouts: list[Layout], kind: str, options: ImportOptions) -> list[Layout]:
    """Apply the options for `kind`, "line" or "load", and return the tables that they allow to be of that kind."""
    names, columns = getattr(options, f"{kind}_table"), getattr(options, f"{kind}_columns")
    named = {id(table) for table in chosen_tables([layout.table for layout in layouts], names, f"{kind}_table")}
    chosen = [layout for layout in layouts if id(layout.table) in named]
    meant = [layout for layout in chosen if layout.holds != "transformers"]
    for layout in (meant or _likeliest(layouts, kind, columns, options)) if columns else []:
        layout.apply(columns, f"{kind}_columns")
        classify(layout)
        if not (layout.holds == "lines" if kind == "line" else layout.meanings & POWERS):
            raise unreadable(layout, kind)
    for layout in layouts if names else []:
        if layout in chosen:
            layout.holds = "loads" if kind == "load" and layout.holds in ("generators", "capacitors") else layout.holds
        elif layout.holds == f"{kind}s":
            layout.holds = "buses" if kind == "load" and layout.meanings & {"kv", "type", "source"} else "unwanted"
        elif layout.holds == "transformers" and kind == "line":
            layout.holds = "unplaced transformers"
        elif layout.holds == "lines":
            for meaning in POWERS:
                layout.rename(meaning, "")
    return chosen or layouts


def _likeliest(layouts: list[Layout], kind: str, columns: list[str], options: ImportOptions) -> list[Layout]:
    """Return the tables that a column mapping is meant for, where no option names them."""
    layouts = [layout for layout in layouts if "transformers" not in layout.holds]
    fitting = [layout for layout in layouts if not layout.mapped and _fits(layout, columns, kind)]
    unknown = [layout for layout in fitting if layout.holds in ("", "buses") and len(layout.table.rows) > 1]
    titles = ("lines", "ties") if kind == "line" else ("loads",)
    # These are surely of the kind, so several that are laid out alike can share the mapping.
    for found in (
        [layout for layout in fitting if layout.holds == f"{kind}s"],
        [layout for layout in unknown if topic(layout.table) in titles],
    ):
        if len({(layout.table.width, *layout.table.header) for layout in found}) == 1:
            return found
    shaped = [layout for layout in unknown if bool(guess_lines(layout.table, options)) == (kind == "line")]
    for found in (shaped, unknown, fitting, [layout for layout in layouts if layout.holds == f"{kind}s"], layouts):
        for narrowed in ([layout for layout in found if layout.table.width == len(columns)], found):
            if len(narrowed) == 1:
                return narrowed
    names = "; ".join(layout.table.name for layout in (fitting or layouts)[:20]) or "no table was found"
    message = f"Say in {kind}_table which table {kind}_columns is for: {names}."
    raise refusal((f"{kind}_table",), message, f"{kind}_table", code="ambiguous")


def _fits(layout: Layout, columns: list[str], kind: str) -> bool:
    try:
        Layout(layout.table, list(layout.labels)).apply(columns, f"{kind}_columns")
    except InputError:
        return False
    return True


def unreadable(layout: Layout, kind: str, guess: Sequence[str] = ()) -> InputError:
    """Return the refusal of a table that cannot be read as lines or loads, with an example of the option to set.

    `guess` has the meaning of each column, as far as it could be guessed.
    """
    table, needed = layout.table, ("from", "to", "r", "x") if kind == "line" else ("bus", "p")
    if DOUBT in guess:
        doubtful = [str(column + 1) for column, meaning in enumerate(guess) if meaning == DOUBT]
        problem = f"column {listing(doubtful)} could mean several things"
        # An example that skipped what is in doubt would be followed, and would lose it.
        example = ",".join("MEANING" if meaning == DOUBT else meaning or "skip" for meaning in guess)
        example += f" (a MEANING such as {_LIKELY[kind]})"
        if not set(needed) <= set(guess):
            wanted = (*needed, "q") if kind == "load" else needed
            example = ",".join(f"{word}={guess.index(word) + 1 if word in guess else 'NUMBER'}" for word in wanted)
    elif table.header or layout.mapped:
        missing = [meaning for meaning in needed if meaning not in layout.meanings] or list(needed)
        problem, example = (
            f"no column is known to hold {listing(missing)}",
            ",".join(f"{meaning}=HEADER" for meaning in missing),
        )
    else:
        problem = "there is no header, and no reading of the columns gives a sound feeder"
        wanted = (*needed, "q") if kind == "load" else needed
        example = ",".join(f"{meaning}=NUMBER" for meaning in wanted)
    message = (
        f"{table.name} cannot be read as {kind}s: {problem}. It begins {preview(table)}. Say what the columns are, "
        f"as in {kind}_columns={example}, or choose another table with {kind}_table."
    )
    return refusal((table.name,), message, f"{kind}_columns", f"{kind}_table", code="ambiguous")
