"""From a scenario in the user's units to the per-unit grid."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import cast

from grid.device import UNLIMITED, Device, Range, Welfare, clip
from grid.network import Bus, Grid, Line, SequenceBus, SequenceLine, amperes_per_unit
from grid.scale import path_impedance
from grid.storage import Store
from scenarios.banks import bank_device
from scenarios.schema.devices import DeviceSpec, WelfareSpec
from scenarios.schema.network import BusSpec, LineSpec, SlackSpec, TransformerSpec
from scenarios.schema.scenario import Limits, Scenario

PLACEHOLDER = 30  # a range so many times wider than all loads and inverters, such as 9999, says nothing of size


def build_grid(scenario: Scenario, impedance_scale: float = 1.0) -> Grid:
    """Buses in the scenario's order; if it is balanced, its lines and then its transformers.

    `impedance_scale` multiplies the series impedance of lines, but not of transformers.
    """
    if scenario.network.unbalanced:
        from scenarios.phases.feeder import phase_grid

        bands = [_band(bus, scenario.limits) for bus in scenario.network.buses]
        return _with_sizes(phase_grid(scenario, _buses(scenario), bands, impedance_scale))
    return _with_sizes(Grid(_buses(scenario), _lines(scenario, impedance_scale), scenario.objective.loss_cost))


def _buses(scenario: Scenario) -> tuple[Bus, ...]:
    network = scenario.network
    load: dict[str, complex] = defaultdict(complex)
    shunt: dict[str, complex] = defaultdict(complex)
    devices: dict[str, list[Device]] = defaultdict(list)
    for item in network.loads:
        load[item.bus] += complex(item.p_mw, item.q_mvar) * network.load_scale
    for device in scenario.devices:
        devices[device.bus].append(_device(device))
    for capacitor in network.capacitors:
        if capacitor.steps:
            devices[capacitor.bus].append(bank_device(capacitor))
        else:
            shunt[capacitor.bus] += complex(capacitor.p_mw, capacitor.q_mvar)
    buses = {}
    for bus in network.buses:
        band = _band(bus, scenario.limits)
        buses[bus.id] = SequenceBus(bus.id, bus.kv, band, load[bus.id], shunt[bus.id], tuple(devices[bus.id]))
    for slack in network.slack:
        supply = _supply(slack, scenario.objective.import_cost)
        angle = math.radians(slack.va_deg)
        buses[slack.bus] = replace(buses[slack.bus], vm_range=slack.vm_pu, supply=supply, angle=angle)
    return tuple(buses.values())


def _band(bus: BusSpec, limits: Limits) -> Range:
    low = limits.vm_min_pu if bus.vm_min_pu is None else bus.vm_min_pu
    high = limits.vm_max_pu if bus.vm_max_pu is None else bus.vm_max_pu
    return low, high


def _supply(slack: SlackSpec, import_cost: float) -> Device:
    """The substation, as a device that injects what is imported. `_with_sizes` gives it its size."""
    welfare = replace(_welfare(slack.welfare), linear=slack.welfare.linear - import_cost)
    return Device(slack.bus, -1, slack.p_mw, slack.q_mvar, welfare, size=0.0)


def _device(spec: DeviceSpec) -> Device:
    if spec.is_store:
        return _store_device(spec)
    if spec.s_max_mva:
        return _inverter(spec, spec.s_max_mva)
    return _box_device(spec)


def _box_device(spec: DeviceSpec) -> Device:
    """A generator or a flexible load."""
    welfare = _welfare(spec.welfare)
    p_range = spec.p_mw or (0.0, 0.0)
    q_range = spec.q_mvar or (0.0, 0.0)
    marks = [*p_range, *q_range]
    if math.inf in map(abs, p_range):  # then its target is the best hint of its size
        marks.append(welfare.target)
    size = max((abs(mark) for mark in marks if math.isfinite(mark)), default=0.0)
    sign = 1 if spec.kind == "flexible_load" else -1
    return Device(spec.id, sign, p_range, q_range, welfare, size)


def _inverter(spec: DeviceSpec, rating: float) -> Device:
    welfare = _welfare(spec.welfare)
    power_factor = spec.min_power_factor or 0.0
    p_max = rating if spec.p_max_mw is None else min(spec.p_max_mw, rating)
    q_min, q_max = _q_within(spec, rating)
    if power_factor == 1 or (power_factor and p_max == 0):
        q_min = q_max = 0.0
    if p_max == 0 or q_min == q_max:  # the region is a line or a point, and solvers need to see that
        return Device(spec.id, -1, (0.0, p_max), (q_min, q_max), welfare, max(p_max, -q_min, q_max), is_pv=True)
    q_per_p = math.tan(math.acos(power_factor)) if power_factor else math.inf
    size = min(rating, p_max / power_factor) if power_factor else rating
    return Device(spec.id, -1, (0.0, p_max), (q_min, q_max), welfare, size, rating, q_per_p, is_pv=True)


def _store_device(spec: DeviceSpec) -> Device:
    """A battery or a car, with the ranges that it has while it is there."""
    assert spec.s_max_mva
    assert spec.capacity_mwh
    store = Store(
        capacity=spec.capacity_mwh,
        soc=spec.soc,
        soc_min=spec.soc_min,
        soc_max=spec.soc_max,
        soc_end=spec.soc if spec.soc_end is None else spec.soc_end,
        charge_efficiency=spec.charge_efficiency,
        discharge_efficiency=spec.discharge_efficiency,
        arrives_s=-math.inf if spec.arrives_s is None else spec.arrives_s,
        leaves_s=math.inf if spec.leaves_s is None else spec.leaves_s,
    )
    p_range = spec.store_p_mw
    q_range = _q_within(spec, spec.s_max_mva) if spec.kind == "battery" else (0.0, 0.0)
    welfare = replace(_welfare(spec.welfare), wear_cost=spec.wear_cost)
    size = max(map(abs, p_range + q_range))
    # The circle cuts nothing off a line or a point, and solvers need to see that.
    has_area = p_range[0] < p_range[1] and q_range[0] < q_range[1]
    s_max = spec.s_max_mva if has_area else math.inf
    return Device(spec.id, -1, p_range, q_range, welfare, size, s_max, store=store)


def _q_within(spec: DeviceSpec, rating: float) -> Range:
    low, high = spec.q_mvar or UNLIMITED
    return clip(low, -rating, rating), clip(high, -rating, rating)


def _welfare(spec: WelfareSpec) -> Welfare:
    """The base is 1 MVA, so only the names change."""
    return Welfare(**{key.removesuffix("_mw"): value for key, value in vars(spec).items()})


def _lines(scenario: Scenario, impedance_scale: float) -> tuple[Line, ...]:
    network = scenario.network
    kv = {bus.id: bus.kv for bus in network.buses}
    lines = [_line(spec, kv[spec.from_bus], network.frequency_hz, impedance_scale) for spec in network.lines]
    lines += map(_transformer, network.transformers)
    # The scenario's own limits take the place of both of a branch's ratings.
    position = {frozenset((line.from_bus, line.to_bus)): k for k, line in enumerate(lines)}
    for limit in scenario.limits.lines:
        k = position[frozenset((limit.from_bus, limit.to_bus))]
        max_current = (limit.max_i_a or math.inf) / amperes_per_unit(kv[limit.from_bus])
        lines[k] = replace(lines[k], max_current=max_current, max_power=limit.max_s_mva or math.inf)
    return tuple(lines)


def _line(spec: LineSpec, kv: float, frequency_hz: float, impedance_scale: float) -> Line:
    numbers = spec.r_ohm_per_km, spec.x_ohm_per_km, spec.g_us_per_km, spec.c_nf_per_km, spec.max_i_a
    r, x, g_us, c_nf, max_i_a = cast(tuple[float, ...], numbers)  # a matrix makes the network unbalanced
    siemens_per_km = complex(g_us * 1e-6, math.tau * frequency_hz * c_nf * 1e-9)
    return SequenceLine(
        spec.id,
        spec.from_bus,
        spec.to_bus,
        z=complex(r, x) * spec.length_km * impedance_scale / kv**2,
        shunt=siemens_per_km * spec.length_km * kv**2 / 2,
        max_current=max_i_a / amperes_per_unit(kv),
        max_power=spec.max_s_mva,
    )


def _transformer(spec: TransformerSpec) -> Line:
    return SequenceLine(
        spec.id,
        spec.from_bus,
        spec.to_bus,
        z=complex(spec.r_pu, spec.x_pu) / spec.sn_mva,
        shunt=complex(spec.g_pu, spec.b_pu) * spec.sn_mva / 2,
        ratio_range=spec.ratio,
        steps=spec.steps or 0,
        shift=math.radians(spec.shift_deg),
        max_current=spec.max_loading * spec.sn_mva,
        max_power=spec.max_s_mva,
    )


def _with_sizes(grid: Grid) -> Grid:
    """Give a size in the feeder's scale to substations, and to devices whose limits are absent or placeholders."""
    buses = list(grid.buses)
    for slack, hops in grid.feeders.items():
        members = [slack, *(hop.far for hop in hops)]
        load = sum(abs(buses[k].load) for k in members)
        devices_there = [device for k in members for device in buses[k].devices]
        typical, largest = _typical_and_largest(load, path_impedance(grid, slack), devices_there)
        for k in members:
            devices = tuple(_sized(device, typical, largest) for device in buses[k].devices)
            if devices != buses[k].devices:
                buses[k] = replace(buses[k], devices=devices)
        injected = sum(device.size for k in members for device in buses[k].devices)
        supply = replace(grid.supplies[slack], size=max(load, injected) or typical)
        buses[slack] = replace(buses[slack], supply=supply)
    return replace(grid, buses=tuple(buses))


def _typical_and_largest(load: float, impedance: float, devices: list[Device]) -> tuple[float, float]:
    """The size of a device whose limits say nothing, and the largest that makes sense on that feeder."""
    reach = 0.2 / impedance if impedance else math.inf  # what moves the farthest voltage by a fifth
    typical = load or (reach / 10 if impedance else 1.0)
    # Loads and converters have real ratings, while a generator's range may be a placeholder.
    known = load + sum(device.size for device in devices if device.s_max < math.inf or device.store)
    if not known:
        known = min((device.size for device in devices if device.size), default=typical)
    return typical, max(3 * load, min(reach, PLACEHOLDER * known))


def _sized(device: Device, typical: float, largest: float) -> Device:
    if math.inf in map(abs, device.p_range + device.q_range):
        size = clip(device.size, typical, largest)
    else:
        size = min(device.size, largest) or 1e-6 * typical  # a size must be positive
    return device if size == device.size else replace(device, size=size)
