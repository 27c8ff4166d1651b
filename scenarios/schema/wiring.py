"""Which nodes each bus of a valid unbalanced network has, and which branches lie side by side."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from scenarios.schema.conductors import NEUTRAL, ElementSpec
from scenarios.schema.network import AnyBranch, LineSpec, NetworkSpec


class Joint(NamedTuple):
    """All the branches that lead from a bus to the same others. They have one agent, named after the first."""

    near: str
    branches: list[AnyBranch]

    @property
    def far_buses(self) -> list[str]:
        return list(dict.fromkeys(bus for branch in self.branches for bus in branch.buses if bus != self.near))


class Wiring:
    def __init__(self, network: NetworkSpec) -> None:
        self._network = network
        self._with_neutral = {bus for line in network.lines if NEUTRAL in line.nodes for bus in line.buses}

    def neutral_at(self, bus: str, given: int | None = None) -> int:
        """The node that a wye returns through: unless it says, the neutral if a line brings one, and else ground."""
        return given if given is not None else NEUTRAL if bus in self._with_neutral else 0

    def terminals(self, branch: AnyBranch) -> list[tuple[str, tuple[int, ...]]]:
        if isinstance(branch, ElementSpec):
            return [(end.bus, end.nodes) for end in branch.terminals]
        if isinstance(branch, LineSpec):
            return [(bus, branch.nodes) for bus in branch.buses]
        ends = [(winding.bus or "", winding) for winding in branch.coils]
        return [
            (bus, winding.phases + (self.neutral_at(bus, winding.neutral),) * (winding.connection == "wye"))
            for bus, winding in ends
        ]

    @cached_property
    def nodes(self) -> dict[str, set[int]]:
        network, nodes = self._network, defaultdict[str, set[int]](set)
        branches: list[AnyBranch] = [*network.lines, *network.transformers, *network.elements]
        for bus, own in (
            *((slack.bus, slack.nodes) for slack in network.slack),
            *((capacitor.bus, (capacitor.neutral or 0,)) for capacitor in network.capacitors),
            *(end for branch in branches for end in self.terminals(branch)),
        ):
            nodes[bus].update(filter(None, own))
        return nodes

    def nodes_towards(self, bus: str, other: str) -> set[int]:
        between = (branch for branch in self._network.branches if {bus, other} <= set(branch.buses))
        return {node for branch in between for at, nodes in self.terminals(branch) if at == bus for node in nodes} - {0}

    @cached_property
    def joints(self) -> list[Joint]:
        """Each after the one that leads to it."""
        touching: dict[str, list[AnyBranch]] = defaultdict(list)
        for branch in self._network.branches:
            for bus in branch.buses:
                touching[bus].append(branch)
        joints, placed = [], set[str]()
        for near in (reached := [slack.bus for slack in self._network.slack]):
            onward = [branch for branch in touching[near] if branch.id not in placed]
            placed.update(branch.id for branch in onward)
            for joint in _side_by_side(near, onward):
                joints.append(joint)
                reached += joint.far_buses
        return joints


def _side_by_side(near: str, branches: list[AnyBranch]) -> list[Joint]:
    leader: dict[str, str] = {}  # for each far bus, one of those that a transformer ties it to

    def lead(bus: str) -> str:
        return bus if leader.setdefault(bus, bus) == bus else lead(leader[bus])

    far_buses = [[bus for bus in branch.buses if bus != near] for branch in branches]
    for first, *others in far_buses:
        for other in others:
            leader[lead(other)] = lead(first)
    groups: dict[str, list[AnyBranch]] = defaultdict(list)
    for branch, buses in zip(branches, far_buses, strict=True):
        groups[lead(buses[0])].append(branch)
    return [Joint(near, group) for group in groups.values()]
