"""What a runtime needs to know about a run: who the agents are, and what will happen to them."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

from agents.policy import BusView, LineView, Options, Policy, View
from grid.network import Grid
from grid.scale import FeederScale, scales_by_bus
from messaging.faults import Faults, LinkQuality, Pair, Span
from messaging.message import Address
from scenarios.schema.scenario import Scenario


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    grid: Grid  # with the loads at the start
    policy: type[Policy]
    options: Options
    base_grid: Grid | None = None  # in a tracked run, the grid before any profile; the feeder-wide scalars come from it

    @cached_property
    def views(self) -> list[View]:
        """The buses, then the lines, in the grid's order. Lines have none unless the policy has agents for them."""
        grid, scales, is_tracked = self.grid, scales_by_bus(self.base_grid or self.grid), self.base_grid is not None
        buses, lines = [f"bus:{bus.id}" for bus in grid.buses], [f"line:{line.id}" for line in grid.lines]
        neighbours = [
            tuple(lines[k] if self.policy.line else buses[sum(grid.ends[k]) - own] for k in touching)
            for own, touching in enumerate(grid.lines_at)
        ]
        views: list[View] = [
            BusView(address, around, *self._setting(address, scale), bus, is_tracked=is_tracked)
            for address, around, scale, bus in zip(buses, neighbours, scales, grid.buses, strict=True)
        ]
        if not self.policy.line:
            return views
        views += [
            LineView(
                address,
                (buses[a], buses[b]),
                *self._setting(address, scales[a]),
                line,
                grid.loss_cost,
                is_tracked=is_tracked,
            )
            for address, (a, b), line in zip(lines, grid.ends, grid.lines, strict=True)
        ]
        return views

    @cached_property
    def faults(self) -> Faults:
        links = self.scenario.links
        quality = LinkQuality(**links.model_dump(exclude={"overrides"}))
        single: dict[Pair, LinkQuality] = {}
        for link in links.overrides:
            pair, changes = self._link(link.between), link.model_dump(exclude={"between"}, exclude_none=True)
            single[pair] = replace(single.get(pair, quality), **changes)
        cuts: dict[Pair, list[Span]] = defaultdict(list)
        crashes: dict[Address, list[Span]] = defaultdict(list)
        for event in self.scenario.events:
            if event.cut:
                cuts[self._link(event.cut)].append((event.at_s, event.end_s))
            elif event.crash and event.crash in self._spans:
                cuts[self._link((event.crash,))].append((event.at_s, event.end_s))
            elif event.crash:
                crashes[event.crash].append((event.at_s, event.end_s))
        return Faults(quality, single, dict(cuts), dict(crashes))

    @cached_property
    def event_times(self) -> list[float]:
        """Each time at which an event begins or ends, in order."""
        return sorted({time for event in self.scenario.events for time in (event.at_s, event.end_s)} - {math.inf})

    @cached_property
    def unreachable(self) -> list[Address]:
        """The agents that a permanent fault keeps from ever hearing of their slack again."""
        views = {view.address: view for view in self.views}
        slacks = (self.views[k].address for k in self.grid.supplies)
        reached = [slack for slack in slacks if not self.faults.never_heals(slack, slack)]
        for address in reached:
            for neighbour in views.pop(address).neighbours:
                if neighbour in views and not self.faults.never_heals(address, neighbour):
                    reached.append(neighbour)
        return list(views)

    @cached_property
    def _spans(self) -> dict[Address, Pair]:
        """The buses at the ends of each line that has no agent. Its faults are those of the link between them."""
        lines = () if self.policy.line else self.grid.lines
        return {f"line:{line.id}": frozenset((f"bus:{line.from_bus}", f"bus:{line.to_bus}")) for line in lines}

    def _link(self, agents: tuple[Address, ...]) -> Pair:
        return next((self._spans[agent] for agent in agents if agent in self._spans), frozenset(agents))

    @cached_property
    def _own_clocks(self) -> dict[Address, tuple[float, float]]:
        clocks = self.scenario.clocks
        return {own.agent: (own.fast_hz or clocks.fast_hz, own.slow_hz or clocks.slow_hz) for own in clocks.overrides}

    def _setting(self, address: Address, scale: FeederScale) -> tuple[FeederScale, float, float, float, float, int]:
        start, clocks = self.scenario.start, self.scenario.clocks
        vm, angle = (start.vm_pu, math.radians(start.va_deg)) if start else (scale.slack_vm, 0.0)
        return scale, vm, angle, *self._own_clocks.get(address, (clocks.fast_hz, clocks.slow_hz)), 0
