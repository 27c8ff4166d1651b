"""Every figure of a run. To add one, write a function that yields its charts, and list it here."""

from collections.abc import Callable, Iterable, Sequence

from study.report.convergence import convergence
from study.report.entries import Entry, entries_for
from study.report.feeder.sketch import sketch
from study.report.over_time import over_time
from study.report.plotting.chart import Chart, chart_named
from study.report.profile import profiles
from study.report.traffic import traffic_charts
from study.store.result import Record

Maker = Callable[[Sequence[Entry]], Iterable[Chart]]

ON_THE_PAGE: list[Maker] = [profiles, convergence]  # in the page's order
ONLY_AS_FILES: list[Maker] = [sketch, traffic_charts]  # the page has its own form of these


def charts_of(entries: Sequence[Entry], makers: Sequence[Maker]) -> list[Chart]:
    return [chart for make in makers for chart in make(entries)]


def figure_named(name: str, runs: Sequence[Record], names: Sequence[str] = ()) -> Chart:
    entries = entries_for(runs, names)
    charts = charts_of(entries, [over_time, *ON_THE_PAGE, *ONLY_AS_FILES])
    return chart_named(name, charts)
