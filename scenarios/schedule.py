"""A scenario in time: what its profiles make of its loads, devices and import price at each moment."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from grid.copying import copier
from grid.device import Device, Range, clip
from grid.network import Bus, Grid
from scenarios.automatic import with_controls_held
from scenarios.errors import listing
from scenarios.schema.devices import DeviceSpec
from scenarios.schema.moments import ScenarioClock
from scenarios.schema.network import LoadSpec, NetworkSpec
from scenarios.schema.scenario import Event, Scenario
from scenarios.schema.timeline import Timeline

Factors = dict[str | None, float]  # by the name of a profile; 1 for None

_device_with = copier(Device, "p_range", "q_range")


class _Term(NamedTuple):
    """A load at its rating, with the profiles that its P and its Q follow."""

    p: float
    q: float
    p_profile: str | None
    q_profile: str | None


class _Load(NamedTuple):
    """What adds up to one of a bus's `load_models`."""

    terms: list[_Term]
    is_scaled: bool  # whether it follows a change of all loads


class Schedule:
    """The buses of a scenario's grid at any moment. A device keeps its `size` and `s_max`."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        self._scenario = scenario
        self._rated = grid.buses
        self._names = list(dict.fromkeys(name for _, name in scenario.profile_uses()))
        self._specs = {spec.id: spec for spec in scenario.devices if spec.profile or spec.q_profile}
        self._stores = {device.id: device for device in grid.devices if device.store}
        self._loads = _loads_by_bus(scenario.network, grid)

        # As of the last call.
        self._buses = grid.buses
        self._causes: tuple[Factors, set[str], float] | None = None

    def buses_at(self, time_s: float, load_factor: float = 1.0, stores_s: float | None = None) -> tuple[Bus, ...]:
        """A bus that is as it was at the last call is the same object.

        Stores come and go between the steps of the profiles too, so `stores_s` may be a later moment for them.
        """
        factors = _factors(self._scenario, self._names, time_s)
        # At the very moment at which it leaves, a store is gone.
        stores_s = time_s if stores_s is None else stores_s
        away = _stores_away(self._stores.values(), stores_s, math.nextafter(stores_s, math.inf))
        return self.buses_with(factors, away, load_factor)

    def buses_during(self, from_s: float, until_s: float) -> tuple[Bus, ...]:
        """In a period of a plan: with the mean of each profile, and the stores that are there for all of it."""
        factors = _mean_factors(self._scenario, self._names, from_s, until_s)
        return self.buses_with(factors, _stores_away(self._stores.values(), from_s, until_s), 1.0)

    def buses_at_top_price(self) -> tuple[Bus, ...]:
        """As they are before any profile, but with the import price that is farthest from 0."""
        name = self._scenario.objective.import_cost_profile
        if not (name and self._scenario.profiles):
            return self._rated
        _, prices = self._scenario.profiles.rows(name)
        factors: Factors = {name: max(prices, key=abs)}
        return tuple(bus.with_devices(bus.devices, self._supply(bus, factors)) for bus in self._rated)

    def bus_during(self, bus: int, from_s: float, until_s: float, factors: Factors) -> Bus:
        """The bus at that position alone, in a period that has those factors."""
        rated = self._rated[bus]
        return self._bus(rated, rated, factors, _stores_away(rated.devices, from_s, until_s), 1.0)

    def buses_with(self, factors: Factors, away: set[str], load_factor: float) -> tuple[Bus, ...]:
        """Under these factors, and without the stores whose ids are in `away`."""
        if self._causes != (factors, away, load_factor):
            self._causes = (factors, away, load_factor)
            pairs = zip(self._rated, self._buses, strict=True)
            self._buses = tuple([self._bus(rated, last, factors, away, load_factor) for rated, last in pairs])
        return self._buses

    def _bus(self, rated: Bus, last: Bus, factors: Factors, away: set[str], scale: float) -> Bus:
        powers = []
        for terms, is_scaled in self._loads[rated.id]:
            power = 0j
            for p, q, p_name, q_name in terms:
                power += complex(p * factors[p_name], q * factors[q_name])
            powers.append(power * scale if is_scaled else power)
        devices = last.devices and tuple([self._device(device, factors, away) for device in last.devices])
        supply = last.supply and self._supply(rated, factors)
        return last.updated(powers, devices, supply)

    def _device(self, last: Device, factors: Factors, away: set[str]) -> Device:
        if last.store:
            rated = self._stores[last.id]
            return _device_with(rated, (0.0, 0.0), (0.0, 0.0)) if last.id in away else rated
        if (spec := self._specs.get(last.id)) is None:
            return last
        if spec.s_max_mva:
            available = _available(spec, spec.s_max_mva, factors)
            return last if available == last.p_range[1] else _device_with(last, (0.0, available), last.q_range)
        p_range, q_range, target = _box(spec, factors)
        device = _device_with(last, p_range, q_range)
        if target == last.welfare.target:
            return device
        return replace(device, welfare=replace(last.welfare, target=target))

    def _supply(self, rated: Bus, factors: Factors) -> Device | None:
        supply = rated.supply
        objective = self._scenario.objective
        if not (supply and objective.import_cost_profile):
            return supply
        # The rated welfare has the import cost in it already, at a factor of 1.
        linear = supply.welfare.linear + objective.import_cost * (1 - factors[objective.import_cost_profile])
        return replace(supply, welfare=replace(supply.welfare, linear=linear))


def _stores_away(devices: Iterable[Device], from_s: float, until_s: float) -> set[str]:
    """The ids of those that are not plugged in for all of that time."""
    return {device.id for device in devices if device.store and not device.store.is_present(from_s, until_s)}


def at_start(scenario: Scenario) -> Scenario:
    """The frozen problem at the start of the timeline, written out, with its events counted from there."""
    scenario = with_controls_held(_with_stores_at_rest(scenario))
    objective = scenario.objective
    start_s = scenario.span.start
    if not scenario.profiles and not start_s:
        return scenario
    factors = _factors(scenario, [name for _, name in scenario.profile_uses()], start_s)
    price = objective.import_cost * factors[objective.import_cost_profile]
    moment = ScenarioClock(scenario.calendar).shown(start_s)
    changes = {
        "notes": (*scenario.notes, f"This is the moment {moment} of the timeline; `track` follows all of it."),
        "network": with_loads_during(scenario, start_s, start_s).network,
        "devices": tuple(_frozen_device(spec, factors) for spec in scenario.devices),
        "objective": objective.model_copy(update={"import_cost": price, "import_cost_profile": None}),
        "events": events_from_start(scenario),
        "profiles": None,
        "forecast": None,
        "timeline": Timeline(),
    }
    return scenario.model_copy(update=changes)


def with_loads_during(scenario: Scenario, from_s: float, until_s: float) -> Scenario:
    """With the loads written out as they are in that period. If it lasts no time, they are those of its moment."""
    network = scenario.network
    factors = _mean_factors(scenario, list({name for _, name in scenario.profile_uses()}), from_s, until_s)
    loads = tuple(_frozen_load(load, network.load_profile, factors) for load in network.loads)
    return scenario.model_copy(update={"network": network.model_copy(update={"loads": loads, "load_profile": None})})


def events_from_start(scenario: Scenario) -> tuple[Event, ...]:
    """The events in the time of agents that begin their work at the start of the timeline."""
    start_s = scenario.span.start
    return tuple(_counted_from(event, start_s) for event in scenario.events if event.end_s > start_s)


def _with_stores_at_rest(scenario: Scenario) -> Scenario:
    """One moment has no later one to store energy for. A battery that is there can still give reactive power."""
    if not any(spec.is_store for spec in scenario.devices):
        return scenario
    start_s = scenario.span.start
    notes = scenario.notes
    if held := listing(spec.id for spec in scenario.devices if spec.is_store and any(spec.store_p_mw)):
        notes += (f"The P of {held} is held at 0, as this is one moment; `plan` decides when stores charge.",)
    devices = tuple(_resting(spec, start_s) if spec.is_store else spec for spec in scenario.devices)
    return scenario.model_copy(update={"devices": devices, "notes": notes})


def _resting(spec: DeviceSpec, time_s: float) -> DeviceSpec:
    changes: dict[str, Any] = {"charge_mw": 0.0, "discharge_mw": 0.0, "arrives_s": None, "leaves_s": None}
    is_yet_to_come = spec.arrives_s is not None and time_s < spec.arrives_s
    has_left = spec.leaves_s is not None and spec.leaves_s <= time_s
    if spec.kind == "battery" and (is_yet_to_come or has_left):
        changes["q_mvar"] = (0.0, 0.0)
    return spec.model_copy(update=changes)


def _factors(scenario: Scenario, names: list[str], time_s: float) -> Factors:
    factors: Factors = {None: 1.0}
    if profiles := scenario.profiles:
        factors |= {name: profiles.factor(name, time_s) for name in names}
    return factors


def _mean_factors(scenario: Scenario, names: list[str], from_s: float, until_s: float) -> Factors:
    factors: Factors = {None: 1.0}
    if profiles := scenario.profiles:
        factors |= {name: profiles.mean(name, from_s, until_s) for name in names}
    return factors


def _loads_by_bus(network: NetworkSpec, grid: Grid) -> dict[str, list[_Load]]:
    """For each of a bus's `load_models`, the scenario's loads that it is made of."""
    profiles = [_profiles_of(spec, network.load_profile) for spec in network.loads]
    all_at_bus: dict[str, list[_Term]] = defaultdict(list)
    for spec, names in zip(network.loads, profiles, strict=True):
        all_at_bus[spec.bus].append(_Term(spec.p_mw * network.load_scale, spec.q_mvar * network.load_scale, *names))

    loads: dict[str, list[_Load]] = {bus.id: [] for bus in grid.buses}
    for bus in grid.buses:
        for power, _, origin, is_scaled in bus.load_models:
            terms = all_at_bus[bus.id] if origin is None else [_Term(power.real, power.imag, *profiles[origin])]
            loads[bus.id].append(_Load(terms, is_scaled))
    return loads


def _profiles_of(load: LoadSpec, common: str | None) -> tuple[str | None, str | None]:
    """Of its P and its Q. Fixed generation, which is not `scaled`, does not follow the loads' common profile."""
    own = load.profile or (common if load.scaled else None)
    return own, load.q_profile or own


