import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from study.observe.oscillation import oscillates

STEPS = np.arange(25)


def detected(values, residuals):
    return oscillates(list(values), list(residuals), lambda a, b: abs(a - b), tolerance=1e-3)


@pytest.mark.parametrize(
    ("values", "residuals", "expected"),
    [
        pytest.param(np.sin(2 * STEPS), 1 + 0 * STEPS, True, id="a steady swing"),
        pytest.param(1.1**STEPS * np.sin(2 * STEPS), 1.1**STEPS, True, id="a growing swing"),
        pytest.param(0.9**STEPS * np.sin(2 * STEPS), 0.9**STEPS, False, id="a swing that dies down"),
        pytest.param(1e-4 * np.sin(2 * STEPS), 1 + 0 * STEPS, False, id="a standstill"),
        pytest.param(STEPS + np.sin(2 * STEPS), 1 + 0 * STEPS, False, id="a noisy drift"),
        pytest.param([0, 1, 0, 1], [1] * 4, False, id="too few points"),
    ],
)
def test_only_a_lasting_swing_is_an_oscillation(values, residuals, expected):
    assert detected(values, residuals) == expected


@given(st.sets(st.integers(0, 24), max_size=5))
def test_it_does_not_matter_when_a_chaotic_iteration_bursts(bursts):
    burst = np.isin(STEPS, list(bursts))
    assert detected(0.02 * np.sin(2 * STEPS) + 2 * burst, 600 + 80 * burst)
