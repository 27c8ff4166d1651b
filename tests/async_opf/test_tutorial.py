"""docs/tutorial.md is run as a reader would run it, and docs/choosing.md says what each policy really accepts."""

import re
import shlex
from pathlib import Path

import pytest

import async_opf
import sim
from agents.registry import BUILT_IN
from study.running import PLANNED, SNAPSHOT, TRACKED
from tests.answers import ROOT

TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
CHOOSING = (ROOT / "docs/choosing.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", TUTORIAL, re.S)


@pytest.fixture(autouse=True)
def own_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in zip(("village.yaml", "mine.yaml"), blocks("yaml"), strict=True):
        Path(name).write_text(text, encoding="utf-8")


def test_its_commands_print_what_it_says(capsys):
    after_installing = "".join(blocks("sh")[1:])
    transcript = ""
    for line in after_installing.splitlines():
        command, _, promised = line.removeprefix("python sim.py ").partition("  # ")
        arguments = shlex.split(command)
        is_never_opened = arguments[0].endswith(".yaml") and "runs/village" not in arguments
        with pytest.raises(SystemExit) as exit_:
            sim.execute([*arguments, "--no-report"] if is_never_opened else arguments)
        printed = capsys.readouterr().out
        assert exit_.value.code == (1 if promised == "INFEASIBLE" else 0), line
        assert promised in printed, line
        transcript += printed
    assert blocks("text")[0] in transcript
    assert Path("runs/village/report.html").exists() and Path("convergence.pdf").exists()
    assert len(async_opf.load("full.yaml").devices) == 32


def test_its_python_shows_a_price_near_zero_while_the_barn_is_curtailed(capsys):
    exec(blocks("python")[0], {})
    narrow, usual, wide = ([float(word) for word in line.split()] for line in capsys.readouterr().out.splitlines())
    assert narrow[1] < usual[1] < wide[1] == pytest.approx(0.06, rel=0.02)
    assert abs(narrow[2]) < 10 and abs(usual[2]) < 10 and wide[2] > 40


def accepts(kind, scenario, policy):
    try:
        kind.set_up(async_opf.load(scenario, {"policy": policy, "timeline": {"for_s": 2, "step_s": 1}}), None)
    except async_opf.InputError:
        return False
    return True


@pytest.mark.parametrize("policy", BUILT_IN)
def test_the_table_of_policies_is_true(policy):
    commands, unbalanced = re.search(rf"^\| `{policy}` \|.*?\| (.*?) \| (yes|no) \|", CHOOSING, re.M).groups()
    accepted = [kind.name for kind in (SNAPSHOT, PLANNED, TRACKED) if accepts(kind, "village.yaml", policy)]
    assert accepted == re.findall(r"`(\w+)`", commands)
    assert accepts(TRACKED, "ieee13-unbalanced", policy) == (unbalanced == "yes")
    assert accepts(TRACKED, "ieee13-stepped", policy) == (policy == "newton")
