"""A sweep's report.html: cost and success against each thing that was varied."""

import math
from collections.abc import Sequence

import numpy as np

from async_opf.sweep import summary
from async_opf.sweep.design import Design, describe_values
from async_opf.sweep.kinds import MESSAGES, Plot, SweepKind
from async_opf.sweep.ledger import Rows
from async_opf.sweep.results import RunSummary, Spread, spread
from study.report.page import Section, page
from study.report.plotting.chart import SPREAD, Chart, Panel, Series, log_axes
from study.report.plotting.style import COLOURS
from study.store.files import NUMBER

MOST_TABLE_ROWS = 500
LOG_RATIO = 30  # of the largest value to the smallest, from which an axis is logarithmic
NO_MARK = Spread(math.nan, math.nan, math.nan, math.nan, math.nan)

Curves = dict[str, dict[str, list[RunSummary]]]  # by the curve's name, then by the label on the x axis


def sweep_page(design: Design, rows: Rows, notes: Sequence[str] = ()) -> str:
    sections = [Section("Note", note) for note in notes]
    sections += map(Section.of, sweep_charts(design, rows))
    heading, *combinations = summary.combinations_table(design, rows)
    sections.append(_table("Each combination", design.kind.method, heading, combinations))
    troubled = summary.troubled(design, rows)
    if troubled:
        sections.append(_table(design.kind.troubled_title, "", ("run", "status", "reason"), troubled))

    facts = [("runs", f"{len(rows):,}"), ("combinations", f"{len(combinations):,}")]
    messages = spread(summary.successes(design, rows), MESSAGES)
    if messages:
        facts.append((design.kind.fewest_messages, f"{messages.least:,.0f}"))
        facts.append(("most", f"{messages.most:,.0f}"))
    title = f"{design.name}: a sweep of {', '.join(design.keys) or 'the seed'}"
    return page(title, summary.verdict(design, rows), summary.is_sound(design, rows), sections, facts)


def _table(title: str, text: str, heading: Sequence[str], rows: Sequence[Sequence[str]]) -> Section:
    if len(rows) > MOST_TABLE_ROWS:
        text += f"\nThese are the first {MOST_TABLE_ROWS} of {len(rows):,}. Every run is in sweep.csv."
    return Section(title, text, table=[heading, *rows[:MOST_TABLE_ROWS]])


def sweep_charts(design: Design, rows: Rows) -> list[Chart]:
    """One for each key that was varied, or for the seed if none was."""
    return [_against(design, rows, key) for key in design.keys or ("seed",)]


def _against(design: Design, rows: Rows, key: str) -> Chart:
    apart, pooled = _other_keys(design, key)
    curves: Curves = {}
    for trial, run in rows:
        labels = design.labels_of(trial)
        name = describe_values({other: labels[other] for other in apart})
        curve = curves.setdefault(name, {})
        curve.setdefault(labels[key], []).append(run)
    text = f"{design.kind.method} A thick bar spans their quartiles, and a thin one their range."
    if pooled:
        text += f" Each mark pools all values of {', '.join(pooled)}."
    shown = panels(design.kind, key, _values(design, key), curves)
    return Chart(key, text, shown, 3, title=f"Against {key}", groups=list(curves))


def _other_keys(design: Design, key: str) -> tuple[list[str], list[str]]:
    """Those that tell the curves apart, as far as there are colours, and the rest, which are pooled."""
    apart = []
    pooled = []
    curves = 1
    for other in design.keys:
        if other == key:
            continue
        count = len(_values(design, other))
        if curves * count <= len(COLOURS):
            apart.append(other)
            curves *= count
        else:
            pooled.append(other)
    return apart, pooled


def _values(design: Design, key: str) -> list[str]:
    """The labels that a key takes, in the user's order."""
    return list(dict.fromkeys(design.labels_of(trial)[key] for trial in design.trials))


def panels(kind: SweepKind, key: str, labels: list[str], curves: Curves) -> list[Panel]:
    """The panels of one figure. On the x axis, numbers stand at their values, and words in their order."""
    numbers = sorted({float(label) for label in labels if _is_number(label)})
    is_numeric = len(numbers) == len(labels) > 1
    if is_numeric:
        labels = sorted(labels, key=float)
    x = numbers if is_numeric else labels
    log_x = is_numeric and len(numbers) > 2 and _is_wide(numbers)
    marks = {name: [curve.get(label, []) for label in labels] for name, curve in curves.items()}

    def spreads_panel(plot: Plot) -> Panel:
        series = []
        extremes = []
        for name, runs_by_mark in marks.items():
            spreads = [spread(kind.successes(runs), plot.measure) or NO_MARK for runs in runs_by_mark]
            least, lower, median, upper, most = (plot.factor * np.array(spreads)).T.tolist()
            columns = dict(zip(SPREAD, (least, lower, upper, most), strict=True))
            series.append(Series("", x, median, "spread", name, columns=columns))
            extremes += [value for value in (*least, *most) if not math.isnan(value)]
        title = "" if extremes else plot.title_if_empty
        bottom = 0 if min(extremes, default=0) >= 0 else None
        return Panel(title, key, plot.axis_label, series, log_axes(log_x, _is_wide(extremes)), y_range=(bottom, None))

    def success_panel(axis_label: str) -> Panel:
        series = []
        for name, runs_by_mark in marks.items():
            percents = [100 * len(kind.successes(runs)) / len(runs) if runs else math.nan for runs in runs_by_mark]
            series.append(Series("", x, percents, "spread", name))
        return Panel("", key, axis_label, series, log_axes(log_x, False), y_range=(-5, 105))

    shown = [spreads_panel(plot) for plot in kind.plots]
    if kind.success_axis_label:
        shown.append(success_panel(kind.success_axis_label))
    return shown


def _is_number(label: str) -> bool:
    return bool(NUMBER.fullmatch(label)) and math.isfinite(float(label))


def _is_wide(values: Sequence[float]) -> bool:
    return bool(values) and max(values) > LOG_RATIO * min(values) > 0
