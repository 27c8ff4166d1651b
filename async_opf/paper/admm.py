"""Part I, section IV-B: where ADMM fails."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.policies.admm import AdmmBus, AdmmLine
from async_opf.paper.cases import Solved
from async_opf.paper.findings import Claim, Findings
from grid.evaluation import welfare
from scenarios.per_unit import build_grid
from study.inputs import load
from study.observe.oscillation import oscillates
from study.report.plotting.chart import Chart, Panel, Series
from study.setups import make_setup
from study.store.journal import Progress

PAPERS_PENALTY = {"omega": 1, "base_mva": 5}  # with the next two: Table V
TOLERANCE = 1e-4
MOST_ITERATIONS = 10_000
PAPERS_ITERATIONS = 411  # with the small capacitor
LAST = 500  # iterations that the paper plots of a failure
NEAR_OPTIMUM = 1e-2  # of the largest set-point: what that tolerance is taken to ensure
SEARCHED_KM = 0.5, 1, 2, 4, 8, 16, 32, 64, 96, 112, 120, 124, 128, 132, 136  # closer together where feasibility ends


@dataclass
class History:
    """The course of one run of ADMM. Each list has a value for each iteration."""

    optimum: float  # of the objective
    objective: list[float] = field(default_factory=list)
    voltages: list[list[float]] = field(default_factory=list)
    primal: list[float] = field(default_factory=list)  # the norms of the two residuals
    dual: list[float] = field(default_factory=list)
    error: float = math.inf  # of the last set-points

    @property
    def has_stopped(self) -> bool:
        return bool(self.primal) and max(self.primal[-1], self.dual[-1]) < TOLERANCE

    @property
    def converged(self) -> bool:
        return self.has_stopped and self.error < NEAR_OPTIMUM

    @property
    def oscillates(self) -> bool:
        """Judged on the second half, when the transient of the start is over."""
        half = len(self.objective) // 2
        residuals = list(map(max, self.primal[half:], self.dual[half:]))
        return oscillates(self.objective[half:], residuals, lambda a, b: abs(a - b), TOLERANCE)

    def in_words(self) -> str:
        count = f"{len(self.primal):,} iterations"
        if self.has_stopped:
            verb = "converges" if self.converged else "stops"
            return f"{verb} in {count}, {self.error:.0e} from the optimum"
        state = "oscillates" if self.oscillates else "has not converged"
        largest = max(self.primal[-LAST:] + self.dual[-LAST:])
        return f"{state} after {count}, with residuals of up to {largest:.2g}"


def iterate(name: str, changes: dict[str, Any], show: Progress) -> History:
    """The agents of `admm`, with the paper's stopping rule. In lock step no clock matters, so none is simulated."""
    setup = make_setup(load(name, changes))
    exact = Solved("ipopt", setup.grid)
    agents = {view.address: setup.policy.kind_for(view)(view, setup.options) for view in setup.views}
    buses = [agent for agent in agents.values() if isinstance(agent, AdmmBus)]
    lines = [agent for agent in agents.values() if isinstance(agent, AdmmLine)]

    def take_turns(side: Sequence[AdmmBus | AdmmLine]) -> None:
        for agent in side:
            for recipient, message in agent.on_fast_tick():
                agents[recipient].on_message(agent.view.address, message)

    found = History(optimum=-welfare(setup.grid, exact.point))
    take_turns(buses)
    while not found.has_stopped and len(found.primal) < MOST_ITERATIONS:
        take_turns(lines)
        take_turns(buses)
        states = [bus.state() for bus in buses]
        setpoints = [setpoint for state in states for setpoint in state.setpoints]
        flows = [line.state() for line in lines]
        losses = sum((flow.power_from + flow.power_to).real for flow in flows)
        dispatched = zip(setup.grid.devices, setpoints, strict=True)
        utility = sum(sum(device.welfare.terms(setpoint)) for device, setpoint in dispatched)
        found.objective.append(setup.grid.loss_cost * losses - utility)
        found.voltages.append([state.vm_pu for state in states])
        found.primal.append(math.hypot(*(state.primal_residual for state in states)))
        found.dual.append(math.hypot(*(state.dual_residual for state in states)))
        if len(found.primal) % 100 == 0:
            show(f"{name}: iteration {len(found.primal):,}")
    wanted = exact.point.controls.setpoints
    found.error = float(np.abs(setpoints - wanted).max() / np.abs(wanted).max())
    return found


