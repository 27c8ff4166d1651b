"""The verdict in figures and tables: what the run cost, and the limits, events and set-points that it ended with."""

from collections.abc import Callable, Iterator, Sequence

from study.report.entries import Entry
from study.report.page import Section
from study.report.table_rows import (
    LIMIT_COLUMNS,
    RECOVERY_COLUMNS,
    TAP_COLUMNS,
    agreement,
    limit_row,
    number,
    recovery_row,
    score_figures,
    tap_rows,
    verdict_line,
    voltage_range,
    worst_unbalance,
)
from study.store.result import Record, Result

MOST_ROWS = 200  # of one run, in one table

Rows = Sequence[Sequence[str]]


def headline_figures(result: Result) -> list[tuple[str, str]]:
    return [(label, value) for label, value in _figures(result).items() if value]


def comparison(entries: Sequence[Entry]) -> Iterator[Section]:
    columns = ("run", "verdict", "messages", "time s", "set-point error", "welfare", "losses MW")
    yield Section("", table=[columns, *((entry.key, *_outcome(entry.result)) for entry in entries)])
    yield from differences(entries)


def differences(entries: Sequence[Entry]) -> Iterator[Section]:
    rows = [(setting, *(entry.differences[setting] for entry in entries)) for setting in entries[0].differences]
    if rows:
        text = "Networks, devices and the details of events are not compared."
        yield Section("Settings that differ", text, table=[("", *(entry.key for entry in entries)), *rows])


def findings(entries: Sequence[Entry]) -> Iterator[Section]:
    limit, event = ("element", *LIMIT_COLUMNS), ("", *RECOVERY_COLUMNS)
    yield from _table(entries, "Violated limits", limit, lambda run: list(map(limit_row, run.result.violations)))
    yield from _paragraphs(entries, "Unreachable agents", _unreachable)
    yield from _table(entries, "Binding limits", limit, lambda run: list(map(limit_row, run.result.binding)))
    yield from _table(entries, "Events and recovery", event, _event_rows)
    yield from notes(entries)


def notes(entries: Sequence[Entry]) -> Iterator[Section]:
    yield from _paragraphs(entries, "Notes", lambda result: result.notes)


def setpoints(entry: Entry) -> Iterator[Section]:
    yield from _table([entry], "Set-points", ("device", "kind", "bus", "P MW", "Q Mvar"), _device_rows)
    yield from _table([entry], "Tap changers", TAP_COLUMNS, tap_rows)


def named(identifier: str, name: str | None) -> str:
    return f"{identifier} ({name})" if name and name != identifier else identifier


def _figures(result: Result) -> dict[str, str]:
    reference = result.reference
    agents = result.policy is not None
    policy = {"policy": f"{result.policy}, seed {result.seed}" if agents else ""}
    if tracking := result.tracking:
        cost = {"messages": f"{result.messages.sent:,}", "time": f"{tracking.seconds:,.10g} s"}
        return policy | score_figures(tracking) | cost
    return policy | {
        "solver": "" if agents else f"{result.solver}, {result.iterations} iterations",
        "messages": f"{result.messages.sent:,}" if agents else "",
        "time": f"{result.time_s:,.1f} s" if agents else "",
        "reference": agreement(result.status, reference) if reference else "",
        "set-point error": number(reference.setpoint_error if reference else None, ".1e"),
        "relaxation gap": number(result.relaxation_gap, ".1e"),
        "welfare": number(result.welfare, ".6g"),
        "losses": number(result.losses_mw, ".4g", " MW"),
        "voltages": voltage_range(result),
        "voltage unbalance": worst_unbalance(result),
    }


def _outcome(result: Result) -> Sequence[str]:
    return (
        verdict_line(result),
        *((f"{result.messages.sent:,}", f"{result.time_s:,.1f}") if result.policy else ("", "")),
        number(result.reference.setpoint_error if result.reference else None, ".1e"),
        number(result.welfare, ".6g"),
        number(result.losses_mw, ".4g"),
    )


def _unreachable(result: Result) -> Sequence[str]:
    more = len(result.unreachable) - MOST_ROWS
    text = ", ".join(result.unreachable[:MOST_ROWS]) + f" and {more:,} more in result.json" * (more > 0)
    return [text] if text else []


def _paragraphs(entries: Sequence[Entry], heading: str, of: Callable[[Result], Sequence[str]]) -> Iterator[Section]:
    if lines := [f"{entry.key}: " * (len(entries) > 1) + line for entry in entries for line in of(entry.result)]:
        yield Section(heading, "\n".join(lines))


def _table(
    entries: Sequence[Entry], heading: str, columns: Sequence[str], rows_of: Callable[[Record], Rows]
) -> Iterator[Section]:
    """Nothing if there are no rows. With several runs, each row says whose it is."""
    found = [(entry.key, rows_of(entry.run)) for entry in entries]
    table = [("run", *columns), *((key, *row) for key, rows in found for row in rows[:MOST_ROWS])]
    total = sum(len(rows) for _, rows in found)
    text = f"{len(table) - 1:,} of {total:,} are shown; result.json has them all." * (total >= len(table))
    if total:
        yield Section(heading, text, table=table if len(entries) > 1 else [row[1:] for row in table])


def _event_rows(run: Record) -> Rows:
    return [(str(k), *recovery_row(recovery)) for k, recovery in enumerate(run.result.recoveries, start=1)]


def _device_rows(run: Record) -> Rows:
    return [
        (named(device.id, device.name), device.kind, device.bus, f"{power.p_mw:z.6f}", f"{power.q_mvar:z.6f}")
        for device in run.scenario.devices
        if (power := run.result.devices.get(device.id))
    ]
