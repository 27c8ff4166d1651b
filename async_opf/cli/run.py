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

    def simulate(*args: Any, **options: Any) -> "study.Run":
        return study.run(*args, trace=trace, **options)  # imported late, so that a reader's child process has a start

    run_to_exit(simulate, scenario, as_overrides(sets, policy, seed), out, no_report)
