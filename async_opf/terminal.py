"""What the command line prints. Users' text is never read as markup, and a pipe gets plain text."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from study.store.journal import NOTE, WARNING

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def say(text: str = "", style: str = "", to_stderr: bool = False) -> None:
    _print(Console(stderr=to_stderr), _plain(text), style)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], most: int | None = None) -> None:
    """The first column is left-aligned, and the others right-aligned."""
    rows = list(rows)
    table = Table(box=None, pad_edge=False)
    for k, heading in enumerate(headings):
        table.add_column(_plain(heading), justify="right" if k else "left", overflow="fold")
    for row in rows[:most]:
        table.add_row(*map(_plain, row))
    console = Console()
    if not console.is_terminal:
        console = Console(width=1000)  # in a pipe, a row must stay on one line
    _print(console, table)
    if most and len(rows) > most:
        say(f"... and {len(rows) - most:,} more in result.json")
    say()


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """One line that rewrites itself on a terminal, and is gone afterwards. Warnings and notes stay, in a pipe too."""
    console = Console(file=sys.stderr)
    status = console.status("starting")

    def show(text: str) -> None:
        stays = text.startswith((WARNING, NOTE))
        if stays and not console.is_terminal:
            say(text, to_stderr=True)
        elif stays:
            console.print(_plain(text), style="yellow", soft_wrap=True)
        elif console.is_terminal:
            status.update(_plain(text))

    with status if console.is_terminal else nullcontext():
        yield show


def _print(console: Console, content: Text | Table, style: str = "") -> None:
    """The exit code tells the verdict, so output that cannot be encoded or written must not end the program."""
    try:
        with console.capture() as captured:
            console.print(content, style=style, soft_wrap=isinstance(content, Text))
        encoded = captured.get().encode(console.encoding, "backslashreplace")
        console.file.write(encoded.decode(console.encoding))
        console.file.flush()
    except OSError as error:
        with Path(os.devnull).open("w") as nowhere:  # or else Python's last flush would fail too
            os.dup2(nowhere.fileno(), console.file.fileno())
        if not isinstance(error, BrokenPipeError) and not console.stderr:
            say(f"{WARNING}cannot write to the standard output: {error.strerror}", "yellow", to_stderr=True)


def _plain(text: str) -> Text:
    """With control characters spelled out, so that a name in a file cannot steer the terminal."""
    return Text(_CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text))
