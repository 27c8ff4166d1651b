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
    from study.report.contents import report_folders

    say(f"Written to {report_folders(folders, out)}")
