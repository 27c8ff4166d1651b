"""A figure as plain data, so that the page, a printed figure and its CSV file cannot differ."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator

from scenarios.errors import InputError, suggestion
from study.clock import Clock

PEN_UP = -1  # in the strokes of a series
SPREAD = ("least", "lower_quartile", "upper_quartile", "most")

Value = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]  # NaN is stored as null
Log = Literal["", "x", "y", "xy"]  # the axes that are logarithmic
Style = Literal[
    "line",
    "marked",  # a line with a mark at each point
    "band",  # a line, another from the first of the columns, and a tint between them
    "edges",  # the same without the tint, for bands that lie over each other
    "dots",
    "bars",
    "spread",  # marks, with bars from the columns of SPREAD
    "level",  # one value, across the panel
    "limit",  # a bound, in the same look whatever its label
    "map",  # places joined by straight lines, and shaded by the last of the columns
    "tree",  # the same, joined round a corner
    "rings",  # hollow marks around some places of a map
    "shades",  # one row of a heat map, named by its label
    "signed shades",  # the same, with white for zero
]
HEAT_STYLES = ("shades", "signed shades")


@dataclass(frozen=True)
class Series:
    """Points that are drawn in one look."""

    label: str  # what it shows
    x: Sequence[int] | Sequence[Value] | Sequence[str]
    y: Sequence[Value]
    style: Style = "line"
    group: str = ""  # whose it is: one of the chart's groups
    strokes: Sequence[int] = ()  # the order in which the points are joined, if not their own
    columns: Mapping[str, Sequence[Value] | Sequence[str]] = field(default_factory=dict)  # more values of each point
    held_until: float | None = None  # if given, each value holds up to the next x, and the last up to this one
    shaded_range: tuple[float, float] | None = None  # of a map; a place whose value lies beyond it is grey

    def __post_init__(self) -> None:
        if {len(values) for values in (self.y, *self.columns.values())} != {len(self.x)}:
            raise ValueError("the columns of a series differ in length")


class Event(NamedTuple):
    """A vertical line, shaded up to `end`."""

    start: float
    end: float
    label: str = ""
    group: str = ""


@dataclass(frozen=True)
class Panel:
    """One pair of axes, and what is drawn between them."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log: Log = ""
    level: tuple[str, float] | None = None  # a labelled horizontal line, such as a limit
    events: Sequence[Event] = ()
    y_range: tuple[float | None, float | None] = (None, None)
    width: float = 1.0  # panels of unequal widths stay side by side, even in a journal's column
    clock: Clock | None = None  # if x is a time in seconds, what tells it
    has_whole_y: bool = False  # so that no tick lies between two whole numbers


@dataclass(frozen=True)
class Chart:
    """One figure: its panels, and the words that go with it on a page."""

    name: str  # as --figure takes it
    caption: str
    panels: Sequence[Panel]
    columns: int = 2
    shares_y: bool = False
    title: str = ""  # its heading on a page
    groups: Sequence[str] = ()  # the runs that are laid over each other; each keeps its colour in every chart

    def rows(self) -> Iterator[Sequence[object]]:
        """Its data as a table: a heading, then a row for each point."""
        drawn = [(panel, series) for panel in self.panels for series in panel.series]
        more = list(dict.fromkeys(name for _, series in drawn for name in series.columns))
        group_heading = ["group"] if self.groups else []
        clock_heading = ["clock"] if any(panel.clock for panel in self.panels) else []
        yield "panel", "series", "x_name", "x", "y_name", "y", *group_heading, *more, *clock_heading
        for panel, series in drawn:
            x_name = f"{panel.x_label}, s" if panel.clock else panel.x_label
            group = [series.group] if self.groups else []
            blanks = [None] * len(series.x)
            columns: list[Sequence[object]] = [series.columns.get(name, blanks) for name in more]
            if clock_heading:
                columns.append([panel.clock.text(float(x)) for x in series.x] if panel.clock else blanks)
            for x, *values in zip(series.x, series.y, *columns, strict=True):
                y, *rest = (_blank_if_nan(value) for value in values)
                yield panel.title, series.label, x_name, x, panel.y_label, y, *group, *rest


def _blank_if_nan(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value


def sentences(*parts: str) -> str:
    """A caption from those of its parts that are not empty."""
    return " ".join(part for part in parts if part)


def log_axes(x: bool, y: bool) -> Log:
    if x:
        return "xy" if y else "x"
    return "y" if y else ""


def chart_named(name: str, charts: Sequence[Chart]) -> Chart:
    by_name = {chart.name.lower(): chart for chart in charts}
    key = str(name).lower()
    if key not in by_name:
        raise InputError(f"there is no figure {name} here; {suggestion(key, by_name, most=40)}")
    return by_name[key]
