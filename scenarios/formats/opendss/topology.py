"""Which terminals are connected, and which buses a source reaches through them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from scenarios.formats.opendss.circuit import Circuit, CircuitElement, Passive, Source, Terminal

PHASES = frozenset((1, 2, 3))

Node = tuple[str, int]


def is_transformer(element: CircuitElement) -> bool:
    return element["id"].startswith(("transformer.", "autotrans."))


def is_open(terminal: Terminal) -> bool:
    """A conductor beyond the phases, such as a transformer's neutral, is never opened, but then carries nothing."""
    return not any(terminal["closed"])


def intact_nodes(sources: list[Source], passives: list[Passive]) -> set[Node]:
    """The nodes that closed conductors lead to from a source. Any other has at most what is induced or fed back."""
    ways: dict[Node, list[tuple[list[Node], list[Node]]]] = defaultdict(list)
    for passive in passives:
        for inputs, outputs in _ways_through(passive):
            for node in inputs:
                ways[node].append((inputs, outputs))
    intact = {(end["bus"], node) for source in sources for end in source["terminals"] for node in end["nodes"] if node}
    queue = list(intact)
    for node in queue:  # which grows as nodes are reached
        for inputs, outputs in ways[node]:
            if intact.issuperset(inputs):
                new = set(outputs) - intact
                queue += new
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
            is_closed = all(all(end["closed"][k : k + 1]) for end in ends)  # a neutral has no entry, and never opens
            if all(nodes) and is_closed:
                first = [(ends[0]["bus"], nodes[0])]
                second = [(ends[1]["bus"], nodes[1])]
                yield first, second
                yield second, first


def reached_buses(sources: list[Source], joined: Iterable[list[str]]) -> set[str]:
    """The buses that the sources reach. `joined` has the buses that each branch joins."""
    neighbours: dict[str, list[str]] = defaultdict(list)
    for buses in joined:
        for bus in buses:
            neighbours[bus] += buses
    ends = [source["terminals"][0] for source in sources]
    reached = {end["bus"] for end in ends if not is_open(end)}
    queue = list(reached)
    for near in queue:
        new = set(neighbours[near]) - reached
        queue += new
        reached |= new
    return reached


class Connections:
    """Which terminals of a circuit carry current, and the buses that are `reached` through them from a source."""

    def __init__(self, circuit: Circuit) -> None:
        elements = (*circuit["passives"], *circuit["sources"], *circuit["loads"], *circuit["injections"])
        ends = [end for element in elements for end in element["terminals"]]
        self._users = Counter((end["bus"], node) for end in ends for node in set(end["nodes"]))
        self._phased = {end["bus"] for end in ends if PHASES.intersection(end["nodes"])}
        joined = []
        for passive in circuit["passives"]:
            joined.append([end["bus"] for end in passive["terminals"] if self.is_connected(passive, end)])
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
