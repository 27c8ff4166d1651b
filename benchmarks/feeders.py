"""Random feeders of any size, on which voltage limits and ampacities bind."""

import math
from random import Random
from typing import Any

KV = 20.0
# in all, whatever the size
LOAD_MW = 3.0
SOLAR_MVA = 14.0
UNCHECKED_RISE_PU = 0.08  # at full sun
CHANCE_OF_FORK = 0.2


def solar_feeder(buses: int, boxes: bool = False, seed: int = 1) -> dict[str, Any]:
    """A scenario with a load at each bus and PV at every other one.

    With `boxes`, the devices have box limits and quadratic costs, which pandapower can state too.
    """
    rng = Random(seed)
    far_buses = range(1, buses)
    parent = {k: rng.randrange(k) if rng.random() < CHANCE_OF_FORK else k - 1 for k in far_buses}
    load = {k: LOAD_MW / buses * rng.uniform(0.5, 1.5) for k in far_buses}
    solar = {k: 2 * SOLAR_MVA / buses * rng.uniform(0.5, 1.5) for k in far_buses if k % 2}
    beyond = [solar.get(k, 0.0) + load.get(k, 0.0) for k in range(buses)]
    for k in reversed(far_buses):
        beyond[parent[k]] += beyond[k]
    length = {k: rng.uniform(0.5, 1.5) * beyond[k] ** -0.5 for k in far_buses}  # thin branches have more ohms
    rise = [0.0] * buses
    for k in far_buses:
        rise[k] = rise[parent[k]] + length[k] * beyond[k] * (SOLAR_MVA - LOAD_MW) / (SOLAR_MVA + LOAD_MW) / KV**2
    lines = [
        {
            "id": f"{parent[k]}-{k}",
            "from": str(parent[k]),
            "to": str(k),
            "length_km": _rounded(length[k] * UNCHECKED_RISE_PU / max(rise)),
            "r_ohm_per_km": 1.0,
            "x_ohm_per_km": _rounded(rng.uniform(0.3, 1.1)),
            "c_nf_per_km": _rounded(100 / buses),
            "max_i_a": _rounded((beyond[k] * rng.uniform(0.45, 1.3) + 2 * load[k]) * 1000 / (math.sqrt(3) * KV)),
        }
        for k in far_buses
    ]
    return {
        "name": f"solar-{buses}",
        "network": {
            "slack": {"bus": "0", "vm_pu": 1.02},
            "buses": [{"id": str(k), "kv": KV} for k in range(buses)],
            "lines": lines,
            "loads": [{"bus": str(k), "p_mw": _rounded(mw), "q_mvar": _rounded(mw / 3)} for k, mw in load.items()],
        },
        "limits": {"vm_min_pu": 0.95, "vm_max_pu": 1.05},
        "devices": [{"id": f"pv{k}", "bus": str(k), **(_box if boxes else _pv)(_rounded(s))} for k, s in solar.items()],
        "objective": {"import_cost" if boxes else "loss_cost": 1},
    }


def _pv(mva: float) -> dict[str, Any]:
    welfare = {"log_weight": mva, "log_p0_mw": mva / 4, "converter_loss": _rounded(0.05 / mva)}
    return {"kind": "pv", "s_max_mva": mva, "min_power_factor": 0.9, "welfare": welfare}


def _box(mva: float) -> dict[str, Any]:
    welfare = {"linear": -0.1, "target_weight": _rounded(0.3 / mva)}
    return {"kind": "generator", "p_mw": [0.0, mva], "q_mvar": [-mva / 4, mva / 4], "welfare": welfare}


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
