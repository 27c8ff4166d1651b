"""`add_pv` and `add_batteries`: a device at every bus with load or, if it is unbalanced, on each load's conductors."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pydantic import ValidationError

from scenarios.errors import InputError
from scenarios.schema.devices import AddBatteriesSpec, AddPvSpec, DeviceSpec
from scenarios.schema.network import NetworkSpec
from scenarios.schema.scenario import Scenario
from scenarios.schema.validation import schema_problems

# The keys of a scenario that add devices, in the order in which their devices are listed.
ADDITIONS: dict[str, type[AddPvSpec | AddBatteriesSpec]] = {"add_pv": AddPvSpec, "add_batteries": AddBatteriesSpec}


class _Site(NamedTuple):
    """Where a device is added."""

    name: str  # that the device is named after
    load_mw: float  # that it is sized on
    place: dict[str, Any]  # the keys that put it there


def with_devices_added(scenario: Scenario) -> Scenario:
    """The scenario with its additions written out among its `devices`."""
    devices = list(scenario.devices)
    for key in ADDITIONS:
        if addition := getattr(scenario, key):
            devices += added_devices(addition, scenario.network, [device.id for device in devices])
    return scenario.model_copy(update={"devices": tuple(devices), **dict.fromkeys(ADDITIONS)})


def added_devices(
    addition: AddPvSpec | AddBatteriesSpec, network: NetworkSpec, ids_in_use: Iterable[str]
) -> Iterator[DeviceSpec]:
    """One for each site with load. It is named after its kind and its site, with a + if that id is in use."""
    taken = {*ids_in_use, *(bank.id for bank in network.capacitors if bank.steps)}  # such a bank is a device too
    for site in _sites(network):
        if site.load_mw <= 0:
            continue
        keys = addition.device_keys(addition.per_load * site.load_mw)
        name = keys["kind"] + site.name
        while name in taken:
            name += "+"
        taken.add(name)
        try:
            yield DeviceSpec(id=name, **keys, **site.place)
        except ValidationError as error:
            path, cause = schema_problems(error, DeviceSpec)[0]
            raise InputError(": ".join([f"the added device {name}", *map(str, path), cause])) from None


def _sites(network: NetworkSpec) -> Iterator[_Site]:
    by_bus: dict[str, float] = defaultdict(float)
    for load in network.loads:
        load_mw = load.p_mw if load.declared_mw is None else load.declared_mw
        if not network.unbalanced:
            by_bus[load.bus] += load_mw
        elif load.scaled:
            place = {key: getattr(load, key) for key in ("bus", "phases", "connection", "neutral")}
            yield _Site(load.id or load.bus, load_mw, place)
    for bus, load_mw in by_bus.items():
        yield _Site(bus, load_mw, {"bus": bus})
