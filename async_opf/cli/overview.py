"""`check`: what was understood of a scenario."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

from grid.device import UNLIMITED, Range
from grid.network import Grid
from scenarios.errors import listing
from scenarios.per_unit import build_grid
from scenarios.schema.devices import welfare_notes
from scenarios.schema.network import NetworkSpec
from scenarios.schema.scenario import Scenario
from study.clock import Clock
from study.report.units import duration

if TYPE_CHECKING:
    from grid.phases.feeder import PhaseGrid
    from grid.phases.network import PhaseBus

MOST_BANDS = 4
MOST_SLACKS = 10

Facts = dict[str, str]  # by their labels


def overview(scenario: Scenario) -> Iterator[str]:
    """The lines to print."""
    grid = build_grid(scenario)
    facts = _elements(scenario.network, grid)
    if scenario.network.unbalanced:
        facts |= _conductors(cast("PhaseGrid", grid))
    facts |= _shape(scenario.network, grid)
    facts |= _problem(scenario, grid)
    facts |= _agents(scenario)
    if scenario.has_timeline:
        facts |= _timeline(scenario)
    yield f"{scenario.name} is valid"
    for name, fact in facts.items():
        yield f"  {name:<15} {fact}"
    for note in (*scenario.notes, *welfare_notes(scenario.devices)):
        yield f"Note: {note}"


def _elements(network: NetworkSpec, grid: Grid) -> Facts:
    by_matrix = Counter(element.kind for element in network.elements)  # those given by their admittances
    buses = f"{len(network.buses):,}"
    joined = sum(len(bus.joined) for bus in network.buses)
    if joined:
        buses += f", and {joined:,} more behind closed switches"
    transformers = len(network.transformers) + by_matrix["transformer"]
    tap_changers = sum(low < high for low, high in grid.ratio_ranges)
    facts = {
        "buses": buses,
        "lines": f"{len(network.lines) + by_matrix['line']:,}",
        "transformers": f"{transformers:,}, {tap_changers} with a tap changer",
        "capacitors": f"{len(network.capacitors) + by_matrix['capacitor'] + by_matrix['reactor']:,}",
    }
    if stepped := network.stepped:
        facts["stepped"] = listing([f"{name} (0 to {spec.steps})" for name, spec in stepped.items()])
    return facts


def _shape(network: NetworkSpec, grid: Grid) -> Facts:
    depths = dict.fromkeys(grid.supplies, 0)
    for hops in grid.feeders.values():
        for hop in hops:
            depths[hop.far] = depths[hop.near] + 1
    slacks = ", ".join(slack.bus for slack in network.slack[:MOST_SLACKS])
    levels = sorted(Counter(bus.kv for bus in network.buses).items(), reverse=True)
    return {
        "feeders": f"{len(network.slack)}, from bus {slacks}",
        "depth": f"{max(depths.values()):,} lines from the slack",
        "voltage levels": ", ".join(f"{kv:g} kV ({count:,})" for kv, count in levels),
    }


def _problem(scenario: Scenario, grid: Grid) -> Facts:
    load = sum(bus.load for bus in grid.buses)
    loaded = sum(bool(bus.load) for bus in grid.buses)
    kinds = Counter(device.kind for device in scenario.devices)
    rated = sum(min(line.max_current, line.max_power) < math.inf for line in grid.lines)
    return {
        "total load": f"{load.real:.6g} MW, {load.imag:.6g} Mvar, at {loaded:,} of the buses",
        "devices": ", ".join(f"{kind} ({count:,})" for kind, count in kinds.items()) or "none",
        **_stores(grid),
        "limits": f"{_bands(grid)}; {rated:,} {'rating' if rated == 1 else 'ratings'}",
        "problem": "an optimal power flow" if grid.has_choices else "a power flow: there is nothing to decide",
    }


def _agents(scenario: Scenario) -> Facts:
    links = scenario.links.model_dump(exclude={"overrides"})
    return {
        "policy": f"{scenario.policy.name}, reference {scenario.reference}, seed {scenario.seed}",
        "links": ", ".join(f"{key} {value:g}" for key, value in links.items()),
        "events": f"{len(scenario.events)}",
    }


def _timeline(scenario: Scenario) -> Facts:
    span = scenario.span
    followed = dict.fromkeys(name for _, name in scenario.profile_uses())
    clock = Clock.of(scenario)
    return {
        "timeline": f"{clock.text(span.start)} to {clock.text(span.end_s)}, in steps of {duration(span.step_s)}",
        "profiles": listing(followed) or "none is followed",
    }


def _stores(grid: Grid) -> Facts:
    """What the batteries and cars hold and can do, all together."""
    stores = [device.store for device in grid.devices if device.store]
    if not stores:
        return {}
    capacity = sum(store.capacity for store in stores)
    energy = sum(store.soc * store.capacity for store in stores)
    charge = sum(-device.p_range[0] for device in grid.devices if device.store)
    discharge = sum(device.p_range[1] for device in grid.devices if device.store)
    held = f"{len(stores):,}, which start with {energy:.6g} of {capacity:.6g} MWh"
    return {"stores": f"{held}; they can charge at {charge:.6g} MW, and discharge at {discharge:.6g} MW"}


def _bands(grid: Grid) -> str:
    """Each band of voltage with the buses that have it, the commonest first."""
    by_bus = {voltage.bus: voltage.band for voltage in grid.watched_voltages if voltage.band != UNLIMITED}
    buses: dict[Range, list[str]] = defaultdict(list)
    for k, band in by_bus.items():
        buses[band].append(grid.buses[k].id)
    if len(buses) <= 1:
        return next((f"{low:g} to {high:g} pu" for low, high in buses), "none on voltages")
    bands = sorted(buses, key=lambda band: -len(buses[band]))
    texts = []
    for low, high in bands[:MOST_BANDS]:
        ids = buses[low, high]
        where = f"{len(ids):,} buses" if len(ids) > 1 else f"bus {ids[0]}"
        texts.append(f"{low:g} to {high:g} pu at {where}")
    if rest := bands[MOST_BANDS:]:
        texts.append(f"other bands at {sum(len(buses[band]) for band in rest):,} more")
    return ", ".join(texts)


def _conductors(grid: "PhaseGrid") -> Facts:
    buses = [bus for bus in grid.buses if bus.phases]
    sizes = sorted(Counter(len(bus.phases) for bus in buses).items(), reverse=True)
    kinds = ", ".join(f"{size}-phase buses ({count:,})" for size, count in sizes)
    mw_by_phase: dict[str, float] = defaultdict(float)
    for bus in buses:
        for load in bus.loads:
            if load.is_scaled:
                phases = sorted(str(bus.nodes[k]) for k in load.across if k in bus.phases)
                mw_by_phase["-".join(phases)] += load.rated_power.real
    where_limits_hold = Counter(_where_limits_hold(bus) for bus in buses if bus.limited)
    return {
        "unbalanced": f"{sum(len(bus.nodes) for bus in buses):,} nodes; {kinds}",
        "load by phase": ", ".join(f"{name}: {mw:.4g} MW" for name, mw in sorted(mw_by_phase.items())) or "none",
        "limits hold": ", ".join(f"{where} ({count:,})" for where, count in where_limits_hold.items()),
    }


def _where_limits_hold(bus: "PhaseBus") -> str:
    _, against = bus.limited[0].across
    if against in bus.phases:
        return "between phases"
    return "to ground" if against < 0 else "to the neutral"
