"""`sweep`: every combination of some values, run on Dask. docs/sweeps.md shows how it is used."""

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
from scenarios.reading.errors import InputError, import_extra
from study.store.files import Files, new_folder
from study.store.journal import open_journal

__all__ = ["run_sweep"]

MOST_UNCONVERGED = 5


def run_sweep(
    source: str,
    overrides: Mapping[str, Any],
    vary: Sequence[str],
    seeds: int,
    scheduler: str | None,
    out: Path | None,
    report: bool,
) -> bool:
    """Whether every run converged."""
    import_extra("distributed", "sweep")
    with progress_line() as show:
        design = make_design(source, overrides, parse_axes(vary), seeds, show)
    folder = out or new_folder(design.name)
    resuming = f"The finished runs are kept. To resume, repeat the command with --out {folder}"
    with open_ledger(design, folder) as ledger:
        try:
            is_whole = _run_the_rest(design, ledger, scheduler)
        except InputError as error:
            raise InputError(*error.problems, *([resuming] if ledger.rows() else [])) from None
    rows = ledger.rows()
    _print_summary(design, rows)
    if rows:
        _write_figures(design, rows, folder, report)
    say(f"Files are in {folder}" if is_whole else f"Interrupted. {resuming}")
    return summary.all_converged(design, rows)


def _run_the_rest(design: Design, ledger: Ledger, scheduler: str | None) -> bool:
    """False if the user interrupted it."""
    from async_opf.sweep.cluster import connected
    from async_opf.sweep.dispatch import dispatch

    trials, total = ledger.still_to_run(), len({trial.identity for trial in design.trials})
    saved = total - len(trials)
    runs = f"{len(design.trials):,} run" + "s" * (len(design.trials) > 1)
    say(f"{design.name}: {runs}" + f", {saved:,} done already" * bool(saved), "bold")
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


def _write_figures(design: Design, rows: Rows, folder: Path, report: bool) -> None:
    """Every worker imports this package, and none needs matplotlib."""
    from async_opf.sweep.report import sweep_charts, sweep_page
    from study.report.plotting.stored import FIGURES_FILE, charts_as_json

    with Files(folder) as files:
        files.write(FIGURES_FILE, charts_as_json(sweep_charts(design, rows)))
        if report:
            files.write("report.html", sweep_page(design, rows))


def _print_summary(design: Design, rows: Rows) -> None:
    say()
    if rows:
        heading, *combinations = summary.combinations_table(design, rows)
        print_table(heading, combinations)
        say(summary.method(design))
    say(summary.verdict(design, rows), "bold green" if summary.is_sound(design, rows) else "bold red")
    unconverged = summary.unconverged(design, rows)
    for run, status, reason in unconverged[:MOST_UNCONVERGED]:
        say(f"  {run}: {status}: {reason}")
    if len(unconverged) > MOST_UNCONVERGED:
        say(f"  ... and {len(unconverged) - MOST_UNCONVERGED:,} more in sweep.csv")
