"""A table of parameters, with a row for each and a column headed Value, as the notes that its rows amount to."""

from collections.abc import Sequence
from dataclasses import replace

from feederplan.formats.cells.numbers import is_blank, parse
from feederplan.formats.cells.table import Row, Sheet, text_of
from feederplan.formats.cells.words import Lexicon
from feederplan.formats.reading import Reading
from feederplan.formats.tables.headers import known, read_header
from feederplan.formats.tables.notes import facts_in
from feederplan.formats.tables.vocabulary import LEXICON
from feederplan.solver.documents.faults import listing

_HEADINGS = Lexicon(
    {
        "value": "value values val setting wert valeur valor valore waarde wartosc значение 值 数值",
        "name": "parameter parameters param name key variable item quantity parametre parametro параметр 参数",
        "unit": "unit units einheit unite unidad unidade unita eenheid jednostka единица 单位",
        "symbol": "symbol symbole simbolo notation",
        "description": "description meaning comment comments note notes remark remarks beschreibung descripcion",
    }
)
_MOST_COLUMNS, _MOST_ROWS = 12, 300
"""A table of parameters has no more columns than this, and begins within so many rows of a sheet's top."""
_LONGEST_SYMBOL = 4
"""A name as short as this is a symbol, such as V1, and its description may say what it is."""
_HEADER_MEANINGS = 3
"""A row without a number that names this many kinds of column is the header of another table."""


def take_parameters(sheets: Sequence[Sheet], reading: Reading) -> tuple[list[Sheet], list[tuple[str, Row]]]:
    """Return the sheets without their tables of parameters, and each row of those as a note, with its sheet's name.

    A table counts only if it states a voltage, a base power or a source. Its other rows are listed in `reading`.
    """
    rest, notes = [], []
    for sheet in sheets:
        taken: set[int] = set()
        for at, header in enumerate(sheet.rows[:_MOST_ROWS]):
            if header.number in taken or not (roles := _roles(header)):
                continue
            rows = [_as_note(row, roles) for row in _rows_below(sheet, at)]
            if any(map(facts_in, rows)):
                taken |= {header.number, *(row.number for row in rows)}
                notes += [(sheet.name, row) for row in rows]
                if unused := [row.text[:60] for row in rows if not facts_in(row)]:
                    reading.left_out.append(f"{sheet.name}: the parameters {listing(unused, 12)}.")
        rest.append(replace(sheet, rows=[row for row in sheet.rows if row.number not in taken]) if taken else sheet)
    return rest, notes


def _roles(header: Row) -> list[str]:
    """Return what each column holds, such as "value" or "unit", or [] if the row heads no table of parameters."""
    if not 1 < len(header.cells) <= _MOST_COLUMNS or any(map(parse, header.cells)):
        return []
    roles = [" ".join(_HEADINGS.notions(text_of(cell))) for cell in header.cells]
    if roles.count("value") != 1 or (roles[0] == "value" and "name" not in roles):
        return []
    return [] if any(read_header(text_of(cell)).meaning in ("bus", "from") for cell in header.cells) else roles


def _rows_below(sheet: Sheet, at: int) -> list[Row]:
    """Return the rows below the header at this index, up to a row of numbers or the header of another table."""
    rows: list[Row] = []
    for row in sheet.rows[at + 1 : at + _MOST_ROWS]:
        words = [text_of(cell) for cell in row.cells if cell != "" and not parse(cell)]
        numbers = sum(parse(cell) is not None for cell in row.cells)
        is_header = not numbers and known(words) >= _HEADER_MEANINGS
        is_apart = bool(rows) and row.number > rows[-1].number + 1 and numbers != 1
        if is_header or is_apart or (numbers and not words) or numbers > 2:
            break
        rows.append(row)
    return rows


def _as_note(row: Row, roles: list[str]) -> Row:
    """Return a row as its name, value and unit. Of the names that it offers, the first that is understood is used."""
    if row.line:  # A comment, or words between spaces, whose cells need not stand under their headings.
        return row
    value, texts = roles.index("value"), [text_of(row.cell(at)) for at in range(len(roles))]
    unit = texts[roles.index("unit")] if "unit" in roles else ""
    columns = [at for at in range(value) if roles[at] not in ("unit", "symbol", "description", "name")]
    columns += [at for at, role in enumerate(roles) if role == "name"]
    names = [texts[at] for at in columns if texts[at] and not parse(texts[at])]
    # A category such as "General" says nothing, whereas "Transformer" says whose voltage is meant.
    telling = [name for name in names[:-1] if any(word[0] != "?" for word in LEXICON.notions(name))]
    described = [text for text, role in zip(texts, roles, strict=True) if role == "description"]
    own, *others = (
        Row(row.number, [cell for cell in (name, row.cell(value), unit) if not is_blank(cell)])
        for name in (" ".join(telling + names[-1:]), *described)
    )
    is_symbol = all(len(name) <= _LONGEST_SYMBOL for name in names[-1:])
    notes = [own, *others] if names and is_symbol else [own] if names else [*others, own]
    return next((note for note in notes if facts_in(note)), notes[0])
