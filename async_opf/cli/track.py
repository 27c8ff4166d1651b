"""`track`: let the agents run a real grid through a timeline."""

from functools import partial
from typing import Annotated

import typer

from async_opf.cli.one_run import run_to_exit
from async_opf.cli.options import NoReport, Out, PolicyName, Seed, Sets, Source, as_overrides

Trace = Annotated[bool, typer.Option("--trace", help="Also write setpoints.csv, and every message to messages.jsonl.")]


def track(
    scenario: Source,
    policy: PolicyName = None,
    seed: Seed = None,
    trace: Trace = False,
    sets: Sets = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Let the agents run the feeder while its load and sun change, and score the real grid."""
    import study

    run_to_exit(partial(study.track, trace=trace), scenario, as_overrides(sets, policy, seed), out, no_report)