def _available(spec: DeviceSpec, rating: float, factors: Factors) -> float:
    """The P that a PV plant could give."""
    peak = rating if spec.p_max_mw is None else spec.p_max_mw
    return clip(factors[spec.profile] * peak, 0.0, rating)


def _box(spec: DeviceSpec, factors: Factors) -> tuple[Range, Range, float]:
    """The limits of P and Q, and the target."""

    def scaled(limits: Range | None, factor: float) -> Range:
        sign = math.copysign(1, factor)  # is all that an infinite limit takes of it, since ∞ × 0 is no number
        ends = [end * (sign if math.isinf(end) else factor) for end in limits or (0.0, 0.0)]
        return min(ends), max(ends)

    of_p = factors[spec.profile]
    of_q = factors[spec.q_profile or spec.profile]
    return scaled(spec.p_mw, of_p), scaled(spec.q_mvar, of_q), spec.welfare.target_mw * of_p


def _frozen_load(load: LoadSpec, common: str | None, factors: Factors) -> LoadSpec:
    of_p, of_q = (factors[name] for name in _profiles_of(load, common))
    power = {"p_mw": load.p_mw * of_p, "q_mvar": load.q_mvar * of_q}
    return load.model_copy(update=power | {"profile": None, "q_profile": None})


def _frozen_device(spec: DeviceSpec, factors: Factors) -> DeviceSpec:
    if not (spec.profile or spec.q_profile):
        return spec
    changes: dict[str, Any] = {"profile": None, "q_profile": None}
    if spec.s_max_mva:
        return spec.model_copy(update=changes | {"p_max_mw": _available(spec, spec.s_max_mva, factors)})
    p_mw, q_mvar, target_mw = _box(spec, factors)
    welfare = spec.welfare.model_copy(update={"target_mw": target_mw})
    return spec.model_copy(update=changes | {"p_mw": p_mw, "q_mvar": q_mvar, "welfare": welfare})


def _counted_from(event: Event, start_s: float) -> Event:
    """An event that is under way at the start happens then, and lasts for what is left of it."""
    at_s = max(event.at_s, start_s)
    for_s = event.end_s - at_s if event.for_s else None
    return event.model_copy(update={"at_s": at_s - start_s, "for_s": for_s})
