"""`newton` finds whole positions by messages alone: against trying all of them, and under faults."""

import json
from functools import cache

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

import study
from benchmarks.stepped_studies import BEST, best_welfare, outcome, seeded_study
from tests.feeders import with_healing_faults
from tests.stepped import narrow_village, village

FEW = 12  # combinations of positions


def positions(result):
    return {id: control.position for id, control in result.controls.items()}


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_it_ends_at_the_best_of_all_positions(seed):
    """Seed 7 is unbalanced."""
    document = seeded_study(seed, FEW) | {"reference": "none"}
    result = study.run(study.load(document)).result
    assert outcome(document, result, best_welfare(document)).kind == BEST, result.reason


@pytest.mark.parametrize("is_unbalanced", [False, True])
def test_it_tells_when_only_positions_between_the_steps_keep_the_limits(is_unbalanced):
    result = study.run(study.load(narrow_village(unbalanced=is_unbalanced, reference="none"))).result
    assert result.status == "infeasible"
    assert "between the steps" in result.reason


def test_the_reference_agrees_at_its_positions_on_the_shipped_example():
    result = study.run(study.load("ieee13-stepped")).result
    assert result.status == "converged"
    assert result.reference.setpoint_error < 1e-4
    assert result.search.better_by < 1e-3 * result.welfare
    assert 0 < result.search.continuous_gap < 1e-3 * result.welfare


@cache
def undisturbed():
    return study.run(study.load(village(reference="none"))).result


@pytest.mark.parametrize("agent", ["bus:hv", "line:oltc", "bus:c"])
@pytest.mark.parametrize("share", [0.4, 0.9])
def test_a_crash_at_any_stage_of_the_search_changes_nothing(agent, share):
    """The slack holds the whole search, and the other two hold a control each."""
    calm = undisturbed()
    crash = {"at_s": share * calm.time_s, "crash": agent, "for_s": 1}
    result = study.run(study.load(village(reference="none", events=[crash]))).result
    assert result.status == "converged", result.reason
    assert positions(result) == positions(calm)
    assert result.welfare == pytest.approx(calm.welfare, rel=1e-5)


@pytest.mark.parametrize("event", [{"scale_loads": 0.7}, {"crash": "bus:c", "for_s": 0.001}])
def test_news_that_crosses_the_start_of_a_later_solve_restarts_the_search(tmp_path, event):
    """That solve would go on from a point that has the old loads, or that the crash has lost."""

    def traced(**sections):
        """The result, and when the slack began each epoch, with the positions that it held."""
        result = study.run(study.load(village(**sections)), out=tmp_path, trace=True, report=False).result
        sent = map(json.loads, (tmp_path / "messages.jsonl").read_text().splitlines())
        quotes = (each for each in sent if each["from"] == "bus:hv" and "directive" in each["body"])
        openings = (each for each in quotes if each["body"]["round"] == 0)
        return result, [(each["time_s"], each["body"]["directive"]["fixed"]) for each in openings]

    _, epochs = traced(reference="none", events=[event | {"at_s": 30}])  # the same run, until the event
    at_s = next(time_s for time_s, fixed in epochs if fixed)
    result, epochs = traced(events=[event | {"at_s": at_s}])
    assert any(time_s > at_s and not fixed for time_s, fixed in epochs)
    assert result.status == "converged", result.reason
    assert positions(result) == result.search.positions


@settings(max_examples=3)
@given(st.integers(0, 10**6), st.booleans())
def test_it_ends_where_the_central_search_does_once_random_faults_have_healed(seed, is_unbalanced):
    note(f"seed {seed}")
    scenario = study.load(
        with_healing_faults(village(unbalanced=is_unbalanced, reference="none", seed=seed), seed, within_s=60)
    )
    result = study.run(scenario).result
    central = study.solve(scenario).result
    assert result.status == central.status, result.reason
    assert result.welfare == pytest.approx(central.welfare, rel=1.1e-3)
