"""Part II, section III: Algorithm 1 on the cases where the relaxation and ADMM fail."""

import cmath
import math
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import product

import numpy as np

from async_opf.paper import cases
from async_opf.paper.cases import Solved, ampacity_level, end_amperes
from async_opf.paper.findings import Claim, Findings, grows
from grid.distance import SETPOINT_TOLERANCE, ErrorMeasure
from grid.network import Grid
from grid.power_flow import OperatingPoint, Reals, line_ends
from scenarios.per_unit import build_grid
from study.inputs import load
from study.report.plotting.chart import Chart, Panel, Series
from study.store.journal import Progress

RATED_KV = 15, 20, 25, 30, 35, 40
A_FEW_TENS = 50  # of iterations: how we read the paper's words
PAPERS_MEAN = 18.21  # iterations, in Table III
PAPERS_PERCENTILE = 46.45  # the 95th


def ampacity(show: Progress) -> Findings:
    """Figs. 1-9: Algorithm 1 on the cables that the relaxation overloads."""
    claims = []
    charts = []
    charging = []
    for what, figures, grids in (
        ("line length", "1-3", {f"× {factor:g}": cases.cable(factor) for factor in cases.LENGTH_FACTORS}),
        ("rated voltage", "4-6", {f"{kv} kV": cases.cable(kv=kv) for kv in RATED_KV}),
    ):
        show(f"Algorithm 1 over the {what}")
        runs = {label: Solved("multipliers", grid) for label, grid in grids.items()}
        where = f"Part II, Figs. {figures}"
        claims.append(_keeps_ampacity(f"at every {what}", where, list(runs.values())))
        charts.append(Chart(f"part2-fig{figures}", f"{where}. Over the {what}.", _comparison_panels(runs)))
        charging.append(_charging_panel(what, runs))
    claims.append(
        Claim(
            "The shunts' reactive power grows with the line length and with the rated voltage",
            "Part II, Figs. 7-8",
            "it grows with both",
            "; ".join(map(_growth, charging)),
            all(grows(series.y) for panel in charging for series in panel.series),
        )
    )
    heavy = Solved("multipliers", cases.heavy())
    return Findings(
        "Algorithm 1 keeps the ampacity",
        "These are the cases that the relaxation overloads. A claim holds if Algorithm 1 ends at IPOPT's optimum "
        f"within {A_FEW_TENS} iterations, and the ampacity binds and holds in an AC power flow.\n{cases.ASSUMED}",
        [*claims, _keeps_ampacity("under heavy load", "Part II, Fig. 9", [heavy])],
        [
            *charts,
            Chart(
                "part2-fig7-8", "Part II, Figs. 7-8. What the cables' capacitance produces at the optimum.", charging
            ),
            Chart("part2-fig9", "Part II, Fig. 9. Heavy load.", _run_panels(heavy)),
        ],
    )


def _keeps_ampacity(when: str, where: str, runs: list[Solved]) -> Claim:
    distance = max(_distance(run, Solved("ipopt", run.grid)) for run in runs)
    most = max(run.solution.iterations for run in runs)
    loading = 1 + max(run.overload for run in runs)
    return Claim(
        f"Algorithm 1 converges and keeps the ampacity {when}",
        where,
        "in a few iterations",
        f"in at most {most} iterations, {distance:.0e} from IPOPT's optimum; "
        f"the largest current is {100 * loading:.3f}% of the ampacity",
        all(run.ampacity_binds for run in runs) and distance <= SETPOINT_TOLERANCE and most <= A_FEW_TENS,
    )


def _charging_panel(what: str, runs: dict[str, Solved]) -> Panel:
    by_line = np.array([_charging_mvar(run) for run in runs.values()]).T.tolist()
    series = [
        Series(f"line {name}", list(runs), mvar, "marked") for name, mvar in zip(cases.NOMINAL_KM, by_line, strict=True)
    ]
    return Panel(f"Over the {what}", what, "reactive power of the shunts (Mvar)", series)


def _charging_mvar(run: Solved) -> Reals:
    """What the two shunts of each line produce: B (|V_from|² + |V_to|²)."""
    squares = (run.point.vm[line_ends(run.grid)] ** 2).sum(axis=1)
    return np.asarray(squares * [line.shunt.imag for line in run.grid.lines])


def _growth(panel: Panel) -> str:
    totals = np.sum([series.y for series in panel.series], axis=0)
    labels = panel.series[0].x
    return f"from {totals[0]:.2f} Mvar at {labels[0]} to {totals[-1]:.2f} at {labels[-1]}"


def capacitor(show: Progress) -> Findings:
    """Fig. 10: Algorithm 1 on the case where ADMM oscillates."""
    grid = build_grid(load("fourbus-859uf"))
    run = Solved("multipliers", grid)
    distance = _distance(run, Solved("ipopt", grid))
    claim = Claim(
        "Algorithm 1 converges with 859 µF",
        "Part II, Fig. 10",
        "within a few tens of iterations",
        f"in {run.solution.iterations} iterations, {distance:.0e} from IPOPT's optimum",
        run.is_feasible and distance <= SETPOINT_TOLERANCE and run.solution.iterations <= A_FEW_TENS,
    )
    voltages, _, active, reactive = _run_panels(run)
    return Findings(
        "Algorithm 1 with the large capacitor",
        "The case on which ADMM oscillates, with the same assumptions.",
        [claim],
        [Chart("part2-fig10", "Part II, Fig. 10. With 859 µF.", [voltages, active, reactive], columns=3)],
    )


