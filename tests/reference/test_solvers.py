"""Every way to the optimum, against independent answers."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import study
from tests.answers import FOUR_BUS, LOOSE, MIXED, TIGHT, answer, assert_matches, binding_counts, case, chain
from tests.feeders import mixed_scenario

SMALL = ["ieee13", "random-12-1", *FOUR_BUS, *MIXED]


def alone(name, policy, **overrides):
    return study.run(case(name, policy=policy, reference="none", **overrides)).result


@pytest.mark.parametrize("name", [*SMALL, "random-100-1"])
@pytest.mark.parametrize("solver", ["ipopt", "multipliers"])
def test_central_solvers(name, solver):
    result = study.solve(case(name), solver).result
    assert_matches(result, name, TIGHT)
    assert binding_counts(result, (1e-5, 1e-5)) == answer(name)["binding"]


@pytest.mark.parametrize("name", [*SMALL, "random-100-1"])
def test_newton(name):
    result = alone(name, "newton")
    assert_matches(result, name, TIGHT)
    assert result.messages.sent <= 150 * len(result.lines)


@pytest.mark.parametrize("name", ["ieee13", "random-12-1", *FOUR_BUS])
def test_primal(name):
    result = alone(name, "primal")
    assert_matches(result, name, LOOSE)
    assert result.messages.sent <= (150_000 if name == "ieee13" else 1_000_000)


def test_algorithm_1_follows_a_long_and_nearly_flat_valley():
    shorter = {f"network__lines__{k}__length_km": km / 4 for k, km in enumerate((6, 5, 4))}
    unbounded = {f"devices__{k}__p_mw": [0.05, float("inf")] for k in (0, 1)}
    results = [study.solve(case("fourbus-cable", **shorter, **unbounded), s).result for s in ("ipopt", "multipliers")]
    assert (results[1].status, results[1].welfare) == ("converged", pytest.approx(results[0].welfare, rel=1e-7))


def test_primal_tells_which_end_of_a_short_line_binds():
    pv = {"id": "pv", "bus": "1", "kind": "pv", "s_max_mva": 1, "welfare": {"linear": 1, "converter_loss": 0.05}}
    overrides = {"network.lines.l1.max_i_a": 40, "network.lines.l1.c_nf_per_km": 300, "network.loads.0.q_mvar": 0.1}
    result = study.run(study.load(chain(2, load_mw=0.2, devices=[pv], policy="primal"), overrides)).result
    assert result.status == "converged" and result.reference.setpoint_error < 1e-4 and result.messages.sent < 50_000


def test_the_literal_gradient_step_has_the_same_fixed_point():
    pv = {"id": "pv", "bus": "1", "kind": "pv", "s_max_mva": 20, "welfare": {"linear": 1, "converter_loss": 0.02}}
    document = chain(2, ohm=2, devices=[pv], policy={"name": "primal", "step": "gradient"})
    result = study.run(study.load(document)).result
    assert result.status == "converged" and result.binding


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_newton_agrees_with_ipopt_on_random_feeders(seed):
    result = study.run(study.load(mixed_scenario(seed))).result
    assume(result.status != "infeasible")
    assert result.status == "converged" or "another local optimum" in result.reason, result.reason


def test_newton_keeps_its_footing_on_a_slanted_limit_along_which_a_device_is_indifferent():
    assert study.run(study.load(mixed_scenario(1178))).result.status == "converged"


@pytest.mark.parametrize(("policy", "tolerance"), [("newton", 1e-5), ("primal", 2e-3)])
def test_prices_are_the_references_multipliers(policy, tolerance):
    found = alone("ieee13", policy).buses
    for solver in ("ipopt", "multipliers"):
        for bus, row in study.solve(case("ieee13"), solver).result.buses.items():
            assert (found[bus].price_p, found[bus].price_q) == pytest.approx((row.price_p, row.price_q), abs=tolerance)


def test_a_price_is_what_one_more_megawatt_of_load_costs():
    base = alone("ieee13", "newton")
    more = alone("ieee13", "newton", network__loads__9__p_mw=0.0024 + 1e-5)
    assert (base.welfare - more.welfare) / 1e-5 == pytest.approx(base.buses["652"].price_p, rel=1e-3)


def rescaled(document, price, power):
    """The same problem with all costs times `price`, and all powers times `power` at a voltage to match."""
    factors = dict.fromkeys(("p_mw", "q_mvar", "s_max_mva", "log_p0_mw"), power) | dict.fromkeys(
        ("kv", "max_i_a"), power**0.5
    )
    factors |= {"log_weight": price * power, "converter_loss": price / power, "loss_cost": price}
    if isinstance(document, dict):
        return {k: v * factors[k] if k in factors else rescaled(v, price, power) for k, v in document.items()}
    return [rescaled(item, price, power) for item in document] if isinstance(document, tuple) else document


@pytest.mark.parametrize(("price", "power"), [(1000, 1), (1, (0.4 / 20) ** 2)])
def test_the_scale_of_costs_and_voltages_changes_nothing(price, power):
    document = case("random-12-1").as_document()
    base, scaled = (study.run(study.load(d)).result for d in (document, rescaled(document, price, power)))
    assert scaled.status == "converged" and abs(scaled.rounds - base.rounds) <= 1
    assert [d.p_mw / power for d in scaled.devices.values()] == pytest.approx([d.p_mw for d in base.devices.values()])


def test_a_chain_far_deeper_than_the_recursion_limit():
    result = study.run(study.load(chain(1500, reference="none"))).result
    assert result.status == "converged"
    assert result.buses["1499"].vm_pu == pytest.approx((0.49 + (0.49**2 - 2e-4) ** 0.5) ** 0.5)


@pytest.mark.parametrize("policy", ["newton", "primal"])
def test_a_lone_bus(policy):
    load = {
        "id": "d",
        "bus": "0",
        "kind": "flexible_load",
        "p_mw": [0, 5],
        "welfare": {"target_mw": 3, "target_weight": 1},
    }
    document = {"network": {"slack": {"bus": "0"}, "buses": [{"id": "0", "kv": 1}]}, "devices": [load]}
    result = study.run(study.load(document | {"objective": {"import_cost": 2}, "policy": policy})).result
    assert (result.status, result.devices["d"].p_mw) == ("converged", pytest.approx(2, abs=1e-3))


@pytest.mark.parametrize(
    "overrides",
    [
        {"limits.vm_max_pu": 1.0, "network.loads": []},
        {"network.slack.p_mw": [0, 1], "network.loads": []},
        {"network.buses.2.vm_min_pu": 1.0, "network.buses.2.vm_max_pu": 1.0, "devices.g.p_mw": [0, 2]},
    ],
)
def test_limits_that_can_only_just_be_met(overrides):
    generator = {"id": "g", "bus": "2", "kind": "generator", "p_mw": [0, 0.5], "welfare": {"linear": 1}}
    result = study.run(study.load(chain(3, devices=[generator], reference="none"), overrides)).result
    assert result.status == "converged"
    assert result.devices["g"].p_mw == pytest.approx(0 if "network.loads" in overrides else 1, abs=1e-5)


def priced(*devices, ohm=1.0, **overrides):
    """A load of 1 MW with power at 25 from the substation, and generators at the far end."""
    specs = [{"id": k, "bus": "2", "kind": "generator", "p_mw": p, "welfare": w} for k, (p, w) in enumerate(devices)]
    return study.load(chain(3, ohm=ohm, devices=specs, objective={"import_cost": 25}), overrides)


WAYS = [study.run, study.solve, lambda scenario: study.solve(scenario, "multipliers")]
CURVED = [0, 1], {"linear": -20, "target_weight": 20}  # its marginal cost is 25 at 0.125 MW


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("idle", [([0, 1e9], {"linear": -30}), ([0, 1], {"linear": -1e8})], ids=["rating", "price"])
def test_a_placeholder_rating_or_a_penalty_price_costs_no_accuracy(way, idle):
    result = way(priced(idle, CURVED, ohm=0)).result
    assert result.status == "converged"
    assert [device.p_mw for device in result.devices.values()] == pytest.approx([0, 0.125], abs=1e-5)


def test_primal_is_not_called_converged_when_a_penalty_price_stalls_it():
    overrides = {"policy": "primal", "reference": "none", "stop.max_messages": 20_000}
    assert study.run(priced(([0, 1], {"linear": -1e7}), CURVED, **overrides)).result.status == "not_converged"


def test_newton_tries_again_with_care_near_the_nose():
    generator = {"id": "g", "bus": "2", "kind": "generator", "p_mw": [0, 100], "q_mvar": [-100, 100]}
    result = study.run(study.load(chain(3, devices=[generator | {"welfare": {"linear": 1}}]))).result
    assert result.status == "converged" and result.devices["g"].p_mw > 50
