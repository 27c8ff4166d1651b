"""Voltages and prices against the distance from the substation."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from study.report.entries import Entry, groups_of
from study.report.plotting.chart import Chart, Panel, Series

MOST_LIMIT_LINES = 8
BY_PHASE = " A phase goes by its node's number, and its voltage is the one that the limits hold for."


def profiles(entries: Sequence[Entry]) -> Iterator[Chart]:
    groups, entries = groups_of(entries), [entry for entry in entries if entry.result.buses and entry.grid.lines]
    if not entries:
        return
    in_km = all(map(_has_lengths, entries))
    along = [(entry, _distances(entry, in_km)) for entry in entries]
    x_label = f"{'km' if in_km else 'lines'} from the substation"

    voltages = [
        _series(entry, distances, by_bus, phase and f"phase {phase}")
        for entry, distances in along
        for phase, by_bus in entry.voltages.items()
    ]
    panel = Panel("", x_label, "voltage, pu", [*voltages, *_near_limits(along, voltages)])
    text = "Each stroke is a line of the feeder." + BY_PHASE * any(series.label for series in voltages)
    yield Chart("profile", text, [panel], title="Voltage profile", groups=groups)

    if unbalance := [series for entry, distances in along if (series := _field(entry, distances, "unbalance_pct")).x]:
        text = "The negative sequence of the voltage over the positive, at each bus of three phases."
        panel = Panel("", x_label, "voltage unbalance, %", unbalance)
        yield Chart("unbalance", text, [panel], title="Voltage unbalance", groups=groups)

    if priced := [(entry, distances) for entry, distances in along if _has_prices(entry)]:
        panels = [
            Panel("", x_label, f"price per {unit}", [_field(entry, distances, field) for entry, distances in priced])
            for field, unit in (("price_p", "MW"), ("price_q", "Mvar"))
        ]
        text = "The welfare that one more MW or Mvar of load at a bus would cost."
        if any(entry.result.status != "converged" for entry, _ in priced):
            text += " Those of a run that did not converge are only estimates."
        yield Chart("prices", text, panels, title="Prices", groups=groups)


def _field(entry: Entry, distances: list[float], field: str) -> Series:
    values = ((name, getattr(bus, field)) for name, bus in entry.result.buses.items())
    return _series(entry, distances, {name: value for name, value in values if value is not None})


def _series(entry: Entry, distances: list[float], by_bus: Mapping[str, float], label: str = "") -> Series:
    """Of the buses that have a value. The pen is lifted at the others."""
    ids = {k: bus.id for k, bus in enumerate(entry.grid.buses) if bus.id in by_bus}
    places = {k: place for place, k in enumerate(ids)}
    order = [place for place, _ in groupby(places.get(k, -1) for k in entry.strokes)]
    x, y = [distances[k] for k in ids], [by_bus[name] for name in ids.values()]
    return Series(label, x, y, "marked", entry.label, order, {"bus": list(ids.values())})


def _has_prices(entry: Entry) -> bool:
    return any(
        bus.price_p or bus.price_q for name, bus in entry.result.buses.items() if name not in entry.result.slacks
    )


def _has_lengths(entry: Entry) -> bool:
    """A format without lengths, such as MATPOWER's, is read with 1 km for every line."""
    return any(length not in (0, 1) for length in _lengths(entry).values())


def _lengths(entry: Entry) -> dict[str, float]:
    network = entry.run.scenario.network
    return {line.id: line.length_km for lines in (network.lines, network.elements) for line in lines}


def _distances(entry: Entry, in_km: bool) -> list[float]:
    lengths = _lengths(entry)
    distances: list[float] = [0] * len(entry.grid.buses)
    for hops in entry.grid.feeders.values():
        for hop in hops:
            distances[hop.far] = distances[hop.near] + (lengths.get(entry.grid.lines[hop.line].id, 0) if in_km else 1)
    return distances


def _near_limits(along: Sequence[tuple[Entry, list[float]]], voltages: Sequence[Series]) -> Iterator[Series]:
    """Each limit spans the buses that have it. One that is far off would only flatten the profile."""
    values = [value for series in voltages for value in series.y]
    margin, reach = 0.6 * (max(values) - min(values)), defaultdict(list)
    low, high = min(values) - margin, max(values) + margin
    for entry, distances in along:
        for bus, _, band in entry.grid.watched_voltages:
            for limit in band:
                if low <= limit <= high:
                    reach[limit].append(distances[bus])
    for limit in sorted(reach, key=lambda limit: -len(reach[limit]))[:MOST_LIMIT_LINES]:
        yield Series("limit", [min(reach[limit]), max(reach[limit])], [limit] * 2, "limit")
