"""docs/planning.md is run as a reader would run it."""

import re
import shlex
from pathlib import Path

import pytest

from tests.answers import ROOT

PAGE = (ROOT / "docs/planning.md").read_text(encoding="utf-8")


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.S)[1]


@pytest.fixture(autouse=True)
def own_day(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("day.csv").write_text(block("csv"), encoding="utf-8")
    Path("day.yaml").write_text(block("yaml"), encoding="utf-8")


def test_its_python_plans_the_day_and_draws_it():
    names = {}
    exec(block("python"), names)
    assert names["run"].result.plan.saved > 0 and Path("dispatch.pdf").exists()
    assert list(names["run"].table("timeline").import_price) == [70, 95, -10, 180]


@pytest.mark.parametrize(("arguments", "code"), re.findall(r"^python sim\.py (.*?) +# exits (\d)$", PAGE, re.M))
def test_its_impossible_days_end_as_it_says(command, arguments, code):
    finished = command(*shlex.split(arguments))
    assert finished.code == int(code)
    assert ("soc_end" if code == "2" else "holds its charging back between 00:00 and 24:00") in finished.text
