"""Loading a scenario, its policy included."""

from collections.abc import Mapping
from typing import Any

from agents.registry import policy_problems
from scenarios import loading
from scenarios.schema.scenario import Scenario
from study.gc_settings import fewer_collections


def load(source: Any, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario, or raise `InputError` with all that is wrong.

    `source` is a path, a shipped scenario's name, `matpower:NAME` and the like, a mapping with a scenario's keys, a
    pandapower net, or another scenario. `overrides` maps dotted keys to values, as `--set` does.
    """
    with fewer_collections():
        return loading.load(source, overrides, policy_problems)
