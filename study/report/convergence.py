"""How the agents got there, against messages, beside the central solver against iterations (Part II, Figs. 13-15)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from grid.power_flow import Reals
from study.report.entries import Entry, legend_of
from study.report.page import Section
from study.report.style import COLOURS, GREY, WIDTH_IN, margins, new_figure
from study.store.result import Record, Row

HEIGHT_IN = 2.9
LARGEST_DRAWN = 1e30  # a run that diverges passes what an axis can span
WIDE_RATIO = 20  # between the longest and the shortest run, beyond which messages go on a log scale
LABEL_SPACING = 0.04  # of the axis: events closer than this share a label

OWN_VIEW = " The agents' values are their own estimates, not a power flow."

Series = Mapping[str, str]  # fields of a row, and their labels

_DASHES = {"solid": "-", "dashed": "--", "dotted": ":"}
_ERRORS = {"setpoint_error": "set-point error", "voltage_error": "voltage error, pu", "residual": "residual"}
_QUANTITIES: tuple[tuple[str, str, str, Series], ...] = (
    (
        "Voltages",
        "Over all buses, as in Fig. 13 of the paper's Part II.",
        "voltage, pu",
        {"vm_max_pu": "highest", "vm_median_pu": "median", "vm_min_pu": "lowest"},
    ),
    (
        "Currents",
        "Over all lines, at the receiving end, as in Fig. 14.",
        "current, A",
        {"i_max_a": "highest", "i_mean_a": "mean", "i_min_a": "lowest"},
    ),
    (
        "Powers",
        "What all devices inject together, as in Fig. 15.",
        "MW, Mvar",
        {"p_mw": "active power", "q_mvar": "reactive power"},
    ),
)


def convergence(entries: Sequence[Entry]) -> Iterator[Section]:
    if not any(_path(entry.run) for entry in entries):
        return
    yield from _errors(entries)
    has_something = (
        True,
        any(entry.run.scenario.network.branches for entry in entries),
        any(entry.run.scenario.devices for entry in entries),
    )
    for (heading, text, unit, series), is_shown in zip(_QUANTITIES, has_something, strict=True):
        if is_shown:
            text += OWN_VIEW * any(entry.run.convergence for entry in entries)
            yield _section(entries, heading, text, series, _chart(entries, series, unit))


def _messages_at(rows: Sequence[Row], time_s: float) -> float:
    return float(np.interp(time_s, _column(rows, "time_s"), _column(rows, "messages")))


def _path(run: Record) -> list[Row]:
    return run.convergence or (run.iterations if len(run.iterations) > 1 else [])


def _errors(entries: Sequence[Entry]) -> Iterator[Section]:
    paths = [path for entry in entries if (path := _path(entry.run))]
    counts = {field: sum((_column(path, field) > 0).any() for path in paths) for field in _ERRORS}
    fields = [field for field in _ERRORS if counts[field]]
    if not fields:
        return
    if len(entries) > 1:  # one line for each run, of a measure that as many as possible have
        fields = [max(fields, key=counts.__getitem__)]
    series = {field: _ERRORS[field] for field in fields}
    sentences = []
    if fields != ["residual"]:
        sentences.append("Errors are distances from the central solver's optimum, for the loads of that moment.")
    if "residual" in fields:
        sentences.append("The residual is the algorithm's own measure of what is left to do.")
    if any(entry.result.recoveries for entry in entries):
        sentences.append("Vertical lines mark the events" + ", and faults are shaded" * (len(entries) == 1) + ".")
    unit = series[fields[0]] if len(fields) == 1 else "error"
    yield _section(entries, "Convergence", " ".join(sentences), series, _chart(entries, series, unit, is_log=True))


def _section(entries: Sequence[Entry], heading: str, text: str, series: Series, figure: Figure) -> Section:
    if len(entries) == 1:
        return Section(heading, text, figure, legend=list(zip(series.values(), COLOURS, strict=False)))
    if len(series) > 1:
        text += "".join(f" {dash.title()}: {label}." for dash, label in zip(_DASHES, series.values(), strict=False))
    return Section(heading, text, figure, legend=legend_of(entries))


def _chart(entries: Sequence[Entry], series: Series, unit: str, is_log: bool = False) -> Figure:
    agents = [entry for entry in entries if entry.run.convergence]
    solvers = [entry for entry in entries if len(entry.run.iterations) > is_log]  # a final point has no error
    iterates = any(len(entry.run.iterations) > 1 for entry in solvers)
    widths = [2.0] * bool(agents) + [1.0 if iterates else 0.45] * bool(solvers)
    grid = margins(HEIGHT_IN) | {"wspace": 0.06, "width_ratios": widths}
    figure, (panels,) = new_figure(
        1, len(widths), figsize=(WIDTH_IN, HEIGHT_IN), layout=None, gridspec_kw=grid, sharey=True, squeeze=False
    )
    panels[0].set_ylabel(unit)
    if is_log:
        panels[0].set_yscale("log")
        panels[0].minorticks_off()
    is_overlay = len(entries) > 1
    for entry in agents:
        _plot(panels[0], entry.run.convergence, series, entry.colour if is_overlay else None, marker="")
    for entry in solvers:
        _plot(panels[-1], entry.run.iterations, series, entry.colour if is_overlay else None, marker="o")
    if is_log:  # whole decades, so that there are at least two ticks
        low, high = np.log10(panels[0].get_ylim())
        if high - low < 3:
            panels[0].set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
    if agents:
        _label_messages(panels[0], agents, is_overlay)
    if solvers:
        names = dict.fromkeys(_solver_name(entry.run) for entry in solvers)
        panels[-1].set_title("".join(names) if len(names) == 1 else "Central solvers", fontsize=10)
        panels[-1].set_xlabel("iterations" if iterates else "final point")
        panels[-1].xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=(1, 2, 5, 10)))
        if not iterates:
            panels[-1].set_xticks([])
    return figure


def _plot(axes: Axes, rows: Sequence[Row], series: Series, colour: str | None, marker: str) -> None:
    """With `colour`, the series differ by their dashes. A solver that tells only where it ended is a level."""
    for field, own_colour, dash in zip(series, COLOURS, _DASHES.values(), strict=False):
        values, style = _column(rows, field), dash if colour else "-"
        if axes.get_yscale() == "log":
            values[values <= 0] = np.nan
        if np.isnan(values).all():
            continue
        if marker and len(rows) == 1:
            axes.axhline(values[0], color=colour or own_colour, linestyle=style)
        else:
            dot = "o" if np.isfinite(values).sum() == 1 else marker * (len(rows) <= 40)
            axes.plot(_column(rows, "messages"), values, dot + style, color=colour or own_colour, markersize=3.5)


def _label_messages(axes: Axes, entries: Sequence[Entry], is_overlay: bool) -> None:
    totals = [max(entry.run.convergence[-1].messages, 1) for entry in entries]
    axes.set_xlabel("messages between the agents")
    if max(totals) > WIDE_RATIO * min(totals):
        axes.set_xscale("log", nonpositive="mask")
        axes.minorticks_off()
    else:
        axes.set_xlim(-0.015 * max(totals), 1.015 * max(totals))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=(1, 2, 5, 10)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    for entry in entries:
        _mark_events(axes, entry.run, entry.colour if is_overlay else None)


def _mark_events(axes: Axes, run: Record, colour: str | None) -> None:
    """A single run's events are numbered as in its table."""
    rows, events = run.convergence, run.result.recoveries
    starts = [_messages_at(rows, event.at_s) for event in events]
    for start in starts:
        axes.axvline(start, color=colour or GREY, linewidth=0.8, linestyle=(0, (3, 2)))
    if colour:
        return
    groups: list[list[int]] = []
    for k, (event, start) in enumerate(zip(events, starts, strict=True)):
        end = rows[-1].messages if event.over_s is None else _messages_at(rows, event.over_s)
        axes.axvspan(start, end, color=GREY, alpha=0.12, linewidth=0)
        if groups and start - starts[groups[-1][0]] <= LABEL_SPACING * rows[-1].messages:
            groups[-1].append(k)
        else:
            groups.append([k])
    for first, *others in groups:
        axes.text(
            starts[first],
            1.03,
            f"{first + 1}–{others[-1] + 1}" if others else str(first + 1),
            transform=axes.get_xaxis_transform(),
            fontsize=8,
            color="white",
            ha="center",
            va="bottom",
            bbox={"boxstyle": "round,pad=0.25", "facecolor": GREY, "linewidth": 0},
        )


def _solver_name(run: Record) -> str:
    solver = run.result.solver or run.scenario.reference
    name = "Algorithm 1" if solver == "multipliers" else solver.upper()
    return name + ", unsolved" * (run.iterations[-1].voltage_error is None)


def _column(rows: Sequence[Row], field: str) -> Reals:
    values = np.array([getattr(row, field) for row in rows], dtype=float)
    return np.where(np.abs(values) < LARGEST_DRAWN, values, np.nan)
