"""The existing generators of each row of a table, and whether they are PV or wind."""

import re

from feederplan.formats.cells.columns import ids
from feederplan.formats.cells.words import plain
from feederplan.formats.tables.demand import read_power
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.quantities import Quantities
from feederplan.solver.documents.technologies import GeneratorTechnology

Units = tuple[tuple[complex, GeneratorTechnology | None], ...]

_WORDS: dict[GeneratorTechnology, str] = {"pv": r"pv|solar\w*|[pf]h?otovolta\w*", "wind": r"wind\w*|wt|eoli\w*"}


def read_generation(layout: Layout, shared: Quantities) -> list[Units]:
    """Return each row's generators, each as its kW + j kvar and its technology.

    Columns such as "PV (kW)" and "Wind (kW)" may stand side by side. Otherwise one column has all generation.
    """
    table, columns = layout.table, layout.candidates("p_gen")
    kinds = [_technology(table.heading(column)) for column in columns]
    if len(columns) == 2 and set(kinds) == set(_WORDS) and "q_gen" not in layout.meanings:
        rows = zip(*(shared.read(layout, column)[0] for column in columns), strict=True)
        found = [tuple((complex(kw), kind) for kw, kind in zip(row, kinds, strict=True) if kw) for row in rows]
    else:
        powers = zip(read_power(layout, "p_gen", shared), read_power(layout, "q_gen", shared), strict=True)
        found = [
            ((complex(kw or 0, kvar or 0), kind if (kw or 0) > 0 else None),) if kw or kvar else ()
            for (kw, kvar), kind in zip(powers, _by_row(layout), strict=True)
        ]
    if any(kind for units in found for _, kind in units):
        shared.reading.assumptions.append(f"{table.name}: PV and wind have these ratings, and follow the weather.")
    return found


def _by_row(layout: Layout) -> list[GeneratorTechnology | None]:
    table, column = layout.table, layout.find("p_gen")
    general = None if column is None else _technology(table.heading(column))
    if layout.holds != "generators":
        return [general] * len(table.rows)
    for at in range(len(table.header)):
        if layout.labels[at].meaning == "type" or re.match("technolog|fuel|resource", plain(table.header[at])):
            names = ids(table, at)
            # Beside PQ or slack, PV is a bus that holds its voltage.
            if any(kinds := [*map(_technology, names)]) and not {"pq", "pi", "slack", "swing"} & {*map(plain, names)}:
                layout.labels[at], layout.used[at] = layout.labels[at]._replace(meaning="type"), None
                return kinds
            return [general] * len(table.rows)
    return [general or _technology(" ".join([table.name, *table.titles[-1:]]))] * len(table.rows)


def _technology(text: str) -> GeneratorTechnology | None:
    words = re.findall(r"[a-z]+", plain(text))
    found = [kind for kind, pattern in _WORDS.items() if any(re.fullmatch(pattern, word) for word in words)]
    return found[0] if len(found) == 1 else None
