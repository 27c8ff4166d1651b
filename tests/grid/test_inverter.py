"""An inverter whose Q has a range of its own, beside its circle and its power factor."""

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
