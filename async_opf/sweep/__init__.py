"""`sweep`: every combination of some values, run on Dask. docs/sweeps.md shows how it is used.

`axes` reads the values, and `design` makes a trial of each combination and seed. `dispatch` hands the trials to a
`cluster`, whose workers each do a `task`. The `ledger` stores the `results`, and `summary` and `report` tell them.
What differs between snapshots, plans and tracked runs is in `kinds`.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from async_opf.sweep import summary
from async_opf.sweep.axes import parse_axes
from async_opf.sweep.design import Design, make_design
from async_opf.sweep.ledger import Ledger, Rows, open_ledger
from async_opf.terminal import print_table, progress_line, say
from scenarios.errors import InputError, import_extra
from study.store.files import Files, new_folder
from study.store.journal import open_journal

__all__ = ["run_sweep"]

MOST_LISTED = 5  # of the runs that went wrong, on the terminal


def run_sweep(
    source: str,
    overrides: Mapping[str, Any],
    vary: Sequence[str],
    seeds: int,
    scheduler: str | None,
    out: Path | None,
    report: bool,
    asked_for: str | None = None,
) -> bool:
    """Make the runs that the folder lacks, and write its files. True if every run succeeded."""
    import_extra("distributed", "sweep")
    import_extra("portalocker", "sweep")
    with progress_line() as show:
        design = make_design(source, overrides, parse_axes(vary), seeds, show, asked_for)
    folder = out or new_folder(design.name)
    resuming = f"The finished runs are kept. To resume, repeat the command with --out {folder}"
    with open_ledger(design, folder) as ledger:
        for note in ledger.notes:
            say(note, "yellow", to_stderr=True)
        try:
            is_whole = _run_the_rest(design, ledger, scheduler)
        except InputError as error:
            if not ledger.rows():
                raise
            raise InputError(*error.problems, resuming) from None
    rows = ledger.rows()
    _print_summary(design, rows)
    if rows:
        _write_figures(design, ledger, folder, report)
    say(f"Files are in {folder}" if is_whole else f"Interrupted. {resuming}")
    return summary.all_succeeded(design, rows)


def _run_the_rest(design: Design, ledger: Ledger, scheduler: str | None) -> bool:
    """False if the user interrupted it."""
    from async_opf.sweep.cluster import connected
    from async_opf.sweep.dispatch import dispatch

    trials = ledger.still_to_run()
    total = len({trial.identity for trial in design.trials})
    saved = total - len(trials)
    heading = f"{design.name}: {len(design.trials):,} {'runs' if len(design.trials) > 1 else 'run'}"
    if saved:
        heading += f", {saved:,} done already"
    say(heading, "bold")
    if not trials:
        return True
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with (
        open_journal(None, trace=False, progress=None) as journal,
        journal.deferring_ctrl_c(),
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress,
    ):
        bar = progress.add_task("runs", total=total, completed=saved)
        with connected(scheduler, len(trials)) as client:
            for finished in dispatch(client, trials):
                ledger.add(finished)
                if finished:
                    progress.advance(bar, len(finished))
                if journal.is_interrupted:
                    return False
    return True


def _write_figures(design: Design, ledger: Ledger, folder: Path, report: bool) -> None:
    # Imported here, as every worker imports this package, and none needs matplotlib.
    from async_opf.sweep.report import sweep_charts, sweep_page
    from study.report.plotting.stored import FIGURES_FILE, charts_as_json

    rows = ledger.rows()
    with Files(folder) as files:
        files.write(FIGURES_FILE, charts_as_json(sweep_charts(design, rows)))
        if report:
            files.write("report.html", sweep_page(design, rows, ledger.notes))


def _print_summary(design: Design, rows: Rows) -> None:
    say()
    if rows:
        heading, *combinations = summary.combinations_table(design, rows)
        print_table(heading, combinations)
        say(design.kind.method)
    say(summary.verdict(design, rows), "bold green" if summary.is_sound(design, rows) else "bold red")
    troubled = summary.troubled(design, rows)
    for run, status, reason in troubled[:MOST_LISTED]:
        say(f"  {run}: {status}: {reason}")
    if len(troubled) > MOST_LISTED:
        say(f"  ... and {len(troubled) - MOST_LISTED:,} more in sweep.csv")
