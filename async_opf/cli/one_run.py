"""The way from loading to the exit code, for the commands that make one run."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

if TYPE_CHECKING:
    from study import Run


def run_to_exit(
    how: Callable[..., "Run"], source: str, overrides: dict[str, Any], out: Path | None, no_report: bool
) -> NoReturn:
    """Load the scenario, run it in the given way, print the result, and exit as the verdict says."""
    from async_opf.cli.summary import print_run
    from async_opf.terminal import progress_line
    from study import load
    from study.store.files import new_folder

    with progress_line() as show:
        scenario = load(source, overrides)
        folder = out or new_folder(scenario.name)
        finished = how(scenario, out=folder, report=not no_report, progress=show)
    print_run(finished, folder)
    raise typer.Exit(not finished.result.is_good)
