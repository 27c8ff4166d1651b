"""Which terminals are connected, and which buses a source reaches through them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from scenarios.formats.opendss.circuit import Circuit, Element, Passive, Source, Terminal

PHASES = frozenset((1, 2, 3))

Node = tuple[str, int]


def is_transformer(element: Element) -> bool:
    return element["id"].startswith(("transformer.", "autotrans."))


def is_open(terminal: Terminal) -> bool:
    """A conductor beyond the phases, such as a transformer's neutral, is never opened, but then carries nothing."""
    return not any(terminal["closed"])


def intact_nodes(sources: list[Source], passives: list[Passive]) -> set[Node]:
    """Those that closed conductors lead to from a source. Any other has at most what is induced in it, or fed back."""
    ways: dict[Node, list[tuple[list[Node], list[Node]]]] = defaultdict(list)
    for passive in passives:
        for inputs, outputs in _ways_through(passive):
            for node in inputs:
                ways[node].append((inputs, outputs))
    intact = {(end["bus"], node) for source in sources for end in source["terminals"] for node in end["nodes"] if node}
    for node in (queue := list(intact)):
        for inputs, outputs in ways[node]:
            if intact.issuperset(inputs):
                queue += (new := set(outputs) - intact)
                intact |= new
    return intact


def _ways_through(passive: Passive) -> Iterator[tuple[list[Node], list[Node]]]:
    """Nodes that together feed others: one end of a conductor the other, and a whole winding the other windings."""
    ends = passive["terminals"]
    if is_transformer(passive):
        whole = [end for end in ends if all(end["closed"])]
        outputs = [(end["bus"], node) for end in whole for node in end["nodes"] if node]
        for end in whole:
            live = (node for k, node in enumerate(end["nodes"]) if node in PHASES or (node and k < passive["phases"]))
            yield [(end["bus"], node) for node in live], outputs
    elif len(ends) == 2:
        for k, nodes in enumerate(zip(ends[0]["nodes"], ends[1]["nodes"], strict=True)):
            if all(nodes) and all(all(end["closed"][k : k + 1]) for end in ends):
                first, second = ([(end["bus"], node)] for end, node in zip(ends, nodes, strict=True))
                yield from ((first, second), (second, first))


def reached_buses(sources: list[Source], joined: Iterable[list[str]]) -> set[str]:
    """`joined` has the buses that each branch joins."""
    neighbours: dict[str, list[str]] = defaultdict(list)
    for buses in joined:
        for bus in buses:
            neighbours[bus] += buses
    reached = {end["bus"] for source in sources if not is_open(end := source["terminals"][0])}
    for near in (queue := list(reached)):
        queue += (new := set(neighbours[near]) - reached)
        reached |= new
    return reached


class Topology:
    def __init__(self, circuit: Circuit) -> None:
        elements = (*circuit["passives"], *circuit["sources"], *circuit["loads"], *circuit["injections"])
        ends = [end for element in elements for end in element["terminals"]]
        self._users = Counter((end["bus"], node) for end in ends for node in set(end["nodes"]))
        self._phased = {end["bus"] for end in ends if PHASES.intersection(end["nodes"])}
        joined = ([end["bus"] for end in p["terminals"] if self.is_connected(p, end)] for p in circuit["passives"])
        self.reached = reached_buses(circuit["sources"], joined)

    def is_connected(self, passive: Passive, end: Terminal) -> bool:
        return any(end["nodes"]) and not is_open(end) and not self.is_spare(passive, end)

    def is_spare(self, passive: Passive, end: Terminal) -> bool:
        """Whether a line ends on nodes of another bus that nothing else uses, which is a way to leave it open."""
        return (
            passive["id"].startswith("line.")
            and PHASES.isdisjoint(end["nodes"])
            and end["bus"] in self._phased
            and any(other["bus"] != end["bus"] for other in passive["terminals"])
            and all(node and self._users[end["bus"], node] == 1 for node in end["nodes"])
        )
