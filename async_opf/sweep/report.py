"""A sweep's report.html: cost and success against each thing that was varied."""

import math
import textwrap
from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from async_opf.sweep import summary
from async_opf.sweep.axes import as_number
from async_opf.sweep.design import Design, Trial, describe_values
from async_opf.sweep.ledger import Rows
from async_opf.sweep.task import Outcome
from study.report.page import Section, page
from study.report.style import COLOURS, new_figure

MOST_TABLE_ROWS = 500
MOST_TICKS = 8
LOG_RATIO = 30  # of the largest value to the smallest, from which an axis is logarithmic
MARKERS = "osD^vP*X"

Series = dict[str, list[Outcome]]  # by the label on the x axis


def sweep_page(design: Design, rows: Rows) -> str:
    sections = [_against(design, rows, key) for key in design.keys or ("seed",)]
    heading, *combinations = summary.combinations_table(design, rows)
    sections.append(_table("Each combination", summary.method(design), heading, combinations))
    if setbacks := summary.setbacks(design, rows):
        sections.append(_table("Runs that did not converge", "", ("run", "status", "reason"), setbacks))
    facts = [("runs", f"{len(rows):,}"), ("combinations", f"{len(combinations):,}")]
    if messages := summary.spread((outcome for _, outcome in rows), "messages"):
        facts += [
            ("fewest messages" + " to converge" * (not design.is_tracked), f"{messages.least:,.0f}"),
            ("most", f"{messages.most:,.0f}"),
        ]
    title = f"{design.name}: a sweep of {', '.join(design.keys) or 'the seed'}"
    return page(title, summary.verdict(design, rows), summary.all_converged(design, rows), sections, facts)


def _table(title: str, text: str, heading: Sequence[str], rows: Sequence[Sequence[str]]) -> Section:
    if len(rows) > MOST_TABLE_ROWS:
        text += f"\nThese are the first {MOST_TABLE_ROWS} of {len(rows):,}. Every run is in sweep.csv."
    return Section(title, text, table=[heading, *rows[:MOST_TABLE_ROWS]])


def _against(design: Design, rows: Rows, key: str) -> Section:
    """The other keys tell the lines apart, as far as there are colours. The rest are pooled."""

    def label(key: str) -> Callable[[Trial], str]:
        return lambda trial: str(trial.seed) if key == "seed" else trial.labels[design.keys.index(key)]

    def values(key: str) -> list[str]:
        return list(dict.fromkeys(map(label(key), design.trials)))

    apart: list[str] = []
    pooled: list[str] = []
    for other in (other for other in design.keys if other != key):
        fits = math.prod(len(values(name)) for name in (*apart, other)) <= len(COLOURS)
        (apart if fits else pooled).append(other)
    lines: dict[str, Series] = {}
    for trial, outcome in rows:
        name = describe_values({other: label(other)(trial) for other in apart})
        lines.setdefault(name, {}).setdefault(label(key)(trial), []).append(outcome)
    text = f"{summary.method(design)} A thick bar spans their quartiles, and a thin one their range."
    if pooled:
        text += f" Each mark pools all values of {', '.join(pooled)}."
    legend = list(zip(lines, COLOURS, strict=False)) if apart else []
    figure = draw(key, values(key), list(lines.values()), design.is_tracked)
    return Section(f"Against {key}", text, figure, legend=legend)


def draw(key: str, labels: list[str], lines: list[Series], is_tracked: bool = False) -> Figure:
    numbers = {label: number for label in labels if (number := as_number(label)) is not None}
    is_numeric = len(set(numbers.values())) == len(labels) > 1
    places = numbers if is_numeric else {label: float(k) for k, label in enumerate(labels)}
    figure, panels = new_figure(1, 3, sharex=True)
    measures = summary.SHOWN_SCORES if is_tracked else {"messages": "messages", "time_s": "simulated time, s"}
    success = panels[-1]  # unless a score takes its place
    for k, series in enumerate(lines):
        shift = 0 if is_numeric else 0.5 * ((k + 0.5) / len(lines) - 0.5)  # side by side within a category
        points = sorted(((places[label] + shift, outcomes) for label, outcomes in series.items()), key=lambda p: p[0])
        look = {"color": COLOURS[k], "marker": MARKERS[k], "linestyle": "-" if is_numeric else "", "clip_on": False}
        for axes, field in zip(panels, measures, strict=False):
            spreads = [(x, summary.spread(outcomes, field)) for x, outcomes in points]
            axes.plot([x for x, _ in spreads], [s.median if s else math.nan for _, s in spreads], **look)
            if bars := [(x, *s) for x, s in spreads if s]:
                at, least, lower, _, upper, most = zip(*bars, strict=True)
                axes.vlines(at, least, most, color=COLOURS[k], linewidth=1)
                axes.vlines(at, lower, upper, color=COLOURS[k], linewidth=6, alpha=0.4)
        if not is_tracked:
            shares = [summary.count_converged(outcomes) / len(outcomes) for _, outcomes in points]
            size = 6 + 2 * k * is_numeric  # lines often coincide here, so the marks are hollow and nest
            success.plot([x for x, _ in points], shares, markerfacecolor="none", markersize=size, **look)
    for axes, name in zip(panels, measures.values(), strict=False):
        (_scale_share if is_tracked else _scale_cost)(axes, name)
    if not is_tracked:
        _scale_share(success, "runs that converged")
        success.set_ylim(-0.05, 1.05)
    for axes in figure.axes:
        axes.set_xlabel(key)
        (_scale_numbers if is_numeric else _name_categories)(axes, places)
    if any(name.get_rotation() for name in success.get_xticklabels()):
        figure.set_figheight(1.5 * figure.get_figheight())
    return figure


def _scale_share(axes: Axes, name: str) -> None:
    axes.set_ylabel(name)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _scale_cost(axes: Axes, name: str) -> None:
    axes.set_ylabel(name)
    least, most = axes.dataLim.intervaly
    if not axes.collections:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no run converged", ha="center", transform=axes.transAxes)
    elif most > LOG_RATIO * least > 0:
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.08 * most or 1)
        axes.yaxis.set_major_formatter("{x:,.10g}")


def _scale_numbers(axes: Axes, places: dict[str, float]) -> None:
    if len(places) > 2 and max(places.values()) > LOG_RATIO * min(places.values()) > 0:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())


def _name_categories(axes: Axes, places: dict[str, float]) -> None:
    shown = list(places)[:: math.ceil(len(places) / (3 * MOST_TICKS))]
    is_crowded = len(shown) > MOST_TICKS or (len(shown) > 3 and len(shown) * max(map(len, shown)) > 36)
    width = 30 if is_crowded else 36 // len(shown)
    names = ["\n".join(textwrap.wrap(_shortened(label, width * (1 if is_crowded else 4)), width)) for label in shown]
    axes.set_xticks([places[label] for label in shown], names, rotation=90 * is_crowded)
    axes.set_xlim(-0.5, len(places) - 0.5)
    axes.grid(False, axis="x")


def _shortened(text: str, most: int) -> str:
    """Paths and mappings differ mostly at their ends."""
    return text if len(text) <= most else f"{text[: most // 3]}…{text[most // 3 + 1 - most :]}"
