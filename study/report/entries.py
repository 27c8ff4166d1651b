"""The runs of a page, each with a colour and a label that says how it differs from the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from matplotlib import colormaps
from matplotlib.colors import to_hex

from grid.network import Grid
from scenarios.per_unit import build_grid
from study.report.style import COLOURS
from study.result import Result, Run

MOST_DIFFERENCES = 4


@dataclass(frozen=True)
class Entry:
    run: Run
    key: str
    difference: str
    colour: str

    @property
    def result(self) -> Result:
        return self.run.result

    @property
    def label(self) -> str:
        return f"{self.key}: {self.difference}" if self.difference else self.key

    @cached_property
    def grid(self) -> Grid:
        return build_grid(self.run.scenario)


def entries_for(runs: Sequence[Run], names: Sequence[str] = ()) -> list[Entry]:
    settings = [_settings(run) for run in runs]
    keys = dict.fromkeys(key for setting in settings for key in setting)
    varied = [key for key in keys if len({setting.get(key) for setting in settings}) > 1]
    colours: Sequence[str] = COLOURS
    if len(runs) > len(COLOURS):
        colours = [to_hex(colormaps["viridis"](0.9 * k / (len(runs) - 1))) for k in range(len(runs))]
    entries = []
    for k, (run, setting) in enumerate(zip(runs, settings, strict=True)):
        differences = [f"{key} {setting[key]}".strip() for key in varied if key in setting]
        differences[MOST_DIFFERENCES:] = ["…"] * (len(differences) > MOST_DIFFERENCES)
        entries.append(Entry(run, names[k] if names else f"run {k + 1}", ", ".join(differences), colours[k]))
    return entries


def legend_of(entries: Sequence[Entry]) -> list[tuple[str, str]]:
    return [(entry.label, entry.colour) for entry in entries]


def _settings(run: Run) -> dict[str, str]:
    scenario, result = run.scenario, run.result
    settings = {"": result.name} | ({"policy": result.policy} if result.policy else {"solver": str(result.solver)})
    document = scenario.model_dump(exclude={"name", "notes", "network", "devices", "add_pv", "policy"})
    document |= {"policy": scenario.policy.options, "network.load_scale": scenario.network.load_scale}
    return settings | dict(_flattened(document))


def _flattened(document: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list | tuple):
            yield prefix + key, f"({len(value)})"
        elif value is not None:
            yield prefix + key, f"{value:.10g}" if isinstance(value, float) else str(value)
