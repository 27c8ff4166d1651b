"""How the agents got there, against messages, beside the central solver against iterations (Part II, Figs. 13-15)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from study.report.entries import Entry, groups_of
from study.report.plotting.chart import Chart, Event, Panel, Series, Style, log_axes, sentences
from study.store.result import Record, Row

WIDE_RATIO = 20  # between the longest and the shortest run, beyond which messages go on a log scale
MOST_MARKED_ITERATIONS = 40
OWN_VIEW = "The agents' values are their own estimates, not a power flow."
REAL_GRID = "The real grid's values are from a power flow at the agents' set-points of that moment."

Labels = Mapping[str, str]  # by the field of a row
Effort = Literal["messages", "bytes"]  # the field that goes on the x axis

_ERRORS = {"setpoint_error": "set-point error", "voltage_error": "voltage error, pu", "residual": "residual"}
_VOLTAGES = {
    "vm_max_pu": "highest",
    "vm_median_pu": "median",
    "vm_min_pu": "lowest",
    "true_vm_max_pu": "highest, real grid",
    "true_vm_min_pu": "lowest, real grid",
}
_CURRENTS = {"i_max_a": "highest", "i_mean_a": "mean", "i_min_a": "lowest"}
_POWERS = {"p_mw": "active power", "q_mvar": "reactive power"}


class Measures(NamedTuple):
    """The errors that some runs have, and the words for them."""

    caption: str
    y_label: str
    labels: Labels


def errors_by_messages(entries: Sequence[Entry]) -> Iterator[Chart]:
    if measures := _error_measures(entries):
        yield _chart(entries, "Convergence", *measures, is_log=True)


def errors_by_bytes(entries: Sequence[Entry]) -> Iterator[Chart]:
    """Messages differ in size, between policies and with the periods of a plan. Older runs did not count bytes."""
    counted = [entry for entry in entries if any(row.bytes for row in entry.run.convergence)]
    if counted and (measures := _error_measures(entries)):
        panels = list(_agents_panel(counted, measures.y_label, measures.labels, is_log=True, along="bytes"))
        caption = "The same, against the size of the messages sent."
        yield Chart("convergence-bytes", caption, panels, title="Convergence in bytes", groups=groups_of(entries))


def values_on_the_way(entries: Sequence[Entry]) -> Iterator[Chart]:
    if not any(_path(entry.run) for entry in entries):
        return
    scenarios = [entry.run.scenario for entry in entries]
    rows = [row for entry in entries for row in entry.run.convergence]
    own_view = OWN_VIEW if rows else ""

    real_grid = REAL_GRID if any(row.true_vm_max_pu for row in rows) else ""
    caption = sentences("Over all buses, as in Fig. 13 of the paper's Part II.", own_view, real_grid)
    labels = dict(_VOLTAGES)
    if len(entries) > 1:  # an overlay has lines enough
        del labels["vm_median_pu"]
    yield _chart(entries, "Voltages", caption, "voltage, pu", labels)

    if any(scenario.network.branches for scenario in scenarios):
        caption = sentences("Over all lines, at the receiving end, as in Fig. 14.", own_view)
        if any(scenario.network.unbalanced for scenario in scenarios):
            caption += " A line's current is that of its most loaded conductor."
        yield _chart(entries, "Currents", caption, "current, A", _CURRENTS)

    if any(row.true_max_loading for row in rows):
        caption = sentences("The largest share of its rating that any line carries.", REAL_GRID)
        chart = _chart(entries, "Loading", caption, "highest loading, real grid", {"true_max_loading": "real grid"})
        agents = replace(chart.panels[0], level=("rating", 1))
        yield replace(chart, panels=[agents])

    if any(scenario.devices for scenario in scenarios):
        caption = sentences("What all devices inject together, as in Fig. 15.", own_view)
        yield _chart(entries, "Powers", caption, "MW, Mvar", _POWERS)


def _path(run: Record) -> list[Row]:
    """The agents' way, or else the central solver's. A last point alone is no way."""
    if run.convergence:
        return run.convergence
    return run.iterations if len(run.iterations) > 1 else []


def _error_measures(entries: Sequence[Entry]) -> Measures | None:
    runs_with = {field: sum(_has_error(entry.run, field) for entry in entries) for field in _ERRORS}
    fields = [field for field in _ERRORS if runs_with[field]]
    if not fields:
        return None
    is_overlay = len(entries) > 1
    if is_overlay:  # one line for each run, of a measure that as many as possible have
        fields = [max(fields, key=runs_with.__getitem__)]
    parts = []
    if fields != ["residual"]:
        parts.append("Errors are distances from the central solver's optimum, for the loads of that moment.")
    if "residual" in fields:
        parts.append("The residual is the algorithm's own measure of what is left to do.")
    if any(entry.result.recoveries for entry in entries):
        shading = "" if is_overlay else ", and faults are shaded"
        parts.append(f"Vertical lines mark the events{shading}.")
    labels = {field: _ERRORS[field] for field in fields}
    y_label = labels[fields[0]] if len(fields) == 1 else "error"
    return Measures(sentences(*parts), y_label, labels)


def _has_error(run: Record, field: str) -> bool:
    """Whether it has any that a log scale can show."""
    errors = (getattr(row, field) for row in _path(run))
    return any(error is not None and error > 0 for error in errors)


def _chart(
    entries: Sequence[Entry], title: str, caption: str, y_label: str, labels: Labels, is_log: bool = False
) -> Chart:
    panels = [*_agents_panel(entries, y_label, labels, is_log), *_solvers_panel(entries, y_label, labels, is_log)]
    return Chart(title.lower(), caption, panels, shares_y=True, title=title, groups=groups_of(entries))


def _agents_panel(
    entries: Sequence[Entry], y_label: str, labels: Labels, is_log: bool, along: Effort = "messages"
) -> Iterator[Panel]:
    with_agents = [entry for entry in entries if entry.run.convergence]
    if not with_agents:
        return
    series: list[Series] = []
    events: list[Event] = []
    for entry in with_agents:
        series += _series(entry, entry.run.convergence, labels, "line", along)
        events += _events(entry, along, is_alone=len(entries) == 1)
    totals = [max(getattr(entry.run.convergence[-1], along), 1) for entry in with_agents]
    is_wide = max(totals) > WIDE_RATIO * min(totals)
    yield Panel("", along, y_label, series, log_axes(is_wide, is_log), events=events, width=2)


def _solvers_panel(entries: Sequence[Entry], y_label: str, labels: Labels, is_log: bool) -> Iterator[Panel]:
    least_rows = 2 if is_log else 1  # the last point has no error
    solved = [entry for entry in entries if len(entry.run.iterations) >= least_rows]
    series: list[Series] = []
    for entry in solved:
        rows = entry.run.iterations
        series += _series(entry, rows, labels, _style_of_iterations(len(rows)))
    if not series:
        return
    names = {_solver_name(entry.run) for entry in solved}
    title = names.pop() if len(names) == 1 else "Central solvers"
    log = log_axes(False, is_log)
    if all(each.style == "level" for each in series):
        yield Panel(title, "last point", y_label, series, log, width=0.45)
    else:
        yield Panel(title, "iterations", y_label, series, log)


def _style_of_iterations(count: int) -> Style:
    if count == 1:  # a solver that tells only where it ended
        return "level"
    return "marked" if count <= MOST_MARKED_ITERATIONS else "line"


def _series(
    entry: Entry, rows: Sequence[Row], labels: Labels, style: Style, along: Effort = "messages"
) -> Iterator[Series]:
    for field, label in labels.items():
        filled = [row for row in rows if getattr(row, field) is not None]
        if filled:
            x = [getattr(row, along) for row in filled]
            y = [getattr(row, field) for row in filled]
            yield Series(label, x, y, style, entry.label)


def _events(entry: Entry, along: Effort, is_alone: bool) -> Iterator[Event]:
    """At what had been sent when they happened. A single run's are numbered as in its table."""
    times = [row.time_s for row in entry.run.convergence]
    sent = [getattr(row, along) for row in entry.run.convergence]
    for number, event in enumerate(entry.result.recoveries, start=1):
        over_s = times[-1] if event.over_s is None else event.over_s
        start, end = np.interp([event.at_s, over_s], times, sent).tolist()
        if is_alone:
            yield Event(start, end, str(number))
        else:  # the shades of several runs would hide each other
            yield Event(start, start, group=entry.label)


def _solver_name(run: Record) -> str:
    solver = run.result.solver or run.scenario.reference
    name = "Algorithm 1" if solver == "multipliers" else solver.upper()
    is_solved = run.iterations[-1].voltage_error is not None
    return name if is_solved else f"{name}, unsolved"
