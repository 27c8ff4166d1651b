"""Who sent the messages, and of which types."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from study.report.entries import Entry, legend_of
from study.report.page import Section, render

MOST_BARS = 30


def traffic(entries: Sequence[Entry], is_overlay: bool) -> Iterator[Section]:
    entries = [entry for entry in entries if entry.result.messages.sent]
    by_type = [(entry.colour, entry.result.messages.by_type) for entry in entries]
    by_agent = [(entry.colour, entry.result.messages.by_agent) for entry in entries]
    if any(counts for _, counts in by_type):
        totals = "\n".join(f"{entry.key}: " * is_overlay + _totals(entry) for entry in entries)
        yield Section("Messages by type", totals, legend=legend_of(entries) * is_overlay, markup=_bars(by_type)[0])
    if any(counts for _, counts in by_agent):
        markup, left_out = _bars(by_agent)
        text = "" if is_overlay else _spread(list(by_agent[0][1].values()))
        yield Section("Messages by agent", text + " These are the busiest." * left_out, markup=markup)


def _totals(entry: Entry) -> str:
    messages, rounds = entry.result.messages, entry.result.rounds
    return (
        f"{messages.sent:,} sent"
        + f" in {rounds} round{'s' * (rounds != 1)}" * bool(rounds)
        + f", {messages.lost:,} lost ({messages.lost / messages.sent:.1%})"
        + f", {messages.rejected:,} rejected" * bool(messages.rejected)
        + "."
    )


def _spread(counts: list[int]) -> str:
    return (
        f"Each of {len(counts):,} agents sent {min(counts):,} to {max(counts):,}; the median is {median(counts):,.0f}."
    )


def _bars(series: Sequence[tuple[str, Mapping[str, int]]]) -> tuple[str, bool]:
    """A bar for each label in each colour, the longest first; and whether some were left out."""
    totals = sum((Counter(counts) for _, counts in series), Counter[str]())
    labels = [label for label, _ in totals.most_common(max(MOST_BARS // len(series), 10))]
    bars = [(label, [(colour, counts[label]) for colour, counts in series if label in counts]) for label in labels]
    most = max(count for _, counts in series for count in (1, *counts.values()))
    return render("bars.html", bars=bars, most=most), len(labels) < len(totals)
