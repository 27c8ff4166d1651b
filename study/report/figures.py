"""Every figure of a run. To add one, write a function that yields its charts, and list it here.

`contents.py` chooses those that a page shows.
"""

from collections.abc import Callable, Iterable, Sequence

from study.report.convergence import errors_by_bytes, errors_by_messages, values_on_the_way
from study.report.entries import Entry, entries_for
from study.report.feeder.sketch import sketch
from study.report.over_time import over_time
from study.report.plotting.chart import Chart, chart_named
from study.report.profile import profiles
from study.report.traffic import traffic_charts
from study.store.result import Record

Maker = Callable[[Sequence[Entry]], Iterable[Chart]]

EVERY_MAKER: list[Maker] = [
    over_time,
    profiles,
    errors_by_messages,
    errors_by_bytes,
    values_on_the_way,
    sketch,
    traffic_charts,
]


def charts_of(entries: Sequence[Entry], makers: Sequence[Maker]) -> list[Chart]:
    return [chart for make in makers for chart in make(entries)]


def figure_named(name: str, runs: Sequence[Record], names: Sequence[str] = ()) -> Chart:
    entries = entries_for(runs, names)
    charts = charts_of(entries, EVERY_MAKER)
    return chart_named(name, charts)
