"""`run`: simulate the agents."""

from typing import Any

from async_opf.cli.one_run import run_to_exit
from async_opf.cli.options import NoReport, Out, PolicyName, Seed, Sets, Source, Trace, as_overrides


def run(
    scenario: Source,
    policy: PolicyName = None,
    seed: Seed = None,
    trace: Trace = False,
    sets: Sets = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Simulate the agents, and validate where they end."""
    import study

    # `study.run` is imported at its first use. That is after the loading has begun, and so while a reader's child
    # process is already at work.
    def simulate(*args: Any, **options: Any) -> "study.Run":
        return study.run(*args, trace=trace, **options)

    run_to_exit(simulate, scenario, as_overrides(sets, policy, seed), out, no_report)
