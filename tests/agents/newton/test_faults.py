"""`newton` under faults that only it is held to. Those for all policies are in the folder above."""

from hypothesis import assume, given, note, settings
from hypothesis import strategies as st

import study
from tests.answers import TIGHT, assert_matches, case
from tests.feeders import mixed_scenario, with_healing_faults


def test_newton_over_very_bad_links():
    links = {"latency_s": 0.05, "jitter_s": 0.5, "loss": 0.3, "duplicate": 0.1}
    result = study.run(case("random-100-1", links=links, reference="none")).result
    assert_matches(result, "random-100-1", TIGHT)
    assert result.messages.sent <= 800 * len(result.lines)


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_newton_finds_the_optimum_once_random_faults_have_healed(seed):
    note(f"seed {seed}")
    result = study.run(study.load(with_healing_faults(mixed_scenario(seed, 8), seed, within_s=60))).result
    assume(result.status != "infeasible")
    assert result.status == "converged", result.reason


def test_prices_that_run_away_do_not_widen_the_limits_of_devices():
    """Its rating can be kept only to 0.02%, which devices make up for if their limits give way."""
    result = study.run(study.load(with_healing_faults(mixed_scenario(75998, 8), 75998, within_s=60))).result
    assert result.status == "infeasible"
