"""A sweep's report.html: cost and success against each thing that was varied."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from async_opf.sweep import summary
from async_opf.sweep.axes import as_number
from async_opf.sweep.design import Design, Trial, describe_values
from async_opf.sweep.ledger import Rows
from async_opf.sweep.task import Outcome
from study.report.page import Section, page
from study.report.plotting.chart import SPREAD, Chart, Panel, Series, log_axes
from study.report.plotting.style import COLOURS

MOST_TABLE_ROWS = 500
LOG_RATIO = 30  # of the largest value to the smallest, from which an axis is logarithmic

Lines = dict[str, dict[str, list[Outcome]]]  # by the line's name, then by the label on the x axis


def sweep_page(design: Design, rows: Rows) -> str:
    sections = list(map(Section.of, sweep_charts(design, rows)))
    heading, *combinations = summary.combinations_table(design, rows)
    sections.append(_table("Each combination", summary.method(design), heading, combinations))
    if unconverged := summary.unconverged(design, rows):
        title = "Runs that went wrong" if design.is_tracked else "Runs that did not converge"
        sections.append(_table(title, "", ("run", "status", "reason"), unconverged))
    facts = [("runs", f"{len(rows):,}"), ("combinations", f"{len(combinations):,}")]
    if messages := summary.spread((outcome for _, outcome in rows), "messages"):
        facts += [
            ("fewest messages" + " to converge" * (not design.is_tracked), f"{messages.least:,.0f}"),
            ("most", f"{messages.most:,.0f}"),
        ]
    title = f"{design.name}: a sweep of {', '.join(design.keys) or 'the seed'}"
    return page(title, summary.verdict(design, rows), summary.is_sound(design, rows), sections, facts)


def _table(title: str, text: str, heading: Sequence[str], rows: Sequence[Sequence[str]]) -> Section:
    if len(rows) > MOST_TABLE_ROWS:
        text += f"\nThese are the first {MOST_TABLE_ROWS} of {len(rows):,}. Every run is in sweep.csv."
    return Section(title, text, table=[heading, *rows[:MOST_TABLE_ROWS]])


def sweep_charts(design: Design, rows: Rows) -> list[Chart]:
    return [_against(design, rows, key) for key in design.keys or ("seed",)]


def _against(design: Design, rows: Rows, key: str) -> Chart:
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
    lines: Lines = {}
    for trial, outcome in rows:
        name = describe_values({other: label(other)(trial) for other in apart})
        lines.setdefault(name, {}).setdefault(label(key)(trial), []).append(outcome)
    text = f"{summary.method(design)} A thick bar spans their quartiles, and a thin one their range."
    if pooled:
        text += f" Each mark pools all values of {', '.join(pooled)}."
    shown = panels(key, values(key), lines, design.is_tracked)
    return Chart(key, text, shown, 3, title=f"Against {key}", groups=list(lines))


def panels(key: str, labels: list[str], lines: Lines, is_tracked: bool = False) -> list[Panel]:
    """Numbers stand at their values, and words in their order."""
    numbers = sorted({number for label in labels if (number := as_number(label)) is not None})
    is_numeric = len(numbers) == len(labels) > 1
    labels, x = (sorted(labels, key=float), numbers) if is_numeric else (labels, labels)
    log_x = is_numeric and len(numbers) > 2 and _is_wide(numbers)
    groups = {name: [line.get(label, []) for label in labels] for name, line in lines.items()}

    def medians(field: str, unit: str, factor: float = 1) -> Panel:
        series, seen = [], []
        for name, points in groups.items():
            spreads = [summary.spread(outcomes, field) or [math.nan] * 5 for outcomes in points]
            least, lower, median, upper, most = (factor * np.array(spreads)).T.tolist()
            columns = dict(zip(SPREAD, (least, lower, upper, most), strict=True))
            series.append(Series("", x, median, "spread", name, columns=columns))
            seen += [value for value in (*least, *most) if not math.isnan(value)]
        title = "" if seen or is_tracked else "no run converged"
        y_range = (0 if min(seen, default=0) >= 0 else None, None)
        return Panel(title, key, unit, series, log_axes(log_x, _is_wide(seen)), y_range=y_range)

    if is_tracked:
        return [medians(field, f"{name}, %", 100) for field, name in summary.SHOWN_SCORES.items()]
    shares = [Series("", x, list(map(_percent_converged, points)), "spread", name) for name, points in groups.items()]
    success = Panel("", key, "runs that converged, %", shares, log_axes(log_x, False), y_range=(-5, 105))
    return [medians("messages", "messages"), medians("time_s", "simulated time, s"), success]


def _percent_converged(outcomes: list[Outcome]) -> float:
    return 100 * summary.count_converged(outcomes) / len(outcomes) if outcomes else math.nan


def _is_wide(values: Sequence[float]) -> bool:
    return bool(values) and max(values) > LOG_RATIO * min(values) > 0
