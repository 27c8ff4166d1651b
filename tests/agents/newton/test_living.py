"""`newton` with stores in a tracked run. The feeder has next to no losses, so the best day follows from the prices."""

import re

import pytest

import async_opf
from study.setups import tracking_setup
from tests.answers import ROOT, chain

PERIOD_S = 300
HOURS = PERIOD_S / 3600  # of a period, and so the MWh that a store moves in one at full power
STORE = {"bus": "2", "s_max_mva": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
BATTERY = STORE | {"id": "b", "kind": "battery", "capacity_mwh": 0.8 * HOURS, "soc": 0, "wear_cost": 1}
CAR = STORE | {"id": "car", "kind": "ev", "capacity_mwh": 2 * HOURS, "soc": 0.2, "soc_end": 0.6}
PRICES = [50, 10, 50, 90]
WITHIN_MW = 0.05  # a store plans for a small reserve, and needs a few rounds to change its power


def by_period(**columns):
    factors = {name: [*values, values[-1]] for name, values in columns.items()}
    return {"time_s": [PERIOD_S * k for k in range(5)], "factors": factors, "hold": list(factors)}


def lived(store, homes=(1, 1, 1, 1), unbalanced=False, replan_s=4 * PERIOD_S, **keys):
    document = chain(3, ohm=0.05, devices=[store], profiles=by_period(price=PRICES, homes=homes), **keys)
    document["network"] |= {"unbalanced": unbalanced, "load_profile": "homes"}
    document["objective"] = {"import_cost_profile": "price"}
    document["timeline"] = {"step_s": 30, "plan_step_s": PERIOD_S, "replan_s": replan_s, "warm_up_s": 100}
    return async_opf.track(async_opf.load({"reference": "none"} | document))


def mean_mw(run, store):
    """In each period, from the charge that the real grid has kept."""
    socs = run.table("setpoints")[f"{store['id']}.soc"]
    at_ends = [store["soc"], *(socs[PERIOD_S * k - 30] for k in range(1, 5))]
    return [(at_ends[k] - at_ends[k + 1]) * store["capacity_mwh"] / HOURS for k in range(4)]


@pytest.mark.parametrize("unbalanced", [False, True])
def test_a_battery_buys_at_the_lowest_price_and_sells_at_the_highest(unbalanced):
    run = lived(BATTERY, unbalanced=unbalanced, reference="ipopt")
    assert mean_mw(run, BATTERY) == pytest.approx([0, -0.8, 0, 0.8], abs=WITHIN_MW)
    assert 0 <= run.result.tracking.regret < 0.03  # at rest it would be 46%


@pytest.mark.parametrize("unbalanced", [False, True])
def test_a_car_charges_when_it_is_cheap_and_leaves_full(unbalanced):
    run = lived(CAR | {"leaves_s": 3 * PERIOD_S}, unbalanced=unbalanced)
    assert mean_mw(run, CAR) == pytest.approx([0, -0.8, 0, 0], abs=WITHIN_MW)
    assert run.result.devices["car"].shortfall_mwh == 0


def test_it_plans_on_the_forecast_and_not_on_the_true_prices():
    run = lived(BATTERY, forecast=by_period(price=[10, 50, 90, 50]))
    assert mean_mw(run, BATTERY) == pytest.approx([-0.8, 0, 0.8, 0], abs=WITHIN_MW)


def test_a_car_gives_way_to_a_load_that_was_not_forecast_and_makes_up_for_it():
    """The line has room for 0.3 MW in the cheap period, and not for the 0.8 MW that were planned."""
    limits = {"lines": [{"from": "0", "to": "1", "max_s_mva": 2}]}
    keys = {"limits": limits, "forecast": by_period(homes=[1] * 4), "replan_s": PERIOD_S}
    run = lived(CAR, homes=[1, 1.7, 1, 1], **keys)
    assert mean_mw(run, CAR) == pytest.approx([0, -0.3, -0.5, 0], abs=WITHIN_MW)
    assert run.result.devices["car"].shortfall_mwh == 0
    assert run.result.tracking.overload.seconds < 30


FAULTS = {
    "bad links": {"links": {"loss": 0.2, "jitter_s": 0.2, "duplicate": 0.1}},
    "its bus crashes": {"events": [{"at_s": 100, "crash": "bus:2", "for_s": 30}]},
    "the slack crashes": {"events": [{"at_s": 100, "crash": "bus:0", "for_s": 30}]},
    "a line crashes while they plan": {"events": [{"at_s": 602, "crash": "line:l1", "for_s": 30}]},
    "a cut while they plan": {"events": [{"at_s": 590, "cut": ["bus:1", "line:l2"], "for_s": 100}]},
}


@pytest.mark.parametrize("unbalanced", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_battery_keeps_to_the_best_day_through_faults(fault, unbalanced):
    run = lived(BATTERY, unbalanced=unbalanced, replan_s=2 * PERIOD_S, **FAULTS[fault])
    assert mean_mw(run, BATTERY) == pytest.approx([0, -0.8, 0, 0.8], abs=2 * WITHIN_MW)


def test_the_forecast_of_the_how_to_is_what_the_agents_expect(tmp_path):
    page = (ROOT / "docs/living.md").read_text(encoding="utf-8")
    (tmp_path / "early.csv").write_text(re.search(r"```csv\n(.*?)```", page, re.S)[1])
    setup = tracking_setup(async_opf.load("ieee13-day", {"forecast": tmp_path / "early.csv"}))
    prices = [-slack.supply.welfare.linear for slack in setup.views[0].bus_by_period]
    assert prices.index(max(prices)) == 17
    assert "lacks homes, sun" in setup.outlook.foresight_note()
