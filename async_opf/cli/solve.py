"""`solve`: solve centrally."""

from functools import partial
from typing import Annotated

import typer

from async_opf.cli.one_run import run_to_exit
from async_opf.cli.options import NoReport, Out, Sets, Source, as_overrides


def solve(
    scenario: Source,
    solver: Annotated[str, typer.Option(help="ipopt, multipliers (Algorithm 1) or socp (the relaxation).")] = "ipopt",
    sets: Sets = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Solve centrally."""
    import study

    run_to_exit(partial(study.solve, solver=solver.lower()), scenario, as_overrides(sets), out, no_report)
