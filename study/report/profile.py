"""Voltages and prices against the distance from the substation."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from study.report.entries import Entry, groups_of
from study.report.feeder.layout import strokes
from study.report.plotting.chart import Chart, Panel, Series

MOST_LIMIT_LINES = 8


def profiles(entries: Sequence[Entry]) -> Iterator[Chart]:
    groups, entries = groups_of(entries), [entry for entry in entries if entry.result.buses and entry.grid.lines]
    if not entries:
        return
    in_km = all(map(_has_lengths, entries))
    along = [(entry, _distances(entry, in_km)) for entry in entries]
    x_label = f"{'km' if in_km else 'lines'} from the substation"

    voltages = [_series(entry, distances, "vm_pu") for entry, distances in along]
    panel = Panel("", x_label, "voltage, pu", [*voltages, *_near_limits(along, voltages)])
    yield Chart("profile", "Each stroke is a line of the feeder.", [panel], title="Voltage profile", groups=groups)

    if priced := [(entry, distances) for entry, distances in along if _has_prices(entry)]:
        panels = [
            Panel("", x_label, f"price per {unit}", [_series(entry, distances, field) for entry, distances in priced])
            for field, unit in (("price_p", "MW"), ("price_q", "Mvar"))
        ]
        text = "The welfare that one more MW or Mvar of load at a bus would cost."
        if any(entry.result.status != "converged" for entry, _ in priced):
            text += " Those of a run that did not converge are only estimates."
        yield Chart("prices", text, panels, title="Prices", groups=groups)


def _series(entry: Entry, distances: list[float], field: str) -> Series:
    ids = [bus.id for bus in entry.grid.buses]
    values = [getattr(entry.result.buses[bus], field) for bus in ids]
    return Series(
        "",
        distances,
        [math.nan if value is None else value for value in values],
        "marked",
        entry.label,
        strokes(entry.grid),
        {"bus": ids},
    )


def _has_prices(entry: Entry) -> bool:
    values = (entry.result.buses[bus.id] for bus in entry.grid.buses if not bus.supply)
    return any(bus.price_p or bus.price_q for bus in values)


def _has_lengths(entry: Entry) -> bool:
    """A format without lengths, such as MATPOWER's, is read with 1 km for every line."""
    return any(line.length_km not in (0, 1) for line in entry.run.scenario.network.lines)


def _distances(entry: Entry, in_km: bool) -> list[float]:
    lengths = {line.id: line.length_km for line in entry.run.scenario.network.lines}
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
        for bus, at in zip(entry.grid.buses, distances, strict=True):
            for limit in () if bus.supply else bus.vm_range:
                if low <= limit <= high:
                    reach[limit].append(at)
    for limit in sorted(reach, key=lambda limit: -len(reach[limit]))[:MOST_LIMIT_LINES]:
        yield Series("limit", [min(reach[limit]), max(reach[limit])], [limit] * 2, "limit")
