"""Whole positions go back to OpenDSS through setpoints.dss."""

import pytest

import study
from tests import opendss_circuits as dss

STUDY = {"objective": {"loss_cost": 1}, "limits": {"vm_min_pu": 0.95, "vm_max_pu": 1.05}}
TOWN = "New Load.town bus1=reg kv=12.47 kw=700 kvar=400 model=2\n"
SWITCHES_OFF = "New CapControl.c capacitor=c element=Line.trunk type=voltage ptratio=60 on=100 off=110"


def solved_again(path, scenario):
    """The run's result, and the engine once it has solved setpoints.dss to the same voltages."""
    run = study.solve(scenario)
    assert run.result.status == "converged", run.result.reason
    written = path.with_name("setpoints.dss")
    written.write_bytes(run.setpoints_dss)
    engine = dss.engine(f'Redirect "{path}"', "Solve", f'Redirect "{written}"', "Solve")
    theirs = dict(zip(engine.Circuit.AllNodeNames(), engine.Circuit.AllBusMagPu(), strict=True))
    assert {name: node.vm_pu for name, node in run.result.nodes.items()} == pytest.approx(
        {name: theirs[name] for name in run.result.nodes}, abs=1e-6
    )
    return run.result, engine


@pytest.mark.parametrize(
    "capacitor",
    [
        "kvar=1800 numsteps=4",
        f"kvar=1800 numsteps=4\n{SWITCHES_OFF}",
        "kvar=600 conn=delta\nOpen Capacitor.c 1",
        "kvar=3000 bus2=farm.4.4.4",
        "kvar=3000",
    ],
)
def test_the_scripts_own_regulator_and_capacitor_take_the_positions(tmp_path, capacitor):
    path = dss.script(tmp_path, f"{dss.REGULATOR}{TOWN}New Capacitor.c bus1=farm kv=12.47 {capacitor}")
    scenario = dss.imported(path, STUDY, regulators="stepped", capacitors="switched")
    result, engine = solved_again(path, scenario)
    for id, control in result.controls.items():
        assert control.position != scenario.network.stepped[id].position
    engine.RegControls.Name("reg")
    assert engine.RegControls.TapNumber() == result.controls["transformer.reg"].number
    engine.Capacitors.Name("c")
    assert sum(engine.Capacitors.States()) == result.controls["capacitor.c"].position
    assert not engine.Generators.Count()


@pytest.mark.parametrize("wiring", [{}, {"connection": "delta"}, {"phases": [2], "kv": 7}])
def test_a_bank_that_the_scenario_added_is_an_impedance(tmp_path, wiring):
    path = dss.script(tmp_path)
    document = dss.imported(path, STUDY).as_document()
    document["network"]["capacitors"] = [{"id": "bank", "bus": "mill", "q_mvar": 0.6, "steps": 4, **wiring}]
    result, _ = solved_again(path, study.load(document))
    assert result.controls["bank"].position > 0


@pytest.mark.parametrize("keys", [{}, {"connection": "delta", "p_mw": 0.01}, {"phases": [2], "kv": 7, "q_mvar": -0.2}])
def test_a_fixed_capacitor_that_the_scenario_added_goes_back_too(tmp_path, keys):
    path = dss.script(tmp_path)
    document = dss.imported(path).as_document()
    document["network"]["capacitors"] = [{"bus": "mill", "q_mvar": 0.6, **keys}]
    solved_again(path, study.load(document))


@pytest.mark.parametrize("position", [0, 1, 3])
def test_an_automatic_bank_goes_back_where_the_run_held_it(tmp_path, position):
    path = dss.script(tmp_path, f"New Capacitor.c bus1=farm kv=12.47 kvar=900 numsteps=3\n{SWITCHES_OFF}")
    document = dss.imported(path, capacitors="automatic").as_document()
    document["network"]["capacitors"][0]["position"] = position
    solved_again(path, study.load(document))
