"""`plan`: the best set-points for all periods of a timeline at once."""

from functools import partial
from typing import Annotated

import typer

from async_opf.cli.one_run import run_to_exit
from async_opf.cli.options import NoReport, Out, PolicyName, Seed, Sets, Source, Trace, as_overrides
from scenarios.errors import InputError


def plan(
    scenario: Source,
    policy: PolicyName = None,
    solver: Annotated[str | None, typer.Option(metavar="ipopt", help="Plan centrally, without agents.")] = None,
    seed: Seed = None,
    trace: Trace = False,
    sets: Sets = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Plan all periods of the timeline at once, with batteries and cars, and validate the plan."""
    import study

    if policy is not None and solver is not None:
        raise InputError("a plan is made by the agents of a --policy or by a --solver; give only one of the two")
    how = partial(study.plan, solver=solver and solver.lower(), trace=trace)
    run_to_exit(how, scenario, as_overrides(sets, policy, seed), out, no_report)
