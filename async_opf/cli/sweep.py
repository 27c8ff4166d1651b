"""`sweep`: many runs."""

from typing import Annotated

import typer

from async_opf.cli.options import NoReport, Out, PolicyName, Seed, Sets, Source, as_overrides


def sweep(
    scenario: Source,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="The values of a key. Repeatable.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Runs for each combination, from the scenario's seed up.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler of your own.")] = None,
    plan: Annotated[bool, typer.Option("--plan", help="Plan each timeline, and do not track it.")] = False,
    policy: PolicyName = None,
    seed: Seed = None,
    sets: Sets = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Run every combination, on Dask; track it, if it has a timeline. With the same --out, a killed sweep resumes."""
    from async_opf.sweep import run_sweep

    overrides = as_overrides(sets, policy, seed)
    asked_for = "plan" if plan else None
    all_succeeded = run_sweep(scenario, overrides, vary or [], seeds, scheduler, out, not no_report, asked_for)
    raise typer.Exit(not all_succeeded)
