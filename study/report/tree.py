"""A feeder as a few long paths, which take less ink and less time than a stroke for each line."""

from collections.abc import Iterator

from grid.network import Grid, Hop
from study.report.plotting.chart import PEN_UP


def strokes(grid: Grid) -> list[int]:
    """The buses in an order that draws every line, with PEN_UP after each path."""
    order = []
    for slack, hops in grid.feeders.items():
        for path in paths(slack, hops):
            order += [*path, PEN_UP]
    return order


def paths(slack: int, hops: list[Hop]) -> Iterator[list[int]]:
    """The longest path from the slack, then each lateral's from the bus that it leaves; the deepest laterals first."""
    buses = [slack, *(hop.far for hop in hops)]
    children: dict[int, list[int]] = {bus: [] for bus in buses}
    reach = dict.fromkeys(buses, 0)  # how many lines the longest path below each has
    for hop in reversed(hops):
        children[hop.near].append(hop.far)
        reach[hop.near] = max(reach[hop.near], reach[hop.far] + 1)
    waiting = [[slack]]
    while waiting:
        path = waiting.pop()
        while below := children[path[-1]]:
            longest, *others = sorted(below, key=reach.__getitem__, reverse=True)
            waiting += ([path[-1], other] for other in others)
            path.append(longest)
        yield path
