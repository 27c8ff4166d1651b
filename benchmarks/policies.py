"""What each policy needs to reach a fixed accuracy."""

from pathlib import Path

from matplotlib.figure import Figure

import study
from benchmarks.feeders import solar_feeder
from benchmarks.page import Table, shown
from grid.distance import SETPOINT_TOLERANCE, VOLTAGE_TOLERANCE
from study.report.plotting.style import COLOURS, PAGE_WIDTH_IN, styled
from study.store.result import Row

SIZES_BY_LOSS = {0.0: (13, 30, 100, 1000, 10_000), 0.2: (13, 30, 100, 1000)}
FIGURE = Path("docs/images/messages.png")


def measure() -> Table:
    rows: Table = [["policy", "loss", "buses", "messages", "a line", "simulated s", "a line to its stop", "rounds"]]
    with styled():
        axes = (figure := Figure(figsize=(PAGE_WIDTH_IN, 3.2))).subplots()
    for policy, colour in zip(("newton", "primal", "primal-sync", "admm"), COLOURS, strict=False):
        for loss, sizes in SIZES_BY_LOSS.items():
            reached: dict[int, float] = {}
            for buses in sizes:
                names = [f"`{policy}`", f"{loss:.0%}", f"{buses:,}"]
                if max(reached.values(), default=0) * (buses - 1) > _limit(buses):
                    rows.append(shown([*names, "not tried", *[""] * 4]))
                    break
                cells, row = _run(policy, loss, buses)
                rows.append(shown([*names, *cells]))
                if row is None:
                    axes.plot(buses, _limit(buses) / (buses - 1), "x", color=colour)
                    break
                reached[buses] = row.messages / (buses - 1)
            label = f"{policy}, {loss:.0%} lost" if loss else policy
            axes.plot(list(reached), list(reached.values()), "o--" if loss else "o-", color=colour, label=label)
    axes.set(xscale="log", yscale="log", xlabel="buses", ylabel="messages a line", title="×: not there at the limit")
    axes.legend(ncols=2)
    figure.savefig(FIGURE, dpi=110, bbox_inches="tight")
    return rows


def _limit(buses: int) -> int:
    return max(2_000_000, 500 * buses)


def _run(policy: str, loss: float, buses: int) -> tuple[list[str], Row | None]:
    settings = {"policy": policy, "reference": "ipopt", "links.loss": loss, "stop.max_messages": _limit(buses)}
    scenario = study.load("ieee13" if buses == 13 else solar_feeder(buses), settings)
    run = study.run(scenario)
    row = _first_that_stays_accurate(run.convergence)
    lines = buses - 1
    stop = f"{run.result.messages.sent / lines:,.0f}" if run.result.status == "converged" else "did not stop"
    cells = (
        [f"{row.messages:,}", f"{row.messages / lines:,.0f}", f"{row.time_s:,.0f}"]
        if row
        else ["**not reached**", "", ""]
    )
    return [*cells, stop, f"{run.result.rounds or '':}"], row


def _first_that_stays_accurate(rows: list[Row]) -> Row | None:
    first = None
    for row in reversed(rows):
        if row.setpoint_error is None or row.voltage_error is None:
            break
        if row.setpoint_error > SETPOINT_TOLERANCE or row.voltage_error > VOLTAGE_TOLERANCE:
            break
        first = row
    return first
