"""What an experiment gives: claims and charts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from study.report.plotting.chart import Chart

Grade = Literal["holds", "direction only", "does not hold"]

SAME_SIZE = 2  # within this factor of the paper's figure, as some of its data are assumed


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, or one of ours, beside what we measure."""

    claim: str
    where: str  # in the paper
    paper: str  # its result, in words
    ours: str
    has_effect: bool  # whether we see what the paper describes, of whatever size
    sizes: Sequence[tuple[float, float]] = ()  # each figure that the paper gives for the effect, and ours

    @property
    def grade(self) -> Grade:
        if not self.has_effect:
            return "does not hold"
        is_same_size = all(paper / SAME_SIZE <= ours <= paper * SAME_SIZE for paper, ours in self.sizes)
        return "holds" if is_same_size else "direction only"

    @property
    def holds(self) -> bool:
        return self.grade == "holds"


@dataclass(frozen=True)
class Findings:
    """One experiment's section of the report."""

    title: str
    method: str  # with all that is assumed
    claims: Sequence[Claim]
    charts: Sequence[Chart]


def grows(values: Sequence[float]) -> bool:
    return all(earlier < later for earlier, later in pairwise(values))
