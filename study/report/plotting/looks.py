"""How series are told apart. Each colour comes with its own dashes, mark and hatching, so that grey loses nothing."""

from collections.abc import Sequence
from typing import NamedTuple

from study.report.plotting.chart import HEAT_STYLES, Chart, Panel, Series, Style
from study.report.plotting.style import GREY, INK, palette

DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (2.2, 2.2), (5, 1, 1, 1, 1, 1), (1, 2.6))
MARKERS = "os^DvP*X<>"
HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----", "++++", "oo")


class Look(NamedTuple):
    """What one series is drawn with."""

    colour: str
    dashes: tuple[float, ...] = ()  # in line widths, on and off by turns
    marker: str = ""
    hatch: str = ""
    rank: float = 0.5  # from 0 to 1, among those that it is told from


class Key(NamedTuple):
    """One item of a legend."""

    label: str
    look: Look
    style: Style = "line"


LIMIT = Look(INK, (3, 2))
_WITHOUT_LOOKS = ("limit", "map", "tree", *HEAT_STYLES)  # these are drawn alike, whatever their labels


class Looks:
    """The looks of the series in some panels, and the legend that explains them.

    Groups differ by colour and mark, and labels by dashes. Where only one of the two varies, it gets all three.
    """

    def __init__(self, panels: Sequence[Panel], groups: Sequence[str]) -> None:
        every = [series for panel in panels for series in panel.series]
        self._series = [series for series in every if series.style not in _WITHOUT_LOOKS]
        self._limits = [series.label for series in every if series.style == "limit"]
        self._limits += [panel.level[0] for panel in panels if panel.level]
        self._labels = list(dict.fromkeys(series.label for series in self._series))
        self._groups = list(groups) if len(groups) > 1 else []

    def of(self, series: Series) -> Look:
        if series.style in _WITHOUT_LOOKS:
            return LIMIT
        place = self._labels.index(series.label)
        if not self._groups:
            return _nth(place, len(self._labels))
        look = self.of_group(series.group)
        if len(self._labels) > 1:
            return look._replace(dashes=DASHES[place % len(DASHES)])
        return look

    def of_group(self, group: str) -> Look:
        if group not in self._groups:
            return Look(GREY)
        return _nth(self._groups.index(group), len(self._groups))

    def legend(self) -> list[Key]:
        limits = [Key(label, LIMIT) for label in dict.fromkeys(self._limits)]
        return [*self._group_keys(), *self._label_keys(), *limits]

    def _group_keys(self) -> list[Key]:
        keys = []
        for group in self._groups:
            own = [series for series in self._series if series.group == group]
            if not own:
                continue
            look = self.of_group(group)
            if len(self._labels) > 1:  # the dashes then belong to the labels
                look = look._replace(dashes=())
            keys.append(Key(group, look, own[0].style))
        return keys

    def _label_keys(self) -> list[Key]:
        has_rings = any(series.style == "rings" for series in self._series)
        if len(self._labels) < 2 and not has_rings:  # the axis names it
            return []
        keys = []
        for label in self._labels:
            series = next(series for series in self._series if series.label == label)
            look = self.of(series)
            if self._groups:
                keys.append(Key(label, Look(GREY, look.dashes)))
            else:
                keys.append(Key(label, look, series.style))
        return keys


def shared_looks(chart: Chart) -> Looks | None:
    """The looks of all panels together. None if they show different things, so that each needs its own legend."""
    labels = [{series.label for series in panel.series if series.style not in _WITHOUT_LOOKS} for panel in chart.panels]
    most = max(labels, key=len)
    if all(own <= most for own in labels):
        return Looks(chart.panels, chart.groups)
    return None


def _nth(place: int, count: int) -> Look:
    return Look(
        colour=palette(count)[place],
        dashes=DASHES[place % len(DASHES)],
        marker=MARKERS[place % len(MARKERS)],
        hatch=HATCHES[place % len(HATCHES)],
        rank=(place + 0.5) / count,
    )
