"""`live`: the agents in real processes."""

from functools import partial
from typing import Annotated

import typer

from async_opf.cli.one_run import run_to_exit
from async_opf.cli.options import NoReport, Out, PolicyName, Seed, Sets, Source, Trace, as_overrides


def live(
    scenario: Source,
    policy: PolicyName = None,
    plan: Annotated[bool, typer.Option("--plan", help="Plan the timeline, as `plan` does.")] = False,
    processes: Annotated[int, typer.Option(metavar="N", help="Workers on this machine.")] = 2,
    server: Annotated[str | None, typer.Option(metavar="URL", help="A NATS server of your own.")] = None,
    run: Annotated[str | None, typer.Option(metavar="NAME", help="The name by which other workers join.")] = None,
    remote: Annotated[
        list[str] | None, typer.Option(metavar="AGENT", help="Leave it to a `worker`. A pattern will do. Repeatable.")
    ] = None,
    wait: Annotated[float, typer.Option(metavar="SECONDS", help="How long a worker may be missing.")] = 60,
    seed: Seed = None,
    trace: Trace = False,
    sets: Sets = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Run the same agents in real processes, over NATS."""
    from async_opf.live.commands import run_live
    from study.running import PLANNED, SNAPSHOT

    how = partial(
        run_live,
        kind=PLANNED if plan else SNAPSHOT,
        processes=processes,
        server=server,
        run=run,
        remote=remote or (),
        wait_s=wait,
        trace=trace,
    )
    run_to_exit(how, scenario, as_overrides(sets, policy, seed), out, no_report)
