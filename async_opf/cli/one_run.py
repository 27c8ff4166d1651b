"""The way from loading to the exit code, for the commands that make one run."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

if TYPE_CHECKING:
    from study.store.result import Run


def run_to_exit(
    how: Callable[..., "Run"], source: str, overrides: dict[str, Any], out: Path | None, trace: bool, no_report: bool
) -> NoReturn:
    """Load the scenario, run it in the given way, print the result, and exit as the verdict says."""
    import study
    from async_opf.terminal import print_run, progress_line, say
    from study.store.folder import left_over, prepare_folder

    report = not no_report
    with progress_line() as show:
        scenario = study.load(source, overrides)
        folder = prepare_folder(out, scenario.name)
        finished = how(scenario, out=folder, report=report, progress=show)
    print_run(finished, folder)
    for name in left_over(folder, trace, report):
        say(f"Note: {folder / name} is left from an earlier run, and does not describe this one.", "yellow")
    raise typer.Exit(finished.result.status != "converged")
