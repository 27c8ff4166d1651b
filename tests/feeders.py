"""Random scenarios for the property tests. One seed fixes each, and not all of them are feasible."""

import math
from random import Random


def mixed_scenario(seed, most_buses=12):
    """One or two small feeders with every kind of element, cost and limit, at any voltage and price level."""
    rng = Random(seed)
    network = {table: [] for table in ("slack", "buses", "lines", "transformers", "capacitors", "loads")}
    devices, price = [], rng.choice([1, 1, 50, 1000, 0.01])
    for prefix in rng.choice(["a", "a", "a", "a", "ab"]):
        _add_feeder(rng, prefix, rng.randint(2, most_buses), price, network, devices)
    costs = {"loss_cost": rng.choice([0, 1, 1, 5]), "import_cost": rng.choice([0, 0, 1, 2, rng.uniform(-0.5, 3)])}
    return {
        "name": f"mixed-{seed}",
        "network": network,
        "limits": {"vm_min_pu": rng.choice([0.9, 0.95]), "vm_max_pu": rng.choice([1.05, 1.05, 1.1])},
        "devices": devices,
        "objective": {key: cost * price for key, cost in costs.items()},
        "seed": seed,
    }


def with_healing_faults(scenario, seed, within_s):
    """The same scenario over bad links, with crashes, cuts and load changes that are all over by about `within_s`."""
    rng, network = Random(seed), scenario["network"]
    links = [
        (f"bus:{k[end]}", f"line:{k['id']}")
        for k in (*network.get("lines", ()), *network.get("transformers", ()))
        for end in ("from", "to")
    ]
    slack, events = f"bus:{network['slack'][0]['bus']}", []
    for _ in range(rng.randint(1, 6)):
        at_s, for_s = rng.uniform(0, within_s) * rng.choice([0.02, 0.2, 1]), rng.choice([0.01, 0.3, 2, 10])
        crash, cut = {"crash": rng.choice([slack, *rng.choice(links), *rng.choice(links)])}, {"cut": rng.choice(links)}
        action = rng.choice([crash, crash, cut, {"scale_loads": rng.uniform(0.5, 1.2)}])
        events.append({"at_s": at_s, **action, **({} if "scale_loads" in action else {"for_s": for_s})})
    quality = {"loss": [0, 0, 0.01, 0.3], "duplicate": [0, 0.2], "jitter_s": [0, 0.05, 3], "burst_s": [0, 0, 1]}
    return scenario | {"events": events, "links": {key: rng.choice(values) for key, values in quality.items()}}


def _add_feeder(rng, prefix, count, price, network, devices):
    kv, mva = rng.choice([(20, 5), (20, 5), (4.16, 0.5), (0.4, 0.05)])
    ids, slack = [f"{prefix}{k}" for k in range(count)], {"vm_pu": rng.choice([1.0, 1.02, 1.02, [0.97, 1.04]])}
    if rng.random() < 0.2:
        slack["p_mw"] = rng.choice([[0, math.inf], [-0.2 * mva, 0.6 * mva], [0, 999]])
        slack["q_mvar"] = rng.choice([[-math.inf, math.inf], [-0.3 * mva, 0.3 * mva]])
        slack["welfare"] = rng.choice([{}, {"linear": -price, "target_weight": price / mva}])
    network["slack"].append({"bus": ids[0], **slack})
    network["buses"] += [{"id": bus, "kv": kv} for bus in ids]
    for k, bus in enumerate(ids[1:], 1):
        ends = [ids[k - 1] if rng.random() < 0.6 else rng.choice(ids[:k]), bus]
        rng.shuffle(ends)
        _add_branch(rng, {"id": "-".join(ends), "from": ends[0], "to": ends[1]}, kv, mva, count, network)
        if rng.random() < 0.8:
            load = rng.uniform(0, 1) * mva / count
            network["loads"].append({"bus": bus, "p_mw": load, "q_mvar": load * rng.uniform(-0.1, 0.5)})
        if rng.random() < 0.1:
            network["capacitors"].append({"bus": bus, "q_mvar": rng.uniform(-0.05, 0.15) * mva})
    for k in range(rng.choice([0, 1, 2, count, count, 2 * count])):
        size = rng.choice([0.05, 1, 1, 4]) * rng.uniform(0.5, 1.5) * mva / count
        devices.append({"id": f"d{prefix}{k}", "bus": rng.choice(ids), **_device(rng, size, price)})


def _add_branch(rng, branch, kv, mva, count, network):
    z_pu = rng.uniform(0.02, 0.25) / count * rng.choice([1, 1, 1, 1, 1, 1e-4, 0])
    rating = mva * rng.choice([0.3, 0.6, 1, 3]) * rng.uniform(0.8, 1.2)
    if rng.random() < 0.12:
        ratio = rng.choice([1.0, 0.975, 1.02, [0.9, 1.1], [0.95, 1.02]])
        own = {
            "sn_mva": rating,
            "r_pu": z_pu / 10,
            "x_pu": z_pu,
            "g_pu": rng.choice([0, 0.002]),
            "b_pu": rng.choice([0, -0.005]),
        }
        network["transformers"].append(branch | own | {"ratio": ratio, "shift_deg": rng.choice([0, 150])})
        return
    ohm, charging = z_pu * kv**2 / mva, rng.choice([0, 0.002, 0.03]) * mva / (100 * math.pi * kv**2) * 1e9
    own = {"length_km": 1, "r_ohm_per_km": ohm, "x_ohm_per_km": ohm * rng.uniform(0.2, 2), "c_nf_per_km": charging}
    amperes = {"max_i_a": rating * 1000 / (math.sqrt(3) * kv)}
    network["lines"].append(branch | own | rng.choice([{}, amperes, amperes, {"max_s_mva": rating}]))


def _device(rng, size, price):
    slope = price * rng.uniform(0.2, 3)
    fair = {"log_weight": slope * size, "log_p0_mw": size / 4, "converter_loss": rng.choice([0, 0.05]) * price / size}
    target = {"target_mw": size * rng.uniform(0.3, 1.2), "target_weight": slope / size}
    polyline = {
        "points": [[0, 0], [size / 3, -slope * size / 6], [size / 2, -slope * size / 3], [size, -2 * slope * size]]
    }
    q_mvar = rng.choice([[0, 0], [-size / 2, size / 2], [0.1 * size, 0.1 * size], [0, size]])
    kind = rng.choice(["pv", "pv", "generator", "flexible_load"])
    if kind == "pv":
        limits = {"s_max_mva": size, "min_power_factor": rng.choice([0, 0.8, 0.9, 0.9, 1])}
        limits |= rng.choice([{}, {}, {"p_max_mw": size * rng.uniform(0.3, 1.2)}, {"p_max_mw": 0}])
        return {"kind": kind, **limits, "welfare": rng.choice([fair, fair, {"linear": slope}, {}])}
    p_mw = rng.choice([[0, size], [0, size], [size / 4, size], [size / 2, size / 2]])
    if kind == "generator":
        quadratic = {"linear": -slope, "target_weight": slope / size, "q_weight": 0.1 * price / size}
        return {
            "kind": kind,
            "p_mw": p_mw,
            "q_mvar": q_mvar,
            "welfare": rng.choice([{"linear": -slope}, quadratic, polyline, {}]),
        }
    welfare = rng.choice([target, target, {"linear": slope}, fair])
    return {
        "kind": kind,
        "p_mw": [0, math.inf] if welfare is target and rng.random() < 0.3 else p_mw,
        "q_mvar": q_mvar,
        "welfare": welfare,
    }
