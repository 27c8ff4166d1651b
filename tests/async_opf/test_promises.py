"""Programs written for the releases keep working, and what those stored opens whole."""

import csv
import json
import runpy
from dataclasses import replace

import pytest
import typer
import yaml

import study
from agents.policies.primal import Primal, PrimalBus, PrimalLine
from async_opf.cli import app
from tests.answers import RELEASED

FOLDERS = {"agents": "converged", "solved": "converged", "collapsed": "infeasible"}
ONE_RUN = "--set --out --no-report"
FLAGS = {
    "run": f"--policy --seed --trace {ONE_RUN}",
    "solve": f"--solver {ONE_RUN}",
    "check": f"--policy --write {ONE_RUN}",
    "sweep": f"--vary --seeds --scheduler --policy --seed {ONE_RUN}",
    "report": "--out",
    "paper": "--out --no-report",
    "live": f"--policy --processes --server --run --remote --wait --seed --trace {ONE_RUN}",
    "worker": "--server --run --policy --wait",
}


def test_a_program_with_every_public_name(tmp_path):
    assert runpy.run_path(RELEASED / "program.py")["main"](tmp_path) == ("converged", -0.36, 2)


def test_every_command_keeps_its_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in FLAGS.items():
        assert set(flags.split()) <= {flag for parameter in commands[name].params for flag in parameter.opts}


def test_the_tutorials_policy(command):
    loose = "--set", "limits.vm_max_pu=1.1", "--set", "network.lines.650-632.max_i_a=99"
    assert command("ieee13", "--policy", f"{RELEASED / 'greedy.py'}:Greedy", *loose).code == 0


def test_a_copy_of_the_example_policy(command):
    done = command("ieee13", "--policy", f"{RELEASED / 'quiet.py'}:CustomPolicy", "--set", "stop.max_messages=2000")
    assert done.code == 1 and "limit of 2,000 messages" in done.result["reason"]


@pytest.mark.parametrize("kind", [study.run, study.track])
def test_a_state_may_give_three_phases_on_a_balanced_feeder(kind):
    """Release 0.2 passed over them."""

    class Bus(PrimalBus):
        def state(self):
            return replace(super().state(), voltages=[1, 1j, -1j])

    class Line(PrimalLine):
        def state(self):
            state = super().state()
            return replace(state, taps=[state.ratio or 1.0] * 3)

    settings = {"reference": "none", "stop.max_messages": 500, "timeline": {"for_s": 2, "warm_up_s": 2}}
    scenario = study.load("fourbus-oltc", settings | {"policy": "primal"})
    in_phases = kind(scenario, policy=type("InPhases", (Primal,), {"bus": Bus, "line": Line}))
    plain = kind(scenario)
    assert (in_phases.result.buses, in_phases.result.lines) == (plain.result.buses, plain.result.lines)


@pytest.mark.parametrize("name", FOLDERS)
def test_a_stored_run_opens_whole(name):
    folder = RELEASED / name
    run = study.open_run(folder)
    assert run.result.status == FOLDERS[name]
    assert run.result.model_dump(mode="json", exclude_unset=True) == json.loads((folder / "result.json").read_text())
    document = json.loads(json.dumps(run.scenario.as_document()))
    assert document == json.loads(json.dumps(yaml.safe_load((folder / "scenario.yaml").read_text())))
    for table in ("convergence", "iterations"):
        with (folder / f"{table}.csv").open() as file:
            heading, *rows = csv.reader(file)
        stored = [tuple(float(cell) if cell else None for cell in row) for row in rows]
        assert [row[: len(heading)] for row in getattr(run, table)] == stored
        assert list(run.table(table))[: len(heading)] == heading


@pytest.mark.parametrize("source", ["every-key.yaml", "agents/scenario.yaml"])
def test_a_scenario_gives_the_answer_that_it_gave(source):
    now, then = study.run(study.load(RELEASED / source)).result, study.open_run(RELEASED / "agents").result
    assert now.status == then.status == "converged"
    for table in ("buses", "lines", "devices", "slacks"):
        for name, old in getattr(then, table).items():
            values = old.model_dump(exclude_unset=True)
            assert getattr(now, table)[name].model_dump(include=set(values)) == pytest.approx(values, abs=1e-4)
