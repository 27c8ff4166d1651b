"""For each safeguard of tracking in `tuning.py`, a problem that goes wrong without it. The test's id names it."""

import math

import pytest

import async_opf
from agents.policies.newton.tracking.guard import Guard
from agents.policies.newton.tracking.margins import Margin
from benchmarks.tracked_days import seeded_run
from grid.scale import scales_by_bus
from study.setups import make_setup
from tests.agents.newton.test_switching import steady
from tests.agents.newton.test_switching import tracked as switched
from tests.agents.newton.test_tracking import LIMIT_PU, hosted_mw
from tests.answers import chain
from tests.stepped import village

PV = {"id": "pv", "bus": "1", "kind": "pv", "s_max_mva": 6, "min_power_factor": 1, "profile": "sun"}
EVERY_10_S = list(range(0, 101, 10))
JUMP_S = [0, 20, 22, 100]


def one_line(**keys):
    """A load of 1 MW, and a PV that the voltage's limit curtails."""
    pv = PV | {"welfare": {"linear": 1, "converter_loss": 0.01}}
    document = chain(2, 1, 2, devices=[pv], limits={"vm_max_pu": LIMIT_PU}, objective={"loss_cost": 0})
    document["network"]["load_profile"] = "homes"
    return document | {"timeline": {"step_s": 2}} | keys


def tracked(document, times_s=None, **factors):
    if times_s:
        steady = {name: [1] * len(times_s) for name in ("sun", "homes")}
        document = document | {"profiles": {"time_s": times_s, "factors": steady | factors}}
    return async_opf.track(async_opf.load(document, {"policy": "newton", "reference": "none"}))


def last(run):
    return list(run.timeline)[-1]


def is_silent(run):
    return last(run).messages == next(iter(run.timeline)).messages


def alternating(first, second):
    return [(first, second)[k % 2] for k in range(len(EVERY_10_S))]


def test_LEAST_PRICE_keeps_a_barrier_when_power_is_worth_nothing():
    document = one_line(
        objective={"loss_cost": 0, "import_cost_profile": "price"}, devices=[PV | {"welfare": {"linear": 0}}]
    )
    assert tracked(document, JUMP_S, price=[50, 50, 0, 0]).result.tracking.voltage_broken_s == 0


def test_JOLT_keeps_a_fall_of_load_from_being_learnt_as_a_margin():
    end = last(tracked(one_line(), JUMP_S, homes=[5, 5, 0, 0]))
    assert end.losses_mw - end.import_mw == pytest.approx(hosted_mw(), rel=0.015)


def test_WAKING_DRIFT_and_NOTICEABLE_let_it_rest_under_a_load_that_barely_flickers():
    assert is_silent(tracked(one_line(), EVERY_10_S, homes=alternating(1, 1.001)))


def test_NEAR_LIMIT_lets_it_rest_under_clouds_that_take_only_curtailed_sun():
    assert is_silent(tracked(one_line(), EVERY_10_S, sun=alternating(0.8, 1)))


def test_SOFTNESS_relieves_a_line_as_far_as_it_can_when_the_overload_cannot_be_ended():
    dear = {"id": "g", "bus": "1", "kind": "generator", "p_mw": [0, 1], "q_mvar": [0, 0], "welfare": {"linear": -1}}
    document = one_line(devices=[dear], limits={"lines": [{"from": "0", "to": "1", "max_s_mva": 0.5}]})
    end = last(tracked(document, JUMP_S, homes=[0.2, 0.2, 3, 3]))
    assert end.import_mw - end.losses_mw == pytest.approx(3 - 1, abs=0.01)


def test_SUPPLY_SOFTNESS_keeps_a_substation_from_exporting():
    document = one_line()
    document["network"]["slack"]["p_mw"] = [0, math.inf]
    assert 2e-4 < last(tracked(document, [0, 20])).import_mw < 2e-3


def at_dawn(seed):
    sun = [0, 0, 1, 1]
    factors = {"homes": [1] * 4, "sun_near": sun, "sun_far": sun, "price": [50] * 4}
    document = seeded_run(seed) | {"profiles": {"time_s": [0, 50, 350, 500], "factors": factors}}
    return tracked(document)


def test_LEAST_SUN_and_MOST_HEADROOM_keep_up_with_the_rising_sun():
    """The mean welfare is 228.0. Without the first it is 226.9, and without the second 226.0."""
    assert at_dawn(3).table("timeline").mean_welfare.mean() > 227.4


def test_MOST_SUN_keeps_the_limits_when_the_sun_reaches_the_rating():
    """Without it they are broken for 13 s."""
    score = at_dawn(1).result.tracking
    assert score.voltage_broken_s + score.overload.seconds < 6


