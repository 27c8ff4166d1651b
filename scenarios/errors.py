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
        hidden = len(self.problems) - MOST_PROBLEMS_SHOWN
        return "\n".join([*self.problems[:MOST_PROBLEMS_SHOWN], *([f"... and {hidden} more"] if hidden > 0 else [])])


def listing(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def suggestion(word: str, valid: Iterable[str], most: int = 20) -> str:
    """What would be valid in place of `word`, as the end of a message."""
    valid = list(valid)
    close = difflib.get_close_matches(word[:100], valid[:2000], n=1)
    return (f"did you mean {close[0]}? " if close else "") + f"Valid: {listing(valid, most) or 'none'}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that only an optional extra installs."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        command = (
            f"pip install '.[{extra}]' in the async-opf folder, or pip install 'async-opf[{extra}]' once installed"
        )
        raise InputError(f"this needs the package {error.name or module}: run {command}") from None
