"""Batteries and cars in the real grid, and what the agents are told of the day ahead."""

from itertools import pairwise

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from agents import BusState, LocalPolicy, Policy
from async_opf.cli.summary import print_run
from scenarios.errors import InputError
from study.setups import tracking_setup
from tests.answers import chain

BATTERY = {"id": "b", "bus": "1", "kind": "battery", "s_max_mva": 1, "capacity_mwh": 1}
CAR = {"id": "car", "bus": "1", "kind": "ev", "s_max_mva": 1, "capacity_mwh": 2, "soc": 0.2, "soc_end": 0.77}
PV = {"id": "pv", "bus": "1", "kind": "pv", "s_max_mva": 1}
HOURS = [0, 3600, 7200, 10800, 14400]


def day(*devices, **keys):
    """Four hours in steps of one, with 1 MW of load that follows `homes`."""
    profiles = {"time_s": HOURS, "factors": {"homes": [1, 2, 3, 4, 5]}}
    document = chain(2, devices=list(devices), policy="none", reference="none", profiles=profiles)
    document["network"]["load_profile"] = "homes"
    return study.load(document, {key.replace("__", "."): value for key, value in keys.items()})


def ordering(*by_hour, plans=True, seen=None):
    """A policy that gives each device that set-point in each hour."""

    class Bus(LocalPolicy):
        hour = 0

        def on_measurement(self, measurement):
            self.hour = min(max(int(measurement.time_s // 3600), 0), len(by_hour) - 1)
            if seen is not None and self.view.bus.devices:
                seen.append(measurement)

        def state(self):
            return BusState(vm_pu=1.0, setpoints=[by_hour[self.hour]] * len(self.view.bus.devices), residual=0.0)

    return type("Ordering", (Policy,), {"bus": Bus, "plans": plans})


def test_a_battery_stops_when_full_in_the_middle_of_a_step():
    seen = []
    run = study.track(day(PV, BATTERY), policy=ordering(-1 + 0j, seen=seen))
    assert run.result.devices["b"].energy_mwh == pytest.approx(-0.5 / 0.95)
    assert run.table("setpoints")["b.soc"].tolist() == [1] * 5
    assert {each.soc for each in seen if each.time_s <= 0} == {(None, 0.5)}  # the warm-up takes no charge
    stop = next(each for each in seen if each.soc[1] == 1)
    assert stop.time_s == pytest.approx(3600 * 0.5 / 0.95)
    assert stop.delivered[1] == 0


def test_an_empty_battery_has_nothing_available_and_keeps_its_q():
    seen = []
    run = study.track(day(BATTERY | {"soc_min": 0.1}), policy=ordering(0.6 + 0.3j, seen=seen))
    assert run.result.devices["b"].energy_mwh == pytest.approx(0.4 * 0.95)
    assert (seen[-1].available, seen[-1].delivered, seen[-1].soc) == ((0,), (0.3j,), (0.1,))


def test_the_step_after_the_end_takes_no_charge():
    run = study.track(day(BATTERY), policy=ordering(-0.1 + 0j))
    assert run.table("setpoints")["b.soc"].tolist() == pytest.approx([0.595, 0.69, 0.785, 0.88, 0.88])


@settings(max_examples=12)
@given(st.lists(st.floats(-1.5, 1.5), min_size=4, max_size=4), st.floats(0.01, 3))
def test_the_charge_is_the_integral_of_what_was_delivered(orders, capacity):
    seen = []
    battery = BATTERY | {"capacity_mwh": capacity, "soc_min": 0.2, "soc_max": 0.9, "discharge_efficiency": 0.8}
    study.track(day(battery), policy=ordering(*map(complex, orders), seen=seen))
    scored = [each for each in seen if 0 <= each.time_s <= HOURS[-1]]
    soc = 0.5
    for before, after in pairwise(scored):
        energy = before.delivered[0].real * (after.time_s - before.time_s) / 3600
        soc -= (energy / 0.8 if energy > 0 else energy * 0.95) / capacity
        assert after.soc[0] == pytest.approx(soc, abs=1e-6)
        assert 0.2 <= after.soc[0] <= 0.9


@pytest.mark.parametrize("policy", ["none", "volt-var", "feedback", "primal"])
def test_without_a_plan_a_battery_rests_and_a_car_charges_at_once(policy, tmp_path):
    car = CAR | {"capacity_mwh": 0.002, "arrives_s": 2.5}
    timeline = {"for_s": 10, "step_s": 5, "warm_up_s": 2}
    scenario = day(BATTERY, car, policy=policy, timeline=timeline, objective={"import_cost": 1, "loss_cost": 1})
    study.track(scenario, out=tmp_path, trace=True, report=False)
    rows = pd.read_csv(tmp_path / "setpoints.csv")
    assert rows["b.soc"].tolist() == [0.5] * 3
    assert rows["car.soc"].tolist() == pytest.approx([0.2 + 0.95 * 2.5 / 3600 / 0.002, 0.77, 0.77])
    assert rows["car.p_mw"].tolist() == [-1, 0, 0]


def test_the_q_of_a_resting_battery_is_the_policys():
    run = study.track(day(BATTERY), policy=ordering(0.9 + 0.9j, plans=False))
    assert (run.result.devices["b"].p_mw, run.result.devices["b"].q_mvar) == (0, 0.9)


def test_a_car_charges_only_while_it_is_there():
    run = study.track(day(CAR | {"arrives_s": 600, "leaves_s": 2400}))
    assert run.result.devices["car"].energy_mwh == pytest.approx(-0.5)


def trading(*devices, **keys):
    """Energy costs 10 for two hours and then 30, and the line has next to no losses."""
    prices = {"time_s": HOURS, "factors": {"homes": [1] * 5, "price": [10, 10, 30, 30, 30]}}
    line = {"network__lines__l1__r_ohm_per_km": 1e-6, "network__lines__l1__x_ohm_per_km": 1e-6}
    return day(*devices, profiles=prices, objective={"import_cost_profile": "price"}, reference="ipopt", **line, **keys)


LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


@pytest.mark.parametrize("timeline", [{}, {"step_s": "20min"}, {"reference_step_s": "2h"}, {"reference_step_s": 1800}])
def test_the_regret_is_what_a_plan_with_foresight_would_have_earned_more(timeline):
    """The load costs 80, and foresight moves 0.5 MWh from a price of 30 to one of 10, with a wear of 4."""
    scenario = trading(BATTERY | LOSSLESS | {"wear_cost": 4}, profiles__hold=["price"], timeline=timeline)
    assert study.track(scenario).result.tracking.regret == pytest.approx(8 / 72, abs=1e-5)
    if not timeline:
        ideal = study.track(scenario, policy=ordering(-0.25 + 0j, -0.25 + 0j, 0.25 + 0j, 0.25 + 0j))
        assert ideal.result.tracking.regret == pytest.approx(0, abs=1e-4)


def test_a_short_last_step_does_not_blur_the_plan_with_foresight():
    """The load costs 65 in three and a half hours, and foresight earns 8 as before."""
    scenario = trading(BATTERY | LOSSLESS | {"wear_cost": 4}, profiles__hold=["price"], timeline={"for_s": "3.5h"})
    run = study.track(scenario)
    hours = [1, 1, 1, 0.5]
    timeline = run.table("timeline")[:4]
    assert (timeline.mean_optimal_welfare - timeline.mean_welfare) @ hours == pytest.approx(8, abs=1e-3)
    assert timeline.mean_optimal_welfare[:2].sum() == pytest.approx(-25, abs=1e-3)
    assert not run.result.notes


def test_periods_that_must_drift_against_the_steps_get_a_note():
    result = study.track(trading(BATTERY, timeline={"for_s": 12_601})).result
    assert "drift against the steps" in " ".join(result.notes)


def test_the_plan_with_foresight_has_the_real_grids_events_and_visits():
    """The car can take 0.5 MWh at a price of 10 and needs 0.64 more, which is just what it does unplanned."""
    car = CAR | LOSSLESS | {"arrives_s": 5400}
    events = [{"at_s": 1000, "scale_loads": 2, "for_s": 9000}]
    assert study.track(trading(car, events=events)).result.tracking.regret == pytest.approx(0, abs=1e-5)


def test_a_car_or_an_event_that_the_timeline_misses_gets_a_note():
    """Before the start at 02:00, a time of day means the next day."""
    keys = {"timeline__start": "2h", "events": [{"at_s": "01:30", "scale_loads": 2}]}
    car, event = study.track(day(CAR | {"arrives_s": "01:00"}, BATTERY, **keys)).result.notes
    assert car.startswith("car: never there during the timeline, from 02:00 to 04:00")
    assert "do not happen: at day 2, 01:30" in event


def test_what_the_stores_lack_stands_beside_the_regret(tmp_path, capsys):
    hasty = CAR | LOSSLESS | {"leaves_s": 1800}
    absent = CAR | {"id": "absent", "arrives_s": 20_000}
    run = study.track(trading(BATTERY, hasty, absent), policy=ordering(-1 + 0j, 1 + 0j), out=tmp_path, report=False)
    for result in (run.result, study.open_run(tmp_path).result):
        lacking = {name: device.shortfall_mwh for name, device in result.devices.items()}
        assert lacking == pytest.approx({"b": 0.5, "car": 0.64, "absent": 0})
        assert result.tracking.shortfall_mwh == pytest.approx(1.14)
        assert result.tracking.regret is not None
    print_run(run, tmp_path)
    assert "the stores lack 1.14 MWh" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"timeline": {"reference_step_s": 0.5}}, "28,800 periods × 2 conductors"),
        ({"network__lines__l1__max_i_a": 10}, "no plan that keeps the limits"),
    ],
)
def test_without_a_plan_to_compare_with_there_is_no_regret(keys, cause):
    result = study.track(trading(BATTERY, **keys)).result
    assert (result.status, result.tracking.regret) == ("tracked", None)
    assert cause in " ".join(result.notes)


