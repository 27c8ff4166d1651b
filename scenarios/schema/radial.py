"""Whether a network is radial: its loops, its islands, and its feeders that have two sources.

A loop is a way round on one conductor. So on an unbalanced feeder the phases may part at one bus and meet again at
another, as they do through a bank of regulators. This works on the unvalidated document.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from scenarios.document import KeyPath, Problem
from scenarios.errors import listing
from scenarios.schema.conductors import ALL_PHASES, NEUTRAL
from scenarios.schema.network import is_unbalanced
from scenarios.schema.unvalidated import MOST_EXPLAINED, as_id, ends_of, items_at
from scenarios.schema.wiring import Groups

Wire = tuple[Hashable, Hashable]  # the two nodes that a conductor joins
Steps = dict[str, tuple["Link", str] | None]  # for each bus that a walk reached: by which link, and from which bus


@dataclass(eq=False)
class Link:
    """What joins two buses: a branch, or several side by side."""

    path: KeyPath
    buses: tuple[str, str]
    ids: list[str] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)
    has_third_bus: bool = False


def links_of(document: dict[str, Any]) -> list[Link]:
    """On an unbalanced feeder, branches side by side count once, and one of three buses counts as two."""
    if not is_unbalanced(document["network"]):
        return [
            Link(path, ends_of(branch), _ids(branch), [ends_of(branch)])
            for table in ("lines", "transformers")
            for path, branch in items_at(document, "network", table)
        ]
    links: dict[frozenset[str], Link] = {}
    for table in ("lines", "transformers", "elements"):
        for path, branch in items_at(document, "network", table):
            ends = _phases_by_bus(table, branch)
            if not ends:
                continue
            (near, near_phases), *others = ends
            for far, far_phases in others:
                link = links.setdefault(frozenset((near, far)), Link(path, (near, far)))
                link.ids += _ids(branch)
                link.has_third_bus |= len(others) > 1
                is_one_to_one = len(near_phases) == len(far_phases)
                pairs = zip(near_phases, far_phases, strict=True) if is_one_to_one else product(near_phases, far_phases)
                link.wires += [((near, start), (far, end)) for start, end in pairs]
    return list(links.values())


def _ids(branch: dict[str, Any]) -> list[str]:
    """Its own, and those of the parallel branches that it stands for."""
    if "parts" not in branch:
        return [as_id(branch.get("id"))]
    rows = branch, *(part for _, part in items_at(branch, "parts"))
    return list(dict.fromkeys(as_id(row.get("id")) for row in rows))


def _phases_by_bus(table: str, branch: dict[str, Any]) -> list[tuple[str, list[str]]]:
    """The buses that a branch joins, each with the phases that it has there."""
    if table == "lines":
        return [(bus, _phases(branch.get("phases"))) for bus in ends_of(branch)]
    found: dict[str, list[str]] = defaultdict(list)
    if table == "transformers":
        start, end = ends_of(branch)
        if start == end:
            return [(start, _phases(None))] * 2
        windings = [winding for _, winding in items_at(branch, "windings")]
        for k, winding in enumerate(windings + [{}] * (2 - len(windings))):
            phases = _phases(winding.get("phases"))
            is_one_coil = len(phases) == 2 and as_id(winding.get("connection")).lower() == "delta"
            bus = as_id(winding.get("bus")) or (end if k else start)
            found[bus] += phases[:1] if is_one_coil else phases
    for _, terminal in items_at(branch, "terminals"):
        nodes = terminal.get("nodes")
        if not isinstance(nodes, list | tuple):
            found[as_id(terminal.get("bus"))] += _phases(None)
        elif any(nodes):
            # A winding returns through its last node, which it may well share with the winding beside it.
            has_return = branch.get("kind") == "transformer" and len(nodes) in (2, 4) and any(nodes[:-1])
            found[as_id(terminal.get("bus"))] += _phases(nodes[:-1] if has_return else nodes)
    return [(bus, phases) for bus, phases in found.items() if bus]


def _phases(nodes: Any) -> list[str]:
    """Without ground and the neutral, on which a way round is no loop."""
    named = map(as_id, nodes if isinstance(nodes, list | tuple) else ALL_PHASES)
    return [node for node in named if node not in ("0", str(NEUTRAL))]


class Topology:
    """`flows` is the power through each branch by its id, where that is known. A loop is blamed on its least."""

    def __init__(self, document: dict[str, Any], links: list[Link], flows: Mapping[str, float]) -> None:
        self._paths = {as_id(bus.get("id")): path for path, bus in items_at(document, "network", "buses")}
        self._slacks = [(path, as_id(slack.get("bus"))) for path, slack in items_at(document, "network", "slack")]
        links = [link for link in links if all(bus in self._paths for bus in link.buses)]
        sources = [bus for _, bus in self._slacks if bus in self._paths]
        self._steps = _walk([*sources, *self._paths], links)  # what no source reaches is an island
        walked = {step[0] for step in self._steps.values() if step}

        def worth_keeping(link: Link) -> tuple[bool, int, float, bool]:
            """To open a link of more phases than the rest of its loop, or of three buses, would cut something off."""
            phases = len({start for start, _ in link.wires})
            flow = sum(flows.get(id, 0.0) for id in link.ids)
            return link.has_third_bus, phases, flow, link in walked

        is_forest = len(walked) == len(links)
        self._links = links if is_forest and not flows else sorted(links, key=worth_keeping, reverse=True)
        self._closers = [] if is_forest else _closers(self._links, Groups())

    def problems(self) -> Iterator[Problem]:
        yield from self._second_sources()
        yield from self._islands()
        closers = set(self._closers)
        kept = [link for link in self._links if link not in closers]
        for count, link in enumerate(self._closers):
            loop = ""
            if count < MOST_EXPLAINED:
                start, end = link.buses
                way, _ = _way_back(end, _walk([start], kept))
                loop = " of the lines " + _names([link, *way])
            yield Problem(link.path, f"closes a loop{loop}; the network must be radial, not meshed, so open one")

    def to_open(self) -> list[str]:
        """The ids of branches without which there is no loop, and no way from one source to another."""
        joined = Groups()
        sources = {bus for _, bus in self._slacks}
        for link in self._links:
            for node in (node for wire in link.wires for node in wire):
                bus, phase = node if isinstance(node, tuple) else (node, None)
                if bus in sources:
                    joined.join(node, (None, phase))  # all sources are one, so a way between two is a loop
        return list(dict.fromkeys(id for link in _closers(self._links, joined) for id in link.ids))

    def _second_sources(self) -> Iterator[Problem]:
        seen = set()
        for path, bus in self._slacks:
            if bus in seen or self._steps.get(bus):
                way, first = _way_back(bus, self._steps)
                by = f", at bus {first}, by the lines {_names(way)}" if way else ""
                cause = f"two sources feed one feeder: bus {bus} is joined to another slack{by}"
                yield Problem(path, f"{cause}, which is a loop through them; a feeder has one slack")
            elif bus in self._paths:
                seen.add(bus)

    def _islands(self) -> Iterator[Problem]:
        sources = {bus for _, bus in self._slacks if bus in self._paths}
        parts: list[list[str]] = []
        for bus, step in self._steps.items():
            if step is None:
                parts.append([])
            parts[-1].append(bus)
        for part in parts:
            if sources and part[0] and part[0] not in sources:
                yield Problem(self._paths[part[0]], f"an island: no line leads from a slack to bus {listing(part)}")


def _closers(links: list[Link], joined: Groups) -> list[Link]:
    """Kruskal's algorithm: take the links in turn, but for those with a wire whose ends are joined already."""
    closers = []
    for link in links:
        own = Groups()  # the wires of one link may lie side by side
        wires = [wire for wire in link.wires if own.join(*wire) or wire[0] == wire[1]]
        if any(joined.leader(start) == joined.leader(end) for start, end in wires):
            closers.append(link)
        else:
            for wire in wires:
                joined.join(*wire)
    return closers


def _walk(starts: Iterable[str], links: list[Link]) -> Steps:
    """Breadth first, from each of `starts` that an earlier one does not reach."""
    touching: dict[str, list[tuple[Link, str]]] = defaultdict(list)
    for link in links:
        first, second = link.buses
        touching[first].append((link, second))
        touching[second].append((link, first))
    steps: Steps = {}
    for start in starts:
        if start in steps:
            continue
        steps[start] = None
        reached = [start]
        for bus in reached:  # which grows
            for link, other in touching[bus]:
                if other not in steps:
                    steps[other] = link, bus
                    reached.append(other)
    return steps


def _way_back(bus: str, steps: Steps) -> tuple[list[Link], str]:
    """The links from a bus to where its walk started, and that start."""
    way = []
    while step := steps.get(bus):
        link, bus = step
        way.append(link)
    return way, bus


def _names(links: list[Link]) -> str:
    return listing((link.ids[0] for link in links), most=200)
