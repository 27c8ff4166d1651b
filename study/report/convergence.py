"""How the agents got there, against messages, beside the central solver against iterations (Part II, Figs. 13-15)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from study.report.entries import Entry, groups_of
from study.report.plotting.chart import Chart, Event, Panel, Series, Style, log_axes
from study.store.result import Record, Row

WIDE_RATIO = 20  # between the longest and the shortest run, beyond which messages go on a log scale
OWN_VIEW = " The agents' values are their own estimates, not a power flow."
REAL_GRID = " The real grid's values are from a power flow at the agents' set-points of that moment."

Labels = Mapping[str, str]  # by the field of a row

_ERRORS = {"setpoint_error": "set-point error", "voltage_error": "voltage error, pu", "residual": "residual"}
_VOLTAGES = {"vm_max_pu": "highest", "vm_median_pu": "median", "vm_min_pu": "lowest"}
_VOLTAGES |= {"true_vm_max_pu": "highest, real grid", "true_vm_min_pu": "lowest, real grid"}
_CURRENTS = {"i_max_a": "highest", "i_mean_a": "mean", "i_min_a": "lowest"}
_POWERS = {"p_mw": "active power", "q_mvar": "reactive power"}


def convergence(entries: Sequence[Entry]) -> Iterator[Chart]:
    if not any(_path(entry.run) for entry in entries):
        return
    yield from _errors(entries)
    own = OWN_VIEW * any(entry.run.convergence for entry in entries)
    rows = [row for entry in entries for row in entry.run.convergence]
    caption = f"Over all buses, as in Fig. 13 of the paper's Part II.{own}"
    caption += REAL_GRID * any(row.true_vm_max_pu for row in rows)
    labels = {field: label for field, label in _VOLTAGES.items() if len(entries) == 1 or label != "median"}
    yield _chart(entries, "Voltages", caption, "voltage, pu", labels)
    if any(entry.run.scenario.network.branches for entry in entries):
        caption = f"Over all lines, at the receiving end, as in Fig. 14.{own}"
        if any(entry.run.scenario.network.unbalanced for entry in entries):
            caption += " A line's current is that of its most loaded conductor."
        yield _chart(entries, "Currents", caption, "current, A", _CURRENTS)
    if any(row.true_max_loading for row in rows):
        caption = f"The largest share of its rating that any line carries.{REAL_GRID}"
        chart = _chart(entries, "Loading", caption, "highest loading, real grid", {"true_max_loading": "real grid"})
        yield replace(chart, panels=[replace(chart.panels[0], level=("rating", 1))])
    if any(entry.run.scenario.devices for entry in entries):
        yield _chart(entries, "Powers", f"What all devices inject together, as in Fig. 15.{own}", "MW, Mvar", _POWERS)


def _path(run: Record) -> list[Row]:
    return run.convergence or (run.iterations if len(run.iterations) > 1 else [])


def _errors(entries: Sequence[Entry]) -> Iterator[Chart]:
    paths = [_path(entry.run) for entry in entries]
    counts = {field: sum(any((getattr(row, field) or 0) > 0 for row in path) for path in paths) for field in _ERRORS}
    fields = [field for field in _ERRORS if counts[field]]
    if not fields:
        return
    if len(entries) > 1:  # one line for each run, of a measure that as many as possible have
        fields = [max(fields, key=counts.__getitem__)]
    sentences = []
    if fields != ["residual"]:
        sentences.append("Errors are distances from the central solver's optimum, for the loads of that moment.")
    if "residual" in fields:
        sentences.append("The residual is the algorithm's own measure of what is left to do.")
    if any(entry.result.recoveries for entry in entries):
        sentences.append("Vertical lines mark the events" + ", and faults are shaded" * (len(entries) == 1) + ".")
    unit, labels = _ERRORS[fields[0]] if len(fields) == 1 else "error", {field: _ERRORS[field] for field in fields}
    yield _chart(entries, "Convergence", " ".join(sentences), unit, labels, is_log=True)


def _chart(
    entries: Sequence[Entry], title: str, caption: str, unit: str, labels: Labels, is_log: bool = False
) -> Chart:
    panels = []
    if agents := [entry for entry in entries if entry.run.convergence]:
        totals = [max(entry.run.convergence[-1].messages, 1) for entry in agents]
        is_wide = max(totals) > WIDE_RATIO * min(totals)
        series = [each for entry in agents for each in _series(entry, entry.run.convergence, labels, "line")]
        events = [event for entry in agents for event in _events(entry, is_alone=len(entries) == 1)]
        panels.append(Panel("", "messages", unit, series, log_axes(is_wide, is_log), events=events, width=2))
    solvers = [entry for entry in entries if len(entry.run.iterations) > is_log]  # a final point has no error
    if series := [each for entry in solvers for each in _iterations(entry, labels)]:
        names = dict.fromkeys(_solver_name(entry.run) for entry in solvers)
        x_label, width = ("iterations", 1) if any(each.style != "level" for each in series) else ("last point", 0.45)
        name = "".join(names) if len(names) == 1 else "Central solvers"
        panels.append(Panel(name, x_label, unit, series, log_axes(False, is_log), width=width))
    return Chart(title.lower(), caption, panels, shares_y=True, title=title, groups=groups_of(entries))


def _iterations(entry: Entry, labels: Labels) -> Iterator[Series]:
    """A solver that tells only where it ended is a level."""
    rows = entry.run.iterations
    return _series(entry, rows, labels, "level" if len(rows) == 1 else "marked" if len(rows) <= 40 else "line")


def _series(entry: Entry, rows: Sequence[Row], labels: Labels, style: Style) -> Iterator[Series]:
    for field, label in labels.items():
        if filled := [row for row in rows if getattr(row, field) is not None]:
            x, y = [row.messages for row in filled], [getattr(row, field) for row in filled]
            yield Series(label, x, y, style, entry.label)


def _events(entry: Entry, is_alone: bool) -> Iterator[Event]:
    """A single run's are numbered as in its table."""
    times, messages = [row.time_s for row in entry.run.convergence], [row.messages for row in entry.run.convergence]
    for number, event in enumerate(entry.result.recoveries, start=1):
        over_s = times[-1] if event.over_s is None else event.over_s
        start, end = np.interp([event.at_s, over_s], times, messages).tolist()
        yield Event(start, end, str(number)) if is_alone else Event(start, start, group=entry.label)


def _solver_name(run: Record) -> str:
    solver = run.result.solver or run.scenario.reference
    name = "Algorithm 1" if solver == "multipliers" else solver.upper()
    return name + ", unsolved" * (run.iterations[-1].voltage_error is None)
