"""`check`: what was understood of a scenario."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, cast

from grid.device import UNLIMITED, Range
from grid.network import Grid
from scenarios.errors import InputError, listing
from scenarios.per_unit import build_grid
from scenarios.schema.scenario import Scenario
from study.store.files import write_file
from study.store.folder import require_no_own_scenario, scenario_text

if TYPE_CHECKING:
    from grid.phases.feeder import PhaseGrid

MOST_BANDS = 4


def overview(scenario: Scenario) -> Iterator[str]:
    network, grid, links = scenario.network, build_grid(scenario), scenario.links
    given = Counter(element.kind for element in network.elements)
    depth = dict.fromkeys(grid.supplies, 0)
    for hops in grid.feeders.values():
        for hop in hops:
            depth[hop.far] = depth[hop.near] + 1
    load, kinds = sum(bus.load for bus in grid.buses), Counter(device.kind for device in scenario.devices)
    levels = Counter(bus.kv for bus in network.buses)
    joined = sum(len(bus.joined) for bus in network.buses)
    rated = sum(min(line.max_current, line.max_power) < float("inf") for line in grid.lines)
    tap_changers = sum(low < high for low, high in grid.ratio_ranges)
    loaded = sum(bool(bus.load) for bus in grid.buses)
    facts = {
        "buses": f"{len(network.buses):,}" + f", and {joined:,} more behind closed switches" * bool(joined),
        "lines": f"{len(network.lines) + given['line']:,}",
        "transformers": f"{len(network.transformers) + given['transformer']:,}, {tap_changers} with a tap changer",
        "capacitors": f"{len(network.capacitors) + given['capacitor'] + given['reactor']:,}",
        **(_conductors(cast("PhaseGrid", grid)) if network.unbalanced else {}),
        "feeders": f"{len(network.slack)}, from bus {', '.join(slack.bus for slack in network.slack[:10])}",
        "depth": f"{max(depth.values()):,} lines from the slack",
        "voltage levels": ", ".join(f"{kv:g} kV ({count:,})" for kv, count in sorted(levels.items(), reverse=True)),
        "total load": f"{load.real:.6g} MW, {load.imag:.6g} Mvar, at {loaded:,} of the buses",
        "devices": ", ".join(f"{kind} ({count:,})" for kind, count in kinds.items()) or "none",
        **_stores(grid),
        "limits": f"{_bands(grid)}; {rated:,} ratings",
        "problem": "an optimal power flow" if grid.has_choices else "a power flow: there is nothing to decide",
        "policy": f"{scenario.policy.name}, reference {scenario.reference}, seed {scenario.seed}",
        "links": ", ".join(f"{key} {value:g}" for key, value in links.model_dump(exclude={"overrides"}).items()),
        "events": f"{len(scenario.events)}",
    }
    if scenario.has_timeline:
        span, used = scenario.span, dict.fromkeys(name for _, name in scenario.profile_uses())
        facts["timeline"] = f"{span.start:.15g} s to {span.end_s:.15g} s, in steps of {span.step_s:g} s"
        facts["profiles"] = listing(used) or "none is followed"
    yield f"{scenario.name} is valid"
    yield from (f"  {name:<15} {fact}" for name, fact in facts.items())
    yield from (f"Note: {note}" for note in scenario.notes)


def _stores(grid: Grid) -> dict[str, str]:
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
        texts.append(f"{low:g} to {high:g} pu at " + (f"{len(ids):,} buses" if len(ids) > 1 else f"bus {ids[0]}"))
    if rest := bands[MOST_BANDS:]:
        texts.append(f"other bands at {sum(len(buses[band]) for band in rest):,} more")
    return ", ".join(texts)


def _conductors(grid: "PhaseGrid") -> dict[str, str]:
    buses = [bus for bus in grid.buses if bus.phases]
    sizes = Counter(len(bus.phases) for bus in buses)
    by_phase: dict[str, float] = defaultdict(float)
    for bus in buses:
        for load in (load for load in bus.loads if load.is_scaled):
            phases = sorted(str(bus.nodes[k]) for k in load.across if k in bus.phases)
            by_phase["-".join(phases)] += load.rated_power.real
    against = Counter(
        "between phases" if other in bus.phases else "to ground" if other < 0 else "to the neutral"
        for bus in buses
        for (_, other), _ in bus.limited[:1]
    )
    kinds = ", ".join(f"{size}-phase buses ({count:,})" for size, count in sorted(sizes.items(), reverse=True))
    return {
        "unbalanced": f"{sum(len(bus.nodes) for bus in buses):,} nodes; {kinds}",
        "load by phase": ", ".join(f"{name}: {mw:.4g} MW" for name, mw in sorted(by_phase.items())) or "none",
        "limits hold": ", ".join(f"{where} ({count:,})" for where, count in against.items()),
    }


def write_out(scenario: Scenario, file: Path | None, folder: Path | None) -> Iterator[str]:
    if file and file.exists():
        raise InputError(f"{file} exists already; choose a new name")
    if folder:
        require_no_own_scenario(folder)
        write_file(folder / "scenario.yaml", scenario_text(scenario))
        yield f"Written to {folder / 'scenario.yaml'}"
    if file:
        write_file(file, scenario_text(scenario, header=""))
        yield f"Written to {file}"
