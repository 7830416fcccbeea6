"""Which buses feed the feeder, and at what voltage."""

from collections import Counter
from collections.abc import Iterator, Sequence

from feederplan.formats.advice import misspelt
from feederplan.formats.cells.columns import ids
from feederplan.formats.cells.table import Row
from feederplan.formats.cells.words import plain
from feederplan.formats.graph import Ends, components
from feederplan.formats.overrides import unknown_sources
from feederplan.formats.reading import refusal
from feederplan.formats.tables.bases import is_per_unit
from feederplan.formats.tables.buses import Buses
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.notes import facts_in
from feederplan.formats.tables.quantities import Quantities
from feederplan.formats.tables.vocabulary import LEXICON
from feederplan.solver.documents.faults import cited, citing, listing, refuse
from feederplan.solver.documents.feeder.document import Source

_YES = {"1", "true", "yes", "y", "x"}


def find_sources(
    layouts: Sequence[Layout],
    notes: Sequence[tuple[str, Row]],
    ends: list[Ends],
    loaded: set[str],
    buses: Buses,
    shared: Quantities,
) -> list[Source]:
    """Return the sources with their set points: by `source_bus`, as the files mark them, or else by inference.

    `ends` has the buses of each closed branch, and `loaded` the buses that have a load.
    """
    if chosen := [buses.match(name) or name for name in shared.options.source_bus]:
        refuse(unknown_sources(chosen, list(buses.known)))
        reason = "by source_bus"
    else:
        chosen, reason = next(_marked(layouts, notes, ends, loaded, buses), None) or _inferred(ends, loaded, shared)
        refuse(unknown_sources(chosen, list(buses.known)))
    chosen = list(dict.fromkeys(chosen))
    shared.reading.source = f"Bus {listing(chosen)}, {reason}."
    stated = _set_points(layouts, set(chosen), buses, shared)
    if (unstated := [bus for bus in chosen if bus not in stated]) and not shared.options.source_voltage_pu:
        shared.reading.assumptions.append(f"Bus {listing(unstated)} is held at 1 pu. If not, set source_voltage_pu.")
    return [Source(bus=bus, voltage_pu=stated.get(bus, 1.0)) for bus in chosen]


def _marked(
    layouts: Sequence[Layout], notes: Sequence[tuple[str, Row]], ends: list[Ends], loaded: set[str], buses: Buses
) -> Iterator[tuple[list[str], str]]:
    """Yield each list of sources that the files mark, with words that say where. The plainest marks come first."""
    for layout in (layout for layout in layouts if layout.holds == "sources"):
        layout.used[column := buses.column_of(layout)] = None
        if listed := [buses.match(name) or name for name in ids(layout.table, column) if name]:
            yield listed, f"as {layout.table.name} states"
    stated = {
        buses.match(fact.value) or fact.value: f"{name}, row {row.number}"
        for name, row in notes
        for fact in facts_in(row)
        if fact.kind == "source"
    }
    if stated:
        yield list(stated), f"as {listing(list(dict.fromkeys(stated.values())))} states"
    fed, leading = {to_bus for _, to_bus in ends}, [to_bus for _, to_bus in ends[:1]]
    for layout in (layout for layout in layouts if layout.holds in ("loads", "buses")):
        at = [buses.match(name) or name for name in ids(layout.table, buses.column_of(layout))]
        for column in layout.candidates("source", "type"):
            marks = [plain(mark) for mark in ids(layout.table, column)]
            candidates = [("3", True)] if layout.is_matpower else _source_marks(marks, layout.labels[column].meaning)
            for mark, sure in candidates:
                found = [bus for bus, own in zip(at, marks, strict=True) if own == mark and bus in buses.known]
                if found and (sure or fed.isdisjoint(found) or (found == leading and loaded.isdisjoint(found))):
                    layout.used[column] = None
                    yield found, f"as {layout.table.name}, {layout.table.cite(column)} marks it"


def _source_marks(marks: list[str], meaning: str) -> Iterator[tuple[str, bool]]:
    """Yield the values that may mark a source, each with whether it surely does. Tools number bus types differently."""
    counts = Counter(marks)
    for mark, count in sorted(counts.items(), key=lambda entry: entry[1]):
        notions = set(LEXICON.notions(mark))
        rare = count * 2 <= len(marks)
        if ("source" in notions or mark in ("sl", "sw", "vd") or (meaning == "source" and mark in _YES)) and rare:
            yield mark, True
        elif rare and ("substation" in notions or mark in ("0", "1", "2", "3")):
            yield mark, mark == "3" and counts["1"] + count == len(marks) and count == 1


