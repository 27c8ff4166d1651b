"""Parameters written out again, each with its whole name and in quotes, so that the engine reads what was screened."""

from collections.abc import Iterable

from scenarios.opendss.script import allowed
from scenarios.opendss.script.files import Copies, find
from scenarios.opendss.script.statements import Statement
from scenarios.opendss.script.words import Names, Parameter, quoted, split
from scenarios.reading.errors import suggestion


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
            text = quoted(_from_file(statement, value, copies) if "=" in value else value)
            words.append(f"{name}={text}" if name else text)
    except ValueError as error:
        raise statement.error(str(error).removeprefix(f"{statement.place}: ")) from None
    return " ".join(words)


def _from_file(statement: Statement, value: str, copies: Copies) -> str:
    """An array or a list may be `file=NAME column=2 header=yes`, or in a binary file."""
    parameters, _ = split(value)
    if not parameters or not (word := parameters[0].name):
        return value
    for form in ("file", *sorted(allowed.BINARY_FILES)):
        if form.startswith(word) or word.startswith(form):
            copy = _copy(statement, parameters[0].value, form != "file", copies)
            options = [f"{name}={text}" for name, text in parameters[1:] if (name + text).isalnum() and name]
            return " ".join([f"{form}={copy}", *options])
    return value


def _copy(statement: Statement, name: str, is_binary: bool, copies: Copies) -> str:
    if (path := find(statement.folder, name)) is None:
        raise statement.error(f"there is no file {name} in {statement.folder}")
    return copies.name_of(path, is_binary)
