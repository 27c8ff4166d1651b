"""`plan` from a scenario to its files: the verdict on all periods, and what is kept of them."""

import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import study
from agents import BusPlan, BusPolicy, BusState, LinePlan, LinePolicy, LineState, Policy
from grid.power_flow import middle_controls
from grid.scale import scales_by_bus
from reference.planning import solve_plan_near
from scenarios.horizon import build_horizon
from study import InputError
from tests.answers import case
from tests.days import BATTERY, two_prices

VAN = {"id": "van", "bus": "1", "kind": "ev", "s_max_mva": 3, "capacity_mwh": 4, "soc": 0, "charge_efficiency": 1}
ONE_AND_A_HALF_MVA = {"network__lines__l1__max_s_mva": 1.5}


def claiming(powers, **fields):
    """A policy that is done at once, with these powers for the store."""

    class Idle:
        wants_fast_tick = wants_slow_tick = False

        def on_message(self, sender, message):
            pass

        def on_fast_tick(self):
            return ()

    class Bus(Idle, BusPolicy):
        def state(self):
            return BusState(vm_pu=1, setpoints=[0] * len(self.view.bus.devices), residual=0, done=True)

        def planned(self):
            if not self.view.bus.devices:
                return BusPlan(np.ones(self.view.periods.count), [])
            return BusPlan(np.ones(self.view.periods.count), powers)._replace(**fields)

    class Line(Idle, LinePolicy):
        def state(self):
            return LineState(power_from=0, power_to=0, residual=0, done=True)

        def planned(self):
            return LinePlan(*np.zeros((2, self.view.periods.count)))

    class Claiming(Policy):
        bus = Bus
        line = Line
        plans = True
        stops_itself = True

    return Claiming


@pytest.mark.parametrize("solver", [None, "ipopt"])
def test_a_battery_buys_cheap_and_gives_back_dear(solver):
    run = study.plan(two_prices(), solver=solver)
    result = run.result
    assert result.status == "converged"
    expected = {
        "periods": 2,
        "step_s": 3600,
        "cost": 2 * 10 + 0.19 * 100,
        "import_cost": 39,
        "saved": 81 - 10,
        "bound": -39,
        "import_mwh": 2.19,
        "export_mwh": 0,
        "charged_mwh": 1,
        "discharged_mwh": 0.81,
    }
    assert result.plan.model_dump(include=set(expected)) == pytest.approx(expected, abs=1e-3)
    assert result.welfare == -result.plan.cost
    assert result.devices["shed"].p_mw == pytest.approx(-1, abs=1e-4)  # of the first period
    assert result.devices["shed"].energy_mwh == pytest.approx(-0.19, abs=1e-4)
    assert list(run.table("setpoints")["shed.soc"]) == pytest.approx([0.5 + 0.9 / 4, 0.5], abs=1e-5)
    assert list(run.table("prices")["1"]) == pytest.approx([10, 100], rel=1e-3)
    timeline = run.table("timeline")[["time_s", "import_price", "load_mw", "storage_mw", "import_mw", "welfare"]]
    assert timeline.values == pytest.approx(
        np.array([[0, 10, 1, -1, 2, -20], [3600, 100, 1, 0.81, 0.19, -19]]), abs=1e-3
    )


def test_welfare_and_energy_count_the_hours_of_a_period():
    plan = study.plan(two_prices(timeline__step_s=1800, profiles__hold=["price"])).result.plan
    assert (plan.periods, plan.cost, plan.charged_mwh) == pytest.approx((4, 39, 1), abs=1e-3)


@pytest.mark.parametrize(
    ("powers", "status", "violation"),
    [
        ([-1, 0.81], "converged", None),
        ([0, 0], "disagrees", None),
        ([-1, 1], "violates_limits", ("device:shed", "soc_end", 1, 7200)),
        ([-1, -1], "violates_limits", ("device:shed", "soc_max", 1, 7200)),
        ([1, -1], "violates_limits", ("device:shed", "soc_min", 0, 3600)),
        ([0, -1.01], "violates_limits", ("device:shed", "outside_capability_mva", 1, 3600)),
    ],
)
def test_a_claim_goes_through_the_energy_balance_and_the_reference(powers, status, violation):
    scenario = two_prices(devices=[BATTERY | {"soc_min": 0.3, "soc_max": 0.8}])
    result = study.plan(scenario, policy=claiming(powers)).result
    assert result.status == status
    assert [(each.element, each.limit, each.period, each.at_s) for each in result.violations[:1]] == [violation] * bool(
        violation
    )
    assert (result.plan.saved is None) == (status != "converged")


