"""`newton`'s plans. On a feeder with next to no impedance, the best plan follows from the prices alone."""

import numpy as np
import pytest

import async_opf
from agents.policies.newton.algebra.block import Block, Progress, Terms
from agents.policies.newton.algebra.curve import Curve
from agents.policies.newton.equations import balanced
from agents.policies.newton.protocol.messages import Bid
from benchmarks.days import day
from tests.answers import chain

BATTERY = {"id": "b", "bus": "2", "kind": "battery", "s_max_mva": 1, "capacity_mwh": 10}
LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def planned(prices, store, unbalanced=False, **keys):
    document = chain(3, ohm=1e-3, devices=[store], reference="none", **keys)
    document["network"]["unbalanced"] = unbalanced
    document["objective"] = {"import_cost_profile": "price"}
    document["profiles"] = {"time_s": [3600 * k for k in range(len(prices) + 1)], "factors": {"price": [*prices, 0]}}
    run = async_opf.plan(async_opf.load(document))
    assert run.result.status == "converged", run.result.reason
    return run.table("setpoints")[f"{store['id']}.p_mw"].tolist()


@pytest.mark.parametrize("unbalanced", [False, True])
def test_a_battery_gives_back_at_the_highest_price_what_it_took_at_the_lowest(unbalanced):
    assert planned([50, 10, 50, 60], BATTERY | LOSSY, unbalanced) == pytest.approx([0, -1, 0, 0.72], abs=1e-3)


@pytest.mark.parametrize(("wear_cost", "sold"), [(80, 0.72), (90, 0)])
def test_it_rests_if_the_spread_does_not_pay_for_its_wear(wear_cost, sold):
    """A MWh that it gives costs 10 / 0.72 = 13.9 to buy."""
    assert planned([10, 100], BATTERY | LOSSY | {"wear_cost": wear_cost})[1] == pytest.approx(sold, abs=1e-3)


@pytest.mark.parametrize("unbalanced", [False, True])
def test_a_full_battery_does_not_burn_energy_at_a_negative_price(unbalanced):
    full = BATTERY | LOSSY | {"soc": 1, "soc_end": 0}
    assert planned([-100, 10], full, unbalanced) == pytest.approx([0, 1], abs=1e-3)


def test_a_car_charges_in_the_cheapest_hours_for_which_it_is_there():
    car = BATTERY | {"kind": "ev", "charge_efficiency": 1, "soc_end": 0.65, "arrives_s": 3600, "leaves_s": 4 * 3600}
    assert planned([1, 30, 20, 40, 2], car) == pytest.approx([0, -0.5, -1, 0, 0], abs=1e-3)


def test_a_rating_spreads_the_charging_over_dearer_hours():
    car = BATTERY | {"kind": "ev", "charge_efficiency": 1, "soc_end": 0.6}
    limits = {"lines": [{"from": "0", "to": "1", "max_s_mva": 1.4}]}
    assert planned([10, 20, 30, 40], car, limits=limits) == pytest.approx([-0.4, -0.4, -0.2, 0], abs=1e-3)


def test_bad_links_and_a_crash_do_not_change_the_plan():
    faults = {"links": {"loss": 0.3, "jitter_s": 0.3}, "events": [{"at_s": 8, "crash": "bus:2", "for_s": 5}]}
    assert planned([50, 10, 50, 60], BATTERY | LOSSY, **faults) == pytest.approx([0, -1, 0, 0.72], abs=1e-3)


@pytest.mark.parametrize("keys", [{}, {"noon_dip": 200}, {"converter_loss": 0, "wear_cost": 0, "loss_cost": 0}])
def test_random_days_agree_with_ipopt(keys):
    result = async_opf.plan(async_opf.load(day(7, 3, step_s=7200, **keys))).result
    assert result.status == "converged", result.reason


def test_the_dense_step_is_the_elimination_of_all_periods_at_once():
    """An ideal line passes its boundary on as it is, so a series resistance is all that may change the curve."""
    rng = np.random.default_rng(1)
    periods = 4
    r = 0.05
    boundary = np.tile([1.0, 0.0, 0.0], (periods, 1))
    unrated = balanced.Ratings()
    line = Block(balanced.line, (unrated, unrated), boundary, weight=1.0, r=r, near_gain=1.0, far_gain=1.0)
    half = rng.normal(size=(3 * periods, 3 * periods))
    coupling = half + half.T
    curve = line.bid(Curve(np.zeros((periods, 9)), coupling), Terms(0.1), Progress())

    # At no load, w = u − 2 r p, and the price of P falls by 2 r times the marginal cost of w.
    yielding = np.kron(np.eye(periods), [[0, -2 * r, 0], [-2 * r, 0, 0], [0, 0, 0]])
    assert curve.coupling == pytest.approx(np.linalg.inv(np.linalg.inv(coupling) - yielding))


def test_a_bid_sends_half_of_its_coupling():
    curve = Curve(np.ones((2, 9)), np.add.outer(np.arange(6.0), np.arange(6.0)))
    bid = Bid(epoch=0, round=1, delivery="none", curve=curve, move=0, is_clean=True, is_relaxed=False)
    assert len(bid.model_dump()["curve"][1]) == 21 == curve.count_numbers() - 18
    assert (Bid.model_validate_json(bid.model_dump_json()).curve.coupling == curve.coupling).all()
