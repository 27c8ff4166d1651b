"""`newton` on a real grid. Most cases are one line, where the best set-point follows from a quadratic."""

import math
from random import Random

import pytest
from hypothesis import assume, given, note, settings
from hypothesis import strategies as st

import async_opf
from grid.scale import scales_by_bus
from study.setups import make_setup
from tests.answers import case, chain
from tests.feeders import mixed_scenario, with_healing_faults

R_PU, LIMIT_PU = 0.02, 1.05


def hosted_mw(impedance_pu=R_PU):
    """The export at unity power factor over r = x that lifts the far end from 1 pu to the limit."""
    w = LIMIT_PU**2
    return (w - math.sqrt(w * w - 2 * w * (w - 1))) / (2 * impedance_pu)


def tracked(tmp_path, rows, buses=3, pv_buses=None, ohm=100 * R_PU, **keys):
    """`rows` are the time, the sun and the load's factor."""
    (profile := tmp_path / "day.csv").write_text("t,sun,homes\n" + "".join(f"{t},{s},{h}\n" for t, s, h in rows))
    pv = {"kind": "pv", "s_max_mva": 6, "min_power_factor": 1, "profile": "sun"}
    welfare = {"linear": 1, "converter_loss": 0.01}
    devices = [{"id": f"pv{bus}", "bus": str(bus), "welfare": welfare, **pv} for bus in pv_buses or [buses - 1]]
    document = chain(buses, 1.0, ohm, devices=devices, limits={"vm_max_pu": LIMIT_PU}, policy="newton", **keys)
    document["network"]["load_profile"] = "homes"
    overrides = {"profiles": str(profile), "timeline.step_s": 2, "reference": "none", "objective.loss_cost": 0}
    return async_opf.track(async_opf.load(document, overrides))


def exports(run):
    return {step.time_s: step.losses_mw - step.import_mw for step in run.timeline}


@pytest.mark.parametrize("scale", [1, 1.2, 0.8])
def test_it_finds_the_real_grids_limit_whatever_its_model_says_and_falls_silent(tmp_path, scale):
    run = tracked(tmp_path, [(0, 1, 1), (900, 1, 1)], plant={"impedance_scale": scale})
    steps = list(run.timeline)
    assert exports(run)[900] == pytest.approx(hosted_mw(scale * R_PU), rel=0.015)
    assert run.result.tracking.voltage_broken_s == 0
    assert steps[-1].messages == steps[-50].messages


def test_a_clouds_edge_breaks_no_limit_and_costs_no_sun(tmp_path):
    rows = [(0, 1, 1), (20, 1, 1), (22, 0.1, 1), (100, 0.1, 1), (102, 1, 1), (140, 1, 1)]
    run = tracked(tmp_path, rows)
    assert run.result.tracking.overvoltage.worst < 1e-4
    assert (exports(run)[60], exports(run)[102]) == pytest.approx((0.6 - 1, hosted_mw()), rel=0.015)


def test_it_wakes_at_dawn(tmp_path):
    run = tracked(tmp_path, [(0, 0, 1), (40, 0, 1), (280, 0.8, 1), (320, 0.8, 1)])
    assert (exports(run)[100], exports(run)[320]) == pytest.approx((0.2 * 6 - 1, hosted_mw()), abs=0.01 * 6)
    assert run.result.tracking.voltage_broken_s == 0


@pytest.mark.parametrize("links", [{}, {"loss": 0.3, "duplicate": 0.2, "jitter_s": 0.3}])
def test_it_follows_a_load_that_falls_away(tmp_path, links):
    run = tracked(tmp_path, [(0, 1, 2), (20, 1, 2), (22, 1, 0.2), (400, 1, 0.2)], links=links)
    assert exports(run)[400] == pytest.approx(hosted_mw(), rel=0.015)
    assert run.result.tracking.voltage_broken_s < 30


@pytest.mark.parametrize("fault", [{"crash": "bus:2"}, {"cut": ["line:l2", "bus:2"]}])
def test_a_silent_leaf_counts_as_the_load_that_its_line_measures(tmp_path, fault):
    rows = [(0, 1, 2), (100, 1, 2), (102, 1, 0.2), (500, 1, 0.2)]
    run = tracked(tmp_path, rows, pv_buses=[1], ohm=4, events=[{"at_s": 10, **fault}])
    last = list(run.timeline)[-1]
    assert exports(run)[500] == pytest.approx(hosted_mw(), rel=0.015)
    assert last.vm_max_pu < LIMIT_PU + 1e-4  # so it is the plan that keeps it, and not the guard