def test_DELIVERED_keeps_the_margin_of_a_wrong_model_through_a_cloud():
    """The load rises meanwhile, so the rounds go on."""
    factors = {"sun": [1, 1, 0.1, 0.1, 1, 1], "homes": [1, 1, 1, 1.2, 1.2, 1.2]}
    run = tracked(one_line(plant={"impedance_scale": 1.2}), [0, 20, 22, 100, 102, 120], **factors)
    assert run.result.tracking.overvoltage.worst < 2e-3


def two_pvs(buses, s_max_mva, min_power_factor):
    """At both ends of a chain. They are paid the price of imports."""
    pv = PV | {"s_max_mva": s_max_mva, "min_power_factor": min_power_factor, "welfare": {"linear": 0}}
    devices = [pv | {"id": f"pv{bus}", "bus": str(bus)} for bus in (1, buses - 1)]
    document = chain(buses, 1, 2, devices=devices, limits={"vm_max_pu": LIMIT_PU}, timeline={"step_s": 2})
    document["network"]["load_profile"] = "homes"
    return document | {"objective": {"import_cost_profile": "price"}}


def test_FAR_starts_anew_when_the_price_turns_negative():
    """It takes 277 messages, and 525 if it goes on from the last point."""
    assert tracked(two_pvs(3, 6, 0), JUMP_S, price=[50, 50, -50, -50]).result.messages.sent < 400


def test_FAR_keeps_a_jump_of_the_price_from_leading_to_the_other_solution_of_a_weak_feeders_power_flow():
    document = two_pvs(3, 6, 1)
    for line in document["network"]["lines"]:
        line["r_ohm_per_km"] = line["x_ohm_per_km"] = 10
    assert tracked(document, JUMP_S, price=[-0.5, -0.5, 50, 50]).result.tracking.voltage_broken_s == 0


def test_RESTING_DRIFT_does_not_rest_only_to_be_woken_while_the_load_rises():
    """It takes 1,289 messages, and 1,589 without it."""
    run = tracked(two_pvs(6, 3, 1), [0, 100], price=[1, 1], homes=[1, 1.5], sun=[0.3, 0.3])
    assert run.result.messages.sent < 1440


def test_WEIGHING_MOVE_saves_messages_on_the_way_to_the_best_positions():
    """It takes 3,275 messages, and 5,010 without it."""
    run = switched(village({"position": 0}, {"position": 3}), steady(200), switching_cost=0)
    assert run.result.messages.sent < 4100


def margin_after(*errors_pu, window_s=2):
    """Each step plans for the limit less the margin, and the meter then reads so much more."""
    margin = Margin(1, LIMIT_PU, unit=0.01)
    for error in errors_pu:
        planned = LIMIT_PU - margin.width
        margin.open_window(planned)
        margin.see(planned + error)
        margin.learn(window_s, is_delivered=True)
    return margin.width


def test_MOST_RISE_learns_a_lasting_error_but_little_from_one_reading():
    assert margin_after(*[0.02] * 10) == pytest.approx(0.02)
    assert margin_after(0.02) < 0.005


def test_LARGEST_MARGIN_leaves_a_band_when_a_meter_is_far_off():
    assert 0 < margin_after(*[0.2] * 100) < 0.05


def test_FALL_S_gives_a_needless_margin_back_within_minutes():
    assert margin_after(0.002, *[0] * 150) < 0.0005


def test_TELLING_S_keeps_a_margin_that_every_other_round_needs():
    assert margin_after(*[0.002, -0.008] * 5, window_s=10) == pytest.approx(0.002)


@pytest.mark.parametrize(("excess_pu", "overshoots"), [(2e-4, False), (5e-3, True)])
def test_OVERSHOOT_tells_a_step_that_goes_well_over_a_limit_from_one_that_touches_it(excess_pu, overshoots):
    margin = Margin(1, LIMIT_PU, unit=0.01)
    margin.open_window(LIMIT_PU - 0.01)
    assert margin.open_window(LIMIT_PU + excess_pu) == overshoots


@pytest.fixture
def guard():
    scenario = async_opf.load(chain(2, 1, 2, devices=[{"id": "pv", "bus": "1", "kind": "pv", "s_max_mva": 6}]))
    return Guard((0.95, LIMIT_PU), scales_by_bus(make_setup(scenario).grid)[0])


def test_DEADBAND_PU_leaves_alone_a_voltage_that_is_held_at_its_limit(guard):
    assert not guard.see([LIMIT_PU + 1e-4])
    assert guard.see([LIMIT_PU + 1e-3])


def test_LEAST_CUT_lets_the_guard_come_to_rest(guard):
    """The voltage falls in proportion to the cut, so the integrator only ever nears its end."""
    changes = [guard.see([LIMIT_PU + 0.02 - 0.08 * guard.cut]) for _ in range(50)]
    assert guard.cut == pytest.approx(0.25, abs=0.01)
    assert not any(changes[40:])