def starting_points(show: Progress) -> Findings:
    """Figs. 11-12 and Table III: whether the optimum depends on the start."""
    grid = build_grid(load("fourbus-cable"))
    runs: list[Solved] = []
    magnitudes = np.linspace(0.9, 1.1, 11).tolist()
    angles = np.linspace(-30, 30, 11).tolist()
    starts = list(product(magnitudes, angles))
    for vm, degrees in starts:
        show(f"starting point {len(runs) + 1} of {len(starts)}")
        runs.append(Solved("multipliers", grid, cmath.rect(vm, math.radians(degrees))))
    exact = Solved("ipopt", grid)
    distances = [_distance(run, exact) for run in runs]
    counts = [run.solution.iterations for run in runs]
    reached = sum(run.is_feasible and d <= SETPOINT_TOLERANCE for run, d in zip(runs, distances, strict=True))
    mean = float(np.mean(counts))
    percentile = float(np.percentile(counts, 95))

    tally = Counter(counts)
    shown = range(min(tally) - 1, max(tally) + 2)
    histogram = Series("starting points", [str(count) for count in shown], [tally[count] for count in shown], "bars")
    ends = Series("distance", [degrees for _, degrees in starts], distances, "dots")
    summary = [
        Panel("Iterations needed", "iterations", "starting points", [histogram]),
        Panel(
            "Distance from IPOPT's optimum",
            "starting angle (°)",
            "share",
            [ends],
            log="y",
            level=("tolerance", SETPOINT_TOLERANCE),
        ),
    ]
    return Findings(
        "Algorithm 1 from 121 starting points",
        "Eleven magnitudes from 0.9 to 1.1 pu, by eleven angles from −30° to 30°. Each iteration solves eq. 20 in "
        "full, so a start can matter only by leading the first of them to another local optimum.\nAssumed: the "
        "scenario fourbus-cable, on which the ampacity binds. The growth of ρ is ours, and the counts depend on it.",
        [
            Claim(
                "All starting points lead to one optimum",
                "Part II, Figs. 11-12",
                "121 of 121",
                f"{reached} of {len(runs)}, at most {max(distances):.0e} from IPOPT's optimum",
                reached == len(runs),
            ),
            Claim(
                "Algorithm 1 needs no more iterations than the paper counts",
                "Part II, Table III",
                f"mean {PAPERS_MEAN}, 95th percentile {PAPERS_PERCENTILE}",
                f"mean {mean:.2f}, 95th percentile {percentile:.2f}",
                reached == len(runs) and mean <= PAPERS_MEAN and percentile <= PAPERS_PERCENTILE,
            ),
        ],
        [
            Chart("part2-fig11", "Part II, Fig. 11. From 0.9 pu and −30°.", _run_panels(runs[0])),
            Chart("part2-fig12", "Part II, Fig. 12. From 1.1 pu and 30°.", _run_panels(runs[-1])),
            Chart("part2-table3", "Part II, Table III. All starting points.", summary),
        ],
    )


def _distance(run: Solved, exact: Solved) -> float:
    return ErrorMeasure(run.grid).distance(run.point, exact.point) if exact.is_solved else math.inf


def _comparison_panels(runs: dict[str, Solved]) -> list[Panel]:
    """The iterates of several runs, with a curve for each run."""

    def curves(measure: Callable[[Grid, OperatingPoint], float]) -> list[Series]:
        return [
            _curve(label, (measure(run.grid, point) for point in run.solution.iterates)) for label, run in runs.items()
        ]

    voltage = curves(lambda _, point: point.vm[-1])
    current = curves(lambda grid, point: end_amperes(grid, point).max())
    # The generator is the last device, and all others are loads.
    generation = curves(lambda _, point: point.controls.setpoints[-1].real)
    reactive_load = curves(lambda _, point: point.controls.setpoints[:-1].imag.sum())
    first = next(iter(runs.values()))
    return [
        Panel("Voltage at bus 4", "iteration", "pu", voltage),
        Panel("Largest current", "iteration", "A", current, level=ampacity_level(first.grid)),
        Panel("Generation", "iteration", "MW", generation),
        Panel("Reactive load", "iteration", "Mvar", reactive_load),
    ]


def _run_panels(run: Solved) -> list[Panel]:
    """The iterates of one run, with a curve for each bus, line or device."""
    grid = run.grid
    points = run.solution.iterates
    vm = np.array([point.vm for point in points]).T
    amperes = np.array([end_amperes(grid, point).max(axis=1) for point in points]).T
    setpoints = np.array([point.controls.setpoints for point in points]).T
    buses = [_curve(f"bus {bus.id}", vm[k]) for k, bus in enumerate(grid.buses) if not bus.supply]
    lines = [_curve(f"line {line.id}", amperes[k]) for k, line in enumerate(grid.lines)]
    active = [_curve(device.id, setpoints[k].real) for k, device in enumerate(grid.devices)]
    reactive = [_curve(device.id, setpoints[k].imag) for k, device in enumerate(grid.devices)]
    return [
        Panel("Voltages", "iteration", "pu", buses),
        Panel("Currents, at the more loaded end", "iteration", "A", lines, level=ampacity_level(grid)),
        Panel("Active power", "iteration", "MW", active),
        Panel("Reactive power", "iteration", "Mvar", reactive),
    ]


def _curve(label: str, values: Iterable[float]) -> Series:
    y = [float(value) for value in values]
    return Series(label, range(len(y)), y, "marked")
