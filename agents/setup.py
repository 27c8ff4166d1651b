"""What a runtime needs to know about a run: who the agents are, and what will happen to them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from agents.policy import BusView, LineView, Options, Policy, View
from grid.horizon import Horizon
from grid.network import Bus, Grid
from grid.scale import FeederScale, scales_by_bus
from messaging.faults import Faults, LinkQuality, Pair, Span
from messaging.message import Address
from scenarios.outlook import Outlook
from scenarios.schema.scenario import Scenario


class Role(NamedTuple):
    """What an agent runs."""

    policy: type[Policy]
    options: Options


@dataclass(frozen=True)
class Setup:
    """A run before it starts. The agents' views and the faults of their links follow from it."""

    scenario: Scenario
    grid: Grid  # with the loads at the start
    policy: type[Policy]
    options: Options
    base_grid: Grid | None = None  # in a tracked run, the grid before any profile
    dearest_grid: Grid | None = None  # the same, but with the highest import price of the timeline
    horizon: Horizon | None = None  # the periods that the agents are to plan, if they are
    outlook: Outlook | None = None  # in a tracked run, what they plan their stores on, if they do
    own_roles: Mapping[Address, Role] = field(default_factory=dict)  # of the agents that do not run `policy`

    def role_of(self, address: Address) -> Role:
        return self.own_roles.get(address) or Role(self.policy, self.options)

    @property
    def policies(self) -> set[type[Policy]]:
        """All that any agent runs. They have the same messages."""
        return {self.policy, *(role.policy for role in self.own_roles.values())}

    def plans_at(self, bus: int) -> bool:
        """Whether the agent of the bus at that position decides what its stores do."""
        return self.role_of(self._bus_addresses[bus]).policy.plans

    @property
    def grids(self) -> tuple[Grid, ...]:
        """One for each period that the agents decide on. A snapshot has one."""
        return self.horizon.grids if self.horizon else (self.grid,)

    @cached_property
    def views(self) -> list[View]:
        """The buses, then the lines, in the grid's order. Lines have none unless the policy has agents for them."""
        # The scalars hold for the whole run, so those of a tracked run must not depend on the moment it starts at.
        scales = scales_by_bus(self.dearest_grid) if self.dearest_grid else scales_by_bus(*self.grids)
        views: list[View] = [self._bus_view(bus, scale) for bus, scale in enumerate(scales)]
        if self.policy.line:
            views += [self._line_view(line, scales[start]) for line, (start, _) in enumerate(self.grid.ends)]
        return views

    @cached_property
    def faults(self) -> Faults:
        links = self.scenario.links
        quality = LinkQuality(**links.model_dump(exclude={"overrides"}))
        single_links: dict[Pair, LinkQuality] = {}
        for link in links.overrides:
            pair = self._link(link.between)
            changes = link.model_dump(exclude={"between"}, exclude_none=True)
            single_links[pair] = replace(single_links.get(pair, quality), **changes)

        cuts: dict[Pair, list[Span]] = defaultdict(list)
        crashes: dict[Address, list[Span]] = defaultdict(list)
        for event in self.scenario.events:
            span = (event.at_s, event.end_s)
            if event.cut:
                cuts[self._link(event.cut)].append(span)
            elif event.crash in self._links_along_lines:
                cuts[self._links_along_lines[event.crash]].append(span)
            elif event.crash:
                crashes[event.crash].append(span)
        return Faults(quality, single_links, dict(cuts), dict(crashes))

    @cached_property
    def event_times(self) -> list[float]:
        """Each time at which an event begins or ends, in order."""
        times = {time_s for event in self.scenario.events for time_s in (event.at_s, event.end_s)}
        return sorted(times - {math.inf})

    @cached_property
    def unreachable(self) -> list[Address]:
        """The agents that a permanent fault keeps from ever hearing of their slack again."""
        not_reached = {view.address: view for view in self.views}
        slacks = [self.views[bus].address for bus in self.grid.supplies]
        reached = [slack for slack in slacks if not self.faults.never_heals(slack, slack)]
        for address in reached:  # the list grows as the walk goes on
            for neighbour in not_reached.pop(address).neighbours:
                if neighbour in not_reached and not self.faults.never_heals(address, neighbour):
                    reached.append(neighbour)
        return list(not_reached)

    def _bus_view(self, bus: int, scale: FeederScale) -> BusView:
        grid = self.grid
        if self.policy.line:
            neighbours = [self._line_addresses[line] for line in grid.lines_at[bus]]
        else:
            ends = (end for line in grid.lines_at[bus] for end in grid.ends[line])
            neighbours = [self._bus_addresses[end] for end in ends if end != bus]
        return BusView(
            **self._what_all_know(self._bus_addresses[bus], scale),
            neighbours=tuple(neighbours),
            bus=grid.buses[bus],
            bus_by_period=self._bus_by_period(bus),
        )

    def _bus_by_period(self, bus: int) -> Sequence[Bus]:
        if self.horizon:
            return tuple(grid.buses[bus] for grid in self.horizon.grids)
        return self.outlook.of_bus(bus) if self.outlook and self.plans_at(bus) else ()

    def _line_view(self, line: int, scale: FeederScale) -> LineView:
        start, end = self.grid.ends[line]
        return LineView(
            **self._what_all_know(self._line_addresses[line], scale),
            neighbours=(self._bus_addresses[start], self._bus_addresses[end]),
            line=self.grid.lines[line],
            loss_cost=self.grid.loss_cost,
        )

    def _what_all_know(self, address: Address, scale: FeederScale) -> dict[str, Any]:
        """The fields that the view of a bus and that of a line have in common, but for the neighbours."""
        start = self.scenario.start
        outlook = self.outlook if self.role_of(address).policy.plans else None
        planned = self.horizon or outlook
        clocks = self.scenario.clocks
        fast_hz, slow_hz = self._own_rates.get(address, (clocks.fast_hz, clocks.slow_hz))
        return {
            "address": address,
            "scale": scale,
            "start_vm": start.vm_pu if start else scale.slack_vm,
            "start_angle": math.radians(start.va_deg) if start else 0.0,
            "fast_hz": fast_hz,
            "slow_hz": slow_hz,
            "restarts": 0,
            "is_tracked": self.base_grid is not None,
            "periods": planned.periods if planned else None,
            "replan_s": outlook.replan_s if outlook else None,
        }

    @cached_property
    def _bus_addresses(self) -> list[Address]:
        return [f"bus:{bus.id}" for bus in self.grid.buses]

    @cached_property
    def _line_addresses(self) -> list[Address]:
        return [f"line:{line.id}" for line in self.grid.lines]

    @cached_property
    def _own_rates(self) -> dict[Address, tuple[float, float]]:
        """The fast and the slow rate of each agent whose clocks differ from the rest."""
        clocks = self.scenario.clocks
        return {own.agent: (own.fast_hz or clocks.fast_hz, own.slow_hz or clocks.slow_hz) for own in clocks.overrides}

    @cached_property
    def _links_along_lines(self) -> dict[Address, Pair]:
        """The buses at the ends of each line that has no agent. Its faults are those of the link between them."""
        if self.policy.line:
            return {}
        buses = self._bus_addresses
        pairs = (frozenset((buses[start], buses[end])) for start, end in self.grid.ends)
        return dict(zip(self._line_addresses, pairs, strict=True))

    def _link(self, agents: tuple[Address, ...]) -> Pair:
        """The link that a scenario means when it names these two agents."""
        for agent in agents:
            if agent in self._links_along_lines:
                return self._links_along_lines[agent]
        return frozenset(agents)
