"""Which nodes each bus of a valid unbalanced network has, and which branches lie side by side."""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

from scenarios.schema.conductors import NEUTRAL, ElementSpec
from scenarios.schema.network import AnyBranch, LineSpec, NetworkSpec


class Groups:
    """Things that have been joined to each other, directly or not: a union-find structure."""

    def __init__(self) -> None:
        self._above: dict[Hashable, Hashable] = {}

    def leader(self, item: Hashable) -> Hashable:
        """The same for all of a group."""
        while (above := self._above.get(item, item)) != item:
            self._above[item] = self._above.get(above, above)  # halves the way for the next time
            item = above
        return item

    def join(self, first: Hashable, second: Hashable) -> bool:
        """Returns whether they were apart."""
        one = self.leader(first)
        other = self.leader(second)
        self._above[other] = one
        return one != other


class Joint(NamedTuple):
    """All the branches that lead from a bus to the same others. They have one agent, named after the first.

    Where phases part and meet again, it holds all the branches and buses on their ways.
    """

    near: str
    branches: list[AnyBranch]

    @property
    def far_buses(self) -> list[str]:
        return list(dict.fromkeys(bus for branch in self.branches for bus in branch.buses if bus != self.near))


class Wiring:
    """The conductors of a network, apart from their electrical values."""

    def __init__(self, network: NetworkSpec) -> None:
        self._network = network
        self._with_neutral = {bus for line in network.lines if NEUTRAL in line.nodes for bus in line.buses}

    def neutral_at(self, bus: str, given: int | None = None) -> int:
        """The node that a wye returns through: unless it says, the neutral if a line brings one, and else ground."""
        if given is not None:
            return given
        return NEUTRAL if bus in self._with_neutral else 0

    def terminals(self, branch: AnyBranch) -> list[tuple[str, tuple[int, ...]]]:
        """Each of a branch's ends or windings, as its bus and its nodes there."""
        if isinstance(branch, ElementSpec):
            return [(end.bus, end.nodes) for end in branch.terminals]
        if isinstance(branch, LineSpec):
            return [(bus, branch.nodes) for bus in branch.buses]
        terminals = []
        for winding in branch.coils:
            bus = winding.bus or ""
            star_point = (self.neutral_at(bus, winding.neutral),) if winding.connection == "wye" else ()
            terminals.append((bus, winding.phases + star_point))
        return terminals

    @cached_property
    def nodes(self) -> dict[str, set[int]]:
        """By bus: all that a source, a branch or a fixed capacitor's star point brings there, without ground."""
        network = self._network
        brought = [(slack.bus, slack.nodes) for slack in network.slack]
        brought += [(bank.bus, (bank.neutral or 0,)) for bank in network.capacitors if not bank.steps]
        branches: list[AnyBranch] = [*network.lines, *network.transformers, *network.elements]
        for branch in branches:
            brought += self.terminals(branch)
        nodes: dict[str, set[int]] = defaultdict(set)
        for bus, own in brought:
            nodes[bus].update(filter(None, own))
        return nodes

    def nodes_towards(self, bus: str, other: str) -> set[int]:
        """Those of a bus that branches to the other are connected to."""
        between = (branch for branch in self._network.branches if {bus, other} <= set(branch.buses))
        terminals = (terminal for branch in between for terminal in self.terminals(branch))
        return {node for at, nodes in terminals if at == bus for node in nodes} - {0}

    @cached_property
    def joints(self) -> list[Joint]:
        """Each after the one that leads to it."""
        touching: dict[str, list[AnyBranch]] = defaultdict(list)
        for branch in self._network.branches:
            for bus in branch.buses:
                touching[bus].append(branch)
        tree = _Tree([slack.bus for slack in self._network.slack], touching)
        together = Groups()
        beyond = [tree.beyond_fork(branch.buses) for branch in tree.branches]
        for first, *others in beyond:
            for other in others:
                together.join(first, other)
        joints: dict[Hashable, Joint] = {}
        for branch, (first, *_) in zip(tree.branches, beyond, strict=True):
            joints.setdefault(together.leader(first), Joint(tree.parents[first], [])).branches.append(branch)
        return list(joints.values())


class _Tree:
    """A walk outwards from the slacks, breadth first. `branches` are in the order in which it meets them."""

    def __init__(self, slacks: list[str], touching: dict[str, list[AnyBranch]]) -> None:
        self.parents: dict[str, str] = {}
        self._depths = dict.fromkeys(slacks, 0)
        met: dict[str, AnyBranch] = {}
        reached = list(slacks)
        for near in reached:  # which grows
            for branch in touching[near]:
                met.setdefault(branch.id, branch)
                for bus in branch.buses:
                    if bus not in self._depths:
                        self.parents[bus] = near
                        self._depths[bus] = self._depths[near] + 1
                        reached.append(bus)
        self.branches = list(met.values())

    def beyond_fork(self, buses: tuple[str, ...]) -> list[str]:
        """The buses on the ways up from these to the bus where the ways meet, without that one. Its child is first."""
        heads = dict.fromkeys(buses)
        passed = []
        while len(heads) > 1:
            deepest = max(heads, key=self._depths.__getitem__)
            passed.append(deepest)
            del heads[deepest]
            heads[self.parents[deepest]] = None
        return passed[::-1]
