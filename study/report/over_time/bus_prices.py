"""The prices of a plan, by bus and period."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from grid.power_flow import Reals
from study.report.entries import Entry
from study.report.over_time.course import Course, Courses
from study.report.plotting.chart import PEN_UP, Chart, Series, Style, sentences

NOTICEABLE = 1e-4  # of the largest price: a smaller difference between buses is a solver's rounding

MEANING = "What one more MWh of load at a bus would cost in that period. The buses are in their order along the feeder."
DIFFERENCE = "A bus differs from its substation by the cost of losses, and of the limits that bind."


def bus_prices(courses: Courses) -> Iterator[Chart]:
    """Of the first plan only, as heat maps cannot lie over each other."""
    course = next((course for course in courses if course.entry.result.plan), None)
    table = course.entry.run.over_time.get("prices") if course else None
    if not course or not table or not np.nan_to_num(table.values).any():
        return
    by_bus = dict(zip(table.columns, table.values.T, strict=True))
    substations = {bus: slack for bus, slack in _substations(course.entry).items() if bus in by_bus}
    prices = {bus: by_bus[bus] for bus in substations}
    differences = {bus: by_bus[bus] - by_bus[slack] for bus, slack in substations.items()}

    panels = [courses.panel("Price at each bus", "per MWh", _rows(course, table.times_s, prices, "shades"))]
    differ = (np.abs(list(differences.values())) > NOTICEABLE * np.nanmax(np.abs(table.values))).any()
    if differ:
        rows = _rows(course, table.times_s, differences, "signed shades")
        panels.append(courses.panel("Above the substation's price", "per MWh", rows))
    estimates = "" if course.entry.result.is_good else "Those of a plan that did not converge are only estimates."
    title = f"Prices by bus in {course.entry.key}" if courses.groups else "Prices by bus"
    chart = courses.chart("bus-prices", title, sentences(MEANING, DIFFERENCE if differ else "", estimates), panels)
    yield replace(chart, groups=())


def _substations(entry: Entry) -> dict[str, str]:
    """Each bus with the slack of its feeder: the trunk first, and then one lateral after another."""
    grid = entry.grid
    slack_of = {slack: slack for slack in grid.feeders}
    for slack, hops in grid.feeders.items():
        slack_of |= {hop.far: slack for hop in hops}
    return {grid.buses[bus].id: grid.buses[slack_of[bus]].id for bus in entry.strokes if bus != PEN_UP}


def _rows(course: Course, times_s: Reals, by_bus: dict[str, Reals], style: Style) -> Sequence[Series]:
    return [course.series(values, bus, style, times_s) for bus, values in by_bus.items()]
