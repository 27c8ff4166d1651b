"""The course of a run: its timeline, thinned to what a figure can show, and lined up with those of other runs."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from grid.power_flow import Reals
from study.clock import Clock
from study.report.entries import Entry, groups_of
from study.report.plotting.chart import Chart, Event, Panel, Series, Style
from study.report.units import fitting
from study.store.timeline import Step

MOST_POINTS = 600  # of a line; more steps than that share points
WATT = 1e-6

# A column over all solves of a step, and that of its last solve, which is all that an older run kept.
_STAND_INS = {
    "mean_welfare": "welfare",
    "mean_optimal_welfare": "optimal_welfare",
    "mean_curtailed_mw": "curtailed_mw",
    "lowest_vm_pu": "vm_min_pu",
    "highest_vm_pu": "vm_max_pu",
    "highest_loading": "max_loading",
}
# What has a limit keeps its extreme, so that thinning hides no violation. All else is averaged. These skip NaN.
_EXTREMES = {"time_s": np.fmin, "lowest_vm_pu": np.fmin, "highest_vm_pu": np.fmax, "highest_loading": np.fmax}


@dataclass(frozen=True)
class Course:
    """One run over time."""

    entry: Entry
    columns: dict[str, Reals]  # those of timeline.csv, `shortfall` and `optimum_size`, with NaN where there is none
    steps_per_point: int
    end_s: float
    shift_s: float = 0.0  # from its own time to that of the axis

    def series(self, values: Reals, label: str = "", style: Style = "line", times_s: Reals | None = None) -> Series:
        """`values` are at its own points, or else at `times_s`."""
        x = self.shift_s + (self.columns["time_s"] if times_s is None else times_s)
        # A plan's values hold for a whole period, and a tracked run's are samples.
        held_until = self.shift_s + self.end_s if self.entry.result.plan else None
        return Series(label, x.tolist(), values.tolist(), style, self.entry.label, held_until=held_until)

    def setpoints(self, names: Sequence[str]) -> tuple[Reals, Reals] | None:
        """The times of its table of set-points, and those columns of it. None if it has not kept them."""
        table = self.entry.run.over_time.get("setpoints")
        if not (names and table and len(table.times_s)):
            return None
        positions = {name: position for position, name in enumerate(table.columns)}
        if not all(name in positions for name in names):
            return None
        return table.times_s, table.values[:, [positions[name] for name in names]]


@dataclass(frozen=True)
class Courses:
    """The runs of a figure, on one axis of time."""

    runs: Sequence[Course]
    groups: Sequence[str]
    clock: Clock
    x_label: str

    def __iter__(self) -> Iterator[Course]:
        return iter(self.runs)

    @property
    def is_overlay(self) -> bool:
        return len(self.runs) > 1

    def chart(self, name: str, title: str, caption: str, panels: Sequence[Panel]) -> Chart:
        columns = 3 if len(panels) == 3 else 2  # so that no row is half empty
        return Chart(name, caption, panels, columns, title=title, groups=self.groups)

    def panel(self, title: str, y_label: str, series: Sequence[Series]) -> Panel:
        return Panel(title, self.x_label, y_label, series, events=list(self._events()), clock=self.clock)

    def power_panel(self, title: str, series: Sequence[Series]) -> Panel:
        """Of series in MW, which it shows in the unit that fits them."""
        unit = fitting("MW", (value for each in series for value in each.y))
        scaled = [replace(each, y=[value / unit.size for value in each.y]) for each in series]
        panel = self.panel(title, unit.name, scaled)
        is_nothing = not any(abs(value) > WATT for each in series for value in each.y)  # or a solver's rounding
        return replace(panel, y_range=(-1, 1)) if is_nothing else panel

    def _events(self) -> Iterator[Event]:
        """Those of the first tracked run. A plan's happen while it is made, and so have no place in its day."""
        first = next((course for course in self.runs if course.entry.result.tracking), None)
        if first is None:
            return
        for event in first.entry.run.scenario.events:
            start_s = event.at_s + first.shift_s
            is_instant = event.scale_loads is not None and not event.for_s
            end_s = start_s if is_instant else start_s + (event.for_s or math.inf)
            if start_s <= self.clock.end_s and end_s >= self.clock.start_s:
                yield Event(max(start_s, self.clock.start_s), min(end_s, self.clock.end_s))


def courses_of(entries: Sequence[Entry]) -> Courses | None:
    """Of those runs that have a timeline. If they start at different moments, each is drawn from its own start."""
    runs = [course for entry in entries if (course := _course(entry))]
    if not runs:
        return None
    clocks = [Clock.of(course.entry.run.scenario) for course in runs]
    lasted_s = max(course.end_s - clock.start_s for course, clock in zip(runs, clocks, strict=True))
    first = clocks[0]
    if all((clock.calendar, clock.start_s) == (first.calendar, first.start_s) for clock in clocks):
        return Courses(runs, groups_of(entries), replace(first, end_s=first.start_s + lasted_s), "time")
    shifted = [replace(course, shift_s=-clock.start_s) for course, clock in zip(runs, clocks, strict=True)]
    return Courses(shifted, groups_of(entries), Clock(None, 0.0, lasted_s), "time from the start")


def _course(entry: Entry) -> Course | None:
    result = entry.result
    if plan := result.plan:
        count = plan.periods
        end_s = plan.start_s + plan.periods * plan.step_s
    elif result.tracking:
        count = entry.run.scenario.span.steps
        end_s = result.time_s  # a run that was cut short ends before its timeline does
    else:
        return None
    each = max(math.ceil(count / MOST_POINTS), 1)
    points = [_point(steps) for steps in _batches(entry.run.timeline, each)]
    if not points:
        return None
    columns = {name: np.array([point[name] for point in points]) for name in points[0]}
    return Course(entry, columns, each, end_s)


def _batches(timeline: Iterable[Step], size: int) -> Iterator[list[Step]]:
    """The steps are read once, and never held all together."""
    steps = iter(timeline)
    while batch := list(islice(steps, size)):
        yield batch


def _point(steps: Sequence[Step]) -> dict[str, float]:
    """One value of each column, for all of these steps."""
    columns = dict(zip(Step._fields, np.array(steps, dtype=float).T, strict=True))
    is_older = np.isnan(columns["lowest_vm_pu"])
    for name, last_solve in _STAND_INS.items():
        columns[name] = np.where(is_older, columns[last_solve], columns[name])
    optimum = columns["mean_optimal_welfare"]
    columns["shortfall"] = optimum - columns["mean_welfare"]
    columns["optimum_size"] = np.where(np.isnan(columns["shortfall"]), np.nan, np.abs(optimum))

    table = np.array(list(columns.values()))
    counts = np.count_nonzero(~np.isnan(table), axis=1)
    means = np.nansum(table, axis=1) / np.where(counts, counts, np.nan)
    point = dict(zip(columns, means.tolist(), strict=True))
    for name, extreme in _EXTREMES.items():
        point[name] = float(extreme.reduce(columns[name]))
    return point
