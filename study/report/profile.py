"""Voltages and prices against the distance from the substation."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from study.report.entries import Entry, groups_of
from study.report.plotting.chart import PEN_UP, Chart, Panel, Series, sentences

MOST_LIMIT_LINES = 8
NEAR_LIMIT = 0.6  # of the voltages' range: a limit that is further off would only flatten the profile
BY_PHASE = "A phase goes by its node's number, and its voltage is the one that the limits hold for."


class Feeder(NamedTuple):
    """A run, with the distance of each of its grid's buses from the substation."""

    entry: Entry
    distances: list[float]

    def series(self, by_bus: Mapping[str, float], label: str = "") -> Series:
        """Of the buses that have a value. The pen is lifted at the others."""
        ids = {k: bus.id for k, bus in enumerate(self.entry.grid.buses) if bus.id in by_bus}
        points = {k: point for point, k in enumerate(ids)}
        pen = (points.get(k, PEN_UP) for k in self.entry.strokes)
        strokes = [point for point, _ in groupby(pen)]  # lifted only once for several such buses in a row
        x = [self.distances[k] for k in ids]
        y = [by_bus[name] for name in ids.values()]
        return Series(label, x, y, "marked", self.entry.label, strokes, {"bus": list(ids.values())})

    def series_of(self, field: str) -> Series:
        """Of one field of the buses' results."""
        values = {name: getattr(bus, field) for name, bus in self.entry.result.buses.items()}
        return self.series({name: value for name, value in values.items() if value is not None})


def profiles(entries: Sequence[Entry]) -> Iterator[Chart]:
    groups = groups_of(entries)
    solved = [entry for entry in entries if entry.result.buses and entry.grid.lines]
    if not solved:
        return
    in_km = all(_has_lengths(entry) for entry in solved)
    x_label = "km from the substation" if in_km else "lines from the substation"
    feeders = [Feeder(entry, _distances(entry, in_km)) for entry in solved]
    yield _voltages(feeders, x_label, groups)
    yield from _unbalance(feeders, x_label, groups)
    yield from _prices(feeders, x_label, groups)


def _voltages(feeders: Sequence[Feeder], x_label: str, groups: Sequence[str]) -> Chart:
    voltages = []
    for feeder in feeders:
        for phase, by_bus in feeder.entry.voltages.items():
            voltages.append(feeder.series(by_bus, f"phase {phase}" if phase else ""))
    panel = Panel("", x_label, "voltage, pu", [*voltages, *_near_limits(feeders, voltages)])
    has_phases = any(series.label for series in voltages)
    caption = sentences("Each stroke is a line of the feeder.", BY_PHASE if has_phases else "")
    return Chart("profile", caption, [panel], title="Voltage profile", groups=groups)


def _unbalance(feeders: Sequence[Feeder], x_label: str, groups: Sequence[str]) -> Iterator[Chart]:
    every = (feeder.series_of("unbalance_pct") for feeder in feeders)
    unbalanced = [series for series in every if series.x]
    if unbalanced:
        caption = "The negative sequence of the voltage over the positive, at each bus of three phases."
        panel = Panel("", x_label, "voltage unbalance, %", unbalanced)
        yield Chart("unbalance", caption, [panel], title="Voltage unbalance", groups=groups)


def _prices(feeders: Sequence[Feeder], x_label: str, groups: Sequence[str]) -> Iterator[Chart]:
    priced = [feeder for feeder in feeders if _has_prices(feeder.entry)]
    if not priced:
        return
    active = Panel("", x_label, "price per MW", [feeder.series_of("price_p") for feeder in priced])
    reactive = Panel("", x_label, "price per Mvar", [feeder.series_of("price_q") for feeder in priced])
    caption = "The welfare that one more MW or Mvar of load at a bus would cost."
    if any(feeder.entry.result.status != "converged" for feeder in priced):
        caption += " Those of a run that did not converge are only estimates."
    yield Chart("prices", caption, [active, reactive], title="Prices", groups=groups)


def _has_prices(entry: Entry) -> bool:
    result = entry.result
    return any(bus.price_p or bus.price_q for name, bus in result.buses.items() if name not in result.slacks)


def _has_lengths(entry: Entry) -> bool:
    """A format without lengths, such as MATPOWER's, is read with 1 km for every line."""
    return any(length not in (0, 1) for length in _lengths(entry).values())


def _lengths(entry: Entry) -> dict[str, float]:
    network = entry.run.scenario.network
    lengths = {line.id: line.length_km for line in network.lines}
    return lengths | {element.id: element.length_km for element in network.elements}


def _distances(entry: Entry, in_km: bool) -> list[float]:
    lengths = _lengths(entry)
    distances: list[float] = [0] * len(entry.grid.buses)
    for hops in entry.grid.feeders.values():
        for hop in hops:
            length = lengths.get(entry.grid.lines[hop.line].id, 0) if in_km else 1
            distances[hop.far] = distances[hop.near] + length
    return distances


def _near_limits(feeders: Sequence[Feeder], voltages: Sequence[Series]) -> Iterator[Series]:
    """The commonest limits that the voltages come near. Each spans the buses that have it."""
    values = [value for series in voltages for value in series.y]
    margin = NEAR_LIMIT * (max(values) - min(values))
    low = min(values) - margin
    high = max(values) + margin
    reach = defaultdict(list)  # for each limit, the distances of its buses
    for entry, distances in feeders:
        for voltage in entry.grid.watched_voltages:
            for limit in voltage.band:
                if low <= limit <= high:
                    reach[limit].append(distances[voltage.bus])
    commonest = sorted(reach, key=lambda limit: -len(reach[limit]))
    for limit in commonest[:MOST_LIMIT_LINES]:
        yield Series("limit", [min(reach[limit]), max(reach[limit])], [limit, limit], "limit")
