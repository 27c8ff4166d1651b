"""docs/misbehaving.md does what it says."""

import re
import shlex

import pytest

import study
from tests.answers import ROOT

PAGE = (ROOT / "docs/misbehaving.md").read_text(encoding="utf-8")
COMMANDS = re.findall(r"^python sim\.py (.*?)(?: --out runs/(\S+))?  # (\w+)$", PAGE, re.M)


def test_each_lie_has_its_verdict_and_its_cost(command, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    runs = {}
    for arguments, name, status in COMMANDS[:3]:
        finished = command(*shlex.split(arguments), out=tmp_path / "runs" / name)
        assert finished.result["status"] == status
        assert "not converged" not in finished.result["reason"]
        runs[name] = run = study.open_run(finished.folder)

        kw = 1000 * run.table("devices").p_mw
        highest = run.table("buses").vm_pu.max(), run.table("lines").loading.max()
        figures = (kw["pv652"], kw.drop("pv652").sum(), run.result.welfare, *highest)
        cells = re.search(rf"^\| `{name}` \| (.*) \|$", PAGE, re.M)[1].split(" | ")
        for figure, cell in zip(figures, cells, strict=True):
            assert figure == pytest.approx(float(cell), abs=0.6 * 10 ** -len(cell.partition(".")[2]))

    gains = runs["must-run"].table("devices").p_mw - runs["honest"].table("devices").p_mw
    assert (gains.drop("pv652") < 0).all()
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], {})


def test_meters_that_read_low_let_the_real_voltage_pass_its_limit(command):
    arguments, _, status = COMMANDS[3]
    result = command(*shlex.split(arguments), "--set", "reference=none").result
    assert result["status"] == status
    assert result["tracking"]["overvoltage"]["worst"] == pytest.approx(0.005, abs=0.001)
