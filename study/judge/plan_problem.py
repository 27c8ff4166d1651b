"""The problem of a plan: the OPF of each period, and the energy balance of each store across them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from grid.device import Device
from grid.evaluation import Limit, reached_limits
from grid.horizon import Horizon, Periods
from grid.network import Bus, Grid
from grid.storage import Store
from grid.trajectory import Trajectory
from study.clock import Clock
from study.judge.problem import NEIGHBOURHOOD, CentralAnswer, NearestMiss, OpfProblem

if TYPE_CHECKING:
    from reference.planning import PlanSolution

SOC_TOLERANCE = 1e-4  # of a store's capacity
NOTICEABLE = 0.1  # of that tolerance: a store that ends short by less is taken to have its `soc_end`


@dataclass(frozen=True, eq=False)
class PlanProblem(OpfProblem):
    """Its welfare is the sum over the periods, times their hours."""

    periods: Periods

    @property
    def hours(self) -> float:
        return self.periods.hours

    @property
    def equal_welfare(self) -> float:
        return 1e-5  # looser than a snapshot's, as a plan sums the gaps that a barrier leaves at many more limits

    def solve(self, solver: str, directions: Any = None) -> CentralAnswer:
        from reference.planning import solve_plan  # casadi is loaded only when it is needed

        return _central_answer(solve_plan(Horizon(self.periods, self.grids), directions))

    def best_near(self, points: Trajectory) -> CentralAnswer:
        from reference.planning import solve_plan_near

        starts = [point.controls for _, point in self.by_period(points)]
        return _central_answer(solve_plan_near(Horizon(self.periods, self.grids), starts, NEIGHBOURHOOD))

    def nearest_miss(self) -> NearestMiss | None:
        from reference.diagnosis import diagnose_plan

        diagnosis = diagnose_plan(Horizon(self.periods, self.grids))
        if diagnosis.points:
            return NearestMiss(Trajectory(diagnosis.points))
        if diagnosis.period is None:
            return None
        when = self._clock.text(self.periods.starts_s[diagnosis.period])
        return NearestMiss(None, diagnosis.loadability, when)

    def reached_limits(self, points: Trajectory) -> list[Limit]:
        limits = list(self._store_limits(points))
        starts_s = self.periods.starts_s
        for period, (grid, point) in enumerate(self.by_period(points)):
            limits += [limit._replace(period=period, at_s=starts_s[period]) for limit in reached_limits(grid, point)]
        return sorted(limits, key=lambda limit: -limit.excess)

    def states_of_charge(self, points: Trajectory) -> dict[str, list[float]]:
        """Of each store at the end of each period. They follow from its P alone, whatever an agent believes."""
        states = {}
        for position, device, store in self._stores():
            present = self.periods.present(store)
            powers = points.controls.setpoints[:, position].real.tolist()
            while_there = [power if period in present else 0.0 for period, power in enumerate(powers)]
            states[device.id] = store.states_of_charge(while_there, self.hours)
        return states

    def with_batteries_resting(self) -> Self | None:
        """The same periods, in which cars still charge. None if there is no battery."""
        batteries = {spec.id for spec in self.scenario.devices if spec.kind == "battery"}
        if not batteries:
            return None

        def at_rest(device: Device) -> Device:
            if device.id not in batteries:
                return device
            return replace(device, p_range=(0.0, 0.0), q_range=(0.0, 0.0), store=None)

        def with_devices_at_rest(bus: Bus) -> Bus:
            return bus.with_devices(tuple(map(at_rest, bus.devices)), bus.supply)

        return replace(self, grids=tuple(grid.with_buses(map(with_devices_at_rest, grid.buses)) for grid in self.grids))

    def obstacle(self, points: Trajectory, violations: list[Limit]) -> str:
        """The store that falls shortest, and the limit in its way. If no store does, the worst violation."""
        short = next((limit for limit in violations if limit.limit == "soc_end"), None)
        if short is None:
            worst = violations[0]
            return f"{_describe(worst)} cannot be kept at {self._when(worst)}"
        name = short.element.removeprefix("device:")
        text = f"{name} has {short.value:.4g} of its soc_end of {short.bound:g} at {self._when(short)}"
        in_the_way = self._in_the_way_of(name, points)
        if not in_the_way:
            return text
        from_s = min(self.periods.starts_s[limit.period or 0] for limit in in_the_way)
        until_s = max(self.periods.starts_s[limit.period or 0] for limit in in_the_way) + self.periods.step_s
        hours = f"between {self._clock.text(from_s)} and {self._clock.text(until_s)}"
        return f"{text}, as {_describe(in_the_way[0])} holds its charging back {hours}"

    @property
    def _clock(self) -> Clock:
        return Clock.of(self.scenario)

    def _stores(self) -> Iterator[tuple[int, Device, Store]]:
        """Each with its position among the devices."""
        for position, device in enumerate(self.grid.devices):
            if device.store:
                yield position, device, device.store

    def _store_limits(self, points: Trajectory) -> Iterator[Limit]:
        """As of any device, those that merely bind are left out."""
        states = self.states_of_charge(points)
        for _, device, store in self._stores():
            present = self.periods.present(store)
            for period in present:
                soc = states[device.id][period]
                if soc < store.soc_min - SOC_TOLERANCE:
                    yield self._soc_limit(device, "soc_min", store.soc_min, soc, period)
                if soc > store.soc_max + SOC_TOLERANCE:
                    yield self._soc_limit(device, "soc_max", store.soc_max, soc, period)
                if period == present[-1] and soc < store.soc_end - NOTICEABLE * SOC_TOLERANCE:
                    yield self._soc_limit(device, "soc_end", store.soc_end, soc, period)

    def _soc_limit(self, device: Device, name: str, bound: float, soc: float, period: int) -> Limit:
        end_s = self.periods.start_s + (period + 1) * self.periods.step_s
        excess = abs(soc - bound) / SOC_TOLERANCE
        return Limit(f"device:{device.id}", name, bound, soc, excess, period=period, at_s=end_s)

    def _in_the_way_of(self, name: str, points: Trajectory) -> list[Limit]:
        """Of the limits that more charging would push against, the one that is reached in most of the store's periods.

        Those are the ratings on its way to the slack, the substation's limits, and any lower limit of a voltage on its
        feeder. The limit is given once for each period in which it is reached.
        """
        position, _, store = next(each for each in self._stores() if each[1].id == name)
        feeder, way = _surroundings(self.grid, self.grid.device_buses[position])
        on_the_way = {
            f"line:{line.id}" for line in self.scenario.network.branches if {line.from_bus, line.to_bus} <= way
        }
        on_the_feeder = {f"bus:{bus}" for bus in feeder}
        present = self.periods.present(store)
        by_limit: dict[tuple[str, str, str | None], list[Limit]] = defaultdict(list)
        for limit in self.reached_limits(points):
            is_near = limit.element in on_the_way or limit.element in on_the_feeder
            if is_near and limit.limit != "vm_max_pu" and limit.period in present:
                by_limit[limit.element, limit.limit, limit.node].append(limit)
        return max(by_limit.values(), key=len, default=[])

    def _when(self, limit: Limit) -> str:
        assert limit.at_s is not None
        return self._clock.text(limit.at_s)


def _central_answer(solution: "PlanSolution") -> CentralAnswer:
    return CentralAnswer(
        solved=solution.solved,
        reason=solution.reason,
        iterations=solution.iterations,
        iterates=[Trajectory(solution.points)],
        prices=solution.prices,
        bound=solution.bound,
    )


def _surroundings(grid: Grid, bus: int) -> tuple[set[str], set[str]]:
    """The ids of the buses of its feeder, and of those on its way to the slack."""
    for slack, hops in grid.feeders.items():
        nearer = {hop.far: hop.near for hop in hops}
        if bus == slack or bus in nearer:
            break
    way = [bus]
    while way[-1] in nearer:
        way.append(nearer[way[-1]])
    return {grid.buses[k].id for k in (slack, *nearer)}, {grid.buses[k].id for k in way}


def _describe(limit: Limit) -> str:
    place = f"{limit.element} (node {limit.node})" if limit.node else limit.element
    return f"the {limit.limit} of {limit.bound:.6g} of {place}"
