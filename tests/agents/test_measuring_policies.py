"""`volt-var` against its standard, and `feedback` against the central solver."""

import numpy as np
import pytest
from scipy.optimize import brentq

import study
from tests.answers import case, chain
from tests.timelines import PV, far_voltage, last_step, two_buses


@pytest.mark.parametrize(("sun", "homes"), [(0.8, 1), (0.1, 6), (0.2, 1)])
def test_volt_var_settles_where_its_curve_meets_the_grid(sun, homes):
    def q_at(vm):
        return 8 * np.interp(vm, [0.92, 0.98, 1.02, 1.08], [0.44, 0, 0, -0.44])

    vm = brentq(lambda vm: far_voltage(complex(homes - 8 * sun, -q_at(vm))) - vm, 0.9, 1.1)
    result = study.track(two_buses((sun, sun), (homes, homes), for_s=60, policy="volt-var")).result
    assert (result.buses["1"].vm_pu, result.devices["pv"].q_mvar) == pytest.approx((vm, q_at(vm)), abs=1e-5)
    assert result.messages.sent == 0


@pytest.mark.parametrize("step_s", [1, 0.25])
def test_volt_var_is_nine_tenths_there_in_its_response_time(step_s):
    """The plant is at the slack, so the voltage does not answer."""
    keys = {"devices": [PV | {"bus": "0"}], "policy": "volt-var", "timeline__step_s": step_s}
    early, late = (two_buses(for_s=for_s, network__slack__vm_pu=1.08, **keys) for for_s in (5, 10))
    assert study.track(early).result.devices["pv"].q_mvar == pytest.approx(0.9 * -0.44 * 8)
    assert study.track(late).result.devices["pv"].p_mw == pytest.approx(8 * (1 - 0.9 * 0.5))


def test_a_curve_must_rise():
    with pytest.raises(study.InputError, match="rising voltages"):
        study.track(two_buses(policy={"name": "volt-var", "volt_watt": [[1.1, 0], [1.06, 1]]}))


AT_REST = {"timeline": {"for_s": 0, "warm_up_s": 240}, "policy": "feedback"}


@pytest.mark.parametrize(
    "changes",
    [
        {"plant__impedance_scale": 1.2},
        {"links__loss": 0.2, "timeline__start": 240, "events": [{"at_s": 60, "crash": "bus:671", "for_s": 20}]},
        {"network__slack__p_mw": [-0.2, 1], "objective__import_cost": 0.1},
    ],
    ids=["wrong model", "faults", "export limit"],
)
def test_feedback_finds_the_optimum_of_the_real_grid(changes):
    run = study.track(case("ieee13", **AT_REST, **changes))
    (step,), score = run.timeline, run.result.tracking
    assert abs(score.regret) < 0.01 and step.vm_max_pu < 1.051 and step.max_loading < 1.01
    assert score.supply.worst < 0.01


def test_feedback_lifts_a_low_voltage():
    """Uncontrolled, it is 0.93 pu."""
    inverter = PV | {"welfare": {"linear": 1, "converter_loss": 0.05}}
    scenario = two_buses((0.1, 0.1), (7, 7), 120, [inverter], policy="feedback", limits={"vm_min_pu": 0.95})
    assert last_step(scenario).vm_min_pu == pytest.approx(0.95, abs=5e-4)


def test_feedback_does_not_wind_up_on_a_deep_feeder():
    """News takes seconds to cross it, and a gain that is set before it arrives must not shut the plants down."""
    document = chain(30, 0.1, policy="feedback", limits={"vm_max_pu": 1.03}, timeline={"for_s": 0, "warm_up_s": 60})
    plant = {"kind": "pv", "s_max_mva": 1, "min_power_factor": 1, "welfare": {"log_weight": 1, "log_p0_mw": 0.25}}
    document["devices"] = [plant | {"id": f"pv{k}", "bus": str(k)} for k in range(2, 30, 3)]
    step = last_step(study.load(document))
    assert step.welfare > 0.9 * step.optimal_welfare and step.vm_max_pu < 1.032


def test_feedback_finds_the_optimum_of_an_unbalanced_feeder():
    """Uncontrolled, it is at 1.14 pu and 134% of a rating."""
    step = last_step(case("ieee13-unbalanced", **AT_REST))
    assert step.welfare == pytest.approx(step.optimal_welfare, rel=0.01)
    assert step.vm_max_pu < 1.072 and step.max_loading < 1.02
