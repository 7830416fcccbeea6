"""From a script's statements, the commands that the engine may run. Each is written anew: no text passes as it came."""

import re
from collections.abc import Callable

from feederplan.formats.opendss import arrays, vocabulary
from feederplan.formats.opendss.folder import Entry
from feederplan.formats.opendss.program import SOLVE, Command, Definition, Key, Program, element_key
from feederplan.formats.opendss.properties import allowed, resolved
from feederplan.formats.opendss.script import Script, Statement
from feederplan.formats.opendss.switches import Switches
from feederplan.formats.opendss.tokens import Line, Word, is_number, is_yes, quoted, shown
from feederplan.formats.opendss.vocabulary import PASSED_CLASSES, Vocabulary

_CONTROLS = ("regcontrol", "capcontrol")


class Translator:
    """Turns the statements of a script into a `Program` that holds only commands that are safe to run."""

    def __init__(self, script: Script, known: Vocabulary) -> None:
        self.script, self.notes, self.known = script, script.notes, known
        self.program = Program()
        self._properties = {kind: list(types) for kind, types in known.properties.items()}
        self._active: Key | None = None
        self._solve: Line | None = None
        self._cleared: Program | None = None
        self._switches = Switches()

    def translate(self, master: Entry, listener: Callable[[Statement], None] | None = None) -> Program:
        """Return the program of the last circuit that the master script builds. Refuse a script that builds none.

        The `listener` gets each statement too, while the script's current folder is still that statement's.
        """
        for statement in self.script.statements(master):
            try:
                self._take(statement)
            except arrays.MissingFile as missing:
                message = f"{shown(str(missing))} is not among the files. Send it too."
                raise statement.line.refusal(message, code="missing_file") from None
            if listener:
                listener(statement)
        program = self.program if self.program.name else self._cleared
        if not program:
            raise Line(master.path, 0).refusal("it builds no circuit. Name the script with New Circuit.", "master")
        return program

    def _take(self, statement: Statement) -> None:
        line, verb, found = statement
        if verb == "new" and found:
            self._new(line, self._key(found[0].value, line), found[1:])
        elif verb in ("edit", "select") and found:
            self._active = self._key(found[0].value, line)
            self._edit(line, found[1:] if verb == "edit" else [])
        elif verb in ("more", "m", "~"):
            self._edit(line, found)
        elif verb == "":
            element, _, name = found[0].name.rpartition(".")
            self._active = self._key(element, line) if element else self._active
            self._edit(line, [Word(name, found[0].value), *found[1:]])
        elif verb in ("enable", "disable") and found:
            self._enable(line, self._key(found[0].value, line), [Word("enabled", "yes" if verb == "enable" else "no")])
        elif verb == "batchedit" and found:
            self._batch_edit(line, found[0].value, found[1:])
        elif verb in ("open", "close") and found:
            self._switch(line, verb, self._key(found[0].value, line), found[1:3])
        elif verb in ("set", "solve"):
            for word in resolved("set", self.known.options, found, line, self.script):
                self._set(line, word)
            self._solve = line if verb == "solve" else self._solve
            if verb == "solve" and any(kind == "swtcontrol" for kind, _ in self._switches.made):
                self._settle()  # A switch control acts in a Solve, and later commands may undo that.
        elif statement.resets_controls:
            self._add(line, verb)
        else:
            self._other(line, verb, found)

    def _other(self, line: Line, verb: str, found: list[Word]) -> None:
        if verb in ("clear", "clearall"):
            self._clear()
        elif verb in ("buscoords", "latlongcoords") and found:
            self._place_buses(line, found[0].value, is_latitude_first=verb == "latlongcoords")
        elif verb in ("setbusxy", "setkvbase"):
            self._set_bus(line, verb, found)
        elif verb in vocabulary.PASSED_COMMANDS:
            self._add(line, verb)
        elif verb in vocabulary.REFUSED_COMMANDS:
            cure = "Run the script in OpenDSS, and send what Save Circuit writes."
            raise line.refusal(f"the command {verb} is not supported. {cure}", code="unsupported")
        else:
            self.notes.add("left_out", "Commands that were not run: {}.", verb)

    def _add(self, line: Line, text: str, kind: str = "") -> None:
        self.program.commands.append(Command(line, text, kind))

    def _key(self, text: str, line: Line) -> Key:
        return element_key(text, self._active, line)

    def _new(self, line: Line, key: Key, given: list[Word]) -> None:
        kind, name = key
        if kind == "circuit":
            if self.program.name:
                self._clear()
            if self._cleared:
                self.notes.add("warnings", "The scripts build more than one circuit. The last was read.")
            self.program.name, key = name, ("vsource", "source")
        elif key in self.program.defined and is_yes(self.program.options.get("allowduplicates", "")):
            key = kind, f"{name}#{len(self.program.defined)}"
        elif key in self.program.defined and kind in vocabulary.ELEMENT_CLASSES:
            sentence = "These are defined twice. As in OpenDSS, the second definition changes the first: {}."
            self.notes.add("warnings", sentence, f"{kind}.{name}")
        self._active, is_new = key, key not in self.program.defined
        self.program.defined.setdefault(key, Definition(line))
        target = quoted(f"circuit.{name}" if kind == "circuit" else ".".join(key), line)
        self._change(line, f"{'new' if is_new else 'edit'} {target}", key, given)

    def _edit(self, line: Line, given: list[Word]) -> None:
        if not self._active:
            raise line.refusal("it continues an element, but none comes before it. Start with New or Edit.")
        kind, name = self._active = ("vsource", "source") if self._active[0] == "circuit" else self._active
        if self._active == ("loadshape", "default"):
            self.program.defined.setdefault(self._active, Definition(line))
        if self._active in self.program.defined:
            self._change(line, f"edit {quoted(f'{kind}.{name}', line)}", self._active, given)
        else:
            self._no_such(line, self._active)

    def _no_such(self, line: Line, key: Key) -> None:
        if key[0] in vocabulary.IDLE_CLASSES:
            return
        sentence = "These commands name an element that is not defined, and did nothing: {}."
        self.notes.add("warnings", sentence, f"{'.'.join(key)} at {line}")

    def _enable(self, line: Line, key: Key, given: list[Word]) -> None:
        if key[1] == "*":
            self._batch_edit(line, f"{key[0]}..*", given)
        else:
            self._active = key
            self._edit(line, given)

    def _batch_edit(self, line: Line, target: str, given: list[Word]) -> None:
        kind, pattern = self._key(target, line)[0], target.partition(".")[2]
        if any(word.value.lower() == "where" and not word.name for word in given):
            raise line.refusal("BatchEdit with where is not supported. Edit the elements by name.", code="unsupported")
        try:
            matches = re.compile(pattern, re.IGNORECASE).search
        except (re.error, RecursionError, OverflowError):
            raise line.refusal(
                f"{shown(pattern)} is no regular expression. For all elements, write {kind}..*"
            ) from None
        keys = [key for key in self.program.defined if key[0] == kind and matches(key[1])]
        self.script.allowance.count_lines(line, len(keys), len(keys) * sum(len(word.value) + 1 for word in given))
        for key in keys:
            self._active = key
            self._edit(line, given)

    def _change(self, line: Line, head: str, key: Key, given: list[Word]) -> None:
        kind, definition, passed = key[0], self.program.defined[key], []
        for word in resolved(kind, self._properties.get(kind, []), given, line, self.script):
            if word.name == "like" and (model := self.program.defined.get((kind, word.value.lower()))):
                definition.copy(model)
            definition.state(*word)
            if kind in PASSED_CLASSES:
                passed += allowed(kind, self.known.properties[kind], word, line, self.script, definition)
            else:
                passed.append(word)
        self.script.allowance.count_values(line, key, definition, passed)
        if kind in _CONTROLS and any(word.name in ("enabled", "maxtapchange") for word in passed):
            self._settle()
        if kind in vocabulary.SWITCHING_CLASSES and (command := self._switches.command(self.program, key, passed)):
            head, passed = f"{command[0]} {quoted('.'.join(key), line)}", command[1]
        elif kind not in PASSED_CLASSES:
            return
        self._add(line, " ".join([head, *(f"{name}={quoted(value, line)}" for name, value in passed)]), kind)

    def _switch(self, line: Line, verb: str, key: Key, given: list[Word]) -> None:
        if key not in self.program.defined:
            self._no_such(line, key)
        elif key[0] in vocabulary.ELEMENT_CLASSES:
            self._add(line, " ".join([verb, *(quoted(v, line) for v in [".".join(key), *(w.value for w in given)])]))

    def _settle(self) -> None:
        """Add the pending Solve, so that later commands find the controls where it left them."""
        if self._solve and not self.program.holds_controls:
            self._add(self._solve, SOLVE)
        self._solve = None

    def _set(self, line: Line, word: Word) -> None:
        name, value = word
        if name == "controlmode" and value[0] in "oO":
            self._settle()
        if name == "mode" and self._switches.made:
            self._add(line, "set mode=snapshot")  # Any change of mode returns them to their normal states.
        self.program.options[name] = value
        if name in vocabulary.PASSED_OPTIONS:
            value = arrays.inline(self.script, value, line) if arrays.file_kind(value) else value
            self._add(line, f"set {name}={quoted(value, line)}", name)
        elif name == "datapath":
            self.script.change_folder(value)
        elif name in ("object", "element"):
            self._active = self._key(value, line)
        elif name == "mode" and not "snapshot".startswith(value.lower()):
            sentence = "The base case is a snapshot with the loads as written, though the scripts set the mode {}."
            self.notes.add("assumptions", sentence, shown(value))
        elif name not in ("controlmode", "allowduplicates"):
            self.notes.add("left_out", "Options for OpenDSS's own studies: {}.", shown(name).strip('"'))

    def _clear(self) -> None:
        """Start a new circuit, as Clear does. Only the default frequency is kept."""
        kept = [command for command in self.program.commands if command.kind == "defaultbasefrequency"]
        self._cleared = self.program if self.program.name else self._cleared
        self.program, self._active, self._solve = Program(kept[-1:]), None, None
        self._switches = Switches()

    def _place_buses(self, line: Line, path: str, *, is_latitude_first: bool) -> None:
        if entry := self.script.find(path, line):
            found = arrays.coordinates(self.script.lines(entry, line))
            self.program.positions |= {bus: (y, x) if is_latitude_first else (x, y) for bus, (x, y) in found.items()}
        else:
            self.notes.add("left_out", "Bus coordinates, as their file was not sent: {}.", shown(path))

    def _set_bus(self, line: Line, verb: str, given: list[Word]) -> None:
        names = ["bus", "x", "y"] if verb == "setbusxy" else ["bus", "kvll", "kvln"]
        stated = dict(resolved(verb, names, given, line, self.script))
        bus = stated.pop("bus", "").lower().partition(".")[0]
        numbers = {name: float(value) for name, value in stated.items() if is_number(value)}
        if numbers.keys() >= {"x", "y"}:
            self.program.positions[bus] = numbers["x"], numbers["y"]
        elif kv := numbers.get("kvll", numbers.get("kvln", 0) * 3**0.5):
            self.program.bus_kv[bus] = kv
        else:
            self.notes.add("warnings", "These commands lack a number, and did nothing: {}.", f"{verb} at {line}")
