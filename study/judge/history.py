"""The rows of convergence.csv and iterations.csv: what the agents or a solver held on the way, and the real grid."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from grid.distance import ErrorMeasure
from grid.evaluation import welfare
from grid.network import Grid
from grid.power_flow import OperatingPoint, power_flow
from reference.solution import Solution
from study.judge.tables import amperes_at_ends
from study.observe.movement import Sample
from study.store.result import Row

MOST_ROWS = 500

# The power flows of the true_* columns get a share of the run's work. That is counted in messages and not timed, so
# that a seed repeats its files.
FLOWS_SHARE = 0.1
LEAST_WORK = 25_000  # a run is taken to cost at least this, which is less than starting the program
FLOW_COST, FLOW_COST_PER_NODE = 18, 0.15
TAPS_FACTOR = 4  # taps that move need a new factorisation
FAILURE_FACTOR = 200  # where there is no power flow, Newton's method takes all its iterations


def convergence_rows(
    samples: Sequence[Sample], grid_at: Callable[[float], Grid], references: dict[float, Solution]
) -> list[Row]:
    """Each row is measured against the reference for the loads of its own time."""
    kept = [*samples[: -1 : math.ceil(len(samples) / MOST_ROWS)], samples[-1]]
    makers = {factor: _RowMaker(grid_at(factor), references.get(factor)) for factor in {s.load_factor for s in kept}}
    rows = [makers[s.load_factor].row(s.messages, s.time_s, s.residual, s.point) for s in kept]
    for k, grid, point in _affordable_flows(kept, grid_at):
        vm, loading = point.vm, float(point.loadings(grid).max(initial=0))
        rows[k] = rows[k]._replace(
            true_vm_min_pu=float(vm.min()), true_vm_max_pu=float(vm.max()), true_max_loading=loading
        )
    return rows


def iteration_rows(grid: Grid, solution: Solution) -> list[Row]:
    maker, first = _RowMaker(grid, solution), solution.iterations + 1 - len(solution.iterates)
    residuals = dict(enumerate(solution.residuals))
    return [maker.row(first + k, 0.0, residuals.get(k), point) for k, point in enumerate(solution.iterates)]


def _affordable_flows(
    samples: Sequence[Sample], grid_at: Callable[[float], Grid]
) -> Iterator[tuple[int, Grid, OperatingPoint]]:
    """The last sample's and the first's, then ever more finely in between, for as long as the budget lasts."""
    last = len(samples) - 1
    has_taps = any(low < high for low, high in grid_at(samples[last].load_factor).ratio_ranges)
    cost = (FLOW_COST + FLOW_COST_PER_NODE * len(samples[last].point.vm)) * (TAPS_FACTOR if has_taps else 1)
    budget = FLOWS_SHARE * max(samples[last].messages, LEAST_WORK)
    for k in [last, *sorted(range(last), key=lambda k: f"{k:016b}"[::-1])]:
        point = power_flow(grid := grid_at(samples[k].load_factor), samples[k].point.controls)
        if point:
            yield k, grid, point
        budget -= cost if point else cost * FAILURE_FACTOR
        if budget < cost:
            return


class _RowMaker:
    """Rows for one grid, with their errors against the solution if there is one."""

    def __init__(self, grid: Grid, solution: Solution | None) -> None:
        self._grid, self._measure = grid, ErrorMeasure(grid)
        self._target = solution.iterates[-1] if solution and solution.solved else None
        self._amperes, self._injects = amperes_at_ends(grid)[:, 1], np.array([-device.sign for device in grid.devices])

    def row(self, count: int, time_s: float, residual: float | None, point: OperatingPoint) -> Row:
        errors = self._measure.errors(point, self._target) if self._target else (None, None)
        currents = point.currents(self._grid)[:, 1] * self._amperes if self._grid.lines else np.zeros(1)
        vm, injected = point.vm, point.controls.setpoints @ self._injects
        spreads = vm.min(), np.median(vm), vm.max(), currents.min(), currents.mean(), currents.max()
        figures = map(float, (*spreads, injected.real, injected.imag))
        return Row(count, time_s, welfare(self._grid, point), residual, *errors, *figures)
