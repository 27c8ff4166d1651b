"""python -m benchmarks.stepped_studies [SEED ...]: the search for whole positions against trying all of them.

With seeds, it prints those studies' outcomes. With none it runs them all, and writes the table into the docs.
"""

import copy
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from random import Random
from statistics import median
from typing import Any, NamedTuple

import numpy as np

import study
from benchmarks.page import Table, publish
from grid.evaluation import reached_limits, welfare
from grid.network import Grid
from grid.power_flow import Controls, middle_controls, power_flow
from reference.ipopt import solve_from
from scenarios.per_unit import build_grid
from study.store.result import Result

Keys = dict[str, Any]

STUDIES = 100
PAGE = Path("docs/steps.md")
MOST_COMBINATIONS = 80
KV = 20
SAME_WELFARE = 1e-5  # as a share of the best

BEST = "the best positions, or as good"
NEAR = "others, within 0.1% of the best welfare"
FAR = "others, further from it"
NONE_EXIST = "infeasible, as all positions are"
MISSED = "infeasible, though some positions are not"
UNFINISHED = "any other verdict"
FALSE = "called converged outside a limit"


def seeded_study(seed: int, most_combinations: int = MOST_COMBINATIONS) -> Keys:
    """Every fourth is unbalanced. Half are at noon, when PV lifts the voltages, and half at the evening's peak."""
    rng = Random(seed)
    while True:
        network = _feeder(rng, is_unbalanced=seed % 4 == 3)
        if math.prod(keys["steps"] + 1 for _, keys in _controls(network)) <= most_combinations:
            break
    is_noon = rng.random() < 0.5
    half_band = rng.uniform(0.015, 0.05)
    return {
        "name": f"stepped-{seed}",
        "network": network | {"load_scale": 0.3 if is_noon else 1},
        "limits": {"vm_min_pu": 1 - half_band, "vm_max_pu": 1 + half_band},
        **({"add_pv": {"per_load": rng.uniform(1.5, 4)}} if is_noon else {"devices": [_generator(rng, network)]}),
        "objective": {"loss_cost": 1},
        "seed": seed,
    }


def _generator(rng: Random, network: Keys) -> Keys:
    """It costs, as the losses do. So the welfare is far from 0, and a share of it means something."""
    mw = rng.uniform(0.1, 1)
    limits = {"p_mw": [0, mw], "q_mvar": [-mw / 2, mw / 2]}
    welfare = {"linear": -0.05, "target_weight": 0.1 / mw, "q_weight": 0.05 / mw}
    return {
        "id": "diesel",
        "bus": rng.choice(network["loads"])["bus"],
        "kind": "generator",
        **limits,
        "welfare": welfare,
    }


def _feeder(rng: Random, is_unbalanced: bool) -> Keys:
    """A substation's tap changer, perhaps a regulator on the way, and one or two capacitors."""
    count = rng.randint(3, 8)
    mw = rng.uniform(3, 7) / count
    km = rng.uniform(8, 24) / count
    oltc = {"id": "oltc", "from": "hv", "to": "0", "sn_mva": 25, "r_pu": 0.005, "x_pu": 0.1}
    network: Keys = {
        "slack": [{"bus": "hv", "vm_pu": rng.uniform(0.98, 1.03)}],
        "buses": [{"id": "hv", "kv": 110}, *({"id": str(k), "kv": KV} for k in range(count + 1))],
        "transformers": [oltc | _tap(rng, "ratio")],
        "lines": [],
        "loads": [],
        "capacitors": [],
    }
    regulated = rng.randint(2, count) if rng.random() < 0.5 else None
    for k in range(1, count + 1):
        near = str(k - 1 if rng.random() < 0.7 else rng.randrange(k))
        if k == regulated:
            near = _add_regulator(rng, network, near, is_unbalanced)
        line = {"id": f"{near}-{k}", "from": near, "to": str(k), "length_km": km * rng.uniform(0.5, 1.5)}
        line |= {"r_ohm_per_km": rng.uniform(0.2, 0.6), "x_ohm_per_km": 0.35}
        network["lines"].append(line | ({"r0_ohm_per_km": 0.8, "x0_ohm_per_km": 1.1} if is_unbalanced else {}))
        places: list[Keys] = [{"phases": [phase]} for phase in (1, 2, 3)] if is_unbalanced else [{}]
        for place in places:
            p_mw = mw * rng.uniform(0.5, 1.5) / len(places)
            network["loads"].append({"bus": str(k), **place, "p_mw": p_mw, "q_mvar": p_mw * rng.uniform(0.2, 0.6)})
    for k in rng.sample(range(1, count + 1), rng.randint(1, 2)):
        bank = {"id": f"bank{k}", "bus": str(k), "q_mvar": rng.uniform(0.6, 2.4), "steps": rng.randint(1, 3)}
        wiring = rng.choice(({}, {"connection": "delta"}, {"phases": [2], "q_mvar": 0.3})) if is_unbalanced else {}
        network["capacitors"].append(bank | wiring)
    return network


def _add_regulator(rng: Random, network: Keys, near: str, is_unbalanced: bool) -> str:
    """Returns the bus behind it. On an unbalanced feeder one phase has a tap, and the others pass."""
    network["buses"].append({"id": "r", "kv": KV})
    regulator = {"id": "regulator", "from": near, "to": "r", "sn_mva": 25, "r_pu": 0.001, "x_pu": 0.005}
    if not is_unbalanced:
        network["transformers"].append(regulator | _tap(rng, "ratio"))
        return "r"
    tapped, *others = rng.sample((1, 2, 3), 3)
    network["transformers"].append(regulator | {"windings": [{"phases": [tapped]}, {"phases": [tapped]}]})
    network["transformers"][-1]["windings"][1] |= _tap(rng, "tap")
    for phase in others:
        network["transformers"].append(regulator | {"id": f"pass{phase}", "windings": [{"phases": [phase]}] * 2})
    return "r"


