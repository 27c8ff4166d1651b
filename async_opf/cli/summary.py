"""What the terminal says of a finished run."""

from collections.abc import Iterator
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
from study.store.result import Record, Result, Row

CONVERGENCE_ROWS = 8
MOST_ROWS = 15


def print_run(run: Record, folder: Path) -> None:
    result = run.result
    how = f"policy {result.policy}, seed {result.seed}" if result.policy else f"solver {result.solver}"
    say(
        f"{result.name}: {len(run.scenario.network.buses):,} buses, {len(run.scenario.devices):,} devices, {how}\n",
        "bold",
    )
    if run.convergence:
        _print_convergence(run.convergence)
    say(verdict_line(result, str.upper), "bold green" if result.is_sound else "bold red")
    for line in _summary(result):
        say(f"  {line}")
    say()
    if not result.tracking:
        _print_point(run)
    elif breaches := breach_rows(result.tracking):
        print_table(BREACH_COLUMNS, breaches)
    _print_notes(result, folder)


def _print_point(run: Record) -> None:
    result = run.result
    for title, limits in (("violated limit", result.violations), ("binding limit", result.binding)):
        if limits:
            print_table((title, *LIMIT_COLUMNS), map(limit_row, limits), MOST_ROWS)
    if result.recoveries:
        print_table(RECOVERY_COLUMNS, map(recovery_row, result.recoveries), MOST_ROWS)
    if result.devices:
        rows = ((name, f"{power.p_mw:.6f}", f"{power.q_mvar:.6f}") for name, power in result.devices.items())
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
    if tracking := result.tracking:
        yield score_text(tracking)
        yield f"{tracking.losses_mwh:.4g} MWh lost and {tracking.curtailed_mwh:.4g} MWh curtailed"
        sent, lost = result.messages.sent, result.messages.lost
        yield f"{tracking.steps:,} steps in {tracking.seconds:,.10g} s, {sent:,} messages ({lost:,} lost)"
        return
    if result.policy:
        rounds = f", {result.rounds} rounds" if result.rounds else ""
        yield f"{result.messages.sent:,} messages ({result.messages.lost:,} lost) in {result.time_s:,.1f} s{rounds}"
    else:
        gap = "" if result.relaxation_gap is None else f", relaxation gap {result.relaxation_gap:.1e}"
        yield f"{result.iterations} iterations{gap}"
    if (reference := result.reference) and reference.setpoint_error is not None:
        yield (
            f"{agreement(result.status, reference)} ({reference.iterations} iterations): "
            f"set-point error {_small(reference.setpoint_error)}, voltage error {_small(reference.voltage_error)} pu"
        )
    if result.buses:
        totals = f"welfare {result.welfare:.6g}, losses {result.losses_mw:.6g} MW"
        yield f"in the AC power flow: {totals}, voltages {voltage_range(result)}"
    if unbalance := worst_unbalance(result):
        yield f"voltage unbalance {unbalance}"


def _small(value: float | None) -> str:
    return number(value, ".1e")
