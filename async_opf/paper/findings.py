"""What an experiment gives: claims, and charts as plain data, so that a figure and its CSV file cannot differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal


@dataclass(frozen=True)
class Claim:
    claim: str
    where: str
    paper: str
    ours: str
    holds: bool


@dataclass(frozen=True)
class Series:
    label: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float]
    style: Literal["line", "dashed", "marked", "dots", "bars"] = "line"


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log: Literal["", "x", "y", "xy"] = ""
    level: tuple[str, float] | None = None  # a labelled horizontal line, such as a limit


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    caption: str
    panels: Sequence[Panel]
    columns: int = 2
    shares_y: bool = False


@dataclass(frozen=True)
class Findings:
    title: str
    method: str  # with all that is assumed
    claims: Sequence[Claim]
    charts: Sequence[Chart]


def grows(values: Sequence[float]) -> bool:
    return all(earlier < later for earlier, later in pairwise(values))
