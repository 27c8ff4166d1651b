"""The tables and paragraphs of a page: the limits, events, notes and set-points that its runs ended with."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from study.report.entries import Entry
from study.report.page import Section
from study.report.plotting.chart import sentences
from study.report.table_rows import (
    BREACH_COLUMNS,
    LIMIT_COLUMNS,
    RECOVERY_COLUMNS,
    TIMED_BINDING_COLUMNS,
    Figures,
    as_table,
    breach_rows,
    control_table,
    limit_row,
    recovery_row,
    setpoint_units,
    timed_binding_rows,
    timed_violation_rows,
)
from study.report.units import Unit, fitting
from study.store.result import Record, Result

MOST_ROWS = 200  # of one run, in one table
STORES_ENERGY = "A store's energy is what it gave, less what it took."
LOADS_ENERGY = "A flexible load's energy is what it drew."
POSITIONS = "A position is counted from 0, at the low end of its range."

Rows = Sequence[Sequence[str]]


def differences(entries: Sequence[Entry]) -> Iterator[Section]:
    table = [["", *(entry.key for entry in entries)]]
    for setting in entries[0].differences:
        table.append([setting, *(entry.differences[setting] for entry in entries)])
    if len(table) > 1:
        text = "Networks, devices and the details of events are not compared."
        yield Section("Settings that differ", text, table=table)


def findings(entries: Sequence[Entry]) -> Iterator[Section]:
    """What a reader should know before the figures, the worst first."""
    snapshots = [entry for entry in entries if not entry.result.plan]
    plans = [entry for entry in entries if entry.result.plan]
    is_overlay = len(entries) > 1
    columns = ("element", *LIMIT_COLUMNS)
    yield from _table(snapshots, "Violated limits", columns, _violation_rows, is_overlay)
    yield from _table(plans, "Violated limits", (*columns, "when"), timed_violation_rows, is_overlay)
    yield from _paragraphs(entries, "Unreachable agents", _unreachable)
    yield from _table(snapshots, "Binding limits", columns, _binding_rows, is_overlay)
    yield from _table(plans, "Binding limits", ("element", *TIMED_BINDING_COLUMNS), timed_binding_rows, is_overlay)
    yield from _table(entries, "Events and recovery", ("", *RECOVERY_COLUMNS), _event_rows, is_overlay)
    yield from notes(entries)


def breaches(entries: Sequence[Entry]) -> Iterator[Section]:
    """Of the tracked runs."""
    yield from _table(entries, "Violations", BREACH_COLUMNS, breach_rows, is_overlay=len(entries) > 1)


def notes(entries: Sequence[Entry]) -> Iterator[Section]:
    yield from _paragraphs(entries, "Notes", lambda result: result.notes)


def setpoints(entry: Entry) -> Iterator[Section]:
    active, reactive = setpoint_units(entry.result)
    columns = ("device", "kind", "bus", f"P {active.name}", f"Q {reactive.name}")
    yield from _table([entry], "Set-points", columns, lambda run: _device_rows(run, active))


def controls(entry: Entry, heading: str) -> Iterator[Section]:
    columns, *rows = control_table(entry.run)
    for section in _table([entry], heading, columns, lambda _: rows):
        yield replace(section, text=sentences(POSITIONS if entry.result.controls else "", section.text))


def energies(entry: Entry) -> Iterator[Section]:
    """What each device did over the whole timeline, so that one can see who bears the curtailment."""
    own = entry.result.devices.values()
    unit = fitting("MWh", (mwh for each in own for mwh in (each.energy_mwh, each.curtailed_mwh, each.shortfall_mwh)))
    columns, *rows = as_table(_energy_rows(entry.run, unit))
    scenario = entry.run.scenario
    has_loads = any(device.kind == "flexible_load" for device in scenario.devices)
    signs = sentences(STORES_ENERGY if scenario.has_stores else "", LOADS_ENERGY if has_loads else "")
    for section in _table([entry], "Energy by device", columns, lambda _: rows):
        yield replace(section, text=sentences(signs, section.text))


def named(identifier: str, name: str | None) -> str:
    return f"{identifier} ({name})" if name and name != identifier else identifier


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
    entries: Sequence[Entry],
    heading: str,
    columns: Sequence[str],
    rows_of: Callable[[Record], Rows],
    is_overlay: bool = False,
) -> Iterator[Section]:
    """Nothing if there are no rows. In an overlay, each row says whose it is."""
    table = [("run", *columns)]
    total = 0
    for entry in entries:
        rows = rows_of(entry.run)
        total += len(rows)
        table += [(entry.key, *row) for row in rows[:MOST_ROWS]]
    if not total:
        return
    if not is_overlay:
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


def _energy_rows(run: Record, unit: Unit) -> list[Figures]:
    rows = []
    for device in run.scenario.devices:
        own = run.result.devices.get(device.id)
        if own is None or own.energy_mwh is None:  # older runs do not say
            continue
        row = {"device": named(device.id, device.name), "kind": device.kind, "bus": device.bus}
        row[f"energy {unit.name}"] = unit.cell(own.energy_mwh)
        row[f"curtailed {unit.name}"] = unit.cell(own.curtailed_mwh)
        row["curtailed share"] = _curtailed_share(own.energy_mwh, own.curtailed_mwh)
        row[f"lacks {unit.name}"] = unit.cell(own.shortfall_mwh)
        rows.append(row)
    return rows


def _curtailed_share(delivered_mwh: float, curtailed_mwh: float | None) -> str:
    if curtailed_mwh is None or delivered_mwh + curtailed_mwh <= 0:
        return ""
    return f"{curtailed_mwh / (delivered_mwh + curtailed_mwh):z.1%}"


def _device_rows(run: Record, unit: Unit) -> Rows:
    rows = []
    for device in run.scenario.devices:
        if power := run.result.devices.get(device.id):
            name = named(device.id, device.name)
            rows.append((name, device.kind, device.bus, unit.cell(power.p_mw), unit.cell(power.q_mvar)))
    return rows