def test_an_inverter_that_is_cut_off_keeps_its_own_voltage(tmp_path):
    rows = [(0, 1, 2), (20, 1, 2), (22, 1, 0.2), (200, 1, 0.2)]
    run = tracked(tmp_path, rows, events=[{"at_s": 10, "crash": "bus:1"}])
    assert list(run.timeline)[-1].vm_max_pu == pytest.approx(LIMIT_PU, abs=1e-3)


def test_an_agent_that_was_absent_is_taken_back(tmp_path):
    rows = [(0, 1, 0.2), (20, 1, 0.2), (22, 1, 1), (200, 1, 1), (202, 1, 2), (500, 1, 2)]
    run = tracked(tmp_path, rows, events=[{"at_s": 10, "cut": ["line:l2", "bus:2"], "for_s": 300}])
    assert exports(run)[300] == pytest.approx(hosted_mw() - 1.8, rel=0.03)
    assert exports(run)[500] == pytest.approx(hosted_mw(), rel=0.015)


def test_under_run_a_dead_agent_and_a_small_change_do_not_undo_the_answer():
    best = async_opf.solve(case("ieee13")).result.welfare
    events = [{"at_s": 200, "crash": "bus:611"}, {"at_s": 210, "scale_loads": 1.01}]
    result = async_opf.run(case("ieee13", policy="newton", events=events, reference="none")).result
    assert result.status == "not_converged" and result.welfare == pytest.approx(best, rel=2e-3)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_once_random_faults_have_healed_it_rests_at_the_optimum(seed):
    note(f"seed {seed}")
    timeline = {"for_s": 900, "step_s": 60, "reference_step_s": 900, "warm_up_s": Random(seed).choice([0, 100])}
    document = with_healing_faults(mixed_scenario(seed, 8), seed, within_s=60) | {"timeline": timeline}
    scenario = async_opf.load(document, {"policy": "newton", "links.jitter_s": 0.05})
    assume(async_opf.solve(scenario).result.status == "converged")  # some of these feeders have no feasible point
    run = async_opf.track(scenario)
    *_, before, last = run.timeline
    worth = sum(scale.top_price * scale.total_size for scale in set(scales_by_bus(make_setup(scenario).grid)))
    assert last.welfare > last.optimal_welfare - 5e-3 * worth  # it may be more, as a limit gives way a little
    assert not run.result.violations and last.messages == before.messages


def priced(tmp_path, prices, import_cost):
    """Exports of a PV that is paid the market's price, which is `import_cost` times `prices`, every 300 s."""
    rows = "".join(f"{300 * k},{price}\n" for k, price in enumerate(prices))
    (profile := tmp_path / "prices.csv").write_text("time_s,price\n" + rows)
    pv = {"id": "pv", "bus": "2", "kind": "pv", "s_max_mva": 6, "min_power_factor": 1, "welfare": {"linear": 0}}
    document = chain(3, 1.0, 100 * R_PU, devices=[pv], limits={"vm_max_pu": LIMIT_PU}, policy="newton")
    objective = {"import_cost": import_cost, "import_cost_profile": "price", "loss_cost": 0}
    overrides = {"profiles": str(profile), "timeline.step_s": 10, "reference": "none", "objective": objective}
    return exports(async_opf.track(async_opf.load(document, overrides)))


@pytest.mark.parametrize("import_cost", [1e-3, 1, 200])
def test_a_low_price_at_noon_costs_no_more_sun_than_the_top_price_does(tmp_path, import_cost):
    exported = priced(tmp_path, [price / import_cost for price in (4, 4, 200, 200)], import_cost)
    assert (exported[10], exported[700]) == pytest.approx((hosted_mw(), hosted_mw()), rel=0.01)


def test_after_a_long_rest_it_comes_closer_to_the_limit(tmp_path):
    exported = exports(tracked(tmp_path, [(0, 1, 1), (600, 1, 1)]))
    assert exported[600] == pytest.approx(hosted_mw(), rel=1e-3)
