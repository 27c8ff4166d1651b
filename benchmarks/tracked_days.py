"""python -m benchmarks.tracked_days [SEED ...]: how well newton tracks on feeders and under clouds that are random.

With seeds, it prints those runs' scores. With none it tracks them all, and publishes the median and the worst.
"""

import math
import sys
from pathlib import Path
from random import Random
from statistics import median
from typing import Any

import async_opf
from benchmarks.feeders import solar_feeder
from benchmarks.page import Table, publish, shown
from examples import make_clouds

RUNS = 24
PAGE = Path("docs/tracking.md")
COLUMNS = ("regret", "time with a voltage limit broken", "with a rating broken")


def seeded_run(seed: int) -> dict[str, Any]:
    """On 10 to 30 buses, for 20 to 80 minutes. Half have a wrong model, and a third are paid a market's price."""
    rng = Random(seed)
    scenario = solar_feeder(rng.randint(10, 30), seed=seed)
    seconds = 60 * rng.randint(20, 80)
    profiles = clouds(seed, seconds)
    for pv in scenario["devices"]:
        pv["profile"] = rng.choice(["sun_near", "sun_far"])
    scenario["network"]["load_profile"] = "homes"
    if seed % 3 == 0:
        _sell_at_a_market(scenario, profiles)
    return scenario | {
        "name": f"clouds-{seed}",
        "seed": seed,
        "profiles": profiles,
        "timeline": {"step_s": make_clouds.STEP_S, "reference_step_s": 30},
        "plant": {"impedance_scale": rng.uniform(0.8, 1.2), "vm_noise_pu": 2e-4} if seed % 2 else {},
    }


def clouds(seed: int, seconds: int) -> dict[str, Any]:
    """As the profiles of a scenario."""
    names, *rows = (line.split(",") for line in make_clouds.rows(seed, seconds))
    times_s, *columns = ([float(cell) for cell in column] for column in zip(*rows, strict=True))
    return {"time_s": times_s, "factors": dict(zip(names[1:], columns, strict=True))}


def _sell_at_a_market(scenario: dict[str, Any], profiles: dict[str, Any]) -> None:
    """The price is a tenth of its peak for most of the time, as at noon on a sunny day."""
    last_s = profiles["time_s"][-1]
    prices = [15 + 135 * math.exp(-(((last_s - time_s) / (0.05 * last_s)) ** 2)) for time_s in profiles["time_s"]]
    profiles["factors"]["price"] = prices
    scenario["objective"] = {"import_cost_profile": "price"}
    for pv in scenario["devices"]:
        pv["welfare"] = {"converter_loss": 0.5 / pv["s_max_mva"]}


def scores(seed: int) -> tuple[float, float, float]:
    score = async_opf.track(async_opf.load(seeded_run(seed))).result.tracking
    assert score
    regret = math.inf if score.regret is None else score.regret
    return regret, score.voltage_broken_s / score.seconds, score.overload.seconds / score.seconds


def measure(seeds: list[int]) -> Table:
    runs = []
    for seed in seeds:
        runs.append(scores(seed))
        shown([str(seed), *(f"{share:.2%}" for share in runs[-1])])
    rows = [["of the runs", *COLUMNS]]
    for name, figure in (("median", median), ("worst", max)):
        rows.append([name, *(f"{figure(column):.2%}" for column in zip(*runs, strict=True))])
    return rows


if __name__ == "__main__":
    chosen = list(map(int, sys.argv[1:]))
    if chosen:
        measure(chosen)
    else:
        publish("tracked", measure(list(range(RUNS))), PAGE)
