import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import async_opf
import study
from tests.answers import LOOSE, ROOT, assert_matches, case, chain

SIM = ROOT / "sim.py"
HEAVY = ("numpy", "scipy", "casadi", "pandas", "matplotlib", "pandapower", "distributed", "nats")


def test_the_main_job_from_another_folder(tmp_path):
    done = subprocess.run([sys.executable, SIM, "ieee13"], cwd=tmp_path, capture_output=True, text=True, check=True)
    (folder,) = (tmp_path / "runs").iterdir()
    run = study.open_run(folder)
    assert_matches(run.result, "ieee13", LOOSE)
    assert (run.result.policy, run.result.reference.solver, run.result.reference.agrees) == (
        "primal",
        "multipliers",
        True,
    )
    assert all(word in done.stdout for word in ("CONVERGED", "bus:652", "line:650-632", "pv675", folder.name))
    assert "\x1b" not in done.stdout and not done.stderr
    assert (
        100 < len(run.convergence) <= 501
        and run.convergence[0].setpoint_error > 0.5 > 1e-3 > run.convergence[-1].setpoint_error
    )
    assert all("event" in json.loads(row) for row in (folder / "log.jsonl").read_text().splitlines())
    assert "<svg" in (folder / "report.html").read_text(encoding="utf-8")


def test_one_seed_is_one_run_and_the_stored_scenario_repeats_it(command):
    options = "--set", "stop.max_messages=3000", "--set", "links.loss=0.1", "--set", "reference=none"
    first, other = (command("ieee13", "--seed", seed, *options) for seed in (4, 5))
    assert first.code == 1
    assert command(first.folder / "scenario.yaml").result == first.result != other.result | {"seed": 4}


def test_ctrl_c_keeps_what_there_is(tmp_path):
    def interrupt_once_under_way(text):
        if text.startswith("1,0"):
            os.kill(os.getpid(), signal.SIGINT)

    study.run(case("ieee13"), out=tmp_path, trace=True, report=False, progress=interrupt_once_under_way)
    result = study.open_run(tmp_path).result
    assert (result.status, result.reason, len(result.devices)) == ("not_converged", "interrupted by the user", 12)
    assert len((tmp_path / "messages.jsonl").read_text().splitlines()) == result.messages.sent >= 1000


def test_other_files_in_the_folder_are_safe(tmp_path, command):
    (tmp_path / "notes.txt").write_text("mine")
    assert command("fourbus-cable", out=tmp_path).code == command("fourbus-oltc", out=tmp_path).code == 0
    assert {path.name for path in tmp_path.iterdir()} == {
        *("notes.txt", "result.json", "convergence.csv", "iterations.csv", "log.jsonl", "scenario.yaml")
    }
    (tmp_path / "scenario.yaml").write_text("# my own")
    assert command("fourbus-cable", out=tmp_path).code == 2
    assert (tmp_path / "scenario.yaml").read_text() == "# my own"


def test_files_left_from_an_earlier_run_are_named(tmp_path, command):
    assert "earlier run" not in command("fourbus-cable", "--trace", out=tmp_path).text
    (tmp_path / "report.html").write_text("old")
    text = command("fourbus-oltc", out=tmp_path).text
    assert all(f"{tmp_path / name} is left from an earlier run" in text for name in ("report.html", "messages.jsonl"))


