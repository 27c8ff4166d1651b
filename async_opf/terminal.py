"""What the command line prints. Users' text is never read as markup, and a pipe gets plain text."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from study.report.table_rows import LIMIT_COLUMNS, RECOVERY_COLUMNS, WARNING, limit_row, number, recovery_row
from study.store.result import Result, Row, Run

CONVERGENCE_ROWS = 8
MOST_ROWS = 15
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def say(text: str = "", style: str = "", to_stderr: bool = False) -> None:
    _print(Console(stderr=to_stderr), _plain(text), style)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], most: int | None = None) -> None:
    """The first column is left-aligned, and the others right-aligned."""
    table, rows = Table(box=None, pad_edge=False), list(rows)
    for k, heading in enumerate(headings):
        table.add_column(_plain(heading), justify="right" if k else "left", overflow="fold")
    for row in rows[:most]:
        table.add_row(*map(_plain, row))
    console = Console()
    _print(console if console.is_terminal else Console(width=1000), table)
    if most and len(rows) > most:
        say(f"... and {len(rows) - most:,} more in result.json")
    say()


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """One line that rewrites itself on a terminal, and is gone afterwards. Warnings stay, and reach a pipe too."""
    console = Console(stderr=True)
    status = console.status("starting")

    def show(text: str) -> None:
        if text.startswith(WARNING) and not console.is_terminal:
            say(text, to_stderr=True)
        elif text.startswith(WARNING):
            console.print(_plain(text), style="yellow", soft_wrap=True)
        elif console.is_terminal:
            status.update(_plain(text))

    with status if console.is_terminal else nullcontext():
        yield show


def print_run(run: Run, folder: Path) -> None:
    result = run.result
    how = f"policy {result.policy}, seed {result.seed}" if result.policy else f"solver {result.solver}"
    say(
        f"{result.name}: {len(run.scenario.network.buses):,} buses, {len(run.scenario.devices):,} devices, {how}\n",
        "bold",
    )
    if run.convergence:
        _print_convergence(run.convergence)
    say(
        f"{result.status.replace('_', ' ').upper()}: {result.reason}",
        "bold green" if result.status == "converged" else "bold red",
    )
    for line in _summary(result):
        say(f"  {line}")
    say()
    for title, limits in (("violated limit", result.violations), ("binding limit", result.binding)):
        if limits:
            print_table((title, *LIMIT_COLUMNS), map(limit_row, limits), MOST_ROWS)
    if result.recoveries:
        print_table(RECOVERY_COLUMNS, map(recovery_row, result.recoveries), MOST_ROWS)
    if result.devices:
        rows = ((name, f"{power.p_mw:.6f}", f"{power.q_mvar:.6f}") for name, power in result.devices.items())
        print_table(("device", "P MW", "Q Mvar"), rows, MOST_ROWS)
    taps = [t.id for t in run.scenario.network.transformers if t.ratio[0] < t.ratio[1] and t.id in result.lines]
    if taps:
        print_table(("tap changer", "ratio"), ((name, f"{result.lines[name].ratio:.5f}") for name in taps), MOST_ROWS)
    for note in result.notes[-MOST_ROWS:]:
        say(f"Note: {note}", "yellow")
    if len(result.notes) > MOST_ROWS:
        say(f"... and {len(result.notes) - MOST_ROWS:,} more notes in result.json")
    say(f"Files are in {folder}")


def _print_convergence(rows: list[Row]) -> None:
    marks = (rows[-1].messages * k / (CONVERGENCE_ROWS - 1) for k in range(CONVERGENCE_ROWS - 1))
    shown = dict.fromkeys([*(next(row for row in rows if row.messages >= mark) for mark in marks), rows[-1]])
    width = 6 if any(row.setpoint_error is not None for row in rows) else 4
    headings = ("messages", "time s", "welfare", "residual", "set-point error", "voltage error pu")
    cells = (
        (
            f"{r.messages:,}",
            f"{r.time_s:.1f}",
            f"{r.welfare:.6g}",
            *map(_small, (r.residual, r.setpoint_error, r.voltage_error)),
        )
        for r in shown
    )
    print_table(headings[:width], (row[:width] for row in cells))


def _summary(result: Result) -> Iterator[str]:
    if result.policy:
        rounds = f", {result.rounds} rounds" if result.rounds else ""
        yield f"{result.messages.sent:,} messages ({result.messages.lost:,} lost) in {result.time_s:,.1f} s{rounds}"
    else:
        gap = "" if result.relaxation_gap is None else f", relaxation gap {result.relaxation_gap:.1e}"
        yield f"{result.iterations} iterations{gap}"
    if (reference := result.reference) and reference.setpoint_error is not None:
        verb = "agrees" if reference.agrees else "does not agree"
        yield (
            f"{verb} with {reference.solver} ({reference.iterations} iterations): "
            f"set-point error {_small(reference.setpoint_error)}, voltage error {_small(reference.voltage_error)} pu"
        )
    if result.buses:
        voltages = [bus.vm_pu for bus in result.buses.values()]
        yield (
            f"in the AC power flow: welfare {result.welfare:.6g}, losses {result.losses_mw:.6g} MW, "
            f"voltages {min(voltages):.4f} to {max(voltages):.4f} pu"
        )


def _small(value: float | None) -> str:
    return number(value, ".1e")


def _print(console: Console, content: Text | Table, style: str = "") -> None:
    """The exit code tells the verdict, so output that cannot be encoded or written must not end the program."""
    try:
        with console.capture() as captured:
            console.print(content, style=style, soft_wrap=isinstance(content, Text))
        console.file.write(captured.get().encode(console.encoding, "backslashreplace").decode(console.encoding))
        console.file.flush()
    except OSError as error:
        with Path(os.devnull).open("w") as nowhere:  # or else Python's last flush would fail too
            os.dup2(nowhere.fileno(), console.file.fileno())
        if not isinstance(error, BrokenPipeError) and not console.stderr:
            say(f"{WARNING}cannot write to the standard output: {error.strerror}", "yellow", to_stderr=True)


def _plain(text: str) -> Text:
    return Text(_CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text))
