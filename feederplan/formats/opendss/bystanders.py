"""The elements that the feeder does not get: protection, meters, dispatch, and those that are refused."""

from collections import Counter, defaultdict

from feederplan.formats.opendss import vocabulary
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.program import Key, Program
from feederplan.formats.opendss.switches import switched_element
from feederplan.formats.opendss.tokens import shown
from feederplan.solver.documents.faults import listing, refuse


def settle(program: Program, notes: Notes) -> None:
    """Note what is held or left out, and refuse what is not modelled."""
    allocates = any(command.text == "allocateloads" for command in program.commands)
    if not allocates:
        program.commands = [each for each in program.commands if each.kind not in vocabulary.METER_CLASSES]
    idle: Counter[str] = Counter()
    unknown: dict[str, list[Key]] = defaultdict(list)
    for key, definition in program.defined.items():
        kind = key[0]
        if kind in vocabulary.SWITCHING_CLASSES:
            if kind != "swtcontrol":
                notes.add("warnings", "Protection stays as written, and never trips: {}.", ".".join(key))
            if not switched_element(program, definition):
                notes.add("warnings", "These devices are on an element that is not defined: {}.", ".".join(key))
        elif kind in vocabulary.DISPATCH_CLASSES and definition.is_enabled:
            sentence = "These controllers act only in OpenDSS's own run, from which their units get a schedule: {}."
            notes.add("assumptions", sentence, ".".join(key))
        elif kind in vocabulary.IDLE_CLASSES or (kind in vocabulary.METER_CLASSES and not allocates):
            idle[kind] += 1
        elif kind not in vocabulary.PASSED_CLASSES and definition.is_enabled:
            unknown[kind].append(key)
        elif kind not in vocabulary.PASSED_CLASSES:
            notes.add("left_out", "Disabled: {}.", ".".join(key))
    for kind, count in idle.items():
        notes.add("left_out", "Elements that do not bear on a power flow: {}.", f"{count:,} {kind}")
    refuse(
        program.defined[keys[0]].line.fault(
            f"the class {shown(kind)} is not modelled: {listing([name[:60] for _, name in keys], 8)}. "
            "Remove such elements, or set enabled=no.",
            code="unsupported",
        )
        for kind, keys in list(unknown.items())[:20]
    )
