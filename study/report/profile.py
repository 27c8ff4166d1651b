"""Voltages and prices against the distance from the substation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from grid.power_flow import Reals
from study.report.entries import Entry, legend_of
from study.report.layout import paths
from study.report.page import Section
from study.report.style import INK, WIDTH_IN, margins, new_figure

HEIGHT_IN = 3.2
MOST_MARKERS = 150
MOST_VECTOR_BUSES = 15_000  # in all runs together; more are drawn as pixels, to keep the file small
MOST_LIMIT_LINES = 8


def profiles(entries: Sequence[Entry], is_overlay: bool) -> Iterator[Section]:
    entries = [entry for entry in entries if entry.result.buses and entry.grid.lines]
    if not entries:
        return
    in_km = all(map(_has_lengths, entries))
    distances = [_distances(entry, in_km) for entry in entries]
    legend = legend_of(entries) * is_overlay

    figure, (axes,) = _panels(entries, distances, in_km, {"vm_pu": "voltage, pu"})
    has_limits = _draw_limits(axes, entries, distances)
    text = "Each stroke is a line of the feeder." + " Dashed: the voltage limits that are near." * has_limits
    yield Section("Voltage profile", text, figure, legend=legend)

    if any(map(_has_prices, entries)):
        figure, _ = _panels(entries, distances, in_km, {"price_p": "price per MW", "price_q": "price per Mvar"})
        text = "The welfare that one more MW or Mvar of load at a bus would cost."
        text += " Those of a run that did not converge are only estimates." * any(
            entry.result.status != "converged" for entry in entries if _has_prices(entry)
        )
        yield Section("Prices", text, figure, legend=legend)


def _has_prices(entry: Entry) -> bool:
    values = (entry.result.buses[bus.id] for bus in entry.grid.buses if not bus.supply)
    return any(bus.price_p or bus.price_q for bus in values)


def _has_lengths(entry: Entry) -> bool:
    """A format without lengths, such as MATPOWER's, is read with 1 km for every line."""
    return any(line.length_km not in (0, 1) for line in entry.run.scenario.network.lines)


def _distances(entry: Entry, in_km: bool) -> Reals:
    network, distances = entry.run.scenario.network, np.zeros(len(entry.grid.buses))
    lengths = [line.length_km for line in network.lines] + [0.0] * len(network.transformers)
    for hops in entry.grid.feeders.values():
        for hop in hops:
            distances[hop.far] = distances[hop.near] + (lengths[hop.line] if in_km else 1)
    return distances


def _panels(
    entries: Sequence[Entry], distances: Sequence[Reals], in_km: bool, fields: dict[str, str]
) -> tuple[Figure, list[Axes]]:
    grid = margins(HEIGHT_IN) | {"wspace": 0.22}
    figure, (panels,) = new_figure(
        1, len(fields), figsize=(WIDTH_IN, HEIGHT_IN), layout=None, gridspec_kw=grid, squeeze=False
    )
    total = sum(map(len, distances))
    for entry, distance in zip(entries, distances, strict=True):
        # The position -1 picks a NaN, which lifts the pen between two paths.
        order = [bus for feeder in entry.grid.feeders.items() for path in paths(*feeder) for bus in (*path, -1)]
        is_small = len(distance) <= MOST_MARKERS
        for axes, field in zip(panels, fields, strict=True):
            values = [getattr(entry.result.buses[bus.id], field) for bus in entry.grid.buses]
            axes.plot(
                np.append(distance, np.nan)[order],
                np.array([*values, None], dtype=float)[order],
                "o-" if is_small else "-",
                color=entry.colour,
                linewidth=1.4 if order.count(-1) <= MOST_MARKERS else 0.5,
                markersize=4,
                rasterized=total > MOST_VECTOR_BUSES,
            )
    for axes, label in zip(panels, fields.values(), strict=True):
        axes.set(xlabel=f"{'km' if in_km else 'lines'} from the substation", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=not in_km, steps=(1, 2, 5, 10)))
    return figure, list(panels)


def _draw_limits(axes: Axes, entries: Sequence[Entry], distances: Sequence[Reals]) -> bool:
    """Each limit spans the buses that have it. One that is far off would only flatten the profile."""
    low, high = axes.get_ylim()
    margin, reach = (high - low) / 2, defaultdict(list)
    for entry, distance in zip(entries, distances, strict=True):
        for bus, at in zip(entry.grid.buses, distance.tolist(), strict=True):
            for limit in () if bus.supply else bus.vm_range:
                if low - margin <= limit <= high + margin:
                    reach[limit].append(at)
    commonest = sorted(reach, key=lambda limit: -len(reach[limit]))[:MOST_LIMIT_LINES]
    for limit in commonest:
        axes.plot([min(reach[limit]), max(reach[limit])], [limit] * 2, "--_", color=INK, linewidth=1.1)
    return bool(commonest)
