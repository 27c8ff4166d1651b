"""A script and all that it includes, as one list of statements."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from scenarios.errors import InputError, suggestion
from scenarios.formats.opendss.script.files import encoding_of, find, read_lines
from scenarios.formats.opendss.script.words import Names, Parameter, split, substituted, uncommented

MOST_NESTED_FILES = 50
MOST_READINGS_OF_A_FILE = 2000
ASSIGNMENT = "="  # stands for the command of `Line.a.length=2`

_DECIMAL_COMMA = re.compile(r"(?<!\w)\w++=-?\d++,\d++(?!\S)")


class Statement(NamedTuple):
    """A command of a script with its parameters, and where it was written."""

    command: str  # in full and in lower case
    parameters: list[Parameter]  # those of `set` and `solve` have their whole names
    place: str  # file:line
    folder: Path  # where the files that it names are looked for

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


class Script:
    """Reads a script's files in the engine's order. It follows `Redirect`, `Compile`, `CD` and `var` itself."""

    def __init__(self, commands: Names, options: Names, on_read: Callable[[Path], None]) -> None:
        self._commands = commands
        self._options = options
        self._on_read = on_read
        self._variables: dict[str, str] = {}
        self._open: list[Path] = []
        self._readings: Counter[Path] = Counter()
        self._folder = Path()
        self.notes: list[str] = []
        self.encoding = "utf-8"

    def statements(self, path: Path) -> Iterator[Statement]:
        self._on_read(path)
        self._open.append(path.resolve())
        self._folder = path.parent
        knows_encoding = False
        for number, line in _without_block_comments(read_lines(path)):
            if statement := self._statement(line, f"{path}:{number}"):
                # Only a name outside ASCII makes the encoding matter. A comment does not.
                if not knows_encoding and not line.isascii() and not str(statement.parameters).isascii():
                    knows_encoding = True
                    self.encoding = encoding_of(path)
                yield from self._followed(statement)
        self._open.pop()

    def _statement(self, line: str, place: str) -> Statement | None:
        parameters, rest = split(line)
        if rest:
            self.notes.append(f"{place}: OpenDSS stops reading at an empty value, so this is left out: {rest[:60]}")
        if not parameters:
            return None
        match = _DECIMAL_COMMA.search(uncommented(line)) if "," in line else None
        if match:
            self.notes.append(f"{place}: OpenDSS reads {match[0][:60]} as two values; a decimal mark is a point.")
        if "@" in line:
            parameters = [Parameter(name, substituted(value, self._variables)) for name, value in parameters]
        if parameters[0].name:
            return Statement(ASSIGNMENT, parameters, place, self._folder)
        word = parameters[0].value
        parameters = parameters[1:]
        position = self._commands.position(word)
        if position is None:
            valid = suggestion(word.lower(), self._commands.names, most=6)
            raise InputError(f"{place}: {word[:60]} is not a command of OpenDSS; {valid}")
        command = self._commands.names[position]
        if command in ("set", "solve", "solveall"):
            try:
                parameters = list(self._options.in_full(p for p in parameters if p.name or command == "set"))
            except KeyError as error:
                name = error.args[0].name or error.args[0].value
                valid = suggestion(name, self._options.names, most=6)
                raise InputError(f"{place}: {name[:60]} is not an option of OpenDSS; {valid}") from None
        return Statement(command, parameters, place, self._folder)

    def _followed(self, statement: Statement) -> Iterator[Statement]:
        """The statements that this one stands for: itself, those of a file that it includes, or none."""
        match statement.command:
            case "redirect" | "compile":
                yield from self._included(statement)
            case "var":
                self._variables.update(statement.parameters)
            case "cd":
                self._move_to(statement, [value for _, value in statement.parameters[:1]])
            case "doscmd":
                raise statement.error("DOScmd would run a program, which a network file may not; remove the line")
            case "set":
                self._move_to(statement, [value for name, value in statement.parameters if name == "datapath"])
                yield statement
            case _:
                yield statement

    def _included(self, statement: Statement) -> Iterator[Statement]:
        """The statements of another file. `Compile` then stays in that file's folder, and `Redirect` comes back."""
        if not statement.parameters:
            return
        name = statement.parameters[0].value
        before = self._folder
        path = find(before, name) or find(before, name + ".dss")
        if path is None:
            raise statement.error(f"there is no file {name} in {before}")
        if path.resolve() in self._open:
            raise statement.error(f"{name} is being read already, so it would include itself without end")
        if len(self._open) >= MOST_NESTED_FILES:
            raise statement.error(f"files include each other more than {MOST_NESTED_FILES} deep")
        self._readings[path] += 1
        if self._readings[path] > MOST_READINGS_OF_A_FILE:
            raise statement.error(f"{name} is included more than {MOST_READINGS_OF_A_FILE:,} times")
        yield from self.statements(path)
        self._folder = path.parent if statement.command == "compile" else before

    def _move_to(self, statement: Statement, names: list[str]) -> None:
        for name in names:
            folder = find(self._folder, name, os.path.isdir)
            if folder is None:
                self.notes.append(
                    f"{statement.place}: there is no folder {name}, so files are read from {self._folder}"
                )
            self._folder = folder or self._folder


def _without_block_comments(lines: list[str]) -> Iterator[tuple[int, str]]:
    """A block comment takes whole lines, from one that begins with its mark."""
    is_comment = False
    for number, line in enumerate(lines, 1):
        if is_comment or line.lstrip().startswith("/*"):
            is_comment = "*/" not in line
        elif line:
            yield number, line
