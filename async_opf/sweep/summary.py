"""What a sweep found, in the words and tables that the terminal and the report share."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from async_opf.sweep.design import Design, Labels
from async_opf.sweep.ledger import Rows
from async_opf.sweep.results import RunSummary, share_text


def successes(design: Design, rows: Rows) -> list[RunSummary]:
    return design.kind.successes(summary for _, summary in rows)


def all_succeeded(design: Design, rows: Rows) -> bool:
    return len(successes(design, rows)) == len(design.trials)


def is_sound(design: Design, rows: Rows) -> bool:
    """Whether its banner is green."""
    return all_succeeded(design, rows) and not troubled(design, rows)


def verdict(design: Design, rows: Rows) -> str:
    """One line, with the count of each status."""
    statuses = Counter(summary.status for _, summary in rows)
    good = statuses.pop(design.kind.runs.success, 0)
    parts = []
    if rows:
        parts.append(f"{good:,} of {len(rows):,} runs {design.kind.succeeded} ({share_text(good, len(rows))})")
    for status, count in statuses.most_common():
        parts.append(f"{count:,} {_in_words(status)}")
    for words, applies in design.kind.caveats.items():
        count = sum(applies(summary) for _, summary in rows)
        if count:
            parts.append(f"in {count:,} {words}")
    missing = len(design.trials) - len(rows)
    if missing:
        parts.append(f"{missing:,} still to run")
    return "; ".join(parts)


def combinations_table(design: Design, rows: Rows) -> list[Sequence[str]]:
    """A heading, and then a row for each combination of values, taken over its seeds."""
    kind = design.kind
    by_combination: dict[Labels, list[RunSummary]] = defaultdict(list)
    for trial, summary in rows:
        by_combination[trial.labels].append(summary)
    summaries = [summary for _, summary in rows]
    columns = [column for column in kind.columns if not column.is_optional or column.cell(summaries)]
    headings = [column.heading for column in columns]
    table: list[Sequence[str]] = [(*design.keys, kind.count_heading, *headings)]
    for labels, runs in by_combination.items():
        good = kind.successes(runs)
        cells = [column.cell(good) for column in columns]
        table.append((*labels, kind.count_text(len(good), len(runs)), *cells))
    return table


def troubled(design: Design, rows: Rows) -> list[tuple[str, str, str]]:
    """The run, its status and its reason, for each that did not succeed or whose grid collapsed. Failures first."""
    listed = [
        (design.describe(trial), _in_words(summary.status), summary.reason)
        for trial, summary in rows
        if summary.status != design.kind.runs.success or summary.has_collapsed
    ]
    return sorted(listed, key=lambda row: row[1] != "failed")


def _in_words(status: str) -> str:
    return status.replace("_", " ")
