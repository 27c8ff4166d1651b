"""`check`: read the input, and run nothing."""

from pathlib import Path
from typing import Annotated

import typer

from async_opf.cli.options import PolicyName, Sets, Source, as_overrides


def check(
    scenario: Source,
    policy: PolicyName = None,
    sets: Sets = None,
    write: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it out as a new scenario to edit.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write it to scenario.yaml in this folder.")] = None,
    no_report: Annotated[bool, typer.Option("--no-report", hidden=True)] = False,
) -> None:
    """Read and check the input, and print what was understood."""
    import study
    from async_opf.cli.overview import overview, write_out
    from async_opf.terminal import say
    from scenarios.schema.devices import welfare_notes

    loaded = study.load(scenario, as_overrides(sets, policy))
    notes = (f"Note: {note}" for note in welfare_notes(loaded.devices))
    say("\n".join([*overview(loaded), *notes, *write_out(loaded, write, out)]))
