"""python -m benchmarks.day_studies [SEED ...]: newton's plans against IPOPT's on random days.

With seeds, it prints those days' outcomes. With none it plans them all, and writes the counts into the docs.
"""

import sys
from collections import defaultdict
from pathlib import Path
from statistics import median

import async_opf
from benchmarks.days import seeded_day
from benchmarks.page import Table, publish
from study.store.result import Result

DAYS = 200
PAGE = Path("docs/planning.md")
AT_BOUND = 1e-4  # of the welfare

BEST = "agrees, and reaches the bound"
ONE_WAY = "agrees, below the bound"
INFEASIBLE = "infeasible"
LOCAL = "another local optimum"
GAVE_UP = "gave up"
UNCOMPARED = "IPOPT found no optimum to compare with"
FALSE = "falsely converged"


def outcome(result: Result) -> str:
    """Agents that found the end themselves must stand at an optimum, if only a local one."""
    if result.status == "converged":
        return BEST if _gap(result) <= AT_BOUND else ONE_WAY
    if result.status == "disagrees" and result.reference and result.reference.welfare is None:
        return UNCOMPARED
    if result.status == "disagrees" and LOCAL in result.reason:
        return LOCAL
    if "found the end" in result.reason:
        return FALSE
    return INFEASIBLE if result.status == "infeasible" else GAVE_UP


def _gap(result: Result) -> float:
    """To the welfare that stores could reach if they charged and discharged at once, as a share of it."""
    if not result.plan or result.plan.bound is None or result.welfare is None:
        return 0.0
    return (result.plan.bound - result.welfare) / abs(result.plan.bound)


def measure(seeds: list[int]) -> Table:
    messages: dict[str, list[float]] = defaultdict(list)
    for seed in seeds:
        result = async_opf.plan(async_opf.load(seeded_day(seed))).result
        kind = outcome(result)
        messages[kind].append(result.messages.sent / (len(result.buses) - 1))
        print(f"{seed}: {kind}; {messages[kind][-1]:.0f} messages a line; {result.reason}", flush=True)
    rows = [["outcome", "days", "messages a line: median", "most"]]
    for kind in (BEST, ONE_WAY, INFEASIBLE, LOCAL, GAVE_UP, UNCOMPARED, FALSE):
        own = messages[kind]
        rows.append([kind, str(len(own)), *(f"{figure(own):,.0f}" if own else "" for figure in (median, max))])
    return rows


if __name__ == "__main__":
    chosen = list(map(int, sys.argv[1:]))
    if chosen:
        measure(chosen)
    else:
        publish("days", measure(list(range(DAYS))), PAGE)
