"""The verdict in figures and tables: what the run cost, and the limits, events and set-points that it ended with."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from study.report.clock import Clock
from study.report.entries import Entry
from study.report.page import Section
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
    score_figures,
    tap_rows,
    verdict_line,
    voltage_range,
    worst_unbalance,
)
from study.report.units import Unit, duration, fitting, plain, quantity
from study.store.result import Record, Result, Tracking

MOST_ROWS = 200  # of one run, in one table

Rows = Sequence[Sequence[str]]


def headline_figures(run: Record) -> list[tuple[str, str]]:
    """The labels and values that stand under the verdict."""
    result = run.result
    if tracking := result.tracking:
        figures = _method(result) | _stretch(run, tracking.seconds) | score_figures(tracking)
        figures["messages"] = f"{result.messages.sent:,}"
    else:
        figures = _method(result) | _effort(result) | _quality(result)
    return [(label, value) for label, value in figures.items() if value]


def scores(entries: Sequence[Entry]) -> Iterator[Section]:
    """Of the tracked runs. A single run's score is among its headline figures."""
    rows = [_score_row(entry, entry.result.tracking) for entry in entries if entry.result.tracking]
    if rows and len(entries) > 1:
        yield Section("Scores", table=_as_table(rows))
    yield from _table(entries, "Violations", BREACH_COLUMNS, breach_rows)


def comparison(entries: Sequence[Entry]) -> Iterator[Section]:
    """The table that opens an overlay."""
    columns = ("run", "verdict", "messages", "time s", "set-point error", "welfare", "losses")
    rows = [_comparison_row(entry) for entry in entries]
    yield Section("", table=[columns, *rows])
    yield from differences(entries)


def differences(entries: Sequence[Entry]) -> Iterator[Section]:
    table = [["", *(entry.key for entry in entries)]]
    for setting in entries[0].differences:
        table.append([setting, *(entry.differences[setting] for entry in entries)])
    if len(table) > 1:
        text = "Networks, devices and the details of events are not compared."
        yield Section("Settings that differ", text, table=table)


def findings(entries: Sequence[Entry]) -> Iterator[Section]:
    """What a reader should know before the figures, the worst first."""
    limit_columns = ("element", *LIMIT_COLUMNS)
    yield from _table(entries, "Violated limits", limit_columns, _violation_rows)
    yield from _paragraphs(entries, "Unreachable agents", _unreachable)
    yield from _table(entries, "Binding limits", limit_columns, _binding_rows)
    yield from _table(entries, "Events and recovery", ("", *RECOVERY_COLUMNS), _event_rows)
    yield from notes(entries)


def notes(entries: Sequence[Entry]) -> Iterator[Section]:
    yield from _paragraphs(entries, "Notes", lambda result: result.notes)


def setpoints(entry: Entry) -> Iterator[Section]:
    powers = entry.result.devices.values()
    parts = [part for power in powers for part in (power.p_mw, power.q_mvar)]
    active = fitting("MW", parts)
    reactive = fitting("Mvar", parts)
    columns = ("device", "kind", "bus", f"P {active.name}", f"Q {reactive.name}")
    yield from _table([entry], "Set-points", columns, lambda run: _device_rows(run, active))
    yield from _table([entry], "Tap changers", TAP_COLUMNS, tap_rows)


def named(identifier: str, name: str | None) -> str:
    return f"{identifier} ({name})" if name and name != identifier else identifier


def _method(result: Result) -> dict[str, str]:
    if result.policy is None:
        return {"solver": f"{result.solver}, {result.iterations} iterations"}
    return {"policy": f"{result.policy}, seed {result.seed}"}


def _effort(result: Result) -> dict[str, str]:
    """What it took the agents to get there."""
    if result.policy is None:
        return {}
    return {"messages": f"{result.messages.sent:,}", "time": duration(result.time_s)}