def test_the_reference_of_a_long_timeline_is_no_coarser_than_the_agents_plans():
    assert (
        day(
            BATTERY, profiles={"time_s": [0], "factors": {"homes": [1]}}, timeline={"for_s": "30d", "step_s": 900}
        ).span.reference_step_s
        == 3600
    )


def planned_loads(scenario):
    return [bus.load.real for bus in tracking_setup(scenario).views[1].bus_by_period]


def test_a_policy_that_plans_gets_its_own_bus_in_each_period():
    scenario = day(CAR | {"arrives_s": 3600}, policy="newton", timeline={"plan_step_s": "90min", "replan_s": "2h"})
    views = tracking_setup(scenario).views
    assert {(view.periods.count, view.periods.step_s, view.replan_s) for view in views} == {(3, 5400, 7200)}
    assert planned_loads(scenario) == [1.5, 3, 4]  # the last period has only its rows within the timeline
    assert [bus.devices[0].p_range for bus in views[1].bus_by_period[:2]] == [(0, 0), (-1, 0)]
    assert tracking_setup(day(CAR)).views[1].periods is None
    assert tracking_setup(day(PV, policy="newton")).views[1].periods is None


def test_foresight_is_noted():
    forecast = {"time_s": [0], "factors": {"homes": [1]}}
    price = {"objective": {"import_cost_profile": "price"}, "profiles__factors__price": [1] * 5}

    def notes(**keys):
        return " ".join(study.track(day(BATTERY, **keys), policy=ordering(0j)).result.notes)

    assert "they had foresight" in notes()
    assert "foresight" not in notes(forecast=forecast)
    assert "The forecast lacks price" in notes(forecast=forecast, **price)


