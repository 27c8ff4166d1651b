"""The runs of a page, each with a colour and a label that says how it differs from the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from agents.registry import short_name
from grid.network import Grid
from scenarios.errors import listing
from scenarios.per_unit import build_grid
from study.clock import Clock
from study.report.plotting.style import palette
from study.report.tree import strokes
from study.store.result import Record, Result

MOST_IN_LABEL = 2  # differences; more are left to the table
_TABLES = ("profiles", "forecast")


@dataclass(frozen=True)
class Entry:
    """One run as a report knows it, with what several of its sections need worked out once."""

    run: Record
    key: str  # its short name
    differences: dict[str, str]  # its value of each setting that varies; empty where it has none
    colour: str
    known_grid: Grid | None  # a large one takes seconds to build again

    @property
    def result(self) -> Result:
        return self.run.result

    @property
    def label(self) -> str:
        """Its name in a legend."""
        told = [f"{setting} {value}" for setting, value in self.differences.items() if value not in ("", self.key)]
        if not told or len(self.differences) > MOST_IN_LABEL:
            return self.key
        return f"{self.key}: {', '.join(told)}"

    @cached_property
    def grid(self) -> Grid:
        return self.known_grid or build_grid(self.run.scenario)

    @cached_property
    def strokes(self) -> list[int]:
        return strokes(self.grid)

    @cached_property
    def voltages(self) -> dict[str, dict[str, float]]:
        """By phase, then by bus."""
        return self.result.voltages_by_phase()

    @cached_property
    def extreme_voltages(self) -> dict[str, float]:
        """By bus: that of the phase which is furthest from 1 pu."""
        pairs = (pair for by_bus in self.voltages.values() for pair in by_bus.items())
        furthest_last = sorted(pairs, key=lambda pair: abs(pair[1] - 1))
        return dict(furthest_last)

    @cached_property
    def homes(self) -> dict[str, str]:
        """Where a device or a branch is drawn. Branches between the same two buses share one line, and its agent."""
        scenario = self.run.scenario
        homes = {f"device:{device.id}": f"bus:{device.bus}" for device in scenario.devices}
        lines = {frozenset((line.from_bus, line.to_bus)): line for line in self.grid.lines}
        for branch in scenario.network.branches:
            line = lines.get(frozenset(branch.buses), branch)
            homes[f"line:{branch.id}"] = f"line:{line.id}"
        return homes


def entries_for(runs: Sequence[Record], names: Sequence[str] = (), grid: Grid | None = None) -> list[Entry]:
    """`grid` is that of all the runs, if it is at hand."""
    settings = [_settings(run) for run in runs]
    for key in _TABLES:
        for setting, name in zip(settings, _table_names(runs, key), strict=True):
            setting[key] = name
    keys = dict.fromkeys(key for setting in settings for key in setting)
    varied = [key for key in keys if len({setting.get(key) for setting in settings}) > 1]
    colours = palette(len(runs))
    entries = []
    for k, run in enumerate(runs):
        name = names[k] if names else f"run {k + 1}"
        differences = {key: settings[k].get(key, "") for key in varied}
        entries.append(Entry(run, name, differences, colours[k], grid))
    return entries


def groups_of(entries: Sequence[Entry]) -> list[str]:
    """The groups of a chart that lays these runs over each other."""
    return [entry.label for entry in entries] if len(entries) > 1 else []


def _settings(run: Record) -> dict[str, str]:
    """What a run was asked to do, by dotted keys. The network and the devices are too large to compare."""
    scenario = run.scenario
    result = run.result
    settings = {"scenario": result.name}
    if result.policy:
        settings["policy"] = result.policy
    else:
        settings["solver"] = str(result.solver)
    apart = {"name", "notes", "network", "devices", "add_pv", "add_batteries", "policy", *_TABLES}
    document = scenario.model_dump(exclude=apart)
    document |= {"policy": scenario.policy.options, "network.load_scale": scenario.network.load_scale}
    own = (f"{short_name(single.policy.name)} at {single.agent}" for single in scenario.agents)
    document["agents"] = listing(own, most=2) or "all alike"
    if scenario.timeline.start is not None:
        document["timeline"]["start"] = Clock.of(scenario).text(scenario.timeline.start)
    return settings | dict(_flattened(document))


def _table_names(runs: Sequence[Record], key: str) -> list[str]:
    """Tables are too large to show, so those that differ get numbers."""
    tables = [getattr(run.scenario, key) for run in runs]
    distinct = [table for k, table in enumerate(tables) if table and tables.index(table) == k]
    return [f"no. {distinct.index(table) + 1}" if table else "none" for table in tables]


def _flattened(document: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list | tuple):
            yield f"number of {prefix}{key}", str(len(value))
        elif value is not None:
            yield prefix + key, f"{value:.10g}" if isinstance(value, float) else str(value)
