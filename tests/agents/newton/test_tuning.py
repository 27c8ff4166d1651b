"""For each safeguard in `tuning.py`, a problem that goes wrong without it. A test's id names the constant.

These are of the rounds and of resending. Tracking's are in `test_tuning_tracking.py` and `test_tuning_stores.py`.
"""

import pytest

import async_opf
from agents.policies.newton.protocol.courier import Courier
from agents.policies.newton.protocol.messages import Ack, Wake
from benchmarks.days import seeded_day
from benchmarks.stepped_studies import seeded_study as stepped_study
from benchmarks.unbalanced_studies import seeded_study as unbalanced_study
from tests.answers import chain
from tests.feeders import mixed_scenario, with_healing_faults


def ended(document, how=async_opf.run):
    return how(async_opf.load(document, {"policy": "newton", "reference": "none"})).result


def messages_a_line(result):
    return result.messages.sent / (len(result.buses) - 1)


def generator(id, most_mw=1, cost=1, q_mvar=(-1, 1)):
    limits = {"p_mw": [0, most_mw], "q_mvar": list(q_mvar)}
    return {"id": id, "bus": "1", "kind": "generator", "welfare": {"linear": -cost}, **limits}


def short_of_power(missing_mw):
    """With no losses, the substation and the generator at full power leave so much of the load unserved."""
    document = chain(2, 1 + missing_mw, ohm=0, devices=[generator("g", most_mw=0.5)])
    document["network"]["slack"]["p_mw"] = [0, 0.5]
    return document


def test_WIDENING_finds_the_only_point_that_keeps_the_limits():
    result = ended(short_of_power(0))
    assert (result.status, result.devices["g"].p_mw) == ("converged", pytest.approx(0.5))


@pytest.mark.parametrize(("missing_mw", "status"), [(1e-9, "converged"), (1e-4, "infeasible")])
def test_FEASIBLE_forgives_the_rounding_of_the_data_and_no_more(missing_mw, status):
    assert ended(short_of_power(missing_mw)).status == status


def test_PRICE_NOISE_lets_devices_that_trade_q_for_free_rest_under_a_penalty_price():
    devices = [generator("a"), generator("b", q_mvar=(-0.3, 2)), generator("penalty", cost=1e8)]
    document = chain(2, 2.7, devices=devices, objective={"import_cost": 2})
    document["network"]["slack"]["p_mw"] = [0, 0.2]
    result = ended(document)
    assert result.status == "converged"
    assert result.devices["penalty"].p_mw == pytest.approx(2.7 - 2.2 + 0.01 * 0.2**2, abs=1e-5)


@pytest.mark.parametrize(
    ("seed", "status"),
    [pytest.param(0, "converged", id="LEAST_CURVATURE"), pytest.param(40, "infeasible", id="KEEP_POSITIVE")],
)
def test_the_arithmetic_does_not_break_down(seed, status):
    assert ended(mixed_scenario(seed)).status == status


@pytest.mark.parametrize(
    ("seed", "weakness", "import_cost"),
    [
        pytest.param(454, 30, 0, id="the third of the ATTEMPTS and SLOW_SHRINK"),
        pytest.param(134, 30, -2000, id="DAMPED_SHRINK"),
    ],
)
def test_it_converges_where_the_devices_are_far_too_large_for_the_lines(seed, weakness, import_cost):
    document = mixed_scenario(seed, 4)
    document["objective"]["import_cost"] = import_cost
    for line in document["network"]["lines"]:
        line["r_ohm_per_km"] *= weakness
        line["x_ohm_per_km"] *= weakness
        line.pop("max_i_a", None)
        line.pop("max_s_mva", None)
    for load in document["network"]["loads"]:
        load["p_mw"] /= weakness
        load["q_mvar"] /= weakness
    assert ended(document).status == "converged"


def over_links(seed, **links):
    return mixed_scenario(seed) | {"links": links}


def with_faults(seed):
    return with_healing_faults(mixed_scenario(seed, 8), seed, within_s=60)