@pytest.mark.parametrize("stdout", ["ascii", "closed pipe", "/dev/full"])
def test_the_exit_code_is_the_verdict_whatever_becomes_of_stdout(tmp_path, stdout):
    if stdout == "/dev/full" and not Path(stdout).exists():
        pytest.skip("this system has no full device")
    if stdout == "closed pipe":
        reader, target = os.pipe()
        os.close(reader)
    else:
        target = os.open(tmp_path / stdout, os.O_WRONLY | os.O_CREAT)
    arguments = [sys.executable, SIM, "fourbus-cable", "--no-report", "--set", "name=Zürich"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(arguments, cwd=tmp_path, env=environment, stdout=target, stderr=subprocess.PIPE, check=False)
    os.close(target)
    assert (done.returncode, len(done.stderr.splitlines())) == (0, stdout == "/dev/full")
    assert stdout != "ascii" or (tmp_path / stdout).read_text().startswith("Z\\xfcrich")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["policy=primal", "events=[{at_s: 1e9, scale_loads: 2}]"], "stop.max_messages"),
        (["policy=newton", "events=[{at_s: 1, crash: 'bus:684', for_s: 1e8}]"], "stop.max_messages"),
        (["policy=primal", "links.latency_s=100"], "delayed"),
        (["policy=newton", "events=[{at_s: 1e9, scale_loads: 2}]"], None),
        (["policy=primal", "events=[{at_s: 1e9, scale_loads: 2}]", "stop.max_messages=1000"], None),
    ],
)
def test_warnings_come_before_the_agents_start_and_ctrl_c_exits_1(command, monkeypatch, changes, words):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("study.running.simulate", interrupt)
    done = command("ieee13", *(f"--set={change}" for change in changes))
    *warnings, last = done.text.strip().splitlines()
    assert done.code == 1 and last.startswith("Interrupted by the user")
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize("name", ["check", "solve"])
def test_a_welfare_key_without_its_weight_gets_a_note(command, name):
    done = command(name, "ieee13", "--set", "devices.pv633.welfare={linear: 1, target_mw: 1, log_p0_mw: 2}")
    assert done.code == 0 and done.text.count("has no effect") == done.text.count("welfare of pv633.") == 2


def test_names_stay_text_in_paths_and_on_the_terminal(tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(chain(2, name="../[bold]x\x1b[31m")))
    done = subprocess.run(
        [sys.executable, SIM, "s.yaml", "--no-report"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "../[bold]x\\x1b[31m" in done.stdout and "this is a power flow" in done.stdout
    assert [path.name.split("-2")[0] for path in (tmp_path / "runs").iterdir()] == ["bold-x-31m"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["ieee31"], "did you mean ieee13"),
        (["ieee13", "--set", "links.loss"], "KEY=VALUE"),
        (["ieee13", "--seed", "-1"], "error: --seed: "),
        (["ieee13", "--policy", "newtn"], "error: --policy: "),
        (["ieee13", "--policy", "Mine.py"], "as in Mine.py:MyPolicy"),
        (["slove", "ieee13"], "did you mean solve"),
        (["solve", "ieee13", "--solver", "ipop"], "did you mean ipopt"),
    ],
)
def test_bad_arguments_exit_2(command, arguments, cause):
    done = command(*arguments)
    assert done.code == 2 and cause in done.text


@pytest.mark.parametrize(
    ("lowest", "told"),
    [
        ([0.9] * 3, "0.9 to 1.1 pu;"),
        ([0.8, 0.95, 0.95], "0.95 to 1.1 pu at 2 buses, 0.8 to 1.1 pu at bus 1;"),
        ([0.9, 0.91, 0.92, 0.93, 0.94, 0.95], "0.93 to 1.1 pu at bus 4, other bands at 2 more;"),
    ],
)
def test_check_says_which_buses_have_which_band_of_voltage(tmp_path, command, lowest, told):
    document = chain(len(lowest) + 1)
    for bus, vm_min_pu in zip(document["network"]["buses"][1:], lowest, strict=True):
        bus["vm_min_pu"] = vm_min_pu
    (tmp_path / "s.yaml").write_text(json.dumps(document))
    assert told in command("check", tmp_path / "s.yaml").text


def test_check_says_what_it_understood_and_writes_it_out(tmp_path, command):
    done = command("check", "ieee13", "--write", tmp_path / "copy.yaml")
    assert done.code == 0 and all(
        fact in done.text for fact in ("0.0345 MW", "4.16 kV (12)", "pv (12)", "4 lines from")
    )
    assert study.load(tmp_path / "copy.yaml").as_document() == study.load("ieee13").as_document()
    assert command("check", "fourbus-cable", "--write", tmp_path / "copy.yaml").code == 2


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--help"], []),
        (["check", "ieee13"], []),
        (["ieee13", "--policy=newton", "--set=reference=none", "--no-report"], ["numpy", "scipy", "casadi"]),
        (["ieee13-unbalanced", "--set=reference=none", "--no-report"], ["numpy", "scipy", "casadi"]),
    ],
)
def test_a_command_imports_only_the_heavy_packages_that_it_uses(tmp_path, arguments, expected):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", SIM, *arguments], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported and [name for name in HEAVY if name in imported] == expected


def test_python_m_is_the_same_program_and_tells_its_version():
    arguments = [sys.executable, "-m", "async_opf", "--version"]
    done = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout == f"async-opf {async_opf.__version__}\n"