def test_a_later_period_goes_through_the_power_flow_too():
    scenario = two_prices(reference="none", **ONE_AND_A_HALF_MVA)
    result = study.plan(scenario, policy=claiming([0.5, -0.7])).result
    assert result.status == "violates_limits" and result.lines["l1"].loading < 1
    assert [(each.element, each.period, round(each.value, 3)) for each in result.violations] == [("line:l1", 1, 1.7)]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"setpoints": [0, 0, 0]}, r"setpoints of shape \(3,\), and must give \(2, 1\)"),
        ({"setpoints": [0, np.nan]}, "NaN"),
        ({"setpoints": None}, "setpoints as complex numbers"),
        ({"vm_pu": [1j, 1]}, "vm_pu as real numbers"),
        ({"directions": [2, 0]}, "-1, 0 or 1"),
    ],
)
def test_a_faulty_plan_is_blamed_on_its_agent(fields, words):
    with pytest.raises(InputError, match=f"test_plans.py.*bus:1 at .*{words}"):
        study.plan(two_prices(), policy=claiming([0, 0], **fields))


@pytest.mark.parametrize("solver", [None, "ipopt"])
def test_an_impossible_day_names_the_store_the_limit_and_the_hours(solver):
    van = VAN | {"soc_end": 0.75, "arrives_s": 3600}
    run = study.plan(two_prices((10, 20, 30), [van], **ONE_AND_A_HALF_MVA), solver=solver)
    assert run.result.status == "infeasible"
    assert "van has 0.25 of its soc_end of 0.75 at 03:00" in run.result.reason  # 0.5 MW are left for two hours
    assert "max_s_mva of 1.5 of line:l1 holds its charging back between 01:00 and 03:00" in run.result.reason
    assert run.table("prices").isna().all(axis=None)


def test_a_day_that_needs_its_battery_has_no_figure_for_what_that_saves():
    load = {"profiles__factors__homes": [0.2, 1.8, 1.8], "network__load_profile": "homes"}
    result = study.plan(two_prices(**load, **ONE_AND_A_HALF_MVA)).result
    assert result.status == "converged" and result.plan.saved is None
    assert "batteries at rest" in result.notes[-1]


def test_a_period_beyond_voltage_collapse_is_named():
    load = {"profiles__factors__homes": [1, 1e6, 1], "network__load_profile": "homes"}
    run = study.plan(two_prices(**load), solver="ipopt")
    assert run.result.status == "infeasible" and "voltage collapse at 01:00" in run.result.reason
    assert run.result.plan.cost is None and run.table("voltages").empty


def test_events_are_faults_of_the_agents_and_scale_every_period():
    events = [{"at_s": 1, "crash": "bus:1", "for_s": 3}, {"at_s": 20, "scale_loads": 2}]
    result = study.plan(two_prices(events=events)).result
    assert result.status == "converged" and all(recovery.messages for recovery in result.recoveries)
    assert result.plan.cost == pytest.approx(39 + 110, abs=1e-2)


def test_the_scalars_cover_all_periods():
    horizon = build_horizon(two_prices((1, -300, 20), [VAN | {"arrives_s": 7200}]))
    scale = scales_by_bus(*horizon.grids)[0]
    assert (scale.top_price, scale.total_size) == (300, 3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["ieee13-day", "--policy", "primal"], "cannot plan; use --policy newton"),
        (["ieee13-day", "--policy", "none"], "cannot plan; use --policy newton"),
        (["ieee13-day", "--solver", "socp"], "no solver socp that can plan"),
        (["ieee13-day", "--set", "reference=multipliers"], "reference multipliers cannot plan"),
        (["ieee13-day", "--solver", "ipopt", "--policy", "newton"], "only one"),
        (["ieee13", "--policy", "newton"], "needs a timeline"),
    ],
)
def test_what_cannot_plan_is_refused_in_one_line(command, arguments, words):
    done = command("plan", *arguments)
    assert done.code == 2 and words in done.text and len(done.text.splitlines()) == 1


