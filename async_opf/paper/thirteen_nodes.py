"""Part II, section IV: the agents on the 13-node feeder. Then all our policies on the same feeder."""

from typing import Any

from async_opf.paper.findings import Claim, Findings
from grid.distance import SETPOINT_TOLERANCE, VOLTAGE_TOLERANCE
from study.finished import Run
from study.inputs import load
from study.observe.observer import INTERRUPTED
from study.report.plotting.chart import Chart, Panel, Series
from study.running import run
from study.store.journal import Progress
from study.store.result import Row

MOST_MESSAGES = 1_000_000
LITERAL = "primal, literal gradient step"
POLICIES: dict[str, Any] = {
    "primal": "primal",
    "primal-sync": "primal-sync",
    "admm": "admm",
    "newton": "newton",
    LITERAL: {"name": "primal", "step": "gradient"},
}
ASSUMED = (
    "Assumed, in the scenario ieee13: the order of the buses, the slack's voltage, the limits, the welfare, and the "
    "switch as a line of 30 m. One voltage limit and one ampacity bind."
)


def asynchronous(show: Progress) -> Findings:
    """Figs. 13-15: the agents' values on their way, beside the iterates of Algorithm 1."""
    finished = _run("primal", show)
    charts = []
    for figure, what, unit, columns in (
        (13, "Voltages", "pu", {"highest": "vm_max_pu", "median": "vm_median_pu", "lowest": "vm_min_pu"}),
        (14, "Currents at the far ends", "A", {"highest": "i_max_a", "mean": "i_mean_a", "lowest": "i_min_a"}),
        (15, "Total power of the PV units", "MW, Mvar", {"active": "p_mw", "reactive": "q_mvar"}),
    ):
        agents = [Series(label, *_column(finished.convergence, name)) for label, name in columns.items()]
        central = [Series(label, *_column(finished.iterations, name), "marked") for label, name in columns.items()]
        panels = (
            Panel("Asynchronous agents", "messages", unit, agents),
            Panel("Algorithm 1", "iteration", unit, central),
        )
        charts.append(Chart(f"part2-fig{figure}", f"Part II, Fig. {figure}. {what}.", panels, shares_y=True))
    claim = Claim(
        "The asynchronous agents, with our scaled step, reach the solution of Algorithm 1",
        "Part II, Figs. 13-15",
        "the same solution",
        _cost_and_errors(finished),
        finished.result.status == "converged",
    )
    method = "The policy primal, in which each line scales the gradient of eq. 23 by its own Gauss-Newton matrix."
    return Findings("The asynchronous algorithm", f"{method}\n{ASSUMED}", [claim], charts)


def policies(show: Progress) -> Findings:
    """Our own comparison: each policy's error against the messages that it has sent."""
    runs = {label: _run(label, show) for label in POLICIES}
    panels = []
    for title, unit, name, tolerance in (
        ("Set-point error", "share of the largest set-point", "setpoint_error", SETPOINT_TOLERANCE),
        ("Voltage error", "pu", "voltage_error", VOLTAGE_TOLERANCE),
    ):
        series = []
        for label, finished in runs.items():
            rows = [row for row in finished.convergence if row.messages]  # a logarithmic axis has no 0
            series.append(Series(label, *_column(rows, name)))
        panels.append(Panel(title, "messages", unit, series, log="xy", level=("tolerance", tolerance)))
    literal = runs.pop(LITERAL)
    return Findings(
        "All policies",
        f"Errors are against Algorithm 1, and every message counts. Each run may send {MOST_MESSAGES:,}. The literal "
        f"step has the one step size that the stiffest line allows.\n{ASSUMED}",
        [
            Claim(
                "Every policy, at its defaults, reaches the solution of Algorithm 1",
                "ours",
                "it runs only its own algorithm on this feeder",
                "; ".join(f"{label} {_cost(finished)}" for label, finished in runs.items()),
                all(finished.result.status == "converged" for finished in runs.values()),
            ),
            Claim(
                "The asynchronous agents reach that solution with the literal gradient step of eq. 23",
                "Part II, Figs. 13-15",
                "the same solution, with a step size that it does not state",
                _cost_and_errors(literal),
                literal.result.status == "converged",
            ),
        ],
        [Chart("policies", "Error against messages, on the 13-node feeder.", panels)],
    )


def _run(label: str, show: Progress) -> Run:
    changes = {"policy": POLICIES[label], "reference": "multipliers", "stop.max_messages": MOST_MESSAGES}
    scenario = load("ieee13", changes)
    finished = run(scenario, progress=lambda text: show(f"{label}: {text}"))
    if finished.result.reason.startswith(INTERRUPTED.reason):  # it says nothing about a claim
        raise KeyboardInterrupt
    return finished


def _column(rows: list[Row], name: str) -> tuple[list[int], list[float]]:
    """The x and y of a curve: the messages, and this column, wherever it has a value."""
    rows = [row for row in rows if getattr(row, name) is not None]
    return [row.messages for row in rows], [getattr(row, name) for row in rows]


def _cost(finished: Run) -> str:
    result = finished.result
    verb = "stops" if result.status == "converged" else "has not converged"
    return f"{verb} after {result.messages.sent:,} messages"


def _cost_and_errors(finished: Run) -> str:
    last = finished.convergence[-1]
    return f"{_cost(finished)}, with set-points {last.setpoint_error:.1e} and voltages {last.voltage_error:.1e} pu off"
