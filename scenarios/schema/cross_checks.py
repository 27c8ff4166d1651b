"""Checks across elements: ids, references, and that the network is radial.

They work on the unvalidated document and pass over what is malformed, so that the user hears of all problems at once.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from scenarios.reading.document import KeyPath, Problem
from scenarios.reading.errors import listing, suggestion
from scenarios.schema.network import as_list, is_unbalanced
from scenarios.schema.scenario import Limits

Item = tuple[KeyPath, dict[str, Any]]
_MOST_EXPLAINED = 50  # a suggestion or a loop costs a pass over the network


def cross_problems(document: dict[str, Any]) -> Iterator[Problem]:
    buses = _items(document, "network", "buses")
    if not buses:
        if _at(document, "network", "buses") == []:
            yield Problem(("network", "buses"), "needs at least one bus")
        return
    lines = _items(document, "network", "lines")
    branches = lines + _items(document, "network", "transformers")
    elements = _items(document, "network", "elements")
    by_id = {_text(bus.get("id")): bus for _, bus in buses}
    for group in (buses + _nested(buses, "joined"), branches + elements, _items(document, "devices")):
        yield from _repeated_ids(group)
    yield from _unknown_buses(document, branches, by_id)
    if is_unbalanced(document["network"]):
        branches = _as_pairs(branches + elements)
    yield from _voltage_levels(lines, by_id)
    yield from _voltage_bands(document, buses)
    yield from _topology(buses, branches, _items(document, "network", "slack"), "slack" in document["network"])
    yield from _line_limits(document, branches)
    yield from _agents(document, by_id, branches)


def _at(node: Any, *path: str) -> Any:
    for key in path:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def _items(document: dict[str, Any], *path: str) -> list[Item]:
    rows = as_list(_at(document, *path))
    rows = rows if isinstance(rows, list | tuple) else ()
    return [((*path, k), row) for k, row in enumerate(rows) if isinstance(row, dict)]


def _nested(items: list[Item], key: str) -> list[Item]:
    return [((*path, *inner), row) for path, item in items if key in item for inner, row in _items(item, key)]


def _text(value: Any) -> str:
    return value.strip() if isinstance(value, str) else str(value) if isinstance(value, int | float) else ""


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _ends(branch: dict[str, Any]) -> tuple[str, str]:
    return _text(branch.get("from")), _text(branch.get("to"))


def _as_pairs(branches: list[Item]) -> list[Item]:
    """On an unbalanced feeder, branches side by side count once, and one of three buses counts as two."""
    pairs: dict[frozenset[str], Item] = {}
    for path, branch in branches:
        ends = [end for _, end in _items(branch, "windings") + _items(branch, "terminals")]
        named = (_text(end.get("bus")) for end in ends if not isinstance(end.get("nodes"), list) or any(end["nodes"]))
        first, *others = [*filter(None, _ends(branch)), *filter(None, named)] or [""]
        for other in dict.fromkeys(others):
            if other != first or "terminals" not in branch:
                pair = {"id": branch.get("id"), "from": first, "to": other}
                pairs.setdefault(frozenset((first, other)), (path, pair))
    return list(pairs.values())


def _repeated_ids(items: list[Item]) -> Iterator[Problem]:
    seen = set()
    for path, item in items:
        name = _text(item.get("id"))
        if name and name in seen:
            yield Problem((*path, "id"), f"the id {name} is a duplicate; each needs its own")
        seen.add(name)


def _unknown_buses(document: dict[str, Any], branches: list[Item], buses: dict[str, Any]) -> Iterator[Problem]:
    attached = [item for table in ("slack", "loads", "capacitors") for item in _items(document, "network", table)]
    attached += _nested(branches, "windings") + _nested(_items(document, "network", "elements"), "terminals")
    unknown = [
        (path, key, name)
        for items, keys in ((attached + _items(document, "devices"), ("bus",)), (branches, ("from", "to")))
        for path, item in items
        for key in keys
        if (name := _text(item.get(key))) not in buses
    ]
    for count, (path, key, name) in enumerate(unknown):
        if name:
            valid = f"; {suggestion(name, buses)}" if count < _MOST_EXPLAINED else ""
            yield Problem((*path, key), f"there is no bus {name}{valid}")


def _voltage_levels(lines: list[Item], buses: dict[str, Any]) -> Iterator[Problem]:
    kv = {name: _number(bus.get("kv")) for name, bus in buses.items()}
    for path, line in lines:
        ends = _ends(line)
        first, second = kv.get(ends[0], math.nan), kv.get(ends[1], math.nan)
        if abs(first - second) > 1e-9 * first > 0:
            levels = f"bus {ends[0]} at {first:g} kV and bus {ends[1]} at {second:g} kV"
            yield Problem(path, f"joins {levels}; a line needs one voltage level, so use a transformer")


def _voltage_bands(document: dict[str, Any], buses: list[Item]) -> Iterator[Problem]:
    keys = ("vm_min_pu", "vm_max_pu")
    common = {key: _at(document, "limits", key) or Limits.model_fields[key].default for key in keys}
    for path, bus in buses:
        if keys[0] in bus or keys[1] in bus:
            low, high = (_number(bus.get(key, common[key])) for key in keys)
            if low > high:
                yield Problem(path, f"its vm_min_pu ({low:g}) must be at most its vm_max_pu ({high:g})")


def _topology(buses: list[Item], branches: list[Item], slacks: list[Item], names_slack: bool) -> Iterator[Problem]:
    """Grow a tree from each slack, then from each bus that is left over. A line to a reached bus closes a loop."""
    paths = {_text(bus.get("id")): path for path, bus in buses}
    touching: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for k, (_, branch) in enumerate(branches):
        first, second = _ends(branch)
        if first in paths and second in paths:
            touching[first].append((k, second))
            touching[second].append((k, first))
    came_by: dict[str, tuple[int, str] | None] = {}
    closers: dict[int, None] = {}

    def grow(root: str) -> list[str]:
        came_by[root], reached = None, [root]
        for bus in reached:
            for k, other in touching[bus]:
                if other not in came_by:
                    came_by[other] = k, bus
                    reached.append(other)
                elif (k, other) != came_by[bus]:
                    closers[k] = None
        return reached

    def way_up(bus: str) -> list[int]:
        way = []
        while step := came_by[bus]:
            way.append(step[0])
            bus = step[1]
        return way

    def names(way: list[int]) -> str:
        return listing((_text(branches[k][1].get("id")) for k in way), most=200)

    for path, slack in slacks:
        if (bus := _text(slack.get("bus"))) in came_by:
            by = f" by the lines {names(way_up(bus))}" if came_by[bus] else ""
            yield Problem(path, f"bus {bus} is joined to another slack{by}, which is a loop; a feeder has one slack")
        elif bus in paths:
            grow(bus)
    if names_slack and not slacks:
        yield Problem(("network", "slack"), "needs at least one slack, as in {bus: ID, vm_pu: 1.0}")
    is_fed = bool(came_by)
    for bus, path in paths.items():
        if bus not in came_by and (island := grow(bus)) and is_fed and bus:
            yield Problem(path, f"an island: no line leads from a slack to bus {listing(island)}")
    for count, k in enumerate(closers):
        loop = ""
        if count < _MOST_EXPLAINED:
            out, back = (way_up(end) for end in _ends(branches[k][1]))
            common = set(out) & set(back)
            loop = " of the lines " + names([j for j in (*out[::-1], k, *back) if j not in common])
        yield Problem(branches[k][0], f"closes a loop{loop}; the network must be radial, not meshed, so open one")


def _line_limits(document: dict[str, Any], branches: list[Item]) -> Iterator[Problem]:
    limits = _items(document, "limits", "lines")
    pairs, seen = {frozenset(_ends(branch)) for _, branch in branches} if limits else set(), set[object]()
    for path, limit in limits:
        ends = _ends(limit)
        limited = frozenset(ends), str(limit.get("phases"))
        if all(ends) and frozenset(ends) not in pairs:
            yield Problem(path, f"no line or transformer joins the buses {ends[0]} and {ends[1]}")
        elif limited in seen:
            yield Problem(path, f"the line between {ends[0]} and {ends[1]} is limited twice; keep one")
        seen.add(limited)


def _agents(document: dict[str, Any], buses: dict[str, Any], branches: list[Item]) -> Iterator[Problem]:
    """Events and overrides must name agents that exist, and links must be between neighbours."""
    events = _items(document, "events")
    mentions = [(item, key) for item in events for key in ("crash", "cut")]
    mentions += [(item, "agent") for item in _items(document, "clocks", "overrides")]
    mentions += [(item, "agent") for item in _items(document, "plant", "meters")]
    mentions += [(item, "between") for item in _items(document, "links", "overrides")]
    if not mentions:
        return
    ends: dict[str, list[str]] = defaultdict(list)
    for _, branch in branches:
        ends[f"line:{_text(branch.get('id'))}"] += [f"bus:{end}" for end in _ends(branch)]
    known = dict.fromkeys([*(f"bus:{bus}" for bus in buses), *ends])
    for (path, item), key in mentions:
        given = item.get(key)
        parts = [_text(name).partition(":") for name in (given if isinstance(given, list | tuple) else [given])]
        agents = sorted(f"{kind.lower()}:{name.strip()}" for kind, _, name in parts if kind.lower() in ("bus", "line"))
        unknown = [agent for agent in agents if agent not in known]
        for agent in unknown:
            yield Problem((*path, key), f"there is no agent {agent}; {suggestion(agent, known)}")
        if len(agents) == 2 and not unknown and agents[0] not in ends.get(agents[1], ()):
            yield Problem(
                (*path, key), f"{' and '.join(agents)} have no link; a link joins a line and one of its buses"
            )
