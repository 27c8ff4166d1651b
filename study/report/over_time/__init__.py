"""The figures against time, which tracked runs and plans share.

`course.py` reads a run's timeline and lines several up. To add a panel, write a function from `Courses` to its panels,
and list it in the chart that it belongs to.
"""

from collections.abc import Iterator, Sequence

from study.report.entries import Entry
from study.report.over_time.bus_prices import bus_prices
from study.report.over_time.course import courses_of
from study.report.over_time.dispatch import dispatch
from study.report.over_time.limits import limits
from study.report.over_time.positions import taps_and_capacitors
from study.report.plotting.chart import Chart


def over_time(entries: Sequence[Entry]) -> Iterator[Chart]:
    if courses := courses_of(entries):
        yield dispatch(courses)
        yield limits(courses)
        yield from taps_and_capacitors(courses)
        yield from bus_prices(courses)