def _tap(rng: Random, key: str) -> Keys:
    steps = rng.choice((2, 4, 4, 6, 8, 16))
    reach = min(steps * rng.uniform(0.0125, 0.03) / 2, 0.1)
    return {key: [1 - reach, 1 + reach], "steps": steps}


def _controls(network: Keys) -> Iterator[tuple[str, Keys]]:
    """The id and the keys of each control."""
    for element in (*network["transformers"], *network["capacitors"]):
        for keys in (element, *element.get("windings", ())):
            if "steps" in keys:
                yield element["id"], keys


def written_in(document: Keys, positions: Mapping[str, int]) -> Grid:
    """The study with plain ratios and capacitors in the place of its controls, so that it knows nothing of steps."""
    document = copy.deepcopy(document)
    for id, keys in _controls(document["network"]):
        share = positions[id] / keys.pop("steps")
        if "q_mvar" in keys:
            keys["q_mvar"] *= share
        else:
            key = "tap" if "tap" in keys else "ratio"
            low, high = keys[key]
            keys[key] = low + (high - low) * share
    return build_grid(study.load(document))


def best_welfare(document: Keys) -> float | None:
    """Of all combinations of positions, each solved by IPOPT. None if none keeps the limits."""
    ranges = {id: range(keys["steps"] + 1) for id, keys in _controls(document["network"])}
    welfares = []
    for positions in product(*ranges.values()):
        grid = written_in(document, dict(zip(ranges, positions, strict=True)))
        solution = solve_from(grid, middle_controls(grid), expect_infeasible_problem="yes")  # as most are
        if solution.solved:
            welfares.append(_welfare_within_limits(grid, solution.iterates[-1].controls))
    return max((each for each in welfares if each is not None), default=None)


def _welfare_within_limits(grid: Grid, controls: Controls) -> float | None:
    point = power_flow(grid, controls)
    if point is None or any(limit.excess > 1 for limit in reached_limits(grid, point)):
        return None
    return welfare(grid, point)


class Outcome(NamedTuple):
    """Of one solver on one study."""

    kind: str
    gap: float | None = None  # to the best welfare, as a share of it


def outcome(document: Keys, result: Result, best: float | None) -> Outcome:
    """A converged run's limits and welfare are worked out anew, from its positions and set-points."""
    if result.status == "infeasible":
        return Outcome(NONE_EXIST if best is None else MISSED)
    if result.status != "converged":
        return Outcome(UNFINISHED)
    grid = written_in(document, {id: control.position for id, control in result.controls.items()})
    setpoints = [complex(result.devices[each.id].p_mw, result.devices[each.id].q_mvar) for each in grid.devices]
    reached = _welfare_within_limits(grid, replace(middle_controls(grid), setpoints=np.array(setpoints)))
    if reached is None:
        return Outcome(FALSE)
    gap = -math.inf if best is None else (best - reached) / abs(best)
    if gap < -SAME_WELFARE:
        raise RuntimeError(f"{document['name']}: the enumeration has missed the positions {result.controls}")
    return Outcome(BEST if gap <= SAME_WELFARE else NEAR if gap <= 1e-3 else FAR, gap)


def measure(seeds: list[int]) -> Table:
    outcomes: dict[str, list[Outcome]] = {"newton": [], "ipopt": []}
    messages: dict[bool, list[float]] = {True: [], False: []}  # by whether the run converged
    solves = []
    for seed in seeds:
        document = seeded_study(seed)
        scenario = study.load(document)
        results = {"newton": study.run(scenario).result, "ipopt": study.solve(scenario).result}
        best = best_welfare(document)
        for name, result in results.items():
            outcomes[name].append(outcome(document, result, best))
            print(f"{seed}, {name}: {outcomes[name][-1]}; {result.reason}", flush=True)
        agents = results["newton"]
        lines = len(scenario.network.buses) - 1
        messages[agents.status == "converged"].append(agents.messages.sent / lines / len(scenario.network.stepped))
        if search := results["ipopt"].search:
            solves.append(search.solves / len(scenario.network.stepped))

    def row(title: str, cell: Callable[[list[Outcome]], object]) -> list[str]:
        return [title, *(str(cell(own)) for own in outcomes.values())]

    def count_of(kind: str) -> list[str]:
        return row(kind, lambda own: sum(each.kind == kind for each in own))

    return [
        ["outcome", "`newton`", "`ipopt`"],
        *map(count_of, (BEST, NEAR, FAR, NONE_EXIST, MISSED, UNFINISHED, FALSE)),
        row("the largest gap", lambda own: f"{max(each.gap or 0 for each in own):.3%}"),
        ["messages a line for each control, if converged: median, most", _spread(messages[True], ",.0f"), ""],
        ["the same, if not", _spread(messages[False], ",.0f"), ""],
        ["solves for each control: median, most", "", _spread(solves, ".1f")],
    ]


def _spread(values: list[float], form: str) -> str:
    return f"{median(values):{form}}; {max(values):{form}}" if values else ""


if __name__ == "__main__":
    if chosen := list(map(int, sys.argv[1:])):
        print(*measure(chosen), sep="\n")
    else:
        publish("studies", measure(list(range(STUDIES))), PAGE)
