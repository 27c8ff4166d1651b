"""The tables of a tracked run that have a column for each element."""

import pandas as pd
import pytest

import study
from study.tracking import running
from tests.answers import RELEASED, chain
from tests.timelines import two_buses


def test_they_hold_each_step_and_open_again(tmp_path):
    run = study.track(two_buses((0, 1), for_s=4), out=tmp_path, report=False)
    timeline = run.table("timeline")
    assert list(run.table("voltages").index) == [0, 1, 2, 3, 4]
    assert list(run.table("voltages").max(axis=1)) == pytest.approx(list(timeline.vm_max_pu))
    assert list(run.table("setpoints").iloc[:, 0]) == pytest.approx(list(timeline.pv_mw))
    assert run.table("prices").isna().all(axis=None)
    assert run.table("devices").energy_mwh.sum() == pytest.approx(timeline.pv_mw[:-1].sum() / 3600)
    for name in ("voltages", "loadings", "prices", "setpoints"):
        pd.testing.assert_frame_equal(study.open_run(tmp_path).table(name), run.table(name))


def test_prices_and_curtailment_are_the_agents():
    run = study.track(two_buses(for_s=2, policy="newton", timeline__warm_up_s=60, limits__vm_max_pu=1.001))
    assert run.table("prices").iloc[-1].to_dict() == run.table("buses").price_p.to_dict()
    assert run.table("devices").curtailed_mwh.sum() == pytest.approx(run.result.tracking.curtailed_mwh)
    assert run.result.tracking.curtailed_mwh > 0


def test_a_long_run_keeps_some_rows_unless_it_is_told_how_many(monkeypatch):
    monkeypatch.setattr(running, "MOST_RECORDED_ROWS", 4)
    assert list(study.track(two_buses(for_s=10)).table("loadings").index) == [0, 3, 6, 9]
    assert len(study.track(two_buses(for_s=10, timeline__record_s=2)).table("loadings")) == 6


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_they_are_indexed_by_the_dates_of_the_profiles(zone):
    times = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz=zone)  # Berlin's clocks go back that night
    document = chain(2, policy="none", reference="none")
    homes = pd.DataFrame({"homes": [1, 2, 3, 4]}, index=times)
    run = study.track(study.load(document, {"profiles": homes, "network.load_profile": "homes"}))
    assert list(run.table("voltages").index) == list(times)


def test_a_run_without_them_has_empty_ones():
    assert study.open_run(RELEASED / "agents").table("voltages").empty
