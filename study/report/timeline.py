"""The real grid through a tracked run: its score in tables, and its course in one figure."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from study.report.entries import Entry, groups_of
from study.report.page import Section
from study.report.plotting.chart import Chart, Event, Panel, Series
from study.report.table_rows import BREACH_COLUMNS, breach_rows, score_figures
from study.store.result import Record
from study.store.timeline import Step

MOST_POINTS = 600  # of a line; more steps than that share points
TIME_UNITS = {"days": 86400.0, "h": 3600.0, "min": 60.0}  # the first that the timeline spans five times is used
NEAR_LIMIT_PU = 0.02  # a limit that is further off would only flatten the bands


class Point(NamedTuple):
    """Of one or more steps: the extremes of what has a limit, and the means of the rest. NaN where there is none."""

    time_s: float  # from the start
    vm_min_pu: float
    vm_max_pu: float
    loading: float
    curtailed_mw: float
    shortfall: float  # of the welfare from the optimum
    optimum_size: float


def scores(entries: Sequence[Entry]) -> Iterator[Section]:
    """A single run's score is among its headline figures."""
    tracked = [(entry, entry.result.tracking) for entry in entries if entry.result.tracking]
    is_overlay = len(entries) > 1
    if tracked and is_overlay:
        rows = [
            {"run": entry.key, "policy": str(entry.result.policy), **score_figures(tracking)}
            | {"messages": f"{entry.result.messages.sent:,}", "s tracked": f"{tracking.seconds:,.10g}"}
            for entry, tracking in tracked
        ]
        columns = list(dict.fromkeys(column for row in rows for column in row))
        yield Section("Scores", table=[columns, *([row.get(column, "") for column in columns] for row in rows)])
    if breaches := [(entry.key, *row) for entry, tracking in tracked for row in breach_rows(tracking)]:
        yield Section("Violations", table=[row[not is_overlay :] for row in (("run", *BREACH_COLUMNS), *breaches)])


def timeline(entries: Sequence[Entry]) -> Iterator[Chart]:
    groups, entries = groups_of(entries), [entry for entry in entries if entry.result.tracking]
    if not (courses := [(entry, points) for entry in entries if (points := list(_points(entry.run)))]):
        return
    longest_s = max(points[-1].time_s for _, points in courses)
    unit, unit_s = next(((unit, size) for unit, size in TIME_UNITS.items() if longest_s >= 5 * size), ("s", 1.0))
    bands, loadings, curtailments, regrets = [], [], [], []
    for entry, points in courses:
        time_s, low, high, loading, curtailed, shortfall, size = np.array(points).T
        x, known = (time_s / unit_s).tolist(), np.isfinite(shortfall)
        bands.append(Series("", x, high.tolist(), "band", entry.label, columns={"lowest": low.tolist()}))
        loadings.append(Series("", x, (100 * loading).tolist(), "line", entry.label))
        curtailments.append(Series("", x, curtailed.tolist(), "line", entry.label))
        if size[known].any():
            regret = 100 * shortfall[known] / size[known].mean()
            regrets.append(Series("", (time_s[known] / unit_s).tolist(), regret.tolist(), "line", entry.label))
    x_label, events = f"time, {unit}", list(_events(entries[0].run, longest_s, unit_s))
    limits = [Series("limit", [0, longest_s / unit_s], [vm] * 2, "limit") for vm in _near_limits(entries[0], bands)]
    panels = [Panel("Lowest to highest voltage", x_label, "pu", [*bands, *limits], events=events)]
    if any(loading > 0 for series in loadings for loading in series.y):
        panels.append(Panel("Highest loading", x_label, "% of the rating", loadings, "", ("limit", 100), events))
    if any(device.is_pv for entry in entries for device in entry.grid.devices):
        panels.append(Panel("Curtailed PV", x_label, "MW", curtailments, events=events))
    caption = "The real grid, over all buses and lines."
    stretch = "several steps" if any(entry.run.scenario.span.steps > MOST_POINTS for entry in entries) else "a step"
    caption += (
        f" A point stands for all solves of {stretch}: their extreme voltages and loading, and otherwise their mean."
    )
    if regrets:
        panels.append(Panel("Regret", x_label, "% of the mean optimum", regrets, events=events))
        caption += " Regret is the optimal welfare less the real one, and is negative only where a limit is broken."
    yield Chart("tracking", caption, panels, title="Timeline", groups=groups)


def _points(run: Record) -> Iterator[Point]:
    """The steps are read once, and never held together."""
    span = run.scenario.span
    each = max(math.ceil(span.steps / MOST_POINTS), 1)
    for _, numbered in groupby(enumerate(run.timeline), lambda pair: pair[0] // each):
        steps = [_over_all_solves(step) for _, step in numbered]
        solved = [step for step in steps if step.lowest_vm_pu is not None]
        compared = [
            (step.mean_optimal_welfare, step.mean_welfare)
            for step in steps
            if step.mean_optimal_welfare is not None and step.mean_welfare is not None
        ]
        yield Point(
            steps[0].time_s - span.start,
            min((step.lowest_vm_pu or 0.0 for step in solved), default=math.nan),
            max((step.highest_vm_pu or 0.0 for step in solved), default=math.nan),
            max((step.highest_loading or 0.0 for step in solved), default=math.nan),
            _mean([step.mean_curtailed_mw or 0.0 for step in solved]),
            _mean([optimal - real for optimal, real in compared]),
            _mean([abs(optimal) for optimal, _ in compared]),
        )


def _over_all_solves(step: Step) -> Step:
    """An older run kept one solve of each step, which then stands for all of them."""
    if step.lowest_vm_pu is not None:
        return step
    return step._replace(
        mean_welfare=step.welfare,
        mean_optimal_welfare=step.optimal_welfare,
        mean_curtailed_mw=step.curtailed_mw,
        lowest_vm_pu=step.vm_min_pu,
        highest_vm_pu=step.vm_max_pu,
        highest_loading=step.max_loading,
    )


def _mean(values: list[float]) -> float:
    return sum(values) / len(values) if values else math.nan


def _near_limits(entry: Entry, bands: Sequence[Series]) -> Iterator[float]:
    """The lower and the upper limit that most buses have."""
    grid = entry.grid
    ranges = Counter(voltage.band for voltage in grid.watched_voltages if voltage.bus not in grid.supplies)
    reached = np.concatenate([np.array([*band.y, *band.columns["lowest"]], dtype=float) for band in bands])
    for (low, high), _ in ranges.most_common(1):
        if (reached < low + NEAR_LIMIT_PU).any():
            yield low
        if (reached > high - NEAR_LIMIT_PU).any():
            yield high


def _events(run: Record, longest_s: float, unit_s: float) -> Iterator[Event]:
    for event in run.scenario.events:
        start_s = event.at_s - run.scenario.span.start
        end_s = start_s if event.scale_loads is not None and not event.for_s else start_s + (event.for_s or math.inf)
        if start_s <= longest_s and end_s >= 0:
            yield Event(max(start_s, 0.0) / unit_s, min(end_s, longest_s) / unit_s)
