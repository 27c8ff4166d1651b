"""python -m benchmarks.living [SEED ...]: what batteries earn in tracked days, with foresight and on wrong forecasts.

With seeds, it prints those days' outcomes. With none it tracks them all, and writes the table into the docs.
"""

import math
import sys
from collections.abc import Iterable
from pathlib import Path
from random import Random
from statistics import median
from typing import NamedTuple

import async_opf
from benchmarks.days import DAY_S, Keys, bell, day
from benchmarks.page import Table, publish, shown

PAGE = Path("docs/living.md")
BUSES = 15
SEEDS = range(1, 6)
STEP_S = 300
ROW_S = 900  # of the profiles

# Each row's title, its policy, and the profiles of which the agents know only yesterday's.
ROWS = (
    ("`none`", "none", ()),
    ("`newton`, with foresight", "newton", ()),
    ("`newton`, on yesterday's load and sun", "newton", ("homes", "sun")),
    ("`newton`, on yesterday's prices too", "newton", ("homes", "sun", "price")),
)


class Outcome(NamedTuple):
    """Of one tracked day."""

    share: float  # of what the batteries add to the plan with foresight
    cars: int
    full_cars: int
    shortfall: float  # of the batteries, as a share of their capacity
    voltage_broken: float  # this and the next are shares of the time
    rating_broken: float


def measure(seeds: Iterable[int]) -> Table:
    outcomes: dict[str, list[Outcome]] = {title: [] for title, _, _ in ROWS}
    for seed in seeds:
        rng = Random(seed)
        yesterday = weather(rng)
        today: Keys = day(BUSES, seed, STEP_S) | {"profiles": weather(rng)}
        best = _best_welfare(today)
        baseline = _best_welfare(today | {"devices": [each for each in today["devices"] if each["kind"] != "battery"]})
        for title, policy, unknown in ROWS:
            keys: Keys = {"policy": policy, "reference": "none"}
            if unknown:
                keys["forecast"] = yesterday | {"factors": {name: yesterday["factors"][name] for name in unknown}}
            outcomes[title].append(_outcome(async_opf.track(async_opf.load(today | keys)), baseline, best))
            shown([f"seed {seed}", title, str(outcomes[title][-1])])
    return summary(outcomes)


def summary(outcomes: dict[str, list[Outcome]]) -> Table:
    heading = ["policy", "share of foresight's earnings", "cars that left full", "batteries' shortfall"]
    heading += ["time with a voltage limit broken", "with a rating broken"]
    return [heading, *([title, *_cells(days)] for title, days in outcomes.items())]


def weather(rng: Random) -> Keys:
    """One day's profiles. Days differ in their clouds, their demand, and the height and hour of the evening's peak."""
    times_s = list(range(0, DAY_S + 1, ROW_S))
    hours = [time_s / 3600 for time_s in times_s]
    clearness = rng.uniform(0.4, 1)
    clouds = [rng.uniform(clearness, 1) for _ in range(25)]  # for each hour
    demand = rng.uniform(0.8, 1)
    evening_h = rng.uniform(18, 21)
    evening_price = rng.uniform(40, 140)
    homes = [demand * (0.35 + 0.3 * bell(hour, 7.5, 1.5) + 0.6 * bell(hour, evening_h, 2.5)) for hour in hours]
    sun = [clouds[int(hour)] * max(math.sin(math.pi * (hour - 5.5) / 14), 0) ** 2 for hour in hours]
    price = [
        70 + 30 * bell(hour, 7.5, 1.5) + evening_price * bell(hour, evening_h, 2) - 60 * clearness * bell(hour, 12.5, 3)
        for hour in hours
    ]
    factors = {"homes": homes, "sun": sun, "price": price}
    noisy = {name: [value * rng.uniform(0.9, 1) for value in values] for name, values in factors.items()}
    return {"time_s": times_s, "factors": noisy}


def _best_welfare(scenario: Keys) -> float:
    """The reference's, which plans each step. It does not depend on the policy, so the quickest will do."""
    run = async_opf.track(async_opf.load(scenario, {"policy": "none", "timeline.reference_step_s": STEP_S}))
    return _over_the_day(run, "mean_optimal_welfare")


def _over_the_day(run: async_opf.Run, column: str) -> float:
    """The last row lasts no time."""
    steps = run.table("timeline")[column].iloc[:-1]
    if steps.isna().any():
        raise RuntimeError(f"{run.result.name} has steps with no {column}: {run.result.notes}")
    return float(steps.sum()) * STEP_S / 3600


def _outcome(run: async_opf.Run, baseline: float, best: float) -> Outcome:
    score = run.result.tracking
    assert score
    devices = run.table("devices")
    cars = devices[devices.kind == "ev"]
    capacity_mwh = sum(spec.capacity_mwh or 0 for spec in run.scenario.devices if spec.kind == "battery")
    return Outcome(
        share=(_over_the_day(run, "mean_welfare") - baseline) / (best - baseline),
        cars=len(cars),
        full_cars=int((cars.shortfall_mwh == 0).sum()),
        shortfall=float(devices[devices.kind == "battery"].shortfall_mwh.sum()) / capacity_mwh,
        voltage_broken=score.voltage_broken_s / score.seconds,
        rating_broken=score.overload.seconds / score.seconds,
    )


def _cells(days: list[Outcome]) -> list[str]:
    """The median, and the worst day in brackets."""
    shares, cars, full_cars, *lapses = zip(*days, strict=True)
    return [
        f"{median(shares):.0%} ({min(shares):.0%})".replace("-", "−"),
        f"{sum(full_cars)} of {sum(cars)}",
        *(f"{median(values):.1%} ({max(values):.1%})" for values in lapses),
    ]


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(map(int, sys.argv[1:]))
    else:
        publish("living", measure(SEEDS), PAGE)