def _panels(title: str, found: History, first: int = 0) -> list[Panel]:
    """The objective, the voltages and the residuals, from the iteration `first` on."""
    steps = range(1, len(found.primal) + 1)[first:]
    voltages = np.array(found.voltages[first:]).T.tolist()
    residuals = Series("primal", steps, found.primal[first:]), Series("dual", steps, found.dual[first:])
    objective = [Series("objective", steps, found.objective[first:])]
    buses = [Series(f"bus {k + 1}", steps, voltages[k]) for k in range(1, len(voltages))]
    return [
        Panel(f"{title}: objective", "iteration", "losses − welfare (MW)", objective, level=("optimum", found.optimum)),
        Panel(f"{title}: voltages", "iteration", "pu", buses),
        Panel(f"{title}: residuals", "iteration", "norm (pu)", residuals, log="y", level=("tolerance", TOLERANCE)),
    ]


def capacitor(show: Progress) -> Findings:
    """Figs. 7-10: with the paper's penalty, ADMM converges with a small capacitor and oscillates with a large one."""
    papers = {"policy": {"name": "admm", **PAPERS_PENALTY}}
    small = iterate("fourbus-239uf", papers, show)
    large = iterate("fourbus-859uf", papers, show)
    scaled = iterate("fourbus-859uf", {"policy": "admm"}, show)
    return Findings(
        "ADMM with a capacitor",
        "The penalty, the tolerance and the limit of iterations are those of Part I, Table V, per unit on 5 MVA. The "
        "capacitor is part of line 1-2.\nAssumed: lines of 15, 2 and 2 km, on which only the larger capacitor "
        "outweighs the first line's series susceptance, as in the paper; no binding ampacity; and the objective of "
        "Part I, eq. 19, with a small converter loss.",
        [
            Claim(
                "ADMM converges with 239 µF",
                "Part I, Figs. 7-9",
                f"in {PAPERS_ITERATIONS} iterations",
                small.in_words(),
                small.converged,
                [(PAPERS_ITERATIONS, len(small.primal))],
            ),
            Claim(
                "With ω = 1, ADMM oscillates with 859 µF",
                "Part I, Figs. 7, 8, 10",
                "it has not converged after 10,000 iterations",
                large.in_words(),
                large.oscillates,
            ),
            Claim(
                "With penalties in the feeder's scale, ADMM converges with 859 µF too",
                "ours",
                "it tries only ω = 1",
                scaled.in_words(),
                scaled.converged,
            ),
        ],
        [
            Chart(
                "part1-fig7-10",
                f"Part I, Figs. 7-10. Above, the whole run with 239 µF; below, the last {LAST} iterations with 859 µF.",
                _panels("239 µF", small) + _panels("859 µF", large, -LAST),
                columns=3,
            ),
            Chart(
                "admm-scaled",
                "The same 859 µF, with the default penalties of the admm policy.",
                _panels("859 µF", scaled),
                columns=3,
            ),
        ],
    )


def tap_changer(show: Progress) -> Findings:
    """The paper gives no data for this failure, so we search the lines' lengths for it."""
    by_length = {}
    for km in SEARCHED_KM:
        lengths = {f"network.lines.{line}.length_km": km for line in ("2-3", "3-4")}
        exact = Solved("ipopt", build_grid(load("fourbus-oltc", lengths)))
        if exact.is_feasible:
            by_length[km] = iterate("fourbus-oltc", lengths | {"policy": {"name": "admm", **PAPERS_PENALTY}}, show)
    shipped_km = load("fourbus-oltc").network.lines[0].length_km
    shipped = by_length[shipped_km]

    searched = f"{len(by_length)} feasible lengths from {min(by_length):g} to {max(by_length):g} km"
    failing = [f"{km:g}" for km, found in by_length.items() if not found.converged]
    fails = f"fails at {len(failing)}"
    if failing:
        fails += f": {', '.join(failing)} km"
    iterations = [len(found.primal) for found in by_length.values()]
    counts = [Series("iterations", [f"{km:g}" for km in by_length], iterations, "bars")]
    return Findings(
        "ADMM with a tap changer",
        "The paper reports this failure without data. The settings are those of the capacitor's cases.\nAssumed: a "
        f"10 MVA transformer with a ratio of 0.9 to 1.1 in place of line 1-2, and two lines of {shipped_km:g} km. "
        f"Other lengths, up to {SEARCHED_KM[-1]} km, are searched for a failure wherever the exact problem is "
        "feasible.",
        [
            Claim(
                "With ω = 1, ADMM fails with a tap changer",
                "Part I, section IV-B",
                "it fails to converge (no figure)",
                f"at {shipped_km:g} km it {shipped.in_words()}; of {searched}, it {fails}",
                not shipped.converged,
            )
        ],
        [
            Chart("admm-tap-changer", f"Lines of {shipped_km:g} km.", _panels("Tap changer", shipped), columns=3),
            Chart(
                "admm-tap-changer-lengths",
                f"The search. A run that fails ends at {MOST_ITERATIONS:,} iterations.",
                [Panel("Until the residuals are below tolerance", "length of each line (km)", "iterations", counts)],
            ),
        ],
    )
