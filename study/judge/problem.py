"""What a run was to solve: a grid for each period, and the stores that tie the periods together.

A snapshot is a problem of one period. The verdict, the rows of convergence.csv and the result are all made from what a
`OpfProblem` offers, so they are the same for both kinds.
"""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from grid.evaluation import Limit, reached_limits, welfare
from grid.network import Grid
from grid.power_flow import Controls, OperatingPoint, Phasors, power_flow
from grid.search import Search
from grid.steps import moved_to, nearest_positions, without_steps
from grid.trajectory import Trajectory
from reference.positions import solve_in_steps
from reference.solution import Solution, solve_with
from scenarios.schema.scenario import Scenario

NEIGHBOURHOOD = 0.02  # of each control's size: where a better point is looked for, to tell a local optimum


@dataclass(frozen=True)
class CentralAnswer:
    """Where a central solver ended, and whether it takes that for an optimum."""

    solved: bool
    reason: str
    iterations: int
    iterates: list[Trajectory]  # the solver's own view, at least of where it ended
    prices: Phasors  # by period and bus
    residuals: list[float] = field(default_factory=list)  # for each iterate, if the solver has them
    relaxation_gap: float | None = None
    bound: float | None = None  # of a plan: the welfare if stores could charge and discharge at once
    search: Search | None = None  # for whole positions, if the grid has steps

    @property
    def points(self) -> Trajectory:
        return self.iterates[-1]


@dataclass(frozen=True)
class NearestMiss:
    """Of a problem for which no optimum was found: the points that violate its limits least."""

    points: Trajectory | None  # None if no set-points were found at which a power flow exists
    loadability: float | None = None  # in that case, the share of the fixed loads that the grid could carry
    when: str = ""  # and in a plan, the time at which it collapses
    between_steps: Trajectory | None = None  # the points that violate least if what moves in steps is continuous


@dataclass(frozen=True, eq=False)
class OpfProblem(ABC):
    """The physics, the limits and the welfare over all periods, and the central solvers' view of them."""

    scenario: Scenario
    grids: tuple[Grid, ...]

    @property
    @abstractmethod
    def hours(self) -> float:
        """What the welfare of one period is multiplied by."""

    @property
    @abstractmethod
    def equal_welfare(self) -> float:
        """Two welfares count as equal if they differ by no more than this share of the size of their terms."""

    @abstractmethod
    def solve(self, solver: str, directions: Any = None) -> CentralAnswer:
        """`directions` are those that the agents gave their stores, if they gave any."""

    @abstractmethod
    def nearest_miss(self) -> NearestMiss | None:
        """None if the search itself fails, which says nothing about the problem."""

    @abstractmethod
    def best_near(self, points: Trajectory) -> CentralAnswer:
        """The optimum within a small neighbourhood."""

    def obstacle(self, points: Trajectory, violations: list[Limit]) -> str:
        """What keeps these least-violating points from being feasible, if the violations alone do not tell."""
        return ""

    @property
    def grid(self) -> Grid:
        """That of the first period. All have the same buses, lines and devices."""
        return self.grids[0]

    def with_loads_scaled(self, factor: float) -> Self:
        return replace(self, grids=tuple(grid.with_loads_scaled(factor) for grid in self.grids))

    def held_at(self, points: Trajectory) -> Self:
        """With all that moves in steps fixed at the positions that are nearest in these points."""
        grids = (without_steps(grid, nearest_positions(grid, point.controls)) for grid, point in self.by_period(points))
        return replace(self, grids=tuple(grids))

    def by_period(self, points: Trajectory) -> Iterator[tuple[Grid, OperatingPoint]]:
        return zip(self.grids, points, strict=True)

    def power_flows(self, controls: Controls) -> Trajectory | None:
        """At controls that have a row for each period. None if any period has no power flow.

        What moves in steps is put on its nearest position, as the real device could stand nowhere else.
        """
        points = []
        own_controls = map(Controls, controls.setpoints, controls.ratios, controls.slack_vm)
        for grid, own in zip(self.grids, own_controls, strict=True):
            point = power_flow(grid, moved_to(grid, own, nearest_positions(grid, own)))
            if point is None:
                return None
            points.append(point)
        return Trajectory(points)

    def welfare(self, points: Trajectory) -> float:
        return self.hours * math.fsum(welfare(grid, point) for grid, point in self.by_period(points))

    @abstractmethod
    def reached_limits(self, points: Trajectory) -> list[Limit]:
        """The network's limits that bind or are violated, and the devices' that are violated, worst first."""

    def violations(self, points: Trajectory) -> list[Limit]:
        return [limit for limit in self.reached_limits(points) if limit.excess > 1]


class SnapshotProblem(OpfProblem):
    """One moment. Its welfare is a rate, so it counts as one hour."""

    hours = 1.0
    equal_welfare = 1e-6

    def solve(self, solver: str, directions: Any = None) -> CentralAnswer:
        start = self.scenario.start
        start_voltage = cmath.rect(start.vm_pu, math.radians(start.va_deg)) if start else None
        solve = partial(solve_with, solver, start_voltage=start_voltage)
        if not self.grid.has_steps:
            return _of_one_period(solve(self.grid))
        solution, search = solve_in_steps(self.grid, solve)
        return replace(_of_one_period(solution), search=search)

    def nearest_miss(self) -> NearestMiss:
        from reference.diagnosis import diagnose  # casadi is loaded only when it is needed

        diagnosis = diagnose(self.grid)
        points = Trajectory([diagnosis.point]) if diagnosis.point else None
        between_steps = Trajectory([diagnosis.between_steps]) if diagnosis.between_steps else None
        return NearestMiss(points, diagnosis.loadability, between_steps=between_steps)

    def best_near(self, points: Trajectory) -> CentralAnswer:
        from reference.ipopt import solve_from

        return _of_one_period(solve_from(self.grid, points[0].controls, NEIGHBOURHOOD))

    def reached_limits(self, points: Trajectory) -> list[Limit]:
        return reached_limits(self.grid, points[0])


def _of_one_period(solution: Solution) -> CentralAnswer:
    return CentralAnswer(
        solved=solution.solved,
        reason=solution.reason,
        iterations=solution.iterations,
        iterates=[Trajectory([point]) for point in solution.iterates],
        prices=solution.prices[np.newaxis],
        residuals=solution.residuals,
        relaxation_gap=solution.relaxation_gap,
    )
