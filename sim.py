"""The command line of async-opf: arguments in, one call into study/, an exit code out."""

import difflib
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from study.store.result import Run

CTRL_C = 130  # the exit code that typer gives it

# Each command imports what it needs, so that --help and check start at once.

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    help="Asynchronous multi-agent optimal power flow on radial grids. With no command, `run` is meant: try `ieee13`.",
    epilog="Exit 0: converged. Exit 1: infeasible, not converged, or disagrees with the reference. Exit 2: bad input.",
)

Source = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A YAML, MATPOWER .m or pandapower .json file, or a shipped scenario's name."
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


@app.command()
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

    _run_to_exit(partial(study.run, trace=trace), scenario, _overrides(sets, policy, seed), out, trace, no_report)


@app.command()
def solve(
    scenario: Source,
    solver: Annotated[str, typer.Option(help="ipopt, multipliers (Algorithm 1) or socp (the relaxation).")] = "ipopt",
    sets: Sets = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Solve centrally."""
    import study

    _run_to_exit(partial(study.solve, solver=solver.lower()), scenario, _overrides(sets), out, False, no_report)


@app.command()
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

    loaded = study.load(scenario, _overrides(sets, policy))
    notes = (f"Note: {note}" for note in welfare_notes(loaded.devices))
    say("\n".join([*overview(loaded), *notes, *write_out(loaded, write, out)]))


@app.command()
def sweep(
    scenario: Source,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="The values of a key. Repeatable.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Runs for each combination, from the scenario's seed up.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler of your own.")] = None,
    policy: PolicyName = None,
    seed: Seed = None,
    sets: Sets = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Run every combination, on Dask. With the same --out, a killed sweep resumes."""
    from async_opf.sweep import run_sweep

    overrides = _overrides(sets, policy, seed)
    raise typer.Exit(not run_sweep(scenario, overrides, vary or [], seeds, scheduler, out, report=not no_report))


@app.command()
def report(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN_DIR...", help="The folders of one or more runs.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: the run's own, or a new one for several.")
    ] = None,
) -> None:
    """Draw one run, or several side by side."""
    from async_opf.terminal import say
    from study.report.contents import report_folders

    say(f"Written to {report_folders(folders, out)}")


@app.command()
def paper(
    experiments: Annotated[list[str] | None, typer.Argument(metavar="[EXPERIMENT]...", help="Default: all.")] = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Rerun the paper's experiments, and say which of its claims hold."""
    from async_opf.paper import reproduce

    raise typer.Exit(not reproduce(experiments or [], out, report=not no_report))


@app.command()
def live(
    scenario: Source,
    policy: PolicyName = None,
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

    how = partial(run_live, processes=processes, server=server, run=run, remote=remote or (), wait_s=wait, trace=trace)
    _run_to_exit(how, scenario, _overrides(sets, policy, seed), out, trace, no_report)


@app.command()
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


def _overrides(sets: list[str] | None, policy: str | None = None, seed: int | None = None) -> dict[str, Any]:
    from scenarios.reading.overrides import Flag, parse_assignment

    flags = {"policy": policy, "seed": seed}
    overrides: dict[str, Any] = {Flag(key): value for key, value in flags.items() if value is not None}
    for key, value in map(parse_assignment, sets or ()):
        overrides.pop(key, None)  # they apply in order, so a repeated one moves to the end
        overrides[key] = value
    return overrides


def _run_to_exit(
    how: Callable[..., "Run"], source: str, overrides: dict[str, Any], out: Path | None, trace: bool, no_report: bool
) -> NoReturn:
    """Load the scenario, run it in the given way, print the result, and exit as the verdict says."""
    import study
    from async_opf.terminal import print_run, progress_line, say
    from study.store.folder import left_over, prepare_folder

    report = not no_report
    with progress_line() as show:
        scenario = study.load(source, overrides)
        folder = prepare_folder(out, scenario.name)
        finished = how(scenario, out=folder, report=report, progress=show)
    print_run(finished, folder)
    for name in left_over(folder, trace, report):
        say(f"Note: {folder / name} is left from an earlier run, and does not describe this one.", "yellow")
    raise typer.Exit(finished.result.status != "converged")


def _with_command(arguments: list[str]) -> list[str]:
    """With `run` in front, unless a command was named, or evidently meant."""
    from scenarios.reading.errors import InputError, suggestion

    commands = [info.name or info.callback.__name__ for info in app.registered_commands if info.callback]
    if not arguments or (first := arguments[0]) in (*commands, "-h", "--help"):
        return arguments
    if difflib.get_close_matches(first.lower(), commands, cutoff=0.75) and not Path(first).exists() and first.isalpha():
        raise InputError(f"there is no command or file {first}; {suggestion(first.lower(), commands)}")
    return ["run", *arguments]


def _fail(text: str, code: int) -> NoReturn:
    from async_opf.terminal import say

    say(text, "red", to_stderr=True)
    sys.exit(code)


def execute(arguments: list[str]) -> None:
    from scenarios.reading.errors import InputError

    try:
        app(_with_command(arguments))
    except InputError as error:
        _fail("\n".join(f"error: {line}" for line in str(error).splitlines()), 2)
    except (KeyboardInterrupt, SystemExit) as stop:
        if isinstance(stop, SystemExit) and stop.code != CTRL_C:
            raise
        _fail("Interrupted by the user, before the command had finished.", 1)


def main() -> None:
    from study.gc_settings import collect_rarely

    collect_rarely()
    execute(sys.argv[1:])


if __name__ == "__main__":
    main()
