"""python -m benchmarks.fault_schedules: how `primal` ends after random faults that heal.

It writes its table into docs/faults.md. Each schedule that does not end well is printed with its seed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import study
from benchmarks.page import publish
from study.store.result import Result
from tests.feeders import mixed_scenario, with_healing_faults

Document = dict[str, Any]

FEEDERS = "fourbus-cable", "fourbus-239uf", "fourbus-oltc", "ieee13", "random"
SCHEDULES = 500
HEALED_BY_S = 60
MOST_JITTER_S = 0.2  # a mean delay of one fast period; a run warns of more
MOST_RANDOM_BUSES = 5
SETTINGS = {"policy": "primal", "reference": "ipopt", "stop.max_messages": 400_000}
PAGE = Path("docs/faults.md")

SLOW_ANYWAY = "unfinished, also without faults"
SLOWED = "unfinished"
ELSEWHERE = "settled elsewhere"
ENDS = "converged", "infeasible", SLOW_ANYWAY, SLOWED, ELSEWHERE


def main() -> None:
    ends: dict[str, Counter[str]] = defaultdict(Counter)
    messages: dict[str, list[int]] = defaultdict(list)
    for seed, name, document in _schedules():
        result = _run(document)
        ends[name][end := _end(document, result)] += 1
        if end == "converged":
            messages[name].append(result.messages.sent)
        elif end != "infeasible":
            print(f"seed {seed}, {name}: {end}: {result.reason}", flush=True)
    rows = [["feeder", *ENDS, "messages if converged: median", "most"]]
    for name, count in ends.items():
        costs = [f"{measure(messages[name]):,.0f}" if messages[name] else "" for measure in (median, max)]
        rows.append([f"`{name}`", *(str(count[end]) for end in ENDS), *costs])
    publish("schedules", rows, PAGE)


def _schedules() -> Iterator[tuple[int, str, Document]]:
    for seed in range(SCHEDULES):
        name = FEEDERS[seed % len(FEEDERS)]
        source = mixed_scenario(seed, MOST_RANDOM_BUSES) if name == "random" else name  # type: ignore[no-untyped-call]
        feeder = study.load(source).as_document() | {"seed": seed}
        document = with_healing_faults(feeder, seed, HEALED_BY_S)  # type: ignore[no-untyped-call]
        document["links"]["jitter_s"] = min(document["links"]["jitter_s"], MOST_JITTER_S)
        yield seed, name, document


def _run(document: Document) -> Result:
    return study.run(study.load(document, SETTINGS)).result


def _end(document: Document, result: Result) -> str:
    if result.status in ("converged", "infeasible"):
        return result.status
    if result.status != "not_converged":  # with no reference, this might have passed for converged
        return ELSEWHERE
    load_changes = [event for event in document["events"] if "scale_loads" in event]
    is_faults_doing = _run(document | {"events": load_changes, "links": {}}).status == "converged"
    return SLOWED if is_faults_doing else SLOW_ANYWAY


if __name__ == "__main__":
    main()