def dated(start, values):
    return pd.DataFrame({"Homes": values}, index=pd.date_range(start, periods=len(values), freq="h"))


def test_a_forecast_lines_up_by_its_dates_and_is_stored_with_the_run(tmp_path):
    dated("2024-04-30 22:00", range(10, 30)).to_csv(tmp_path / "forecast.csv")
    keys = {"profiles": dated("2024-05-01 00:00", [1] * 9), "timeline": {"start": "03:00", "for_s": "3h"}}
    scenario = day(BATTERY, forecast=str(tmp_path / "forecast.csv"), **keys)
    study.track(scenario, out=tmp_path / "run", report=False)
    (tmp_path / "forecast.csv").unlink()
    for source in (scenario, tmp_path / "run" / "scenario.yaml"):
        assert planned_loads(study.load(source, {"policy": "newton"})) == [15, 16, 17]


def test_the_last_row_of_a_forecast_lasts_as_long_as_the_others():
    forecast = pd.DataFrame({"homes": [5, 6, 7, 8]}, index=HOURS[:4])
    assert planned_loads(day(BATTERY, forecast=forecast, policy="newton")) == [5, 6, 7, 8]


@pytest.mark.parametrize(
    ("forecast", "cause"),
    [
        (dated("2024-04-30", [1] * 5), r"must cover the timeline.*homes runs from .*2024-04-30 00:00"),
        (dated("2024-05-01", [1] * 5).rename(columns={"Homes": "sun"}), "has sun, but the scenario follows homes"),
        ({"time_s": [0], "factors": {"sun": [1]}}, "has sun, but the scenario follows homes"),
        (3, "must be a file or a list of files"),
    ],
)
def test_a_forecast_that_does_not_fit_is_refused(forecast, cause):
    with pytest.raises(InputError, match=f"forecast.*{cause}"):
        day(BATTERY, profiles=dated("2024-05-01", [1] * 5), forecast=forecast)
