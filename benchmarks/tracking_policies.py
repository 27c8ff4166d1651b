"""python -m benchmarks.tracking_policies: each policy under the shipped clouds, without and with switchgear."""

from pathlib import Path
from typing import Any

import async_opf
from benchmarks.page import Table, publish, shown
from benchmarks.tracked_days import clouds
from study.store.result import Result

Keys = dict[str, Any]

PAGE = Path("docs/tracking.md")
SCORES = ["regret", "time with a voltage limit broken", "with a rating broken", "kWh curtailed", "messages"]
SECONDS = 1800
LOAD_RISE = 2.0  # over that time, so that the switchgear has something to do

POLICIES: dict[str, Keys] = {
    "`none`": {"name": "none"},
    "`volt-var`": {"name": "volt-var"},
    "`feedback`": {"name": "feedback"},
    "`newton`, with `sun_memory_s: 0`": {"name": "newton", "sun_memory_s": 0},
    "`newton`": {"name": "newton"},
}

# The regulators have the published settings of the IEEE feeder: 122 V in a band of 2 V, and 3 + j9 V of compensation.
REGULATOR = {"vm_pu": 1.016, "band_pu": 0.0167, "r_ohm": 0.0857, "x_ohm": 0.257}
CAPACITOR = {"vm_pu": [0.97, 1.04], "delay_s": 60}
OWN_CONTROLS = {
    **{f"network.transformers.reg{phase}.windings.1.control": REGULATOR for phase in (1, 2, 3)},
    **{f"network.capacitors.{bank}.control": CAPACITOR for bank in ("cap675", "cap611")},
}


def under_clouds() -> Table:
    rows = [["policy", *SCORES]]
    for title, policy in POLICIES.items():
        result = async_opf.track(async_opf.load("ieee13-clouds", {"policy": policy})).result
        rows.append(shown([title, *_scores(result)]))
    return rows


def with_switchgear() -> Table:
    rows = [["policy", "controls", *SCORES, "moves"]]
    for policy in ("none", "volt-var", "newton"):
        is_automatic = policy != "newton"
        keys = _rising_load() | {"policy": policy} | (OWN_CONTROLS if is_automatic else {})
        result = async_opf.track(async_opf.load("ieee13-stepped", keys)).result
        assert result.tracking
        moves = sum(result.tracking.moves.values())
        controls = "automatic" if is_automatic else "moved by the agents"
        rows.append(shown([f"`{policy}`", controls, *_scores(result), str(moves)]))
    return rows


def _rising_load() -> Keys:
    profiles = clouds(seed=1, seconds=SECONDS)
    homes = zip(profiles["time_s"], profiles["factors"]["homes"], strict=True)
    profiles["factors"]["homes"] = [factor * LOAD_RISE ** (time_s / SECONDS) for time_s, factor in homes]
    return {
        "profiles": profiles,
        "network.load_profile": "homes",
        "add_pv.profile": "sun_near",
        "timeline": {"step_s": 1, "reference_step_s": 30},
    }


def _scores(result: Result) -> list[str]:
    score = result.tracking
    assert score and score.regret is not None
    return [
        f"{score.regret:.2%}".replace("-", "−"),
        f"{score.voltage_broken_s / score.seconds:.1%}",
        f"{score.overload.seconds / score.seconds:.1%}",
        f"{1000 * score.curtailed_mwh:.1f}",
        f"{result.messages.sent:,}",
    ]


if __name__ == "__main__":
    publish("clouds", under_clouds(), PAGE)
    publish("controls", with_switchgear(), PAGE)
