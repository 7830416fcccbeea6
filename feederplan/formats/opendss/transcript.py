"""The user's script as written, for OpenDSS to run by itself as the check of an import.

It keeps the script's order, commands, abbreviations and bare values, and leaves their meaning to OpenDSS. It differs
only as far as confinement needs: values are quoted anew, data files are read in, each line names its element, and what
may reach a file is left out. Runs through time are left out too, since the check makes its own.
"""

from feederplan.formats.opendss import arrays, vocabulary
from feederplan.formats.opendss.program import Command, Definition, Key, element_key
from feederplan.formats.opendss.properties import allowed, may_reach_a_file, resolved
from feederplan.formats.opendss.script import Script, Statement
from feederplan.formats.opendss.tokens import Line, Word, is_yes, quoted, shown
from feederplan.formats.opendss.vocabulary import Vocabulary
from feederplan.solver.documents.faults import InputError

_SOURCE = ("vsource", "source")


class Transcript:
    """Takes the statements of a script one by one, and keeps those of its last circuit as commands that are safe."""

    def __init__(self, script: Script, known: Vocabulary) -> None:
        self.script, self.known = script, known
        self._names = {kind: list(types) for kind, types in known.properties.items()}
        self._guarded = {kind for kind, types in known.properties.items() if may_reach_a_file(types)}
        self._commands: list[Command] = []
        self._defined: dict[Key, Definition] = {}
        self._active: Key | None = None
        self._before_clear: list[Command] = []
        self._allows_duplicates = False
        self._is_snapshot = True
        self.failure = ""
        """This says why the script cannot be run as written, if that is known without running it."""

    @property
    def commands(self) -> list[Command]:
        """The commands. Meters are among them only where AllocateLoads needs them."""
        commands = self._commands if _SOURCE in self._defined else self._before_clear
        allocates = any(command.text == "allocateloads" for command in commands)
        return [each for each in commands if allocates or each.kind not in vocabulary.METER_CLASSES]

    def take(self, statement: Statement) -> None:
        """Add a statement. One that cannot be passed on sets `failure`."""
        try:
            self._take(statement)
        except InputError as error:
            self.failure = self.failure or error.faults[0].message.partition(". ")[0]
        except arrays.MissingFile as missing:
            self.failure = self.failure or f"{statement.line}: {shown(str(missing))} is not among the files"

    def _take(self, statement: Statement) -> None:
        line, verb, found = statement
        if verb in ("clear", "clearall"):
            self._clear()
        elif verb in ("set", "solve"):
            for word in resolved("set", self.known.options, found, line, self.script):
                self._set(line, word)
            if verb == "solve" and self._is_snapshot:
                self._add(line, verb)
        elif verb in ("more", "m", "~") and self._active:
            self._element(line, "edit", self._active, found)
        elif verb == "":
            element, _, name = found[0].name.rpartition(".")
            if key := element_key(element, self._active, line) if element else self._active:
                self._element(line, "edit", key, [Word(name, found[0].value), *found[1:]])
        elif verb in ("new", "edit", "select", "batchedit", "enable", "disable", "open", "close") and found:
            key = element_key(found[0].value, self._active, line)
            if verb == "batchedit":  # Its pattern keeps its letter case.
                key = key[0], found[0].value.partition(".")[2]
            self._element(line, verb, key, found[1:])
        elif verb in vocabulary.PASSED_COMMANDS or verb == "makeposseq" or statement.resets_controls:
            self._add(line, verb)

    def _add(self, line: Line, text: str, kind: str = "") -> None:
        self._commands.append(Command(line, text, kind))

    def _set(self, line: Line, word: Word) -> None:
        name, value = word
        if name == "mode":  # Any change of mode returns switches and capacitors to their normal states.
            self._is_snapshot = "snapshot".startswith(value.lower())
            self._add(line, "set mode=snapshot")
        elif name in ("object", "element"):
            self._active = element_key(value, self._active, line)
        elif name in vocabulary.PASSED_OPTIONS or name in ("controlmode", "allowduplicates"):
            self._allows_duplicates = is_yes(value) if name == "allowduplicates" else self._allows_duplicates
            value = arrays.inline(self.script, value, line) if arrays.file_kind(value) else value
            self._add(line, f"set {name}={quoted(value, line)}", name)

    def _element(self, line: Line, verb: str, key: Key, given: list[Word]) -> None:
        target = quoted(".".join(key), line)
        if key[0] == "circuit":
            key = _SOURCE
            target = target if verb == "new" else ".".join(key)
            if verb == "new" and key in self._defined:
                self._clear()
        kind = key[0]
        if verb not in ("open", "close"):
            self._active = key if verb != "batchedit" else self._active
        is_one = verb != "batchedit" and key[1] != "*"
        is_known = key in self._defined or key == ("loadshape", "default")
        # OpenDSS warns of an element that is not defined, or defined again, and goes on. dss-python would stop.
        if kind not in vocabulary.RUN_CLASSES or verb == "select" or (is_one and verb != "new" and not is_known):
            return
        if verb == "new" and is_known and not self._allows_duplicates:
            verb = "edit"
        if verb in ("open", "close"):
            rest = [quoted(word.value, line) for word in given[:2] if word.value]
        elif verb in ("enable", "disable"):
            rest = []
        else:
            definition = self._defined.setdefault(key, Definition(line)) if is_one else Definition(line)
            rest = self._properties(line, kind, given, definition)
        self._add(line, " ".join([verb, target, *rest]), kind)

    def _clear(self) -> None:
        """Start anew, with only the default frequency. The circuit so far still counts if no other follows."""
        self._before_clear = self._commands if _SOURCE in self._defined else self._before_clear
        self._commands = [each for each in self._commands if each.kind == "defaultbasefrequency"]
        self._defined, self._active, self._is_snapshot, self._allows_duplicates = {}, None, True, False

    def _properties(self, line: Line, kind: str, given: list[Word], definition: Definition) -> list[str]:
        """Return the properties as written. Where one might reach a file, or was changed, all get their whole names."""
        whole, passed = list(resolved(kind, self._names[kind], given, line, self.script)), []
        for word in whole:
            if word.name not in self.known.properties[kind]:
                raise line.refusal(
                    f"{kind} has no property {shown(word.name or word.value)} in this version of OpenDSS"
                )
            definition.state(*word)
            passed += allowed(kind, self.known.properties[kind], word, line, self.script, definition)
        if passed == whole and kind not in self._guarded:
            passed = given[: len(whole)]
        return [f"{name}={quoted(value, line)}" if name else quoted(value, line) for name, value in passed]
