"""A chart as a file: a figure for a journal, or its data. The same chart gives the same bytes."""

import io
import re
from pathlib import Path

from scenarios.errors import InputError
from study.report.plotting.chart import Chart
from study.report.plotting.figure import draw
from study.report.plotting.style import styled
from study.store.files import as_csv

# What matplotlib would write into each kind of file. It is left out, as it changes with the day and the version.
_METADATA = {"svg": ("Creator", "Date", "Format", "Type"), "pdf": ("Creator", "CreationDate"), "png": ("Software",)}
FORMATS = (*_METADATA, "csv")
PRINT_DPI = 600
PAGE_DPI = 150


def format_of(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        endings = ", ".join(f".{ending}" for ending in FORMATS)
        raise InputError(f"{path}: a figure's file must end in one of {endings}")
    return kind


def export(chart: Chart, kind: str) -> bytes:
    """The contents of a file in one of FORMATS."""
    if kind == "csv":
        return as_csv(chart.rows()).encode("utf-8", "backslashreplace")
    return _saved(chart, kind, is_printed=True)


def inline_svg(chart: Chart, prefix: str) -> str:
    """An <svg> element for a page. Its ids all start with `prefix`, as the figures of a page share their names."""
    document = _saved(chart, "svg", is_printed=False).decode()
    svg = document[document.index("<svg") :]
    svg = re.sub(r"<style.*?</style>", "", svg)  # it would apply to the whole page
    return re.sub(r"<[^>]*>", lambda tag: _rewritten(tag[0], prefix), svg)  # only tags, and so never users' text


def _saved(chart: Chart, kind: str, is_printed: bool) -> bytes:
    figure = draw(chart, is_printed)
    dpi = PRINT_DPI if is_printed else PAGE_DPI
    file = io.BytesIO()
    with styled(is_printed):
        figure.savefig(file, format=kind, dpi=dpi, metadata=dict.fromkeys(_METADATA[kind]))
    return file.getvalue()


def _rewritten(tag: str, prefix: str) -> str:
    if tag.startswith("<path"):
        tag = re.sub(r' d="[^"]*"', lambda data: _with_two_decimals(data[0]), tag)
    return re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{prefix}-", tag)


def _with_two_decimals(path_data: str) -> str:
    """A hundredth of a point is fine enough, and makes the page smaller."""
    return re.sub(r"(?<=\.\d\d)\d+|\n", "", path_data)
