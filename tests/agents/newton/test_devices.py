"""The agents keep a device's own limits. Each case is one line, where the best set-point follows from a quadratic."""

import math

import pytest

import study
from tests.answers import chain

OHM = 2.0
Z_PU = OHM / 10**2  # both r and x, on 1 MVA at 10 kV
LIMIT_PU = 1.05


def export_mw(q_mvar):
    """The P that, with this Q, lifts the far end from 1 pu to the limit: (w − z (P + Q))² + z² (P − Q)² = w."""
    w = LIMIT_PU**2
    constant = w * w - w - 2 * w * Z_PU * q_mvar + 2 * (Z_PU * q_mvar) ** 2
    return (w - math.sqrt(w * w - 2 * constant)) / (2 * Z_PU)


def inverter(**keys):
    """Its set-point, when the agents have ended."""
    pv = {"id": "pv", "bus": "1", "kind": "pv", "s_max_mva": 6, **keys}
    document = chain(2, 0, OHM, devices=[pv], limits={"vm_max_pu": LIMIT_PU}, objective={"loss_cost": 0})
    result = study.run(study.load(document, {"policy": "newton", "reference": "none"})).result
    assert result.status == "converged", result.reason
    return result.devices["pv"].p_mw, result.devices["pv"].q_mvar


@pytest.mark.parametrize("min_power_factor", [0, 0.9])
@pytest.mark.parametrize("q_range", [[-0.5, 0.2], [-1, 0], [0, 1], [0, 0]])
def test_an_inverter_absorbs_no_more_than_its_q_range_allows(q_range, min_power_factor):
    setpoint = inverter(q_mvar=q_range, min_power_factor=min_power_factor, welfare={"linear": 1})
    assert setpoint == pytest.approx((export_mw(q_range[0]), q_range[0]), abs=1e-5)


def test_an_inverter_that_is_paid_for_q_injects_no_more_than_its_range_allows():
    setpoint = inverter(q_mvar=[-1, 0.4], welfare={"linear": 1, "q_linear": 3})
    assert setpoint == pytest.approx((export_mw(0.4), 0.4), abs=1e-5)