def _stretch(run: Record, seconds: float) -> dict[str, str]:
    """The part of the timeline that a run covered."""
    clock = Clock.of(run.scenario)
    start = clock.text(clock.start_s) if clock.calendar or clock.start_s else ""
    return {"from": start, "for" if start else "time": duration(seconds)}


def _quality(result: Result) -> dict[str, str]:
    """How good the last point is."""
    reference = result.reference
    return {
        "reference": agreement(result.status, reference) if reference else "",
        "set-point error": _setpoint_error(result),
        "relaxation gap": number(result.relaxation_gap, ".1e"),
        "welfare": plain(result.welfare),
        "losses": quantity(result.losses_mw, "MW"),
        "voltages": voltage_range(result),
        "voltage unbalance": worst_unbalance(result),
    }


def _setpoint_error(result: Result) -> str:
    return number(result.reference.setpoint_error, ".1e") if result.reference else ""


def _comparison_row(entry: Entry) -> Sequence[str]:
    result = entry.result
    return (
        entry.key,
        verdict_line(result),
        f"{result.messages.sent:,}" if result.policy else "",
        f"{result.time_s:,.1f}" if result.policy else "",
        _setpoint_error(result),
        plain(result.welfare),
        quantity(result.losses_mw, "MW"),
    )


def _score_row(entry: Entry, tracking: Tracking) -> dict[str, str]:
    return {
        "run": entry.key,
        "policy": str(entry.result.policy),
        **score_figures(tracking),
        "messages": f"{entry.result.messages.sent:,}",
        "tracked for": duration(tracking.seconds),
    }


def _as_table(rows: Sequence[Mapping[str, str]]) -> Rows:
    """With a column for each heading under which any of the rows has something."""
    headings = dict.fromkeys(heading for row in rows for heading in row)
    columns = [heading for heading in headings if any(row.get(heading) for row in rows)]
    return [columns, *([row.get(column, "") for column in columns] for row in rows)]


def _unreachable(result: Result) -> Sequence[str]:
    if not result.unreachable:
        return []
    text = ", ".join(result.unreachable[:MOST_ROWS])
    more = len(result.unreachable) - MOST_ROWS
    if more > 0:
        text += f" and {more:,} more in result.json"
    return [text]


def _paragraphs(
    entries: Sequence[Entry], heading: str, lines_of: Callable[[Result], Sequence[str]]
) -> Iterator[Section]:
    """Nothing if there are no lines. With several runs, each line says whose it is."""
    lines = []
    for entry in entries:
        whose = f"{entry.key}: " if len(entries) > 1 else ""
        lines += [whose + line for line in lines_of(entry.result)]
    if lines:
        yield Section(heading, "\n".join(lines))


def _table(
    entries: Sequence[Entry], heading: str, columns: Sequence[str], rows_of: Callable[[Record], Rows]
) -> Iterator[Section]:
    """Nothing if there are no rows. With several runs, each row says whose it is."""
    table = [("run", *columns)]
    total = 0
    for entry in entries:
        rows = rows_of(entry.run)
        total += len(rows)
        table += [(entry.key, *row) for row in rows[:MOST_ROWS]]
    if not total:
        return
    if len(entries) == 1:
        table = [row[1:] for row in table]
    shown = len(table) - 1
    text = f"{shown:,} of {total:,} are shown; result.json has them all." if shown < total else ""
    yield Section(heading, text, table=table)


def _violation_rows(run: Record) -> Rows:
    return [limit_row(limit) for limit in run.result.violations]


def _binding_rows(run: Record) -> Rows:
    return [limit_row(limit) for limit in run.result.binding]


def _event_rows(run: Record) -> Rows:
    return [(str(k), *recovery_row(recovery)) for k, recovery in enumerate(run.result.recoveries, start=1)]


def _device_rows(run: Record, unit: Unit) -> Rows:
    rows = []
    for device in run.scenario.devices:
        if power := run.result.devices.get(device.id):
            name = named(device.id, device.name)
            rows.append((name, device.kind, device.bus, unit.cell(power.p_mw), unit.cell(power.q_mvar)))
    return rows
