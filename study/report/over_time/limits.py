"""How near the grid came to its limits over time, and what keeping them cost."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from study.report.over_time.course import Courses
from study.report.plotting.chart import Chart, Panel, Series, Style, sentences

NEAR_LIMIT_PU = 0.02  # a limit that is further off would only flatten the bands
OF_A_PLAN = "The AC power flow of each period, over all buses and lines."
TWO_EDGES = "Each run has two lines of voltage, its lowest and its highest."
REGRET = "Regret is the optimal welfare less the real one, and is negative only where a limit is broken."
REGRET_SO_FAR = (
    "Regret is the welfare of the best plan less the real one. Stores move welfare from one hour to another, so it is "
    "summed up to each moment, and only its end is a loss."
)


def limits(courses: Courses) -> Chart:
    has_stores = any(course.entry.run.scenario.has_stores for course in courses)
    regret = list(_regret(courses, is_summed=has_stores))
    of_the_regret = REGRET_SO_FAR if has_stores else REGRET
    panels = [_voltages(courses), *_loading(courses), *_curtailment(courses), *regret]
    is_tracked = any(course.entry.result.tracking for course in courses)
    caption = sentences(
        _of_the_real_grid(courses) if is_tracked else OF_A_PLAN,
        TWO_EDGES if courses.is_overlay else "",
        of_the_regret if regret else "",
    )
    return courses.chart("tracking" if is_tracked else "limits", "Voltages and loading", caption, panels)


def _of_the_real_grid(courses: Courses) -> str:
    stretch = "several steps" if any(course.steps_per_point > 1 for course in courses) else "a step"
    return (
        f"The real grid, over all buses and lines. A point stands for all solves of {stretch}: "
        "their extreme voltages and loading, and otherwise their mean."
    )


def _voltages(courses: Courses) -> Panel:
    style: Style = "edges" if courses.is_overlay else "band"  # tints would mix into one
    bands = []
    for course in courses:
        highest = course.series(course.columns["highest_vm_pu"], style=style)
        bands.append(replace(highest, columns={"lowest": course.columns["lowest_vm_pu"].tolist()}))
    across = [courses.clock.start_s, courses.clock.end_s]
    near = [Series("limit", across, [vm, vm], "limit") for vm in _near_limits(courses)]
    return courses.panel("Lowest to highest voltage", "pu", [*bands, *near])


def _near_limits(courses: Courses) -> Iterator[float]:
    """The lower and the upper limit that most buses have, if any run comes near them."""
    grid = courses.runs[0].entry.grid
    bands = Counter(voltage.band for voltage in grid.watched_voltages if voltage.bus not in grid.supplies)
    for (low, high), _ in bands.most_common(1):
        if any((course.columns["lowest_vm_pu"] < low + NEAR_LIMIT_PU).any() for course in courses):
            yield low
        if any((course.columns["highest_vm_pu"] > high - NEAR_LIMIT_PU).any() for course in courses):
            yield high


def _loading(courses: Courses) -> Iterator[Panel]:
    if any((course.columns["highest_loading"] > 0).any() for course in courses):
        series = [course.series(100 * course.columns["highest_loading"]) for course in courses]
        yield replace(courses.panel("Highest loading", "% of the rating", series), level=("limit", 100))


def _curtailment(courses: Courses) -> Iterator[Panel]:
    if any(device.is_pv for course in courses for device in course.entry.grid.devices):
        series = [course.series(course.columns["mean_curtailed_mw"]) for course in courses]
        yield courses.power_panel("Curtailed PV", series)


def _regret(courses: Courses, is_summed: bool) -> Iterator[Panel]:
    """Of the tracked runs, at the steps that were compared with the reference."""
    series = []
    for course in courses:
        is_compared = np.isfinite(course.columns["shortfall"])
        times_s = course.columns["time_s"][is_compared]
        shortfalls = course.columns["shortfall"][is_compared]
        sizes = course.columns["optimum_size"][is_compared]
        tracking = course.entry.result.tracking
        if not (tracking and sizes.any()):
            continue
        if not is_summed:
            series.append(course.series(100 * shortfalls / sizes.mean(), times_s=times_s))
            continue
        edges_s = np.append(times_s, course.end_s)
        lengths_s = np.diff(edges_s)
        whole = sizes @ lengths_s
        if whole and tracking.regret is not None:  # else a part of the day is missing from the sum
            so_far = np.append(0.0, np.cumsum(shortfalls * lengths_s))
            series.append(course.series(100 * so_far / whole, times_s=edges_s))
    if series and is_summed:
        yield courses.panel("Regret so far", "% of the whole optimum", series)
    elif series:
        yield courses.panel("Regret", "% of the mean optimum", series)
