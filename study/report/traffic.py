"""Who sent the messages, and of which types."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from study.report.entries import Entry, groups_of
from study.report.page import Section, render
from study.report.plotting.chart import Chart, Panel, Series, sentences
from study.report.plotting.looks import Key, Look

MOST_BARS = 30
MOST_PRINTED_BARS = 20
LEAST_LABELS = 10  # however many runs share the bars

Counts = Mapping[str, int]  # of messages, by type or by agent


def traffic(entries: Sequence[Entry]) -> Iterator[Section]:
    """For a page, where bars are HTML so that long names can wrap."""
    is_overlay = len(entries) > 1
    entries = [entry for entry in entries if entry.result.messages.sent]
    colours = [entry.colour for entry in entries]

    by_type = [entry.result.messages.by_type for entry in entries]
    if any(by_type):
        totals = [f"{entry.key}: {_totals(entry)}" if is_overlay else _totals(entry) for entry in entries]
        legend = [Key(entry.label, Look(entry.colour)) for entry in entries] if is_overlay else []
        markup = _bars(_commonest(by_type, MOST_BARS), colours, by_type)
        yield Section("Messages by type", "\n".join(totals), legend=legend, markup=markup)

    by_agent = [entry.result.messages.by_agent for entry in entries]
    if any(by_agent):
        agents = _commonest(by_agent, MOST_BARS)
        senders = {agent for counts in by_agent for agent, count in counts.items() if count}
        text = sentences(
            "" if is_overlay else _spread(list(by_agent[0].values())),
            "These are the busiest." if len(agents) < len(senders) else "",
        )
        yield Section("Messages by agent", text, markup=_bars(agents, colours, by_agent))


def traffic_charts(entries: Sequence[Entry]) -> Iterator[Chart]:
    """The same for print."""
    for kind in ("type", "agent"):
        by_run = {entry.label: getattr(entry.result.messages, f"by_{kind}") for entry in entries}
        labels = _commonest(list(by_run.values()), MOST_PRINTED_BARS)
        series = []
        for run, counts in by_run.items():
            if any(counts.values()):
                heights = [counts.get(label, math.nan) for label in labels]
                series.append(Series("messages", labels, heights, "bars", run))
        if series:
            panel = Panel("", kind, "messages", series)
            yield Chart(f"messages-by-{kind}", "", [panel], groups=groups_of(entries))


def _commonest(by_run: Sequence[Counts], bars: int) -> list[str]:
    """The labels with the most messages, as many as make about that many bars."""
    totals = sum(map(Counter, by_run), Counter[str]())
    room = max(bars // len(by_run), LEAST_LABELS)
    return [label for label, _ in totals.most_common(room)]


def _totals(entry: Entry) -> str:
    messages = entry.result.messages
    text = f"{messages.sent:,} sent"
    if rounds := entry.result.rounds:
        text += " in 1 round" if rounds == 1 else f" in {rounds} rounds"
    text += f", {messages.lost:,} lost ({messages.lost / messages.sent:.1%})"
    if messages.rejected:
        text += f", {messages.rejected:,} rejected"
    return text + "."


def _spread(counts: list[int]) -> str:
    extremes = f"{min(counts):,} to {max(counts):,}"
    return f"Each of {len(counts):,} agents sent {extremes}; the median is {median(counts):,.0f}."


def _bars(labels: Sequence[str], colours: Sequence[str], by_run: Sequence[Counts]) -> str:
    """For each label, a bar in the colour of each run that has it."""
    runs = list(zip(colours, by_run, strict=True))
    bars = []
    for label in labels:
        own = [(colour, counts[label]) for colour, counts in runs if label in counts]
        bars.append((label, own))
    most = max(count for counts in by_run for count in counts.values())
    return render("bars.html", bars=bars, most=max(most, 1))
