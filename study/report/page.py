"""A page: a verdict, then sections of text, figures and tables, in one file that needs no network."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from study.report.style import printable, to_svg


@dataclass(frozen=True)
class Section:
    """All but `markup` is plain text. A section without a heading continues the one before."""

    heading: str
    text: str = ""  # each line is a paragraph
    figure: Figure | None = None
    table: Sequence[Sequence[str]] = ()  # the first row is the heading
    legend: Sequence[tuple[str, str]] = ()  # labels and their colours, above the figure
    markup: str = ""  # from `render`


def page(
    title: str,
    verdict: str,
    is_good: bool,
    sections: Sequence[Section],
    facts: Sequence[tuple[str, str]] = (),
) -> str:
    """`facts` are the headline figures under the verdict, each a label and a value."""
    figures = [to_svg(section.figure, f"f{k}") if section.figure else "" for k, section in enumerate(sections)]
    return render(
        "page.html", title=title, verdict=verdict, is_good=is_good, facts=facts, sections=sections, figures=figures
    )


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(values)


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
