"""figures.json: the charts of a sweep or of the paper's experiments, from which `report` draws any of them again."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from scenarios.errors import InputError
from scenarios.text import read_text
from study.report.plotting.chart import Chart

FIGURES_FILE = "figures.json"


def charts_as_json(charts: Sequence[Chart]) -> bytes:
    return to_json(charts, inf_nan_mode="null", fallback=list) + b"\n"


def read_charts(path: Path) -> list[Chart]:
    try:
        return TypeAdapter(list[Chart]).validate_json(read_text(path))
    except ValidationError as error:
        cause = error.errors()[0]["msg"]
        raise InputError(f"{path}: these are not figures that async-opf wrote: {cause}") from None
