"""What an experiment gives: claims and charts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from study.report.plotting.chart import Chart


@dataclass(frozen=True)
class Claim:
    claim: str
    where: str
    paper: str
    ours: str
    holds: bool


@dataclass(frozen=True)
class Findings:
    title: str
    method: str  # with all that is assumed
    claims: Sequence[Claim]
    charts: Sequence[Chart]


def grows(values: Sequence[float]) -> bool:
    return all(earlier < later for earlier, later in pairwise(values))
