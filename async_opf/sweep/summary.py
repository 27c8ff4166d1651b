"""What a sweep found, in the words and figures that the terminal and the report share."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from async_opf.sweep.design import Design, Trial
from async_opf.sweep.ledger import Rows
from async_opf.sweep.task import SCORES, Outcome

SUCCESSES = ("converged", "tracked")
SHOWN_SCORES = {"regret": "regret", "voltage_broken": "voltage broken", "rating_broken": "rating broken"}

Key = TypeVar("Key")


class Spread(NamedTuple):
    least: float
    lower_quartile: float
    median: float
    upper_quartile: float
    most: float


def method(design: Design) -> str:
    if design.is_tracked:
        return "The figures are medians over the seeds. What is broken is a share of the time."
    return "Messages and simulated time are medians over the runs that converged."


def spread(outcomes: Iterable[Outcome], field: str) -> Spread | None:
    """Over the runs that converged: any other stopped at a limit or gave up, which says nothing of the cost."""
    found = (o.score(field) if field in SCORES else getattr(o, field) for o in outcomes if o.status in SUCCESSES)
    values = [float(value) for value in found if value is not None]
    return Spread(*np.percentile(values, (0, 25, 50, 75, 100)).tolist()) if values else None


def count_converged(outcomes: Iterable[Outcome]) -> int:
    return sum(outcome.status in SUCCESSES for outcome in outcomes)


def grouped(rows: Rows, key: Callable[[Trial], Key]) -> dict[Key, list[Outcome]]:
    groups = defaultdict(list)
    for trial, outcome in rows:
        groups[key(trial)].append(outcome)
    return dict(groups)


def all_converged(design: Design, rows: Rows) -> bool:
    return count_converged(outcome for _, outcome in rows) == len(design.trials)


def is_sound(design: Design, rows: Rows) -> bool:
    """Whether its banner is green."""
    return all_converged(design, rows) and not any(outcome.has_collapsed for _, outcome in rows)


def verdict(design: Design, rows: Rows) -> str:
    counts = Counter(outcome.status.replace("_", " ") for _, outcome in rows)
    status, verb = ("tracked", "were tracked to the end") if design.is_tracked else ("converged", "converged")
    converged, missing = counts.pop(status, 0), len(design.trials) - len(rows)
    parts = [f"{converged:,} of {len(rows):,} runs {verb} ({_share(converged, len(rows))})"] if rows else []
    parts += [f"{count:,} {status}" for status, count in counts.most_common()]
    if collapsed := sum(outcome.has_collapsed for _, outcome in rows):
        parts.append(f"in {collapsed:,} the grid had no power flow at times")
    if hurried := sum(outcome.tracking.warm_up_too_short for _, outcome in rows if outcome.tracking):
        parts.append(f"in {hurried:,} timeline.warm_up_s was too short for the agents' first answer")
    return "; ".join(parts + [f"{missing:,} still to run"] * bool(missing))


def combinations_table(design: Design, rows: Rows) -> list[Sequence[str]]:
    """The first row is the heading."""
    if design.is_tracked:
        return _scores_table(design, rows)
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


def _scores_table(design: Design, rows: Rows) -> list[Sequence[str]]:
    table: list[Sequence[str]] = [(*design.keys, "runs", *SHOWN_SCORES.values(), "no power flow", "messages")]
    forms = dict.fromkeys((*SHOWN_SCORES, "no_power_flow"), ".2%") | {"messages": ",.0f"}
    for labels, outcomes in grouped(rows, lambda trial: trial.labels).items():
        medians = (f"{each.median:{form}}" if (each := spread(outcomes, name)) else "" for name, form in forms.items())
        table.append((*labels, f"{count_converged(outcomes):,}", *medians))
    return table


def unconverged(design: Design, rows: Rows) -> list[tuple[str, str, str]]:
    """The run, its status and its reason, for each that did not converge or whose grid collapsed. Failures first."""
    rows = [(trial, outcome) for trial, outcome in rows if outcome.status not in SUCCESSES or outcome.has_collapsed]
    rows.sort(key=lambda row: row[1].status != "failed")
    return [(design.describe(trial), outcome.status.replace("_", " "), outcome.reason) for trial, outcome in rows]


def _share(part: int, whole: int) -> str:
    """Never rounded to none or all."""
    percent = round(100 * part / whole)
    return f"{min(max(percent, 1), 99) if 0 < part < whole else percent}%"
