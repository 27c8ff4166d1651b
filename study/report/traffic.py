"""Who sent the messages, and of which types."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from study.report.entries import Entry, groups_of
from study.report.page import Section, render
from study.report.plotting.chart import Chart, Panel, Series
from study.report.plotting.looks import Look

MOST_BARS, MOST_PRINTED_BARS = 30, 20


def traffic(entries: Sequence[Entry], is_overlay: bool) -> Iterator[Section]:
    entries = [entry for entry in entries if entry.result.messages.sent]
    by_type = [(entry.colour, entry.result.messages.by_type) for entry in entries]
    by_agent = [(entry.colour, entry.result.messages.by_agent) for entry in entries]
    if any(counts for _, counts in by_type):
        totals = "\n".join(f"{entry.key}: " * is_overlay + _totals(entry) for entry in entries)
        legend = [(entry.label, Look(entry.colour)) for entry in entries if is_overlay]
        yield Section("Messages by type", totals, legend=legend, markup=_bars(by_type)[0])
    if any(counts for _, counts in by_agent):
        markup, left_out = _bars(by_agent)
        text = "" if is_overlay else _spread(list(by_agent[0][1].values()))
        yield Section("Messages by agent", text + " These are the busiest." * left_out, markup=markup)


def traffic_charts(entries: Sequence[Entry]) -> Iterator[Chart]:
    for kind in ("type", "agent"):
        counts = {entry.label: getattr(entry.result.messages, f"by_{kind}") for entry in entries}
        labels, _ = _commonest(list(counts.values()), MOST_PRINTED_BARS)
        series = [
            Series("messages", labels, [own.get(label, math.nan) for label in labels], "bars", run)
            for run, own in counts.items()
            if any(own.values())
        ]
        if series:
            yield Chart(f"messages-by-{kind}", "", [Panel("", kind, "messages", series)], groups=groups_of(entries))


def _commonest(counts: Sequence[Mapping[str, int]], bars: int) -> tuple[list[str], bool]:
    """The labels with the most, and whether some were left out."""
    totals = sum(map(Counter, counts), Counter[str]())
    labels = [label for label, _ in totals.most_common(max(bars // len(counts), 10))]
    return labels, len(labels) < len(totals)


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
    labels, left_out = _commonest([counts for _, counts in series], MOST_BARS)
    bars = [(label, [(colour, counts[label]) for colour, counts in series if label in counts]) for label in labels]
    most = max(count for _, counts in series for count in (1, *counts.values()))
    return render("bars.html", bars=bars, most=most), left_out
