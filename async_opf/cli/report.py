"""`report`: draw stored runs."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN_DIR...", help="The folders of one or more runs.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: the run's own, or a new one for several.")
    ] = None,
) -> None:
    """Draw one run, or several side by side."""
    from async_opf.terminal import say
    from study import open_run
    from study.report.contents import report_page
    from study.store.files import new_folder, write_file

    names = [folder.resolve().name for folder in folders]
    runs = list(map(open_run, folders))
    path = (out or (folders[0] if len(folders) == 1 else new_folder("report"))) / "report.html"
    write_file(path, report_page(runs, names if len(set(names)) == len(names) else list(map(str, folders))))
    say(f"Written to {path}")
