"""Parameters written out again, each with its whole name and in quotes, so that the engine reads what was screened."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from scenarios.errors import suggestion
from scenarios.formats.opendss.script import allowed
from scenarios.formats.opendss.script.files import Copies, find
from scenarios.formats.opendss.script.statements import Statement
from scenarios.formats.opendss.script.tables import Table
from scenarios.formats.opendss.script.words import Names, Parameter, quoted, split

_NUMBER = re.compile(r"-?[0-9.]+")  # in quotes it is a formula, which some options of the engine cannot take


def properties(
    statement: Statement, kind: str, names: Names, given: list[Parameter], copies: Copies
) -> list[Parameter]:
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
    words = []
    try:
        for name, value in parameters:
            text = value if _NUMBER.fullmatch(value) else quoted(_from_file(statement, value, copies))
            words.append(f"{name}={text}" if name else text)
    except ValueError as error:
        raise statement.error(str(error).removeprefix(f"{statement.place}: ")) from None
    return " ".join(words)


def tables(statement: Statement, kept: list[Parameter], copies: Copies) -> Iterator[tuple[str, Table]]:
    """The text files that a shape's screened properties name, each with its property."""
    for name, value in kept:
        if name in allowed.TEXT_FILES:
            yield name, (str(copies.originals[value]), 1, False)
        elif (source := _file_of(value)) and source.form == "file" and (path := find(statement.folder, source.name)):
            column = next((text for key, text in source.options if "column".startswith(key) and text.isdecimal()), "1")
            has_header = any("header".startswith(key) and text[0] in "yYtT" for key, text in source.options)
            yield name, (str(path), max(int(column[:9]), 1), has_header)


class _File(NamedTuple):
    form: str
    name: str
    options: list[Parameter]


def _file_of(value: str) -> _File | None:
    """An array or a list may be `file=NAME column=2 header=yes`, or in a binary file."""
    parameters = split(value)[0] if "=" in value else []
    if parameters and (word := parameters[0].name):
        for form in ("file", *sorted(allowed.BINARY_FILES)):
            if form.startswith(word) or word.startswith(form):
                return _File(form, parameters[0].value, [p for p in parameters[1:] if p.name and "".join(p).isalnum()])
    return None


def _from_file(statement: Statement, value: str, copies: Copies) -> str:
    if (source := _file_of(value)) is None:
        return value
    copy = _copy(statement, source.name, source.form != "file", copies)
    return " ".join(map("=".join, [(source.form, copy), *source.options]))


def _copy(statement: Statement, name: str, is_binary: bool, copies: Copies) -> str:
    if (path := find(statement.folder, name)) is None:
        raise statement.error(f"there is no file {name} in {statement.folder}")
    return copies.name_of(path, is_binary)
