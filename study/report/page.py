"""A page: a verdict, then sections of text, figures and tables, in one file that needs no network."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

import jinja2

from study.report.plotting.chart import Chart
from study.report.plotting.export import inline_svg
from study.report.plotting.looks import Look, shared_looks
from study.report.plotting.style import printable


@dataclass(frozen=True)
class Section:
    """All but `markup` is plain text. A section without a heading continues the one before."""

    heading: str
    text: str = ""  # each line is a paragraph
    chart: Chart | None = None
    table: Sequence[Sequence[str]] = ()  # the first row is the heading
    legend: Sequence[tuple[str, Look]] = ()  # of the markup; a chart brings its own
    markup: str = ""  # from `render`

    @classmethod
    def of(cls, chart: Chart) -> "Section":
        return cls(chart.title, chart.caption, chart)

    @property
    def keys(self) -> list[tuple[str, str]]:
        """The legend's labels, each with the CSS background of its line."""
        looks = shared_looks(self.chart) if self.chart else None
        return [(label, _background(look)) for label, look, *_ in (looks.legend() if looks else self.legend)]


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
    spans = enumerate(pairwise(accumulate((2 * length for length in look.dashes), initial=0.0)))
    stops = ", ".join(f"{'transparent' if k % 2 else look.colour} {start:g}px {end:g}px" for k, (start, end) in spans)
    return f"repeating-linear-gradient(to right, {stops})" if stops else look.colour


def _is_numeric(column: Sequence[str]) -> bool:
    """Whether most of a column's cells are numbers, which line up on the right."""
    cells = [str(cell) for cell in column if cell]
    numbers = [cell for cell in cells if not cell.strip("0123456789+-−.,e% ")]
    return 2 * len(numbers) > len(cells)


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    finalize=lambda value: printable(value) if type(value) is str else value,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
_TEMPLATES.filters["numeric_columns"] = lambda table: [
    k for k in range(1, len(table[0])) if _is_numeric([row[k] for row in table[1:] if k < len(row)])
]
