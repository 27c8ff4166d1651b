"""Parameters written out again, each with its whole name and in quotes, so that the engine reads what was screened."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from scenarios.errors import suggestion
from scenarios.formats.opendss.script import allowed
from scenarios.formats.opendss.script.files import Copies, find
from scenarios.formats.opendss.script.statements import Statement
from scenarios.formats.opendss.script.tables import ShapeFile
from scenarios.formats.opendss.script.words import Names, Parameter, quoted, split

_NUMBER = re.compile(r"-?[0-9.]+")  # in quotes it is a formula, which some options of the engine cannot take


def properties(
    statement: Statement, kind: str, names: Names, given: list[Parameter], copies: Copies
) -> list[Parameter]:
    """The properties that may reach the engine, by their whole names. A file that they name is replaced by its copy."""
    try:
        named = list(names.in_full(given))
    except KeyError as error:
        name, value = error.args[0]
        if not name:
            raise statement.error(f"{value[:60]} is one value more than a {kind} has properties") from None
        raise statement.error(f"a {kind} has no property {name[:60]}; {suggestion(name, names.names, 8)}") from None
    kept = []
    for name, value in named:
        if name in allowed.LIBRARIES:
            if value.strip().lower() != "none":
                raise statement.error(f"{name} would load the library {value}, which a network file may not")
        elif name in allowed.TEXT_FILES or name in allowed.BINARY_FILES:
            kept.append(Parameter(name, _copy(statement, value, name in allowed.BINARY_FILES, copies)))
        elif name == "action" and kind in allowed.ACTIONS:
            if value[:1].lower() in tuple(allowed.ACTIONS[kind]):
                kept.append(Parameter(name, value))
        elif name not in allowed.DROPPED:
            kept.append(Parameter(name, value))
    return kept


def written(statement: Statement, parameters: Iterable[Parameter], copies: Copies) -> str:
    """The parameters as the text of a command."""
    words = []
    try:
        for name, value in parameters:
            text = value if _NUMBER.fullmatch(value) else quoted(_from_file(statement, value, copies))
            words.append(f"{name}={text}" if name else text)
    except ValueError as error:
        raise statement.error(str(error).removeprefix(f"{statement.place}: ")) from None
    return " ".join(words)


def tables(statement: Statement, kept: list[Parameter], copies: Copies) -> Iterator[tuple[str, ShapeFile]]:
    """The text files that a shape's screened properties name, each with its property."""
    for name, value in kept:
        if name in allowed.TEXT_FILES:
            yield name, (str(copies.originals[value]), 1, False)
            continue
        source = _file_of(value)
        if not source or source.form != "file":
            continue
        if path := find(statement.folder, source.name):
            # Options may be abbreviated, like all names in OpenDSS.
            columns = [text for key, text in source.options if "column".startswith(key) and text.isdecimal()]
            column = max(int(columns[0][:9]), 1) if columns else 1
            has_header = any("header".startswith(key) and text[0] in "yYtT" for key, text in source.options)
            yield name, (str(path), column, has_header)


class _File(NamedTuple):
    """A file that stands for the values of an array, as in `mult=(file=day.csv column=2)`."""

    form: str
    name: str
    options: list[Parameter]


def _file_of(value: str) -> _File | None:
    """An array or a list may be `file=NAME column=2 header=yes`, or in a binary file."""
    parameters = split(value)[0] if "=" in value else []
    if not parameters or not parameters[0].name:
        return None
    word, name = parameters[0]
    options = [option for option in parameters[1:] if option.name and (option.name + option.value).isalnum()]
    for form in ("file", *sorted(allowed.BINARY_FILES)):
        if form.startswith(word) or word.startswith(form):
            return _File(form, name, options)
    return None


def _from_file(statement: Statement, value: str, copies: Copies) -> str:
    """The value, with the file that it names, if any, replaced by its copy."""
    source = _file_of(value)
    if source is None:
        return value
    copy = _copy(statement, source.name, source.form != "file", copies)
    parameters = [Parameter(source.form, copy), *source.options]
    return " ".join(f"{name}={text}" for name, text in parameters)


def _copy(statement: Statement, name: str, is_binary: bool, copies: Copies) -> str:
    path = find(statement.folder, name)
    if path is None:
        raise statement.error(f"there is no file {name} in {statement.folder}")
    return copies.name_of(path, is_binary)
