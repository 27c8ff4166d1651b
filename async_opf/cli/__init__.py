"""The command line, with a file for each command.

A command imports what it needs when it is called, so that --help and `check` start at once.
"""

import difflib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from async_opf import __version__
from async_opf.cli import check, live, paper, plan, report, run, solve, sweep, track, worker

COMMANDS: list[Callable[..., None]] = [
    run.run,
    plan.plan,
    track.track,
    solve.solve,
    check.check,
    sweep.sweep,
    report.report,
    paper.paper,
    live.live,
    worker.worker,
]
CTRL_C = 130  # the exit code that typer gives it

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    help="Asynchronous multi-agent optimal power flow on radial grids. With no command, `run` is meant: try `ieee13`.",
    epilog="Exit 0: converged, or tracked. Exit 1: infeasible, not converged, or disagrees. Exit 2: bad input.",
)

for command in COMMANDS:
    app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"async-opf {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """The flags that come before any command."""


def main() -> None:
    """The program's entry."""
    from study.gc_settings import collect_rarely

    collect_rarely()
    execute(sys.argv[1:])


def execute(arguments: list[str]) -> None:
    """Run a command line. Bad input and Ctrl-C end in a message and an exit code, and not in a traceback."""
    from scenarios.errors import InputError

    try:
        app(_with_command(arguments))
    except InputError as error:
        _fail("\n".join(f"error: {line}" for line in str(error).splitlines()), 2)
    except (KeyboardInterrupt, SystemExit) as stop:
        if isinstance(stop, SystemExit) and stop.code != CTRL_C:
            raise
        _fail("Interrupted by the user, before the command had finished.", 1)


def _with_command(arguments: list[str]) -> list[str]:
    """With `run` in front, unless a command was named, or evidently meant."""
    from scenarios.errors import InputError, suggestion

    commands = [command.__name__ for command in COMMANDS]
    if not arguments or arguments[0] in (*commands, "-h", "--help", "--version"):
        return arguments
    first = arguments[0]
    is_like_a_command = first.isalpha() and difflib.get_close_matches(first.lower(), commands, cutoff=0.75)
    if is_like_a_command and not Path(first).exists():
        raise InputError(f"there is no command or file {first}; {suggestion(first.lower(), commands)}")
    return ["run", *arguments]


def _fail(text: str, code: int) -> NoReturn:
    from async_opf.terminal import say

    say(text, "red", to_stderr=True)
    sys.exit(code)