def test_the_files_of_a_plan_open_again_and_repeat_it(command):
    done = command("plan", "ieee13-day", "--set", "reference=none", "--set", "timeline.step_s=4h")
    assert done.code == 0 and "6 periods of 4 h" in done.text and "20:00" in done.text
    run = study.open_run(done.folder)
    assert run.result.model_dump(mode="json", exclude_unset=True) == done.result
    assert run.convergence[-1].bytes == run.result.messages.bytes > 0

    setpoints = pd.read_csv(done.folder / "setpoints.csv", index_col="time_s", float_precision="round_trip")
    assert (setpoints.values == run.table("setpoints").values).all()
    assert list(run.table("voltages").min(axis=1)) == pytest.approx(list(run.table("timeline").vm_min_pu))
    assert run.table("loadings").iloc[0].to_dict() == pytest.approx(run.table("lines").loading.to_dict())
    assert 4 * run.table("timeline").welfare.sum() == pytest.approx(run.result.welfare)
    with pytest.raises(InputError, match="a plan has set-points for each moment"):
        run.apply_to(pytest.importorskip("pandapower").create_empty_network())

    assert command("plan", done.folder / "scenario.yaml").result == done.result
    (done.folder / "over_time.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"over_time\.npz: cannot read"):
        study.open_run(done.folder)


def test_a_stored_plan_keeps_periods_that_are_longer_than_the_profiles_interval(tmp_path):
    planned = study.plan(two_prices([10] * 192, devices=[], reference="none"), out=tmp_path, report=False)
    assert planned.result.plan.step_s == 7200
    assert build_horizon(study.open_run(tmp_path).scenario).periods.step_s == 7200


def test_a_device_whose_name_is_a_formula_stays_text(tmp_path):
    study.plan(two_prices(devices=[BATTERY | {"id": "=1+1"}], reference="none"), out=tmp_path, report=False)
    with (tmp_path / "setpoints.csv").open() as file:
        assert next(csv.reader(file))[1] == "'=1+1.p_mw"
    assert "=1+1.soc" in study.open_run(tmp_path).table("setpoints")
    assert "=1+1" in json.loads((tmp_path / "result.json").read_text())["devices"]


def test_an_unbalanced_plan_has_tables_by_node_and_a_note_on_its_taps():
    changes = {"network__transformers__reg1__windings__1__tap": [0.9, 1.1], "timeline": {"for_s": 2, "step_s": 1}}
    run = study.plan(case("ieee13-unbalanced", reference="none", **changes))
    assert run.result.status == "converged" and any("continuous" in note for note in run.result.notes)
    assert run.table("voltages").iloc[0].to_dict() == run.table("nodes").limited_vm_pu.dropna().to_dict()
    assert run.table("loadings").iloc[0].to_dict() == pytest.approx(run.table("lines").loading.to_dict())


@pytest.mark.parametrize(("for_s", "load_mw", "note"), [(None, 2, "multiplied by 2"), ("1h", 1, "No period has")])
def test_a_change_of_load_that_is_meant_for_the_second_hour_gets_a_note(for_s, load_mw, note):
    run = study.plan(two_prices(events=[{"at_s": "1h", "scale_loads": 2, "for_s": for_s}]), solver="ipopt")
    assert list(run.table("timeline").load_mw) == [load_mw, load_mw]
    assert any(note in text for text in run.result.notes)


def test_the_best_plan_nearby_moves_a_store_by_its_reach_and_keeps_its_directions():
    horizon = build_horizon(two_prices())

    def best_near(powers):
        middles = map(middle_controls, horizon.grids)
        starts = [replace(middle, setpoints=np.array([p + 0j])) for middle, p in zip(middles, powers, strict=True)]
        return [point.controls.setpoints[0].real for point in solve_plan_near(horizon, starts, reach=0.02).points]

    assert best_near([-0.5, 0.405]) == pytest.approx([-0.52, 0.81 * 0.52], abs=1e-5)
    assert best_near([0.001, -0.002]) == pytest.approx([0, 0], abs=1e-5)  # the wrong way round, it can only rest