# The problem, its verdict, and the messages a line with the safeguard and without it. The bound is halfway.
SHORTCUTS = {
    "KEEP": (lambda: mixed_scenario(3), "converged", 79, 138),
    "TO_BOUNDARY": (lambda: mixed_scenario(2), "infeasible", 84, 208),
    "LEAST_FIRST_SLACK": (lambda: mixed_scenario(24), "converged", 55, 73),
    "LEAST_STEP": (lambda: mixed_scenario(2), "infeasible", 84, 107),
    "MOST_DUAL": (lambda: mixed_scenario(7), "infeasible", 148, 279),
    "the second of the ATTEMPTS": (lambda: mixed_scenario(86), "converged", 119, 182),
    "MOST_TAP_CURVATURE and BARRIER_FLOOR": (lambda: unbalanced_study(1003), "converged", 112, 244),
    "ROUGH_BARRIER": (lambda: stepped_study(5), "converged", 252, 395),
    "WARM_ATTEMPT": (lambda: stepped_study(6), "converged", 219, 310),
    "TIMEOUT_PER_TRIP": (lambda: over_links(1, latency_s=2, loss=0.1), "converged", 175, 1130),
    "OVERDUE_FACTOR": (lambda: over_links(2, latency_s=3), "infeasible", 126, 256),
    "OVERDUE_TICKS": (lambda: with_faults(1), "infeasible", 82, 135),
}


@pytest.mark.parametrize("constant", SHORTCUTS)
def test_it_saves_messages(constant):
    problem, status, with_it, without_it = SHORTCUTS[constant]
    result = ended(problem())
    assert result.status == status
    assert messages_a_line(result) < (with_it + without_it) / 2


@pytest.mark.parametrize(
    ("seed", "with_it", "without_it"),
    [pytest.param(0, 152, 320, id="REFLECTION"), pytest.param(9, 135, 198, id="LAST_PLAN_BARRIER")],
)
def test_it_saves_messages_in_a_plan(seed, with_it, without_it):
    result = ended(seeded_day(seed), async_opf.plan)
    assert result.status == "converged"
    assert messages_a_line(result) < (with_it + without_it) / 2


def resends(courier, ticks, answer=False):
    """Send a message, and wait so many fast ticks. Returns those at which it was sent again."""
    courier.send("bus:1", Wake(epoch=0, round=0, delivery="confirm"))
    courier.flush()
    found = []
    for tick in range(1, ticks + 1):
        courier.tick_fast()
        found += [tick for _ in courier.flush()]
    if answer:
        courier.acknowledged("bus:1", Ack(kind="Wake", epoch=0, round=0, resent=0))
    return found


def after_trips(*trips):
    courier = Courier()
    for ticks in trips:
        resends(courier, ticks, answer=True)
    return courier


def test_FIRST_TIMEOUT_waits_out_a_usual_acknowledgement():
    assert not resends(Courier(), 2)


def test_MOST_FIRST_TIMEOUT_keeps_trying_a_neighbour_that_has_never_answered():
    assert len([tick for tick in resends(Courier(), 400) if tick > 200]) > 3


def test_TRIP_SMOOTHING_is_not_misled_by_one_quick_trip():
    assert not resends(after_trips(20, 20, 20, 2), 20)


def test_TRIP_SMOOTHING_follows_a_link_that_has_become_slow():
    assert not resends(after_trips(2, *[20] * 20), 20)


def test_QUICK_SENDS_outlast_a_run_of_losses_but_do_not_flood_a_dead_neighbour():
    courier = after_trips(2)
    assert 10 < len(resends(courier, 1000)) < 25
    courier.tick_slow()
    assert len(courier.flush()) == 1


def test_an_idle_device_with_a_penalty_price_does_not_cost_accuracy():
    def welfare(*dear):
        costs = [1, 1, *dear]
        generator = {"bus": "1", "kind": "generator", "p_mw": [0, 1], "q_mvar": [-1, 1]}
        devices = [generator | {"id": f"g{k}", "welfare": {"linear": -cost}} for k, cost in enumerate(costs)]
        document = chain(2, devices=devices, objective={"import_cost": 2}, policy="newton", reference="none")
        return async_opf.run(async_opf.load(document)).result.welfare

    assert welfare(1e8) == pytest.approx(welfare(), abs=1e-5)
