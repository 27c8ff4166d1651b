"""`check`: read the input, and run nothing."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from async_opf.cli.options import PolicyName, Sets, Source, as_overrides

if TYPE_CHECKING:
    from scenarios.schema.scenario import Scenario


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
    from async_opf.cli.overview import overview
    from async_opf.terminal import say

    loaded = study.load(scenario, as_overrides(sets, policy))
    say("\n".join([*overview(loaded), *_write_out(loaded, write, out)]))


def _write_out(scenario: "Scenario", file: Path | None, folder: Path | None) -> Iterator[str]:
    """Yields a line for each file that it has written."""
    from scenarios.errors import InputError
    from study.store.files import write_file
    from study.store.folder import require_no_own_scenario, scenario_text

    if file and file.exists():
        raise InputError(f"{file} exists already; choose a new name")
    if folder:
        require_no_own_scenario(folder)
        write_file(folder / "scenario.yaml", scenario_text(scenario))
        yield f"Written to {folder / 'scenario.yaml'}"
    if file:
        write_file(file, scenario_text(scenario, header=""))
        yield f"Written to {file}"
