"""A run's tables, after a spreadsheet has saved over them."""

import shutil

import pytest

import study
from tests.answers import RELEASED

STORED = study.open_run(RELEASED / "agents").convergence


def reopened(tmp_path, change):
    path = shutil.copytree(RELEASED / "agents", tmp_path / "run") / "convergence.csv"
    path.write_text("".join(f"{change(line)}\r\n" for line in path.read_text().splitlines()), encoding="utf-8-sig")
    return study.open_run(path.parent).convergence


@pytest.mark.parametrize(
    "change",
    [
        lambda line: line.replace(",", ";").replace(".", ","),
        lambda line: ",".join(f'"{cell}"' for cell in reversed(line.split(","))),
        lambda line: f"mine,{line.upper()}\r\n,,",
    ],
)
def test_columns_go_by_name(tmp_path, change):
    assert reopened(tmp_path, change) == STORED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("welfare", "gain", r"convergence\.csv:1: .* lacks welfare"),
        (".", ",", r"convergence\.csv:2: expected 14 cells"),
        ("-2.62", "n/a", r"convergence\.csv:2: welfare must be a plain number, not n/a"),
    ],
)
def test_a_spoilt_table_is_refused_at_its_line(tmp_path, old, new, message):
    with pytest.raises(study.InputError, match=message):
        reopened(tmp_path, lambda line: line.replace(old, new))
