"""A chart as a file: a figure for a journal, or its data. The same chart gives the same bytes."""

import io
import re
from pathlib import Path

from scenarios.errors import InputError
from study.report.plotting.chart import Chart
from study.report.plotting.figure import draw
from study.report.plotting.style import styled
from study.store.files import as_csv

_METADATA = {"svg": ("Creator", "Date", "Format", "Type"), "pdf": ("Creator", "CreationDate"), "png": ("Software",)}
FORMATS = (*_METADATA, "csv")
PRINT_DPI, PAGE_DPI = 600, 150


def format_of(path: Path) -> str:
    if (kind := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"{path}: a figure's file must end in one of {', '.join(f'.{end}' for end in FORMATS)}")
    return kind


def export(chart: Chart, kind: str) -> bytes:
    return as_csv(chart.rows()).encode("utf-8", "backslashreplace") if kind == "csv" else _saved(chart, kind, True)


def inline_svg(chart: Chart, prefix: str) -> str:
    """An <svg> element for a page, whose ids all start with `prefix`."""
    svg = _saved(chart, "svg", is_printed=False).decode()
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :])  # it would apply to the whole page
    return re.sub(r"<[^>]*>", lambda tag: _rewritten(tag[0], prefix), svg)


def _saved(chart: Chart, kind: str, is_printed: bool) -> bytes:
    figure, file = draw(chart, is_printed), io.BytesIO()
    with styled(is_printed):
        figure.savefig(
            file, format=kind, dpi=PRINT_DPI if is_printed else PAGE_DPI, metadata=dict.fromkeys(_METADATA[kind])
        )
    return file.getvalue()


def _rewritten(tag: str, prefix: str) -> str:
    if tag.startswith("<path"):  # a hundredth of a point is fine enough
        tag = re.sub(r' d="[^"]*"', lambda data: re.sub(r"(?<=\.\d\d)\d+|\n", "", data[0]), tag)
    return re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{prefix}-", tag)
