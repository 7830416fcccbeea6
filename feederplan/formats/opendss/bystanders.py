"""The elements that never reach the engine: protection, meters, dispatch, and those that are refused."""

from collections import Counter, defaultdict

from feederplan.formats.opendss import vocabulary
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.program import Command, Definition, Key, Program
from feederplan.formats.opendss.tokens import is_yes, quoted, shown, words
from feederplan.solver.documents.faults import listing, refuse


def settle(program: Program, notes: Notes) -> None:
    """Open what protection leaves open, note what is left out, and refuse what is not modelled."""
    allocates = any(command.text == "allocateloads" for command in program.commands)
    if not allocates:
        program.commands = [each for each in program.commands if each.kind not in vocabulary.METER_CLASSES]
    idle: Counter[str] = Counter()
    unknown: dict[str, list[Key]] = defaultdict(list)
    for key, definition in program.defined.items():
        kind = key[0]
        if kind in vocabulary.SWITCHING_CLASSES:
            _hold(program, key, definition, notes)
        elif kind in vocabulary.DISPATCH_CLASSES:
            notes.add("warnings", "These controllers do not act, so their units stay as written: {}.", ".".join(key))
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


def _hold(program: Program, key: Key, definition: Definition, notes: Notes) -> None:
    stated, line, is_switch = definition.stated, definition.line, key[0] == "swtcontrol"
    if not is_switch:
        notes.add("warnings", "Protection stays as written, and never trips: {}.", ".".join(key))
    target = stated.get("switchedobj", stated.get("monitoredobj", "")).lower()
    kind, _, name = target.partition(".")
    if (kind, name) not in program.defined or kind not in vocabulary.ELEMENT_CLASSES:
        notes.add("warnings", "These devices are on an element that is not defined: {}.", ".".join(key))
        return
    settings = ("action", "state", "normal") if is_switch else ("action", "state")
    states = [
        word.value[:1].lower() for word in words(next((stated[n] for n in reversed(stated) if n in settings), ""))
    ]
    if is_switch and "o" in states and is_yes(stated.get("lock", "")):
        sentence = "These switches are set to open but are locked, and were opened. OpenDSS may leave them closed: {}."
        notes.add("warnings", sentence, key[1])
    terminal = quoted(stated.get("switchedterm", stated.get("monitoredterm", "1")), line)
    for conductor, state in enumerate(states, 1 if len(states) > 1 else 0):
        if state in ("o", "t"):
            program.commands.append(Command(line, f"open {quoted(target, line)} {terminal} {conductor}"))
