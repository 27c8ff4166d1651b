"""Programs written for the releases keep working, and what those stored opens whole."""

import csv
import json
import runpy
from dataclasses import replace

import numpy as np
import pytest
import typer
import yaml

import study
from agents.policies.primal import Primal, PrimalBus, PrimalLine
from async_opf.cli import app
from tests.answers import CASES, RELEASED

FOLDERS = {
    "0.1/agents": "converged",
    "0.1/solved": "converged",
    "0.1/collapsed": "infeasible",
    "0.2/tracked": "tracked",
    "0.2/unbalanced": "converged",
    "0.3/planned": "converged",
    "0.3/tracked": "tracked",
    "0.3/unbalanced": "converged",
}
ONE_RUN = "--set --out --no-report"
FLAGS = {
    "run": f"--policy --seed --trace {ONE_RUN}",
    "plan": f"--policy --solver --seed --trace {ONE_RUN}",
    "track": f"--policy --seed --trace {ONE_RUN}",
    "solve": f"--solver {ONE_RUN}",
    "check": f"--policy --write {ONE_RUN}",
    "sweep": f"--vary --seeds --plan --scheduler --policy --seed {ONE_RUN}",
    "report": "--figure --out",
    "paper": "--out --no-report",
    "live": f"--policy --plan --processes --server --run --remote --wait --seed --trace {ONE_RUN}",
    "worker": "--server --run --policy --wait",
}


def stored(name):
    return CASES / f"release-{name}"


def with_keys_of(old, new):
    """Without the keys that later releases added."""
    return {key: with_keys_of(old[key], new[key]) for key in old} if isinstance(old, dict) else new


def test_a_program_with_every_public_name(tmp_path):
    assert runpy.run_path(RELEASED / "program.py")["main"](tmp_path) == ("converged", -0.36, 2)


def test_a_program_that_plans_and_tracks(tmp_path):
    sun_mwh = 0.8 * (1 + 0.8 + 0.3 + 0.1)
    assert runpy.run_path(stored("0.3/program.py"))["main"](tmp_path) == pytest.approx(
        {
            "planned sun": sun_mwh / 2,
            "planned charge": 0.8,
            "lived sun": sun_mwh,
            "position": 0,
            "car": -0.1 * (0.8 - 0.3) / 0.95,
            "shortfall": 0,
            "nodes": 10,
        }
    )


def test_a_program_that_puts_a_plan_back_into_pandapower():
    powers = runpy.run_path(stored("0.3/program.py"))["back_to_pandapower"]()
    assert powers == pytest.approx((0.8 * 1.2, 0.8 * 0.1), abs=1e-6)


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
    folder = stored(name)
    run = study.open_run(folder)
    assert run.result.status == FOLDERS[name]
    assert run.result.model_dump(mode="json", exclude_unset=True) == json.loads((folder / "result.json").read_text())
    document = json.loads(json.dumps(run.scenario.as_document()))
    written = json.loads(json.dumps(yaml.safe_load((folder / "scenario.yaml").read_text())))
    assert with_keys_of(written, document) == written
    for table in ("convergence", "iterations", "timeline")[: 3 if run.result.has_timeline else 2]:
        with (folder / f"{table}.csv").open() as file:
            heading, *rows = csv.reader(file)
        numbers = [tuple(float(cell) if cell else None for cell in row) for row in rows]
        assert [row[: len(heading)] for row in getattr(run, table)] == numbers
        assert list(run.table(table))[: len(heading)] == heading


@pytest.mark.parametrize("name", ["0.3/planned", "0.3/tracked"])
def test_stored_tables_over_time_open_whole(name):
    run = study.open_run(stored(name))
    with np.load(stored(name) / "over_time.npz") as arrays:
        for table in ("voltages", "loadings", "prices", "setpoints", "ratios", "positions"):
            frame = run.table(table)
            np.testing.assert_array_equal(frame, arrays[table])
            assert list(frame) == list(arrays[f"{table}_columns"])
            assert list(frame.index.strftime("%d %H:%M")[:2]) == ["01 12:00", "01 13:00"]


@pytest.mark.parametrize(
    ("name", "figure"),
    [
        ("0.2/tracked", "tracking"),
        ("0.2/unbalanced", "unbalance"),
        ("0.3/planned", "limits"),
        ("0.3/tracked", "positions"),
    ],
)
def test_a_stored_run_is_drawn(name, figure):
    assert any(axes.lines or axes.collections for axes in study.open_run(stored(name)).figure(figure).axes)


@pytest.mark.parametrize(
    ("kind", "name", "source"),
    [
        (study.run, "0.1/agents", "every-key.yaml"),
        (study.run, "0.2/unbalanced", "phases.yaml"),
        (study.run, "0.3/unbalanced", "phases.yaml"),
        (study.plan, "0.3/planned", "day.yaml"),
    ],
)
def test_a_scenario_gives_the_answer_that_it_gave(kind, name, source):
    then = study.open_run(stored(name)).result
    for path in (stored(name).parent / source, stored(name) / "scenario.yaml"):
        now = kind(study.load(path)).result
        assert now.status == then.status == "converged"
        assert now.welfare == pytest.approx(then.welfare, rel=1e-5)
        assert now.controls == then.controls
        for table in ("buses", "nodes", "lines", "devices", "slacks"):
            for element, old in getattr(then, table).items():
                values = old.model_dump(exclude_unset=True, exclude={"currents_a", "name"})
                anew = getattr(now, table)[element]
                assert anew.model_dump(include=set(values)) == pytest.approx(values, rel=1e-3, abs=1e-4)
                assert getattr(anew, "name", None) == getattr(old, "name", None)


@pytest.mark.parametrize("name", ["0.2/tracked", "0.3/tracked"])
def test_a_tracked_scenario_has_the_day_that_it_had(name):
    """The agents may come to track better, so this compares only the optimum that they are held against."""
    then = study.open_run(stored(name))
    for path in (stored(name).parent / "day.yaml", stored(name) / "scenario.yaml"):
        now = study.track(study.load(path), policy=runpy.run_path(stored("0.3/program.py"))["Off"])
        assert now.result.status == "tracked"
        for column in ("time_s", "optimal_welfare"):
            np.testing.assert_allclose(now.table("timeline")[column], then.table("timeline")[column], rtol=1e-4)
