"""`report`: draw stored runs, as a page or as one figure."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scenarios.errors import InputError

if TYPE_CHECKING:
    from study.report.plotting.chart import Chart

OWN_TABLES = ("convergence.csv", "iterations.csv", "timeline.csv", "setpoints.csv", "sweep.csv")


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN_DIR...", help="The folders of one or more runs.")],
    figure: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this figure, as convergence. Also of a sweep, or of paper.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR|FILE",
            help="The page's folder: by default the run's own. With --figure, a .svg, .pdf, .png or .csv file.",
        ),
    ] = None,
) -> None:
    """Draw one run, or several side by side; or write one figure for a journal."""
    from async_opf.terminal import say

    written = _write_page(folders, out) if figure is None else _write_figure(figure, folders, out)
    say(f"Written to {written}")


def _write_page(folders: list[Path], out: Path | None) -> Path:
    from study import open_run
    from study.report.contents import report_page
    from study.report.plotting.export import FORMATS
    from study.store.files import new_folder, write_file

    if out and out.suffix.lower()[1:] in FORMATS and not out.is_dir():
        raise InputError(f"--out {out}: a page goes into a folder; for one figure in this file, add --figure NAME")
    page = report_page(list(map(open_run, folders)), _names(folders))
    if not out:
        out = folders[0] if len(folders) == 1 else new_folder("report")
    write_file(out / "report.html", page)
    return out / "report.html"


def _write_figure(name: str, folders: list[Path], out: Path | None) -> Path:
    from study.report.plotting.export import export, format_of
    from study.store.files import write_file

    chart = _chart(name, folders)
    if out is None:
        raise InputError(f"--figure needs a file to write, as in --out {chart.name}.pdf")
    is_in_a_run = any((out.parent / mark).exists() for mark in ("result.json", "sweep.jsonl"))
    if is_in_a_run and out.name.lower() in OWN_TABLES:
        raise InputError(f"{out} is one of the run's own files; choose another name")
    write_file(out, export(chart, format_of(out)))
    return out


def _chart(name: str, folders: list[Path]) -> "Chart":
    """A sweep and `paper` store their figures. Those of runs are made from the runs."""
    from study import open_run
    from study.report.figures import figure_named
    from study.report.plotting.chart import chart_named
    from study.report.plotting.stored import FIGURES_FILE, read_charts

    stored = folders[0] / FIGURES_FILE
    if len(folders) == 1 and stored.is_file() and not (folders[0] / "result.json").exists():
        return chart_named(name, read_charts(stored))
    return figure_named(name, list(map(open_run, folders)), _names(folders))


def _names(folders: list[Path]) -> list[str]:
    """The folders' own names, or their paths if two have the same."""
    names = [folder.resolve().name for folder in folders]
    return names if len(set(names)) == len(names) else list(map(str, folders))
