"""`paper`: the paper's experiments."""

from typing import Annotated

import typer

from async_opf.cli.options import NoReport, Out


def paper(
    experiments: Annotated[list[str] | None, typer.Argument(metavar="[EXPERIMENT]...", help="Default: all.")] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Rerun the paper's experiments, and say which of its claims hold."""
    from async_opf.paper import reproduce

    raise typer.Exit(not reproduce(experiments or [], out, report=not no_report))
