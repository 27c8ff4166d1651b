"""The networks that pandapower and SimBench ship."""

import inspect
from collections.abc import Iterable
from typing import Any

import pandapower.networks

from scenarios.errors import InputError, suggestion


def catalogued_net(package: str, name: str) -> Any:
    if package == "simbench":
        import simbench

        return simbench.get_simbench_net(_match(name, simbench.collect_all_simbench_codes(), "SimBench code"))
    builders = {key: value for key, value in vars(pandapower.networks).items() if _is_builder(value)}
    return builders[_match(name, builders, "network in pandapower.networks")]()


def _is_builder(value: Any) -> bool:
    """pandapower.networks also holds its own imports, and helpers that need arguments."""
    if not inspect.isfunction(value) or not value.__module__.startswith("pandapower.networks."):
        return False
    parameters = inspect.signature(value).parameters.values()
    return all(each.default is not each.empty or each.kind is each.VAR_KEYWORD for each in parameters)


def _match(name: str, valid: Iterable[str], kind: str) -> str:
    by_lower_case = {each.lower(): each for each in valid}
    if found := by_lower_case.get(name.strip().lower()):
        return found
    raise InputError(f"there is no such {kind}; {suggestion(name, by_lower_case.values())}")
