"""Checks across elements: ids, references, and that the network is radial.

They work on the unvalidated document and pass over what is malformed, so that the user hears of all problems at once.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from scenarios.document import Problem
from scenarios.errors import suggestion
from scenarios.schema.radial import Link, Topology, links_of
from scenarios.schema.scenario import Limits
from scenarios.schema.unvalidated import MOST_EXPLAINED, Item, as_id, ends_of, items_at, value_at


def cross_problems(document: dict[str, Any]) -> Iterator[Problem]:
    buses = items_at(document, "network", "buses")
    if not buses:
        if value_at(document, "network", "buses") == []:
            yield Problem(("network", "buses"), "needs at least one bus")
        return
    lines = items_at(document, "network", "lines")
    branches = lines + items_at(document, "network", "transformers")
    elements = items_at(document, "network", "elements")
    by_id = {as_id(bus.get("id")): bus for _, bus in buses}
    # A switched capacitor is a device of its bus, and is reported beside the taps.
    banks = [(path, bank) for path, bank in items_at(document, "network", "capacitors") if bank.get("steps")]
    devices = items_at(document, "devices")
    for group in (buses + _nested(buses, "joined"), branches + elements + banks, devices + banks):
        yield from _repeated_ids(group)
    yield from _unknown_buses(document, branches, by_id)
    yield from _voltage_levels(lines, by_id)
    yield from _voltage_bands(document, buses)
    if "slack" in document["network"] and not items_at(document, "network", "slack"):
        yield Problem(("network", "slack"), "needs at least one slack, as in {bus: ID, vm_pu: 1.0}")
    links = links_of(document)
    yield from Topology(document, links, flows={}).problems()
    yield from _line_limits(document, links)
    yield from _agents(document, by_id, links)


def _nested(items: list[Item], key: str) -> list[Item]:
    """The rows of the tables that these items hold under that key."""
    rows = []
    for path, item in items:
        if key in item:
            rows += [((*path, *inner), row) for inner, row in items_at(item, key)]
    return rows


def _number(value: Any) -> float:
    """NaN if it is none, so that every comparison with it is false."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _repeated_ids(items: list[Item]) -> Iterator[Problem]:
    seen = set()
    for path, item in items:
        name = as_id(item.get("id"))
        if name and name in seen:
            yield Problem((*path, "id"), f"the id {name} is a duplicate; each needs its own")
        seen.add(name)


def _unknown_buses(document: dict[str, Any], branches: list[Item], buses: dict[str, Any]) -> Iterator[Problem]:
    attached = [item for table in ("slack", "loads", "capacitors") for item in items_at(document, "network", table)]
    attached += _nested(branches, "windings") + _nested(items_at(document, "network", "elements"), "terminals")
    attached += items_at(document, "devices")
    mentions = [(path, "bus", as_id(item.get("bus"))) for path, item in attached]
    mentions += [(path, key, as_id(branch.get(key))) for path, branch in branches for key in ("from", "to")]
    unknown = [(path, key, name) for path, key, name in mentions if name not in buses]
    for count, (path, key, name) in enumerate(unknown):
        if name:
            valid = f"; {suggestion(name, buses)}" if count < MOST_EXPLAINED else ""
            yield Problem((*path, key), f"there is no bus {name}{valid}")


def _voltage_levels(lines: list[Item], buses: dict[str, Any]) -> Iterator[Problem]:
    kv = {name: _number(bus.get("kv")) for name, bus in buses.items()}
    for path, line in lines:
        ends = ends_of(line)
        first, second = (kv.get(end, math.nan) for end in ends)
        if abs(first - second) > 1e-9 * first > 0:
            levels = f"bus {ends[0]} at {first:g} kV and bus {ends[1]} at {second:g} kV"
            yield Problem(path, f"joins {levels}; a line needs one voltage level, so use a transformer")


def _voltage_bands(document: dict[str, Any], buses: list[Item]) -> Iterator[Problem]:
    keys = ("vm_min_pu", "vm_max_pu")
    common = {key: value_at(document, "limits", key) or Limits.model_fields[key].default for key in keys}
    for path, bus in buses:
        if keys[0] in bus or keys[1] in bus:
            low, high = (_number(bus.get(key, common[key])) for key in keys)
            if low > high:
                yield Problem(path, f"its vm_min_pu ({low:g}) must be at most its vm_max_pu ({high:g})")


def _line_limits(document: dict[str, Any], links: list[Link]) -> Iterator[Problem]:
    limits = items_at(document, "limits", "lines")
    pairs = {frozenset(link.buses) for link in links} if limits else set()
    seen = set[object]()
    for path, limit in limits:
        ends = ends_of(limit)
        limited = frozenset(ends), str(limit.get("phases"))
        if all(ends) and frozenset(ends) not in pairs:
            yield Problem(path, f"no line or transformer joins the buses {ends[0]} and {ends[1]}")
        elif limited in seen:
            yield Problem(path, f"the line between {ends[0]} and {ends[1]} is limited twice; keep one")
        seen.add(limited)


def _agents(document: dict[str, Any], buses: dict[str, Any], links: list[Link]) -> Iterator[Problem]:
    """Events and overrides must name agents that exist, and links must be between neighbours."""
    events = items_at(document, "events")
    mentions = [(item, key) for item in events for key in ("crash", "cut")]
    mentions += [(item, "agent") for item in items_at(document, "clocks", "overrides")]
    mentions += [(item, "agent") for item in items_at(document, "plant", "meters") + items_at(document, "agents")]
    mentions += [(item, "between") for item in items_at(document, "links", "overrides")]
    if not mentions:
        return
    ends: dict[str, list[str]] = defaultdict(list)
    for link in links:
        ends[f"line:{link.ids[0]}"] += [f"bus:{end}" for end in link.buses]
    known = dict.fromkeys([*(f"bus:{bus}" for bus in buses), *ends])
    for (path, item), key in mentions:
        given = item.get(key)
        names = given if isinstance(given, list | tuple) else [given]
        parts = [as_id(name).partition(":") for name in names]
        agents = sorted(f"{kind.lower()}:{name.strip()}" for kind, _, name in parts if kind.lower() in ("bus", "line"))
        unknown = [agent for agent in agents if agent not in known]
        for agent in unknown:
            yield Problem((*path, key), f"there is no agent {agent}; {suggestion(agent, known)}")
        if len(agents) == 2 and not unknown and agents[0] not in ends.get(agents[1], ()):
            bus, line = agents
            yield Problem((*path, key), f"{bus} and {line} have no link; a link joins a line and one of its buses")
