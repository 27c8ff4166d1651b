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
    """The labels and values that stand under the verdict."""
    figures = _effort(result)
    if result.tracking:
        figures = {"policy": figures["policy"], **score_figures(result.tracking), "messages": figures["messages"]}
        figures["time"] = f"{result.tracking.seconds:,.10g} s"
    else:
        figures |= _quality(result)
    return [(label, value) for label, value in figures.items() if value]


def comparison(entries: Sequence[Entry]) -> Iterator[Section]:
    """The table that opens an overlay."""
    columns = ("run", "verdict", "messages", "time s", "set-point error", "welfare", "losses MW")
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
    yield from _table([entry], "Set-points", ("device", "kind", "bus", "P MW", "Q Mvar"), _device_rows)
    yield from _table([entry], "Tap changers", TAP_COLUMNS, tap_rows)


def named(identifier: str, name: str | None) -> str:
    return f"{identifier} ({name})" if name and name != identifier else identifier


def _effort(result: Result) -> dict[str, str]:
    """Who solved it, and what that took."""
    if result.policy is None:
        return {"solver": f"{result.solver}, {result.iterations} iterations"}
    return {
        "policy": f"{result.policy}, seed {result.seed}",
        "messages": f"{result.messages.sent:,}",
        "time": f"{result.time_s:,.1f} s",
    }


def _quality(result: Result) -> dict[str, str]:
    """How good the last point is."""
    reference = result.reference
    return {
        "reference": agreement(result.status, reference) if reference else "",
        "set-point error": _setpoint_error(result),
        "relaxation gap": number(result.relaxation_gap, ".1e"),
        "welfare": number(result.welfare, ".6g"),
        "losses": number(result.losses_mw, ".4g", " MW"),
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
        number(result.welfare, ".6g"),
        number(result.losses_mw, ".4g"),
    )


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


def _device_rows(run: Record) -> Rows:
    rows = []
    for device in run.scenario.devices:
        if power := run.result.devices.get(device.id):
            name = named(device.id, device.name)
            rows.append((name, device.kind, device.bus, f"{power.p_mw:z.6f}", f"{power.q_mvar:z.6f}"))
    return rows
