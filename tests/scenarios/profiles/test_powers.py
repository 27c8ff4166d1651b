"""Tables with a column of powers for each element, as pandapower's time series have."""

import copy

import numpy as np
import pandas as pd
import pytest

import study
from scenarios.errors import InputError
from study.setups import tracking_setup
from tests.answers import chain

TIMES = pd.date_range("2024-05-01 10:00", periods=3, freq="1h")
LOADS = [
    {"id": "load0", "name": "mill", "bus": "1", "p_mw": 2, "q_mvar": 0.5},
    {"id": "load7", "name": "0", "bus": "2", "p_mw": 0},
]
DEVICES = [
    {"id": "roof", "bus": "1", "kind": "pv", "s_max_mva": 1},
    {"id": "diesel", "bus": "1", "kind": "generator", "p_mw": [0, 1]},
    {"id": "shed", "bus": "1", "kind": "battery", "s_max_mva": 1, "capacity_mwh": 1},
]


def table(sets, **columns):
    return {"file": pd.DataFrame(columns, index=TIMES), "sets": sets}


def feeder(*profiles, **keys):
    document = chain(3, profiles=list(profiles), devices=DEVICES, policy="none", reference="none", **keys)
    document["network"]["loads"] = LOADS
    return document


def loads_seen(scenario, bus):
    """In each hour, by an agent that plans."""
    view = tracking_setup(study.load(scenario, {"policy": "newton"})).views[bus]
    return [each.load for each in view.bus_by_period]


def test_an_empty_first_cell_gets_one_note():
    notes = study.load(feeder(table("load.p_mw", mill=[np.nan, 1, 2], load7=[1, 1, 1]))).notes
    assert [note.partition(" has ")[0] for note in notes if "empty cells" in note] == ["load0.p_mw"]


def test_the_voltages_are_those_of_pandapowers_own_time_series(tmp_path):
    pandapower = pytest.importorskip("pandapower")
    from pandapower.control import ConstControl
    from pandapower.timeseries import DFData

    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, vn_kv=10)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_lines_from_parameters(net, [0, 1], [1, 2], 1.0, 0.5, 0.4, 0.0, 1.0)
    pandapower.create_loads(net, [1, 2, 2], p_mw=[1.0, 0.0, 0.3], q_mvar=[0.4, 0.1, 0.2], index=[2, 5, 9])
    pandapower.create_sgen(net, 2, p_mw=0.5, q_mvar=-0.2)
    random = np.random.default_rng(1)
    columns = {"load.p_mw": [5, 2], "load.q_mvar": [9, 5], "sgen.p_mw": [0]}
    frames = {sets: pd.DataFrame(random.uniform(-1, 2, (3, len(own))), columns=own) for sets, own in columns.items()}

    profiles = [{"file": frame, "sets": sets, "time_unit": "15min"} for sets, frame in frames.items()]
    scenario = study.load(net, {"profiles": profiles, "policy": "none", "reference": "none"})
    study.track(scenario, out=tmp_path, report=False)
    run = study.open_run(tmp_path)

    for sets, frame in frames.items():
        ConstControl(net, *sets.split("."), columns[sets], profile_name=columns[sets], data_source=DFData(frame))
    for step in range(3):
        for controller in net.controller.object:
            controller.time_step(net, step)
        pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
        assert run.table("voltages").loc[900 * step].tolist() == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-8)
    applied = run.apply_to(net, 900)
    assert applied.load.p_mw[[5, 2]].tolist() == pytest.approx(frames["load.p_mw"].loc[1].tolist())


@pytest.mark.parametrize("heading", ["load0", "Load.load0", "Mill"])
def test_a_column_goes_by_id_or_name_and_leaves_the_q_alone(heading):
    document = feeder(table("load.p_mw", **{heading: [1, 3, 5]}))
    before = copy.deepcopy(LOADS)
    assert loads_seen(study.load(document), 1) == pytest.approx([1 + 0.5j, 3 + 0.5j])
    assert before == LOADS


def test_the_q_goes_on_following_the_common_profile():
    document = feeder(table("load.p_mw", mill=[1, 3, 5]), pd.DataFrame({"homes": [2, 4, 6]}, index=TIMES))
    assert loads_seen(study.load(document, {"network.load_profile": "homes"}), 1) == pytest.approx([1 + 1j, 3 + 2j])


def test_a_forecast_is_in_the_same_units():
    document = feeder(table("load.p_mw", load7=[1, 3, 5]), forecast=[table("load.p_mw", load7=[8, 2, 0])])
    scenario = study.load(document)
    assert loads_seen(scenario, 2) == pytest.approx([8, 2])
    assert tracking_setup(study.load(scenario, {"policy": "newton"})).outlook.foresight_note() is None


def test_a_loaded_scenario_takes_another_table():
    first = study.load(feeder(table("load.p_mw", mill=[1, 3, 5])))
    second = study.load(first, {"profiles": [table("load.p_mw", mill=[4, 6, 8])]})
    assert loads_seen(second, 1) == pytest.approx([4 + 0.5j, 6 + 0.5j])


def test_a_plant_has_that_power_available_up_to_its_rating():
    run = study.track(study.load(feeder(table("sgen.p_mw", roof=[0.2, 1.2, 0.7], gone=[1, 1, 1]))))
    assert run.table("setpoints")["roof.p_mw"].to_dict() == pytest.approx(dict(zip(TIMES, [0.2, 1, 0.7], strict=True)))
    notes = " ".join(run.result.notes)
    assert "roof is offered up to 1.2 MW" in notes
    assert "no sgen in service for the columns gone" in notes


def test_a_table_without_sets_gets_a_hint():
    assert "sets: load.p_mw" in " ".join(study.load(feeder(pd.DataFrame({7: [1, 2, 3]}, index=TIMES))).notes)


@pytest.mark.parametrize(
    ("entry", "forecast", "cause"),
    [
        (table("load.p_mw", roof=[1, 1, 1]), None, "no column is the index, id or name of a load"),
        (table("load.p_mw", **{"0": [1, 1, 1]}), None, "the column 0 may be for load0, load7"),
        (table("load.p_mw", load0=[1, 1, 1], mill=[1, 1, 1]), None, "2 columns are named load0.p_mw"),
        (table("load.p_mw", mill=[1, None, 1], load7=[1, 1, 1]), None, "row 1, mill"),
        (table("gen.p_mw", diesel=[1, 1, 1]), None, "p_mw of diesel is not a fixed number"),
        (table("storage.p_mw", shed=[1, 1, 1]), None, "p_mw of shed is not a fixed number"),
        (table("sgen.q_mvar", roof=[1, 1, 1]), None, "q_mvar of roof is not a fixed number"),
        (table("p_mw", mill=[1, 1, 1]), None, "sets: must be a table with p_mw or q_mvar"),
        (table("load.p_mw", mill=[1, 1, 1]) | {"name": "x"}, None, "give no name or column"),
        (table("load.p_mw", mill=[1, 1, 1]), table("load.p_mw", load7=[1, 1, 1]), "load7 has no p_mw in `profiles`"),
        (table("load.p_mw", load7=[0, 0, 0]), table("load.p_mw", load7=[1, 1, 1]), "load7 has a p_mw of 0 throughout"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(entry, forecast, cause):
    with pytest.raises(InputError, match=cause):
        study.load(feeder(entry, forecast=forecast and [forecast]))
