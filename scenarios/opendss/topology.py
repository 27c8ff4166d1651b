"""Which terminals are connected, and which buses a source reaches through them."""

from collections import Counter, defaultdict

from scenarios.opendss.circuit import Circuit, Passive, Terminal

PHASES = frozenset((1, 2, 3))


def is_open(terminal: Terminal) -> bool:
    """A conductor beyond the phases, such as a transformer's neutral, is never opened, but then carries nothing."""
    return not any(terminal["closed"])


class Topology:
    def __init__(self, circuit: Circuit) -> None:
        elements = (*circuit["passives"], *circuit["sources"], *circuit["loads"], *circuit["injections"])
        ends = [end for element in elements for end in element["terminals"]]
        self._users = Counter((end["bus"], node) for end in ends for node in set(end["nodes"]))
        self._phased = {end["bus"] for end in ends if PHASES.intersection(end["nodes"])}
        neighbours: dict[str, list[str]] = defaultdict(list)
        for passive in circuit["passives"]:
            buses = [end["bus"] for end in passive["terminals"] if self.is_connected(passive, end)]
            for bus in buses:
                neighbours[bus] += buses
        self.reached = {end["bus"] for source in circuit["sources"] if not is_open(end := source["terminals"][0])}
        for near in (queue := list(self.reached)):
            queue += (new := set(neighbours[near]) - self.reached)
            self.reached |= new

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
