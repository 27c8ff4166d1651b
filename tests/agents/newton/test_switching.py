"""`newton` moves taps and capacitors in a real grid, or works beside those that move by themselves."""

import math

import pytest

import async_opf
from tests.stepped import village

LIGHT_THEN_HEAVY = {"time_s": [0, 400, 500], "factors": {"homes": [0.6, 2.4, 2.4]}}


def tracked(document, profiles, switching_cost=None):
    document["network"]["load_profile"] = "homes"
    keys = {
        "profiles": profiles,
        "timeline": {"step_s": 5},
        "reference": "none",
        "policy": {"name": "newton", "switching_cost": switching_cost},
    }
    return async_opf.track(async_opf.load(document | keys))


def steady(seconds=900):
    return {"time_s": [0, seconds], "factors": {"homes": [1, 1]}}


def positions(result):
    return {id: control.position for id, control in result.controls.items()}


@pytest.mark.parametrize("unbalanced", [False, True])
def test_it_keeps_the_voltage_as_the_load_rises_and_never_steps_back(unbalanced):
    run = tracked(village({"position": 5}, {"position": 0}, unbalanced), LIGHT_THEN_HEAVY)
    taken = run.table("positions")
    assert run.result.tracking.voltage_broken_s == 0
    assert taken["oltc"].is_monotonic_decreasing and taken["bank"].is_monotonic_increasing
    assert all(run.result.tracking.moves.values())


@pytest.mark.parametrize("unbalanced", [False, True])
def test_with_free_switching_it_walks_to_where_no_single_step_is_better_and_stays(unbalanced):
    def best_at(oltc, bank):
        fixed = {"ratio": 0.925 + 0.0125 * oltc, "steps": None}, {"q_mvar": 0.3 * bank, "steps": None}
        result = async_opf.solve(async_opf.load(village(*fixed, unbalanced))).result
        return result.welfare if result.status == "converged" else -math.inf

    run = tracked(village({"position": 6}, {"position": 1}, unbalanced), steady(), switching_cost=0)
    oltc, bank = positions(run.result).values()
    neighbours = [(oltc - 1, bank), (oltc + 1, bank), *((oltc, k) for k in (bank - 1, bank + 1) if 0 <= k <= 3)]
    assert all(best_at(oltc, bank) > best_at(*other) for other in neighbours)
    assert run.result.tracking.moves == {"oltc": 0, "bank": 0}  # it got there in the warm-up


def test_a_step_that_is_worth_less_than_it_costs_is_not_taken():
    start = {"oltc": 3, "bank": 0}
    document = village({"position": start["oltc"]}, {"position": start["bank"]})
    assert positions(tracked(document, steady(), switching_cost=1).result) == start
    assert positions(tracked(document, steady(), switching_cost=1e-4).result) != start


def test_it_does_not_hunt_under_a_load_that_flickers():
    times_s = list(range(0, 601, 20))
    flicker = {"time_s": times_s, "factors": {"homes": [1 + 0.05 * (-1) ** k for k in range(len(times_s))]}}
    assert sum(tracked(village(), flicker).result.tracking.moves.values()) <= 1


@pytest.mark.parametrize("unbalanced", [False, True])
def test_its_model_follows_a_tap_that_moves_by_itself(unbalanced):
    """The tap takes the voltage down by 0.04 pu, and so makes room for all of a PV that had to be curtailed."""
    tap = {"position": 2, "control": {"vm_pu": 1.0, "band_pu": 0.02, "delay_s": 400}}
    pv = {"id": "pv", "bus": "c", "kind": "pv", "s_max_mva": 6, "min_power_factor": 1, "welfare": {"linear": 1}}
    document = village(tap, {"steps": None}, unbalanced, devices=[pv], limits={"vm_max_pu": 1.07})
    curtailed_mw = tracked(document, steady(300)).table("timeline").curtailed_mw
    assert curtailed_mw.iloc[0] > 1
    assert curtailed_mw.iloc[-1] < 0.05
