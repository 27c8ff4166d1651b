"""The error for everything that the user can correct. The command line prints it without a traceback, and exits 2."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

MOST_PROBLEMS_SHOWN = 50


class InputError(ValueError):
    """Bad input. Each of `problems` names a place and a cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        lines = list(self.problems[:MOST_PROBLEMS_SHOWN])
        if hidden := len(self.problems) - len(lines):
            lines.append(f"... and {hidden} more")
        return "\n".join(lines)


def listing(names: Iterable[str], most: int = 12) -> str:
    """The first few names, and a count of the rest."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(word: str, valid: Iterable[str], most: int = 20) -> str:
    """What would be valid in place of `word`, as the end of a message."""
    valid = list(valid)
    close = difflib.get_close_matches(word[:100], valid[:2000], n=1)
    guess = f"did you mean {close[0]}? " if close else ""
    return f"{guess}Valid: {listing(valid, most) or 'none'}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that only an optional extra installs."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        command = (
            f"pip install '.[{extra}]' in the async-opf folder, or pip install 'async-opf[{extra}]' once installed"
        )
        raise InputError(f"this needs the package {error.name or module}: run {command}") from None
