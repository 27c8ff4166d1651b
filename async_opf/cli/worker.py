"""`worker`: some agents of someone's live run."""

from typing import Annotated

import typer


def worker(
    agents: Annotated[list[str], typer.Argument(metavar="AGENT...", help="As bus:632, or a pattern as 'line:6*'.")],
    server: Annotated[str, typer.Option(metavar="URL", help="The run's NATS server.")],
    run: Annotated[str, typer.Option(metavar="NAME", help="The run's name, as given to `live`.")],
    policy: Annotated[str | None, typer.Option(metavar="FILE.py:Class", help="A copy of a custom policy.")] = None,
    wait: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for the run.")] = 60,
) -> None:
    """Host some agents of a live run on this machine."""
    from async_opf.live.commands import run_worker
    from async_opf.terminal import say

    run_worker(agents, server, run, policy, wait, say)
