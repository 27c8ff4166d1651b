"""An inverter whose Q has a range of its own, beside its circle and its power factor."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grid.device import Device, Welfare

shares = st.floats(0.05, 1)


@given(shares, shares | st.just(0), shares, st.sampled_from([0.3, 2, np.inf]), st.complex_numbers(max_magnitude=3))
def test_its_projection_is_the_nearest_point_within_all_its_limits(p_max, absorbed, given, q_per_p, wish):
    device = Device("pv", -1, (0, p_max), (-absorbed, given), Welfare(), 1, 1, q_per_p, is_pv=True)

    def excess(power):
        p, q = np.real(power), np.imag(power)
        return np.max([abs(q) / q_per_p - p, p - p_max, q - given, -absorbed - q, abs(power) - 1], axis=0)

    points = np.add.outer(np.linspace(0, p_max, 60), 1j * np.linspace(-absorbed, given, 60))
    nearest = device.project(wish)
    assert excess(nearest) < 1e-12
    assert abs(nearest - wish) <= np.abs(points[excess(points) <= 0] - wish).min(initial=abs(wish)) + 1e-12
    assert excess(device.centre()) < 0
    assert device.project(delivered := device.deliver(wish)) == pytest.approx(delivered)


@pytest.mark.parametrize(("price", "q_mvar"), [(1, 0.1), (-1, -0.2)])
def test_the_reference_takes_it_to_the_corner_of_its_range_and_its_circle(command, tmp_path, price, q_mvar):
    line = {"id": "a", "from": 1, "to": 2, "length_km": 1, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.1}
    network = {"slack": {"bus": 1}, "buses": [{"id": 1, "kv": 20}, {"id": 2, "kv": 20}], "lines": [line]}
    welfare = {"linear": 1, "q_linear": price}
    pv = {"id": "pv", "bus": 2, "kind": "pv", "s_max_mva": 1, "q_mvar": [-0.2, 0.1], "welfare": welfare}
    (path := tmp_path / "study.yaml").write_text(json.dumps({"network": network, "devices": [pv]}))
    found = command("solve", path, "--solver", "ipopt").result["devices"]["pv"]
    assert found == pytest.approx({"p_mw": (1 - q_mvar**2) ** 0.5, "q_mvar": q_mvar}, abs=1e-6)
