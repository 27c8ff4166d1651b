"""Where the taps and the capacitors stood over time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from study.report.over_time.course import Course, Courses
from study.report.plotting.chart import Chart, Panel, Series, sentences

MOST_PANELS = 8

OF_STEPS = "A position is counted from the low end of its range."
BETWEEN_ROWS = "It is read at the end of each recorded step of the timeline, so not every move can be seen."


def taps_and_capacitors(courses: Courses) -> Iterator[Chart]:
    """A panel for each control: its position if it moves in steps, and else its ratio."""
    stepped = _by_control(courses, "positions")
    continuous = {name: series for name, series in _by_control(courses, "ratios").items() if name not in stepped}
    panels = [_of_steps(courses, name, series) for name, series in stepped.items()]
    panels += [courses.panel(name, "ratio", series) for name, series in continuous.items()]
    if not panels:
        return
    left_out = ""
    if len(panels) > MOST_PANELS:
        left_out = f"Of {len(panels)} controls, these {MOST_PANELS} changed most often."
        panels = sorted(panels, key=_changes, reverse=True)[:MOST_PANELS]
    caption = sentences(f"{OF_STEPS} {BETWEEN_ROWS}" if stepped else "", left_out)
    yield courses.chart("positions", "Taps and capacitors over time", caption, panels)


def _by_control(courses: Courses, table_name: str) -> dict[str, list[Series]]:
    """For each column of that table over time, the series of the runs that have values in it."""
    found: dict[str, list[Series]] = {}
    for course in courses:
        for name, series in _columns(course, table_name):
            found.setdefault(name, []).append(series)
    return found


def _columns(course: Course, table_name: str) -> Iterator[tuple[str, Series]]:
    table = course.entry.run.over_time.get(table_name)
    if table is None:
        return
    for name, values in zip(table.columns, table.values.T, strict=True):
        if np.isfinite(values).any():
            series = course.series(values, times_s=table.times_s)
            yield name, replace(series, held_until=course.shift_s + course.end_s)


def _of_steps(courses: Courses, name: str, series: list[Series]) -> Panel:
    """The axis spans the whole range, so that one sees when a control is at its end."""
    specs = (course.entry.run.scenario.network.stepped.get(name) for course in courses)
    steps = max(spec.steps or 0 for spec in specs if spec)
    panel = courses.panel(name, "position", series)
    return replace(panel, y_range=(-0.05 * steps, 1.05 * steps), has_whole_y=True)


def _changes(panel: Panel) -> int:
    return sum(int(np.count_nonzero(np.nan_to_num(np.diff(series.y)))) for series in panel.series)
