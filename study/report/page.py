"""A page: a verdict, then sections of text, figures and tables, in one file that needs no network."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

import jinja2

from study.report.plotting.chart import Chart
from study.report.plotting.export import inline_svg
from study.report.plotting.looks import Key, Look, shared_looks
from study.report.plotting.style import printable

# A number, perhaps with its unit, or a duration.
_NUMBER = re.compile(r"[-−+\d.,e% ]+([kMG]?(W|Wh|var|B)|pu|s|(d|h|min)( \d+ (h|min|s))?)?")


@dataclass(frozen=True)
class Section:
    """A part of a page. All but `markup` is plain text. Without a heading, it continues the section before."""

    heading: str
    text: str = ""  # each line is a paragraph
    chart: Chart | None = None
    table: Sequence[Sequence[str]] = ()  # the first row is the heading
    legend: Sequence[Key] = ()  # of the markup; a chart brings its own
    markup: str = ""  # from `render`

    @classmethod
    def of(cls, chart: Chart) -> "Section":
        return cls(chart.title, chart.caption, chart)

    @property
    def keys(self) -> list[tuple[str, str]]:
        """The legend's labels, each with the CSS background of its line."""
        looks = shared_looks(self.chart) if self.chart else None
        legend = looks.legend() if looks else self.legend
        return [(key.label, _background(key.look)) for key in legend]


def page(
    title: str,
    verdict: str,
    is_good: bool,
    sections: Sequence[Section],
    facts: Sequence[tuple[str, str]] = (),
) -> str:
    """`facts` are the headline figures under the verdict, each a label and a value."""
    figures = [inline_svg(section.chart, f"f{k}") if section.chart else "" for k, section in enumerate(sections)]
    return render(
        "page.html", title=title, verdict=verdict, is_good=is_good, facts=facts, sections=sections, figures=figures
    )


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(values)


def _background(look: Look) -> str:
    """Its colour and dashes in CSS."""
    if not look.dashes:
        return look.colour
    edges_px = accumulate((2 * length for length in look.dashes), initial=0.0)
    stops = []
    for k, (start, end) in enumerate(pairwise(edges_px)):
        colour = "transparent" if k % 2 else look.colour
        stops.append(f"{colour} {start:g}px {end:g}px")
    return f"repeating-linear-gradient(to right, {', '.join(stops)})"


def _numeric_columns(table: Sequence[Sequence[str]]) -> list[int]:
    """Those that line up on the right. The first names the rows, and never does."""
    heading, *rows = table
    return [k for k in range(1, len(heading)) if _is_numeric([row[k] for row in rows if k < len(row)])]


def _is_numeric(column: Sequence[str]) -> bool:
    """Whether most of a column's cells are numbers."""
    cells = [str(cell) for cell in column if cell]
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    return 2 * len(numbers) > len(cells)


def _finalized(value: object) -> object:
    """Markup is a subclass of `str`, and must pass as it is."""
    return printable(value) if type(value) is str else value


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    finalize=_finalized,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
_TEMPLATES.filters["numeric_columns"] = _numeric_columns
