"""Part I, section III: what the relaxation of Farivar and Low gets wrong."""

import math

import numpy as np

from async_opf.paper import cases
from async_opf.paper.cases import Solved, ampacity_level, end_amperes, series_amperes
from async_opf.paper.findings import Claim, Findings, grows
from grid.evaluation import RATING_TOLERANCE
from reference.socp import TIGHT_GAP
from scenarios.per_unit import build_grid
from study.inputs import load
from study.report.plotting.chart import Chart, Panel, Series
from study.store.journal import Progress

RATED_KV = 15, 20, 25, 30, 35, 40, 45
PAPERS_LENGTH_OVERLOAD = 18.4  # per cent, on the longest lines of Fig. 4
PAPERS_VOLTAGE_OVERLOAD = 25  # and at its highest voltage
PAPERS_HEAVY_OVERLOAD = 39.6  # per cent, Fig. 5
PAPERS_INVENTED = 23.6, 85.3, 92  # times the real demand, Fig. 6


def one_line(show: Progress) -> Findings:
    """Fig. 2: the relaxation limits the series current, which is less than the current at one end."""
    ohms = np.geomspace(100, 10_000, 21).tolist()
    start, series, end = np.array([_one_line_currents(load_ohm) for load_ohm in ohms]).T
    short = 100 * (1 - series / start)
    currents = [
        Series("at the source's end", ohms, start.tolist()),
        Series("in the series impedance", ohms, series.tolist()),
        Series("at the load's end", ohms, end.tolist()),
    ]
    panels = [
        Panel("Currents", "load (Ω)", "A", currents, log="xy"),
        Panel(
            "Shortfall of the series current, against the source's end",
            "load (Ω)",
            "%",
            [Series("shortfall", ohms, short.tolist())],
            log="x",
        ),
    ]
    claim = Claim(
        "The series current underestimates the true current at one end of a line",
        "Part I, Fig. 2",
        "it does, for loads of 100 to 10,000 Ω",
        f"by {short[0]:.2g}% at 100 Ω and {short[-1]:.0f}% at 10,000 Ω",
        bool((short > 0).all()),
    )
    return Findings(
        "One line: the series current is not the line's current",
        "The line of Part I, Table I feeds a resistor. Assumed: 50 Hz, and half the capacitance at each end.",
        [claim],
        [Chart("part1-fig2", "Part I, Fig. 2. The lighter the load, the more the charging current counts.", panels)],
    )


def _one_line_currents(load_ohm: float) -> tuple[float, float, float]:
    """In amperes: at the source's end, in the series impedance, and at the load's end."""
    kv = 15
    line = {"length_km": 1, "r_ohm_per_km": 1, "x_ohm_per_km": math.tau * 50 * 0.003, "c_nf_per_km": 540}
    network = {
        "slack": {"bus": "1"},
        "buses": [{"id": bus, "kv": kv} for bus in "12"],
        "lines": [{"id": "1-2", "from": "1", "to": "2", **line}],
        "capacitors": [{"bus": "2", "p_mw": kv**2 / load_ohm, "q_mvar": 0}],  # a shunt, here a resistor
    }
    grid = build_grid(load({"network": network, "limits": {"vm_min_pu": 0.5, "vm_max_pu": 1.5}}))
    point = Solved("ipopt", grid).point
    start, end = end_amperes(grid, point)[0]
    return start, series_amperes(grid, point)[0], end


def ampacity(show: Progress) -> Findings:
    """Figs. 4-5: the true currents at the relaxation's set-points."""
    by_length = [cases.cable(factor) for factor in cases.LENGTH_FACTORS]
    by_voltage = [cases.cable(kv=kv) for kv in RATED_KV]
    claims = []
    panels = []
    for what, unit, values, grids, papers_overload in (
        ("line length", "× nominal", cases.LENGTH_FACTORS, by_length, PAPERS_LENGTH_OVERLOAD),
        ("rated voltage", "kV", RATED_KV, by_voltage, PAPERS_VOLTAGE_OVERLOAD),
    ):
        show(f"the relaxation and the exact problem, over the {what}")
        relaxed = [Solved("socp", grid) for grid in grids]
        exact = [Solved("ipopt", grid) for grid in grids]
        over = [100 * case.overload for case in relaxed]
        series = [
            Series("the relaxation", values, over, "marked"),
            Series("the exact problem", values, [100 * case.overload for case in exact], "marked"),
        ]
        panels.append(Panel(f"Over the {what}", f"{what} ({unit})", "current above the ampacity (%)", series))
        claims.append(
            Claim(
                f"The relaxation breaks the ampacity, and by more as the {what} grows",
                "Part I, Fig. 4",
                f"{papers_overload}% at {values[-1]} {unit}",
                f"from {over[0]:.2g}% at {values[0]} to {over[-1]:.1f}% at {values[-1]} {unit}",
                all(map(_is_fair_test, relaxed, exact)) and grows(over) and relaxed[-1].overload > RATING_TOLERANCE,
                [(papers_overload, over[-1])],
            )
        )
    claim, chart = _heavy_load()
    return Findings(
        "The relaxation overloads cables",
        "Its set-points go through an AC power flow. An overload counts only if, in each case, the exact problem is "
        "feasible with a binding ampacity, and the cone is tight, so that the shunts' currents are the only cause.\n"
        + cases.ASSUMED,
        [*claims, claim],
        [Chart("part1-fig4", "Part I, Fig. 4. The largest true current, against the ampacity.", panels), chart],
    )


