"""The design of a sweep: every combination of the varied values, loaded and checked before anything runs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from async_opf.sweep.axes import Axis
from async_opf.sweep.kinds import SweepKind, kind_of
from async_opf.sweep.task import Parcel, as_document, pack
from scenarios.errors import InputError
from scenarios.schema.scenario import Scenario
from study.inputs import load

MOST_RUNS = 100_000

# These mean the same over a resolved scenario as over its file, so varying them does not read the network again.
# Others do not: `limits` also drops imported limits, and `add_pv` has become devices.
_LAID_OVER = (
    "name",
    "policy",
    "agents",
    "seed",
    "reference",
    "start",
    "clocks",
    "links",
    "events",
    "stop",
    "plant",
    "network.load_scale",
    "objective.loss_cost",
)

Labels = tuple[str, ...]  # one for each of the design's keys


class Trial(NamedTuple):
    """One run of the sweep."""

    labels: Labels
    seed: int
    parcel: Parcel

    @property
    def identity(self) -> tuple[str, int]:
        """Trials with the same identity give the same result, however their values were typed."""
        return self.parcel.fingerprint, self.seed


@dataclass(frozen=True)
class Design:
    """All the runs of a sweep, which are of one kind."""

    name: str
    keys: tuple[str, ...]  # what is varied, but for the seed
    trials: list[Trial]
    kind: SweepKind

    def labels_of(self, trial: Trial) -> dict[str, str]:
        """By key, with the seed last."""
        return dict(zip(self.keys, trial.labels, strict=True)) | {"seed": str(trial.seed)}

    def describe(self, trial: Trial) -> str:
        return describe_values(self.labels_of(trial))


def describe_values(labels: Mapping[str, object]) -> str:
    return ", ".join(f"{key}={label}" for key, label in labels.items())


def make_design(
    source: str,
    overrides: Mapping[str, Any],
    axes: Sequence[Axis],
    seeds: int,
    show: Callable[[str], None],
    asked_for: str | None = None,
) -> Design:
    """Each combination gets `seeds` runs, from its scenario's own seed up. `asked_for` names a kind of run."""
    combinations = math.prod(len(axis.values) for axis in axes)
    if combinations * seeds > MOST_RUNS:
        raise InputError(f"this sweep has {combinations * seeds:,} runs, and the limit is {MOST_RUNS:,}; split it")
    for axis in axes:
        if axis.key.lower() in map(str.lower, overrides):
            raise InputError(f"--vary {axis.key}: this key is also given a single value; keep one of the two")
    keys = tuple(axis.key for axis in axes if axis.key.lower() != "seed")
    loader = _Loader(source, overrides, axes, asked_for)
    names = set()
    kinds = set()
    trials: dict[tuple[Labels, int], Trial] = {}
    for count, combination in enumerate(product(*(axis.values for axis in axes)), start=1):
        show(f"checking combination {count:,} of {combinations:,}")
        chosen = {axis.key: label for axis, label in zip(axes, combination, strict=True)}
        scenario = loader.scenario(chosen)
        labels = tuple(chosen[key] for key in keys)
        parcel = pack(scenario, asked_for)
        names.add(scenario.name)
        kinds.add(kind_of(scenario, asked_for))
        if len(kinds) > 1:
            raise InputError("some of these scenarios have a timeline to track and some have none; make two sweeps")
        for seed in range(scenario.seed, scenario.seed + seeds):
            trials[labels, seed] = Trial(labels, seed, parcel)
    name = names.pop() if len(names) == 1 else "several scenarios"
    return Design(name, keys, list(trials.values()), kinds.pop())


class _Loader:
    """Gives the scenario of each combination, and reads each distinct network only once."""

    def __init__(self, source: str, overrides: Mapping[str, Any], axes: Sequence[Axis], asked_for: str | None) -> None:
        self._source = source
        self._asked_for = asked_for
        # A key is applied before those within it: --vary policy=… must not wipe out --set policy.step=….
        self._axes = sorted(axes, key=lambda axis: axis.key.count("."))
        varied = [axis.key for axis in axes]
        self._after = {key: value for key, value in overrides.items() if _is_within(key, varied)}
        self._before = {key: value for key, value in overrides.items() if key not in self._after}
        self._resolved: dict[Labels, Scenario] = {}

    def scenario(self, chosen: Mapping[str, str]) -> Scenario:
        """`chosen` holds a label for each varied key."""
        try:
            scenario = self._load(chosen)
            kind_of(scenario, self._asked_for).runs.set_up(scenario, None)
        except InputError as error:
            raise InputError(*(self._blame(problem, chosen) for problem in error.problems)) from None
        return scenario

    def _load(self, chosen: Mapping[str, str]) -> Scenario:
        changes = self._changes(chosen)
        network = tuple(label for key, label in chosen.items() if not _is_within(key, _LAID_OVER))
        if network not in self._resolved:
            scenario = load(self._source, self._before | changes)
            self._resolved[network] = kind_of(scenario, self._asked_for).resolve(scenario)
            return self._resolved[network]
        laid_over = {key: value for key, value in changes.items() if _is_within(key, _LAID_OVER)}
        return load(as_document(self._resolved[network].with_profiles_cut()), laid_over)

    def _changes(self, chosen: Mapping[str, str]) -> dict[str, Any]:
        """The varied values, each followed by the overrides within it, in the order in which they apply."""
        changes: dict[str, Any] = {}
        for axis in self._axes:
            changes[axis.key] = axis.values[chosen[axis.key]]
            for key, value in self._after.items():
                if _is_within(key, [axis.key]):
                    changes.pop(key, None)  # so that it moves to the end
                    changes[key] = value
        return changes

    def _blame(self, problem: str, chosen: Mapping[str, str]) -> str:
        """The loader takes every change for a --set, and does not know the combination."""
        if problem.startswith(tuple(f"--set {key}:" for key in chosen)):
            problem = problem.replace("--set", "--vary", 1)
        return f"{problem} (with {describe_values(chosen)})" if chosen else problem


def _is_within(key: str, sections: Sequence[str]) -> bool:
    """Whether the key is one of the sections, or lies below one."""
    prefixes = tuple(f"{section.lower()}." for section in sections)
    return f"{key.lower()}.".startswith(prefixes)
