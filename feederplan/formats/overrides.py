"""The options that hold for every format: which lines are open, whether loops may stay, and where the sources are."""

import re
from collections import defaultdict

from feederplan.formats.reading import ImportOptions, Reading
from feederplan.solver.documents.faults import Fault, listing, refuse
from feederplan.solver.documents.feeder.document import Feeder, Source


def apply_options(feeder: Feeder, options: ImportOptions, reading: Reading) -> Feeder:
    """Return the feeder with its loops, open lines and sources as the options set them, and note that in `reading`."""
    if options.allow_loops:
        feeder = feeder.model_copy(update={"allow_loops": True})
    return _with_sources(_with_open_lines(feeder, options.open_lines, reading), options, reading)


def names_by_ends(one: str, other: str) -> tuple[str, str]:
    """Return the two names, from-to and to-from, by which `open_lines` may give the branch between two buses."""
    return f"{one}-{other}", f"{other}-{one}"


def lines_in(entry: str) -> list[str]:
    """Split an entry of `open_lines` that is no id into from-to names: "6 - 9 11-12" gives "6-9" and "11-12"."""
    return re.sub(r" ?[-\u2013] ?", "-", entry).split()


def _with_open_lines(feeder: Feeder, names: list[str], reading: Reading) -> Feeder:
    if not names:
        return feeder
    ids, branches = feeder.branch_ids(), feeder.branches
    by_ends = defaultdict(list)
    for index, branch in enumerate(branches):
        for name in names_by_ends(branch.from_bus, branch.to_bus):
            by_ends[name].append(index)
    known = by_ends | {name: [index] for index, name in enumerate(ids)}
    opened, faults = set(), []
    for name in names:
        parts = [name] if name in known else lines_in(name)
        if all(part in known for part in parts):
            opened |= {index for part in parts for index in known[part]}
        else:
            message = f"open_lines: there is no line {name}. Name a line by its id, or by its ends as from-to."
            faults.append(Fault(("open_lines",), message, "unknown_line", (name,), ("open_lines",)))
    refuse(faults)
    for index in opened:
        branches[index] = branches[index].model_copy(update={"closed": False, "open_end": "both"})
    reading.assumptions.append(f"Opened by open_lines: {listing([ids[index] for index in sorted(opened)])}.")
    lines = len(feeder.lines)
    return feeder.model_copy(update={"lines": branches[:lines], "transformers": branches[lines:]})


def _with_sources(feeder: Feeder, options: ImportOptions, reading: Reading) -> Feeder:
    sources = {source.bus: source for source in feeder.sources}
    if options.source_bus and set(options.source_bus) != set(sources):
        refuse(unknown_sources(options.source_bus, list(feeder.bus_kv())))
        reading.source = f"Bus {listing(options.source_bus)}, by source_bus, in place of {listing(list(sources))}."
        first_pu = feeder.sources[0].voltage_pu
        sources = {bus: sources.get(bus) or Source(bus=bus, voltage_pu=first_pu) for bus in options.source_bus}
    set_point = {"voltage_pu": options.source_voltage_pu} if options.source_voltage_pu else {}
    return feeder.model_copy(update={"sources": [source.model_copy(update=set_point) for source in sources.values()]})


def unknown_sources(names: list[str], buses: list[str]) -> list[Fault]:
    """Return a fault for each name in the option `source_bus` that is not among `buses`."""
    known, cure = set(buses), f"Choose among the feeder's buses: {listing(buses, 8)}."
    return [
        Fault(("source_bus",), f"source_bus: there is no bus {name}. {cure}", "unknown_bus", (name,), ("source_bus",))
        for name in names
        if name not in known
    ]
