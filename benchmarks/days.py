"""Days to plan: a random feeder with batteries and cars, under made-up load, sun and prices."""

import math
from random import Random
from typing import Any

from benchmarks.feeders import solar_feeder

Keys = dict[str, Any]

DAY_S = 86_400
SHARE_WITH_BATTERY = 0.2  # of the loads
SHARE_WITH_CAR = 0.2


def day(buses: int, seed: int = 1, step_s: int = 3600, noon_dip: float = 50, **costs: float) -> Keys:
    """Prices are per MWh, about 70 at night, and lower by `noon_dip` at noon.

    `costs` may set `converter_loss` (at a device's full power), `wear_cost`, `loss_cost` and `pv_worth`.
    """
    costs = {"converter_loss": 2.0, "wear_cost": 10.0, "loss_cost": 20.0, "pv_worth": 0.0} | costs
    rng = Random(seed)
    scenario = solar_feeder(buses, seed=seed)
    for pv in scenario["devices"]:
        pv |= {"profile": "sun", "welfare": {"linear": costs["pv_worth"]}}
    loads = scenario["network"]["loads"]
    for load in loads:
        if rng.random() < SHARE_WITH_BATTERY or load is loads[-1]:
            scenario["devices"].append(_battery(rng, load, costs["wear_cost"]))
        if rng.random() < SHARE_WITH_CAR:
            scenario["devices"].append(_car(rng, load))
    for device in scenario["devices"]:
        device["welfare"] = device.get("welfare", {}) | {
            "converter_loss": costs["converter_loss"] / device["s_max_mva"]
        }
    scenario["network"]["load_profile"] = "homes"
    return scenario | {
        "name": f"day-{buses}-{seed}",
        "objective": {"loss_cost": costs["loss_cost"], "import_cost_profile": "price"},
        "profiles": profiles(rng, noon_dip),
        "timeline": {"for_s": DAY_S, "step_s": step_s},
    }


def seeded_day(seed: int) -> Keys:
    """On 6 to 20 buses. Half have negative prices at noon, and a third have linear costs alone."""
    rng = Random(seed)
    return day(
        rng.randint(6, 20),
        seed,
        noon_dip=rng.choice([0, 50, 90, 200]),
        converter_loss=rng.choice([0, 0.2, 2]),
        wear_cost=rng.choice([0, 10]),
        loss_cost=rng.choice([0, 20]),
        pv_worth=rng.choice([0, 0, 50]),
    )


def profiles(rng: Random, noon_dip: float) -> Keys:
    """By the quarter of an hour, each with some noise."""
    times_s = list(range(0, DAY_S + 1, 900))
    hours = [time_s / 3600 for time_s in times_s]
    clearness = rng.uniform(0.5, 1)
    homes = [0.35 + 0.3 * bell(hour, 7.5, 1.5) + 0.6 * bell(hour, 19.5, 2.5) for hour in hours]
    sun = [clearness * max(math.sin(math.pi * (hour - 5.5) / 14), 0) ** 2 for hour in hours]
    price = [
        70 + 30 * bell(hour, 7.5, 1.5) + 90 * bell(hour, 19.5, 2) - noon_dip * bell(hour, 12.5, 3) for hour in hours
    ]
    factors = {"homes": homes, "sun": sun, "price": price}
    noisy = {name: [round(value * rng.uniform(0.9, 1), 4) for value in values] for name, values in factors.items()}
    return {"time_s": times_s, "factors": noisy}


def bell(hour: float, at_h: float, width_h: float) -> float:
    return math.exp(-(((hour - at_h) / width_h) ** 2))


def _battery(rng: Random, load: Keys, wear_cost: float) -> Keys:
    mva = load["p_mw"] * rng.uniform(2, 5)
    return {
        "id": f"battery{load['bus']}",
        "bus": load["bus"],
        "kind": "battery",
        "s_max_mva": mva,
        "capacity_mwh": mva * rng.choice([1, 2, 4]),
        "soc": rng.choice([0.2, 0.5]),
        "soc_min": 0.1,
        "wear_cost": wear_cost,
    }


def _car(rng: Random, load: Keys) -> Keys:
    mva = load["p_mw"] * rng.uniform(1, 2)
    arrives_h = rng.randrange(17)
    return {
        "id": f"car{load['bus']}",
        "bus": load["bus"],
        "kind": "ev",
        "s_max_mva": mva,
        "capacity_mwh": 5 * mva,
        "soc": 0.3,
        "soc_end": rng.uniform(0.5, 0.8),
        "arrives_s": 3600 * arrives_h,
        "leaves_s": 3600 * (arrives_h + rng.randrange(4, 8)),
    }
