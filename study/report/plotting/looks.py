"""How series are told apart. Each colour comes with its own dashes, mark and hatching, so that grey loses nothing."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from study.report.plotting.chart import Chart, Panel, Series
from study.report.plotting.style import GREY, INK, palette

DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (2.2, 2.2), (5, 1, 1, 1, 1, 1), (1, 2.6))
MARKERS = "os^DvP*X<>"
HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----", "++++", "oo")


class Look(NamedTuple):
    colour: str
    dashes: tuple[float, ...] = ()  # in line widths, on and off by turns
    marker: str = ""
    hatch: str = ""
    rank: float = 0.5  # from 0 to 1, among those that it is told from


LIMIT = Look(INK, (3, 2))


class Looks:
    """Groups differ by colour and mark, and their labels by dashes. Where only one of the two varies, it gets all."""

    def __init__(self, panels: Iterable[Panel], groups: Sequence[str]) -> None:
        panels = list(panels)
        every = [series for panel in panels for series in panel.series]
        self._series = [series for series in every if series.style != "limit"]
        self._limits = [series.label for series in every if series.style == "limit"]
        self._limits += [panel.level[0] for panel in panels if panel.level]
        self._labels = list(dict.fromkeys(series.label for series in self._series))
        self._groups = list(groups) if len(groups) > 1 else []

    def of(self, series: Series) -> Look:
        if series.style == "limit":
            return LIMIT
        label = self._labels.index(series.label)
        if not self._groups:
            return _nth(label, len(self._labels))
        look = self.of_group(series.group)
        return look._replace(dashes=DASHES[label % len(DASHES)]) if len(self._labels) > 1 else look

    def of_group(self, group: str) -> Look:
        return _nth(self._groups.index(group), len(self._groups)) if group in self._groups else Look(GREY)

    def legend(self) -> list[tuple[str, Look, Series | None]]:
        """Each key with a series in its style, if it is not a plain line."""
        first = {series.label: series for series in reversed(self._series)}
        keys: list[tuple[str, Look, Series | None]] = []
        for group in self._groups:
            if series := next((series for series in self._series if series.group == group), None):
                look = self.of_group(group)
                keys.append((group, look._replace(dashes=()) if len(first) > 1 else look, series))
        if len(first) > 1 and self._groups:
            keys += [(label, Look(GREY, self.of(first[label]).dashes), None) for label in self._labels]
        elif len(first) > 1:
            keys += [(label, self.of(first[label]), first[label]) for label in self._labels]
        return keys + [(label, LIMIT, None) for label in dict.fromkeys(self._limits)]


def shared_looks(chart: Chart) -> Looks | None:
    """None if the panels show different things, so that each needs its own legend."""
    labels = [{series.label for series in panel.series if series.style != "limit"} for panel in chart.panels]
    most = max(labels, key=len)
    return Looks(chart.panels, chart.groups) if all(own <= most for own in labels) else None


def _nth(k: int, count: int) -> Look:
    dashes, marker, hatch = DASHES[k % len(DASHES)], MARKERS[k % len(MARKERS)], HATCHES[k % len(HATCHES)]
    return Look(palette(count)[k], dashes, marker, hatch, (k + 0.5) / count)
