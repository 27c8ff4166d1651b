"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

Source = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A YAML, MATPOWER, pandapower or OpenDSS file, or a shipped scenario's name."
    ),
]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in links.loss=0.1. Repeatable."),
]
PolicyName = Annotated[str | None, typer.Option("--policy", metavar="P", help="A built-in policy, or FILE.py:Class.")]
Seed = Annotated[int | None, typer.Option(help="Fixes the clocks and the faults.")]
Trace = Annotated[bool, typer.Option("--trace", help="Write every message to messages.jsonl.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where the files go. Default: a new folder under runs/.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not draw report.html.")]


def as_overrides(sets: list[str] | None, policy: str | None = None, seed: int | None = None) -> dict[str, Any]:
    """The flags as changes to the scenario. A --set has the last word."""
    from scenarios.loading.overrides import Flag, parse_assignment

    flags = {"policy": policy, "seed": seed}
    overrides: dict[str, Any] = {Flag(key): value for key, value in flags.items() if value is not None}
    for key, value in map(parse_assignment, sets or ()):
        overrides.pop(key, None)  # they apply in order, so a repeated one moves to the end
        overrides[key] = value
    return overrides
