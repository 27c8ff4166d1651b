"""For each constant of stores in `tuning.py`, a problem that goes wrong without it. A test's id names the constant."""

import pytest

from agents.policies.newton.tracking.dispatch import Dispatcher, StorePlan
from grid.device import Device, Welfare
from grid.horizon import Periods
from grid.storage import Store
from tests.agents.newton.test_living import BATTERY, CAR, PERIOD_S, lived, mean_mw

HOUR_S = 3600


def as_device(soc, time_s, leaves_s=2 * HOUR_S):
    """A store of 1 MW and 1 MWh that must leave with 0.9 MWh, and whose plan is to wait for two hours."""
    store = Store(1, soc, 0, 1, 0.9, charge_efficiency=1, discharge_efficiency=1, leaves_s=leaves_s)
    dispatcher = Dispatcher(store, price_level=1)
    dispatcher.plan = StorePlan(Periods(0, HOUR_S, 2), powers=[0, 0], socs=[soc, soc], prices=[0, 0])
    return dispatcher.as_device(Device("car", -1, (-1, 1), (0, 0), Welfare(), size=1, store=store), time_s)


def wanted_mw(device, price):
    """The P at which its welfare, with its earnings at this price, is highest."""
    welfare = device.welfare
    return welfare.target + (welfare.linear + price) / (2 * welfare.target_weight)


def test_PLAN_STIFFNESS_keeps_a_store_near_its_plan_when_the_price_is_not_as_forecast():
    assert 0 < wanted_mw(as_device(0.9, 0), price=1) < 0.2


def test_LAST_HOURS_lets_a_car_give_way_to_a_limit_until_it_leaves():
    assert wanted_mw(as_device(0.9, 2 * HOUR_S - 1), price=10) > 0.05


def test_LAST_CHARGE_S_offers_no_power_that_would_run_out_within_a_few_rounds():
    lasts_5_s_mw = 0.001 * HOUR_S / 5
    assert 0 < as_device(0.001, 0).p_range[1] < lasts_5_s_mw
    assert 0 > as_device(0.999, 0).p_range[0] > -lasts_5_s_mw


@pytest.mark.parametrize(("minutes_left", "mw"), [(60, 0), (31, -1)])
def test_HASTE_overrules_the_plan_while_the_car_can_still_get_its_30_minutes(minutes_left, mw):
    assert wanted_mw(as_device(0.4, 2 * HOUR_S - 60 * minutes_left), price=0) == pytest.approx(mw)


def test_LOOK_AHEAD_S_buys_for_a_price_that_comes_after_the_next_plan():
    assert mean_mw(lived(BATTERY, replan_s=PERIOD_S), BATTERY) == pytest.approx([0, -0.8, 0, 0.8], abs=0.1)


def test_SOC_RESERVE_fills_a_car_that_follows_its_plan_only_roughly():
    assert lived(CAR | {"leaves_s": 2 * PERIOD_S}).result.devices["car"].shortfall_mwh == 0