def _is_fair_test(relaxed: Solved, exact: Solved) -> bool:
    """Whether an overload can have no cause but the shunts' currents, which the relaxation leaves out."""
    return exact.ampacity_binds and relaxed.is_solved and (relaxed.solution.relaxation_gap or 0) <= TIGHT_GAP


def _heavy_load() -> tuple[Claim, Chart]:
    grid = cases.heavy()
    relaxed = Solved("socp", grid)
    exact = Solved("ipopt", grid)
    names = [line.id for line in grid.lines]
    panels = []
    for title, case in (("The relaxation", relaxed), ("The exact problem", exact)):
        start, end = end_amperes(grid, case.point).T.tolist()
        bars = (
            Series("at the near end", names, start, "bars"),
            Series("in the series impedance", names, series_amperes(grid, case.point).tolist(), "bars"),
            Series("at the far end", names, end, "bars"),
        )
        panels.append(Panel(title, "line", "current (A)", bars, level=ampacity_level(grid)))
    claim = Claim(
        "The relaxation breaks the ampacity under heavy load",
        "Part I, Fig. 5",
        f"by {PAPERS_HEAVY_OVERLOAD}%",
        f"by {100 * relaxed.overload:.2g}%",
        _is_fair_test(relaxed, exact) and relaxed.overload > RATING_TOLERANCE,
        [(PAPERS_HEAVY_OVERLOAD, 100 * relaxed.overload)],
    )
    caption = "Part I, Fig. 5. Heavy load. The relaxation limits only the middle bars."
    return claim, Chart("part1-fig5", caption, panels, shares_y=True)


def consumption(show: Progress) -> Findings:
    """Fig. 6: what the loads take if, as the proof of exactness needs, they have no upper bound."""
    factor = cases.LENGTH_FACTORS[1]
    real = Solved("ipopt", cases.cable(factor, most_load=1))
    relaxed = Solved("socp", cases.cable(factor))
    names = [device.id for device in real.grid.devices]
    before = real.point.controls.setpoints
    after = relaxed.point.controls.setpoints
    panels = []
    for title, unit, part in (("Active power", "MW", np.real), ("Reactive power", "Mvar", np.imag)):
        bars = [
            Series("the exact problem, with the real demand", names, part(before).tolist(), "bars"),
            Series("the relaxation, with unbounded loads", names, part(after).tolist(), "bars"),
        ]
        panels.append(Panel(title, "device", unit, bars))

    loads = [names.index(name) for name in cases.LEAST_LOADS]
    active = after.real[loads] / before.real[loads]
    reactive = after.imag[loads] / before.imag[loads]
    invented = active[1], reactive[0], reactive[1]  # the three that the paper gives
    wording = "P × {:.3g} at bus 3; Q × {:.3g} at bus 2 and × {:.3g} at bus 3"
    claim = Claim(
        "With no upper bound on loads, the optimum invents many times the real consumption",
        "Part I, Fig. 6",
        wording.format(*PAPERS_INVENTED),
        wording.format(*invented),
        _is_fair_test(relaxed, real) and bool(min(active.max(), reactive.max()) > 2),
        list(zip(PAPERS_INVENTED, invented, strict=True)),
    )
    return Findings(
        "Unbounded loads invent consumption",
        "The proof that the relaxation is exact needs loads without an upper bound. The effect is there if some "
        "load's P and some load's Q more than double.\nAssumed, as Part I's Table IV is not at hand: the data of its "
        f"Table II, with the lower bounds as the real demand, on lines of {factor} times the nominal 6, 5 and 4 km.",
        [claim],
        [Chart("part1-fig6", "Part I, Fig. 6. The loads soak up generation and charging power.", panels)],
    )
