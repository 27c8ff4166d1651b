"""A command's files move in together, whatever goes wrong on the way."""

import json
from pathlib import Path

import pytest

import study
from async_opf import paper
from scenarios.errors import InputError
from study.store.files import Files

FAILING = """from agents.policies.primal import Primal, PrimalBus
class Bus(PrimalBus):
    def on_slow_tick(self): raise ValueError("no")
class Failing(Primal):
    bus = Bus
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.fixture
def failing(tmp_path):
    (tmp_path / "failing.py").write_text(FAILING)
    return "fourbus-cable", "--trace", "--policy", f"{tmp_path / 'failing.py'}:Failing"


def test_an_abort_leaves_an_earlier_run_as_it_was(command, failing, monkeypatch):
    folder = command("fourbus-oltc", "--trace").folder
    before = contents(folder)
    assert command(*failing, out=folder).code == 2
    monkeypatch.setattr("study.judge.problem.solve_with", interrupt)
    assert command("solve", "fourbus-cable", out=folder).code == 1
    assert contents(folder) == before


def test_an_abort_in_a_new_folder_keeps_the_log_and_the_trace(command, failing):
    kept = contents(command(*failing).folder)
    assert set(kept) == {"log.jsonl", "messages.jsonl"}
    assert json.loads(kept["log.jsonl"].splitlines()[-1])["event"] == "failed"


def test_an_abort_leaves_the_papers_earlier_files(command, monkeypatch):
    folder = command("paper", "one-line").folder
    before = contents(folder)
    monkeypatch.setitem(paper.EXPERIMENTS, "policies", interrupt)
    assert command("paper", "socp-consumption", "policies", out=folder).code == 1
    assert contents(folder) == before


def test_a_result_outlasts_an_interrupted_report(tmp_path, monkeypatch):
    monkeypatch.setattr("study.report.contents.report_page", interrupt)
    with pytest.raises(KeyboardInterrupt):
        study.solve(study.load("fourbus-cable"), out=tmp_path)
    assert study.open_run(tmp_path).result.status == "converged"


def test_a_move_that_is_cut_short_leaves_no_result(tmp_path, monkeypatch):
    for name in ("result.json", "a", "b"):
        (tmp_path / name).write_text("old")
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda draft, to: interrupt() if to.name == "b" else replace(draft, to))
    with pytest.raises(KeyboardInterrupt), Files(tmp_path) as files:
        for name in ("result.json", "a", "b"):
            files.write(name, "new")
    assert set(contents(tmp_path)) == {"a", "b"}


def test_a_folder_in_a_files_place_is_named_and_nothing_moves(tmp_path):
    (tmp_path / "result.json").mkdir()
    with pytest.raises(InputError, match=r"result\.json: cannot write it"), Files(tmp_path) as files:
        files.open("a").write("new")
        files.write("result.json", "new")
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]
