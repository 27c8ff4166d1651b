"""`add_pv`: an inverter at every bus with load; on an unbalanced feeder, one on the conductors of each load."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from scenarios.schema.devices import AddPvSpec, DeviceSpec, fair_welfare
from scenarios.schema.network import NetworkSpec
from scenarios.schema.scenario import Scenario


def with_pv_added(scenario: Scenario) -> Scenario:
    if scenario.add_pv is None:
        return scenario
    added = inverters(scenario.add_pv, scenario.network, (device.id for device in scenario.devices))
    return scenario.model_copy(update={"devices": (*scenario.devices, *added), "add_pv": None})


def inverters(spec: AddPvSpec, network: NetworkSpec, ids_in_use: Iterable[str]) -> Iterator[DeviceSpec]:
    taken = set(ids_in_use)
    for site, mw, place in _sites(network):
        if mw > 0:
            name = f"pv{site}"
            while name in taken:
                name += "+"
            taken.add(name)
            mva = spec.per_load * mw
            keys: dict[str, Any] = {**place, "min_power_factor": spec.min_power_factor, "profile": spec.profile}
            yield DeviceSpec(id=name, kind="pv", s_max_mva=mva, welfare=spec.welfare or fair_welfare(mva), **keys)


def _sites(network: NetworkSpec) -> Iterator[tuple[str, float, dict[str, Any]]]:
    """For each inverter: what it is named after, the load that it is sized on, and the keys that place it."""
    by_bus: dict[str, float] = defaultdict(float)
    for load in network.loads:
        mw = load.p_mw if load.declared_mw is None else load.declared_mw
        if not network.unbalanced:
            by_bus[load.bus] += mw
        elif load.scaled:
            yield load.id or load.bus, mw, {key: vars(load)[key] for key in ("bus", "phases", "connection", "neutral")}
    yield from ((bus, mw, {"bus": bus}) for bus, mw in by_bus.items())
