"""What a sweep found, in the words and figures that the terminal and the report share."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from async_opf.sweep.design import Design, Trial
from async_opf.sweep.ledger import Rows
from async_opf.sweep.task import Outcome

CONVERGED_ONLY = "Messages and simulated time are medians over the runs that converged."

Key = TypeVar("Key")


class Spread(NamedTuple):
    least: float
    lower_quartile: float
    median: float
    upper_quartile: float
    most: float


def spread(outcomes: Iterable[Outcome], field: str) -> Spread | None:
    """Over the runs that converged: any other stopped at a limit or gave up, which says nothing of the cost."""
    values = [getattr(outcome, field) for outcome in outcomes if outcome.status == "converged"]
    return Spread(*np.percentile(values, (0, 25, 50, 75, 100)).tolist()) if values else None


def count_converged(outcomes: Iterable[Outcome]) -> int:
    return sum(outcome.status == "converged" for outcome in outcomes)


def grouped(rows: Rows, key: Callable[[Trial], Key]) -> dict[Key, list[Outcome]]:
    groups = defaultdict(list)
    for trial, outcome in rows:
        groups[key(trial)].append(outcome)
    return dict(groups)


def all_converged(design: Design, rows: Rows) -> bool:
    return count_converged(outcome for _, outcome in rows) == len(design.trials)


def verdict(design: Design, rows: Rows) -> str:
    counts = Counter(outcome.status.replace("_", " ") for _, outcome in rows)
    converged, missing = counts.pop("converged", 0), len(design.trials) - len(rows)
    parts = [f"{converged:,} of {len(rows):,} runs converged ({_share(converged, len(rows))})"] if rows else []
    parts += [f"{count:,} {status}" for status, count in counts.most_common()]
    return "; ".join(parts + [f"{missing:,} still to run"] * bool(missing))


def combinations_table(design: Design, rows: Rows) -> list[Sequence[str]]:
    """The first row is the heading."""
    table: list[Sequence[str]] = [(*design.keys, "converged", "messages", "quartiles", "range", "time s")]
    for labels, outcomes in grouped(rows, lambda trial: trial.labels).items():
        messages, time_s, cost = spread(outcomes, "messages"), spread(outcomes, "time_s"), ("", "", "", "")
        if messages and time_s:
            cost = (
                f"{messages.median:,.0f}",
                f"{messages.lower_quartile:,.0f}-{messages.upper_quartile:,.0f}",
                f"{messages.least:,.0f}-{messages.most:,.0f}",
                f"{time_s.median:,.1f}",
            )
        table.append((*labels, f"{_share(count_converged(outcomes), len(outcomes))} of {len(outcomes):,}", *cost))
    return table


def setbacks(design: Design, rows: Rows) -> list[tuple[str, str, str]]:
    """The run, its status and its reason, for each that did not converge. Failures come first."""
    rows = sorted((row for row in rows if row[1].status != "converged"), key=lambda row: row[1].status != "failed")
    return [(design.describe(trial), outcome.status.replace("_", " "), outcome.reason) for trial, outcome in rows]


def _share(part: int, whole: int) -> str:
    """Never rounded to none or all."""
    percent = round(100 * part / whole)
    return f"{min(max(percent, 1), 99) if 0 < part < whole else percent}%"