def _inferred(ends: list[Ends], loaded: set[str], shared: Quantities) -> tuple[list[str], str]:
    """Return the source of the main part, inferred from the lines' directions and the loads, and the reason.

    Whether another part is an island or has a source of its own is for the planner to say.
    """
    parts = components(ends)
    if not parts:
        raise refusal(("files",), "Every line is open. Check the status column, or set status_one.", "status_one")
    starts, fed = {from_bus for from_bus, _ in ends}, {to_bus for _, to_bus in ends}
    lowest = min((bus for part in parts for bus in part), key=lambda bus: (len(bus), bus))
    part = next((part for part in parts if lowest in part and lowest in ("0", "1")), parts[0])
    heads = [bus for bus in part if bus not in fed]
    tails = [bus for bus in part if bus not in starts]
    idle = [bus for bus in part if bus not in loaded]
    named = [bus for bus in idle if _is_named_so(bus)]
    # A chain listed from its far end has one head too. It shows by an unloaded tail that is the first or only such bus.
    is_backward = len(tails) == 1 and tails[0] in idle and (tails == [lowest] or not set(heads) & set(idle))
    if len(heads) == 1 and not is_backward:
        found, reason = heads, "the only bus that no line leads to"
    elif len(tails) == 1 and tails[0] in idle:
        found, reason = tails, "the bus without load that all lines lead to"
    elif len(named) == 1:
        found, reason = named, "going by its name"
    elif len(idle) == 1:
        found, reason = idle, "the only bus without load"
    else:
        likely = [bus for bus in heads if bus in idle] or idle or heads or part
        message = (
            "The files do not mark the source, and the directions of the lines do not single out a bus. "
            f"Set source_bus to the bus at the substation, or to several; likely are {listing(likely, 8)}."
        )
        raise refusal(("source_bus",), message, "source_bus", code="missing")
    _refuse_cut_off(found[0], [other for other in parts if other is not part], ends, loaded)
    shared.reading.assumptions.append(f"The source is bus {found[0]}, {reason}. If not, set source_bus.")
    return found, reason


def _is_named_so(bus: str) -> bool:
    return not bus.isdigit() and bool({"source", "substation"} & set(LEXICON.notions(bus)))


def _refuse_cut_off(source: str, others: list[list[str]], ends: list[Ends], loaded: set[str]) -> None:
    """Refuse an inferred source if a part without load may hold the true one, cut off by a misspelt name.

    That part would otherwise be dropped as idle.
    """
    for part in (part for part in others if loaded.isdisjoint(part)):
        misspelling = misspelt([source], part)
        if misspelling or source in loaded or ends[0][0] in part or any(map(_is_named_so, part)):
            message = (
                f"Bus {cited(source)} and the buses behind it have no path to buses {citing(part, 8)}, where the "
                f"source may be.{misspelling} Correct the line that should join them. "
                "If they are apart, set source_bus."
            )
            raise refusal(("files",), message, "source_bus", code="island")


def _set_points(layouts: Sequence[Layout], sources: set[str], buses: Buses, shared: Quantities) -> dict[str, float]:
    stated = {bus: (entry.value, entry.place) for entry in shared.bases.set_points for bus in sources}
    if len({entry.value for entry in shared.bases.set_points}) > 1 and not shared.options.source_voltage_pu:
        each = listing([f"{entry.value:g} pu ({entry.place})" for entry in shared.bases.set_points], 4)
        shared.reading.warnings.append(f"The files state several set points: {each}. Choose with source_voltage_pu.")
    tables = [layout for layout in layouts if layout.holds in ("loads", "buses", "sources")]
    for layout in tables + [layout for layout in layouts if layout.holds == "generators" and layout.is_matpower]:
        at = [buses.match(name) for name in ids(layout.table, buses.column_of(layout))]
        for column in layout.candidates("kv"):
            for bus, value in zip(at, shared.cells.numbers(layout.table, column)[0], strict=True):
                if bus in sources and value and is_per_unit(value, layout.labels[column].unit):
                    layout.used[column] = "pu"
                    stated[str(bus)] = value, f"{layout.table.name}, {layout.table.cite(column)}"
    if shared.options.source_voltage_pu:
        return {}
    for bus, (value, place) in stated.items():
        if not 0.5 <= value <= 1.5:
            raise refusal(
                ("source_voltage_pu",),
                f"{place}: {value:g} pu is no source voltage. Set source_voltage_pu.",
                "source_voltage_pu",
            )
        shared.reading.assumptions.append(f"Bus {bus} is held at {value:g} pu ({place}).")
    return {bus: value for bus, (value, _) in stated.items()}
