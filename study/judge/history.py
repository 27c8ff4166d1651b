"""The rows of convergence.csv and iterations.csv: what the agents or a solver held on the way, and the real grid."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from grid.distance import ErrorMeasure
from grid.trajectory import Trajectory
from study.judge.problem import CentralAnswer, OpfProblem
from study.judge.tables import amperes_at_ends
from study.observe.movement import Sample
from study.store.result import Row

MOST_ROWS = 500  # of a snapshot; a plan's cost as many times more as it has periods, so it gets fewer
MOST_ROWS_OF_A_LONG_PLAN = 50

# The power flows of the true_* columns get a share of the run's work. That is counted in messages and not timed, so
# that a seed repeats its files.
FLOWS_SHARE = 0.1
LEAST_WORK = 25_000  # a run is taken to cost at least this, which is less than starting the program
FLOW_COST = 18
FLOW_COST_PER_NODE = 0.15
TAPS_FACTOR = 4  # taps that move need a new factorisation
FAILURE_FACTOR = 200  # where there is no power flow, Newton's method takes all its iterations

ProblemAt = Callable[[float], OpfProblem]  # from the factor that events have put on the loads


def convergence_rows(
    samples: Sequence[Sample], problem_at: ProblemAt, references: dict[float, CentralAnswer]
) -> list[Row]:
    """Each row is measured against the reference for the loads of its own time."""
    most_rows = max(MOST_ROWS // len(samples[-1].points), MOST_ROWS_OF_A_LONG_PLAN)
    stride = math.ceil(len(samples) / most_rows)
    kept = [*samples[:-1:stride], samples[-1]]

    factors = {sample.load_factor for sample in kept}
    makers = {factor: _RowMaker(problem_at(factor), references.get(factor)) for factor in factors}
    rows = []
    for sample in kept:
        row = makers[sample.load_factor].row(sample.messages, sample.time_s, sample.residual, sample.points)
        rows.append(row._replace(bytes=sample.sent_bytes))

    for index, problem, flows in _affordable_flows(kept, problem_at):
        loadings = (point.loadings(grid).max(initial=0) for grid, point in problem.by_period(flows))
        rows[index] = rows[index]._replace(
            true_vm_min_pu=float(flows.vm.min()),
            true_vm_max_pu=float(flows.vm.max()),
            true_max_loading=float(max(loadings)),
        )
    return rows


def iteration_rows(problem: OpfProblem, answer: CentralAnswer) -> list[Row]:
    """A solver that keeps only some of its iterates keeps the last ones."""
    maker = _RowMaker(problem, answer)
    first = answer.iterations + 1 - len(answer.iterates)
    residuals = dict(enumerate(answer.residuals))
    return [maker.row(first + k, 0.0, residuals.get(k), points) for k, points in enumerate(answer.iterates)]


def _affordable_flows(samples: Sequence[Sample], problem_at: ProblemAt) -> Iterator[tuple[int, OpfProblem, Trajectory]]:
    """The last sample's and the first's, then ever more finely in between, for as long as the budget lasts."""
    last = samples[-1]
    periods, nodes = last.points.vm.shape
    cost = periods * (FLOW_COST + FLOW_COST_PER_NODE * nodes)
    if any(low < high for low, high in problem_at(last.load_factor).grid.ratio_ranges):
        cost *= TAPS_FACTOR
    budget = FLOWS_SHARE * max(last.messages, LEAST_WORK)

    # Sorted by their bits in reverse, the indices come as 0, 4, 2, 6, 1, 5, 3, 7.
    ever_finer = sorted(range(len(samples) - 1), key=lambda index: f"{index:016b}"[::-1])
    for index in [len(samples) - 1, *ever_finer]:
        problem = problem_at(samples[index].load_factor)
        flows = problem.power_flows(samples[index].points.controls)
        if flows:
            yield index, problem, flows
        budget -= cost if flows else cost * FAILURE_FACTOR
        if budget < cost:
            return


class _RowMaker:
    """Rows for one problem, with their errors against its optimum if a solver has found one."""

    def __init__(self, problem: OpfProblem, answer: CentralAnswer | None) -> None:
        self._problem = problem
        self._measure = ErrorMeasure(problem.grid)
        self._target = answer.points if answer and answer.solved else None
        self._amperes_at_to_ends = amperes_at_ends(problem.grid)[:, 1]
        self._injects = np.array([-device.sign for device in problem.grid.devices])

    def row(self, count: int, time_s: float, residual: float | None, points: Trajectory) -> Row:
        """The currents and powers are those of the first period. All else covers every period."""
        grid = self._problem.grid
        setpoint_error, voltage_error = self._measure.errors(points, self._target) if self._target else (None, None)
        currents = points[0].currents(grid)[:, 1] * self._amperes_at_to_ends if grid.lines else np.zeros(1)
        injected = points[0].controls.setpoints @ self._injects
        return Row(
            messages=count,
            time_s=time_s,
            welfare=self._problem.welfare(points),
            residual=residual,
            setpoint_error=setpoint_error,
            voltage_error=voltage_error,
            vm_min_pu=float(points.vm.min()),
            vm_median_pu=float(np.median(points.vm)),
            vm_max_pu=float(points.vm.max()),
            i_min_a=float(currents.min()),
            i_mean_a=float(currents.mean()),
            i_max_a=float(currents.max()),
            p_mw=float(injected.real),
            q_mvar=float(injected.imag),
        )
