"""What the terminal says of a finished run."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from async_opf.terminal import print_table, say
from study.report.table_rows import (
    BREACH_COLUMNS,
    LIMIT_COLUMNS,
    RECOVERY_COLUMNS,
    TAP_COLUMNS,
    agreement,
    breach_rows,
    limit_row,
    number,
    recovery_row,
    score_text,
    tap_rows,
    verdict_line,
    voltage_range,
    worst_unbalance,
)
from study.report.units import duration, plain, quantity
from study.store.result import Record, Result, Row, Tracking

CONVERGENCE_ROWS = 8
MOST_ROWS = 15


def print_run(run: Record, folder: Path) -> None:
    result = run.result
    how = f"policy {result.policy}, seed {result.seed}" if result.policy else f"solver {result.solver}"
    size = f"{len(run.scenario.network.buses):,} buses, {len(run.scenario.devices):,} devices"
    say(f"{result.name}: {size}, {how}\n", "bold")
    if run.convergence:
        _print_convergence(run.convergence)
    say(verdict_line(result, str.upper), "bold green" if result.is_sound else "bold red")
    if result.tracking:
        _print_lines(_tracking_summary(result, result.tracking))
        if breaches := breach_rows(run):
            print_table(BREACH_COLUMNS, breaches)
    else:
        _print_lines([*_effort(result), *_point_summary(result)])
        _print_findings(result)
        _print_settings(run)
    _print_notes(result, folder)


def _print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        say(f"  {line}")
    say()


def _print_findings(result: Result) -> None:
    for title, limits in (("violated limit", result.violations), ("binding limit", result.binding)):
        if limits:
            print_table((title, *LIMIT_COLUMNS), map(limit_row, limits), MOST_ROWS)
    if result.recoveries:
        print_table(RECOVERY_COLUMNS, map(recovery_row, result.recoveries), MOST_ROWS)


def _print_settings(run: Record) -> None:
    devices = run.result.devices
    if devices:
        rows = ((name, f"{power.p_mw:z.6f}", f"{power.q_mvar:z.6f}") for name, power in devices.items())
        print_table(("device", "P MW", "Q Mvar"), rows, MOST_ROWS)
    if taps := tap_rows(run):
        print_table(TAP_COLUMNS, taps, MOST_ROWS)


def _print_notes(result: Result, folder: Path) -> None:
    for note in result.notes[-MOST_ROWS:]:
        say(f"Note: {note}", "yellow")
    if len(result.notes) > MOST_ROWS:
        say(f"... and {len(result.notes) - MOST_ROWS:,} more notes in result.json")
    say(f"Files are in {folder}")


def _print_convergence(rows: list[Row]) -> None:
    """A few rows, evenly spaced in messages. The errors are shown only if there is a reference."""
    spaces = CONVERGENCE_ROWS - 1
    marks = [rows[-1].messages * k / spaces for k in range(spaces)]
    at_marks = [next(row for row in rows if row.messages >= mark) for mark in marks]
    has_errors = any(row.setpoint_error is not None for row in rows)
    headings = ["messages", "time s", "welfare", "residual"]
    if has_errors:
        headings += ["set-point error", "voltage error pu"]
    table = []
    for row in dict.fromkeys([*at_marks, rows[-1]]):
        cells = [f"{row.messages:,}", f"{row.time_s:.1f}", f"{row.welfare:.6g}", _small(row.residual)]
        if has_errors:
            cells += [_small(row.setpoint_error), _small(row.voltage_error)]
        table.append(cells)
    print_table(headings, table)


def _tracking_summary(result: Result, tracking: Tracking) -> Iterator[str]:
    yield score_text(tracking)
    yield f"{quantity(tracking.losses_mwh, 'MWh')} lost and {quantity(tracking.curtailed_mwh, 'MWh')} curtailed"
    yield f"{tracking.steps:,} steps in {duration(tracking.seconds)}, {_messages(result)}"


def _effort(result: Result) -> Iterator[str]:
    """What it took to find the answer, and how that stands against the reference."""
    if result.policy:
        rounds = f", {result.rounds} rounds" if result.rounds else ""
        yield f"{_messages(result)} in {result.time_s:,.1f} s{rounds}"
    else:
        gap = "" if result.relaxation_gap is None else f", relaxation gap {result.relaxation_gap:.1e}"
        yield f"{result.iterations} iterations{gap}"
    reference = result.reference
    if reference and reference.setpoint_error is not None:
        yield (
            f"{agreement(result.status, reference)} ({reference.iterations} iterations): "
            f"set-point error {_small(reference.setpoint_error)}, voltage error {_small(reference.voltage_error)} pu"
        )


def _point_summary(result: Result) -> Iterator[str]:
    if result.buses:
        totals = f"welfare {plain(result.welfare)}, losses {quantity(result.losses_mw, 'MW')}"
        yield f"in the AC power flow: {totals}, voltages {voltage_range(result)}"
    if unbalance := worst_unbalance(result):
        yield f"voltage unbalance {unbalance}"


def _messages(result: Result) -> str:
    return f"{result.messages.sent:,} messages ({result.messages.lost:,} lost)"


def _small(value: float | None) -> str:
    return number(value, ".1e")
