"""python -m benchmarks.unbalanced_studies [SEED ...]: newton against IPOPT on random unbalanced studies.

With seeds, it prints those studies' outcomes. With none it runs them all, and writes the counts into the docs.
"""

import sys
from collections import defaultdict
from pathlib import Path
from random import Random
from statistics import median
from typing import cast

import study
from benchmarks.page import Table, publish
from benchmarks.unbalanced_feeders import Keys, RandomFeeder, random_study
from grid.phases.feeder import PhaseGrid
from scenarios.per_unit import build_grid
from study.store.result import Result

STUDIES = 200
PAGE = Path("docs/unbalanced.md")
SETPOINTS = 1e-4
VOLTAGES_PU = 1e-5

SAME = "agree, to 1e-4 in set-points and 1e-5 pu"
AS_GOOD = "agree in welfare, but less closely in those"
INFEASIBLE = "infeasible"
LOCAL = "another local optimum"
GAVE_UP = "gave up"
COLLAPSED = "both end beyond voltage collapse, and the verdict refuses it"
UNCOMPARED = "IPOPT found no optimum to compare with"
FALSE = "falsely converged"


def seeded_study(seed: int) -> Keys:
    rng = Random(seed)
    network = RandomFeeder(rng).network if seed % 4 else _thirteen_nodes(has_free_taps=seed % 8 == 0)
    return random_study(rng, network, cast(PhaseGrid, build_grid(study.load({"network": network}))))


def _thirteen_nodes(has_free_taps: bool) -> Keys:
    tap = [0.9, 1.1] if has_free_taps else 1.03
    changes = {f"network.transformers.reg{phase}.windings.1.tap": tap for phase in (1, 2, 3)}
    network = study.load("ieee13-unbalanced", changes | {"network.load_scale": 1}).network
    return network.model_dump(by_alias=True, exclude_defaults=True)


def outcome(result: Result) -> str:
    """Agents that found the end themselves must stand at an optimum, if only a local one."""
    reference = result.reference
    if result.status == "converged" and reference and reference.agrees:
        is_same = (reference.setpoint_error or 0) <= SETPOINTS and (reference.voltage_error or 0) <= VOLTAGES_PU
        return SAME if is_same else AS_GOOD
    if result.status == "disagrees" and reference and reference.welfare is None:
        return UNCOMPARED
    if result.status == "disagrees" and LOCAL in result.reason:
        return LOCAL
    if "found the end" in result.reason:
        return FALSE
    return INFEASIBLE if result.status == "infeasible" else GAVE_UP


def _ipopt_ends_beyond_collapse(seed: int) -> bool:
    """Its optimum solves the equations, but the power flow of its set-points finds another solution or none."""
    result = study.solve(study.load(seeded_study(seed))).result
    return result.reason.startswith("IPOPT: solve succeeded") and result.status != "converged"


def measure(seeds: list[int]) -> Table:
    messages: dict[str, list[float]] = defaultdict(list)
    for seed in seeds:
        result = study.run(study.load(seeded_study(seed))).result
        kind = outcome(result)
        if kind == FALSE and _ipopt_ends_beyond_collapse(seed):
            kind = COLLAPSED
        messages[kind].append(result.messages.sent / (len(result.buses) - 1))
        print(f"{seed}: {kind}; {messages[kind][-1]:.0f} messages a line; {result.reason}", flush=True)
    rows = [["outcome", "studies", "messages a line: median", "most"]]
    for kind in (SAME, AS_GOOD, INFEASIBLE, LOCAL, GAVE_UP, COLLAPSED, UNCOMPARED, FALSE):
        own = messages[kind]
        rows.append([kind, str(len(own)), *(f"{figure(own):,.0f}" if own else "" for figure in (median, max))])
    return rows


if __name__ == "__main__":
    if chosen := list(map(int, sys.argv[1:])):
        measure(chosen)
    else:
        publish("studies", measure(list(range(STUDIES))), PAGE)
