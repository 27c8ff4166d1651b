"""What the terminal says of a finished run."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from async_opf.terminal import print_table, say
from study.clock import Clock
from study.report.table_rows import (
    BREACH_COLUMNS,
    LIMIT_COLUMNS,
    RECOVERY_COLUMNS,
    TIMED_BINDING_COLUMNS,
    Figures,
    agreement,
    as_table,
    breach_rows,
    control_table,
    gap_to_bound,
    limit_row,
    number,
    plan_voltage_range,
    recovery_row,
    score_text,
    setpoint_units,
    timed_binding_rows,
    timed_violation_rows,
    verdict_line,
    voltage_range,
    worst_unbalance,
)
from study.report.units import Unit, byte_count, duration, fitting, plain, quantity
from study.store.result import Plan, Record, Result, Row, Tracking
from study.store.timeline import Step

CONVERGENCE_ROWS = 8
MOST_ROWS = 15
MOST_PERIODS = 24
POWER_COLUMNS = {"load": "load_mw", "PV": "pv_mw", "stores": "storage_mw", "import": "import_mw"}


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
        _print_controls(run)
    elif result.plan:
        _print_lines([*_effort(result), *_plan_summary(run, result.plan)])
        _print_plan(run)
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
        active, reactive = setpoint_units(run.result)
        rows = ((name, active.cell(power.p_mw), reactive.cell(power.q_mvar)) for name, power in devices.items())
        print_table(("device", f"P {active.name}", f"Q {reactive.name}"), rows, MOST_ROWS)
    _print_controls(run)


def _print_controls(run: Record) -> None:
    headings, *rows = control_table(run)
    if rows:
        print_table(headings, rows, MOST_ROWS)


def _print_plan(run: Record) -> None:
    result = run.result
    if result.violations:
        print_table(("violated limit", *LIMIT_COLUMNS, "when"), timed_violation_rows(run), MOST_ROWS)
    if result.binding:
        print_table(("binding limit", *TIMED_BINDING_COLUMNS), timed_binding_rows(run), MOST_ROWS)
    if result.recoveries:
        print_table(RECOVERY_COLUMNS, map(recovery_row, result.recoveries), MOST_ROWS)
    if result.buses:
        _print_periods(run)


def _print_periods(run: Record) -> None:
    steps = list(run.timeline)
    stride = math.ceil(len(steps) / MOST_PERIODS)
    if stride > 1:
        say(f"One period in {stride}; timeline.csv has them all.")
    unit = fitting("MW", (getattr(step, column) for step in steps for column in POWER_COLUMNS.values()))
    clock = Clock.of(run.scenario)
    is_rated = any(step.max_loading for step in steps)
    headings, *rows = as_table([_period_row(step, clock, unit, is_rated) for step in steps[::stride]])
    print_table(headings, rows)


def _period_row(step: Step, clock: Clock, unit: Unit, is_rated: bool) -> Figures:
    return {
        "from": clock.text(step.time_s),
        "price": plain(step.import_price, 4),
        **{f"{name} {unit.name}": unit.cell(getattr(step, column)) for name, column in POWER_COLUMNS.items()},
        "voltages pu": f"{step.vm_min_pu:.3f}-{step.vm_max_pu:.3f}",
        "loading": number(step.max_loading, ".0%") if is_rated else "",
    }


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
        cells = [f"{row.messages:,}", f"{row.time_s:.1f}", plain(row.welfare), _small(row.residual)]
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


def _plan_summary(run: Record, plan: Plan) -> Iterator[str]:
    energy = partial(quantity, unit="MWh")
    periods = f"{plan.periods:,} periods" if plan.periods > 1 else "1 period"
    yield f"{periods} of {duration(plan.step_s)}, from {Clock.of(run.scenario).text(plan.start_s)}"
    if plan.cost is None:  # some period has no power flow
        return
    totals = f"welfare {plain(-plan.cost)}, losses {energy(plan.losses_mwh)}"
    yield f"in the AC power flows: {totals}, voltages {plan_voltage_range(run)}"
    traded = f"{energy(plan.import_mwh)} in and {energy(plan.export_mwh)} out"
    yield f"it {_costs(plan.cost)} in all; with {traded}, the substation {_costs(plan.import_cost or 0.0)}"
    if run.scenario.has_stores:
        yield f"the stores take {energy(plan.charged_mwh)} and give {energy(plan.discharged_mwh)}"
    if plan.saved is not None:
        yield f"the batteries save {plain(plan.saved)}, against the best plan in which they rest"
    if run.result.is_good and (gap := gap_to_bound(plan)):
        yield f"the welfare is {gap} below its bound, in which stores may charge and discharge at once"


def _costs(cost: float) -> str:
    return f"costs {plain(cost)}" if cost >= 0 else f"earns {plain(-cost)}"


def _messages(result: Result) -> str:
    messages = result.messages
    if not messages.sent:
        return "no messages"
    return f"{messages.sent:,} messages ({messages.lost:,} lost, {byte_count(messages.bytes)})"


def _small(value: float | None) -> str:
    return number(value, ".1e")
