"""The taps and capacitors of the real grid that move in steps: one step at a time, and no faster than they can."""

import math

from grid.network import Grid
from grid.power_flow import OperatingPoint
from grid.steps import SteppedControl, stepped_controls
from scenarios.schema.controls import TapControlSpec
from scenarios.schema.network import CapacitorSpec, NetworkSpec
from scenarios.schema.scenario import Scenario
from scenarios.schema.steps import Stepped
from study.tracking.relays import BankRelay, Relay, TapRelay


class Drive:
    """The mechanism of one control. A step that is called off before it is due does not happen."""

    def __init__(self, control: SteppedControl, spec: Stepped) -> None:
        self.control = control
        self.position = spec.start
        self.due_s = math.inf  # when its next step is done
        self._move_s = spec.move_s
        self._dead_time_s = spec.dead_time_s if isinstance(spec, CapacitorSpec) else 0.0
        self._steps_to_go = 0  # negative if they lead down
        self._moved_s = -math.inf  # when it last took a step
        self._lowered_s = -math.inf  # and when it last took one down

    @property
    def setting(self) -> float:
        return self.control.setting_at(self.position)

    def order(self, now: float, setting: float) -> None:
        """An agent's wish: head for the position that is nearest to that setting."""
        steps = round(self.control.position_at(setting)) - self.position
        if steps * self._steps_to_go <= 0:  # it stops, starts or turns round
            self._schedule(now, steps, self._move_s)
        self._steps_to_go = steps

    def step(self, now: float) -> None:
        direction = 1 if self._steps_to_go > 0 else -1
        self.position += direction
        self._steps_to_go -= direction
        self._moved_s = now
        if direction < 0:
            self._lowered_s = now
        self._schedule(now, self._steps_to_go, self._move_s)

    def _schedule(self, now: float, steps: int, delay_s: float) -> None:
        """The first of these steps. Its delay begins only once a capacitor has discharged."""
        ready_s = max(now, self._lowered_s + self._dead_time_s) if steps > 0 else now
        self.due_s = round(max(ready_s + delay_s, self._moved_s + self._move_s), 9) if steps else math.inf


class AutomaticDrive(Drive):
    """One that follows its own relay, and no agent."""

    def __init__(self, control: SteppedControl, spec: Stepped, relay: Relay) -> None:
        super().__init__(control, spec)
        self._relay = relay

    def order(self, now: float, setting: float) -> None:
        pass

    def sample(self, now: float, point: OperatingPoint | None) -> None:
        """Its timer runs for as long as the relay wants a step that it can take. With no power flow, it wants none."""
        steps, delay_s = self._relay.demand(point, self.position) if point else (0, 0.0)
        steps = min(max(steps, -self.position), self.control.steps - self.position)
        if not (steps and self._steps_to_go):
            self._schedule(now, steps, delay_s)
        self._steps_to_go = steps


class Switchgear:
    """All the drives of a grid, from each substation outwards, and the count of their steps."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        specs = scenario.network.stepped
        self.drives = [_drive(control, specs[control.id], scenario.network, grid) for control in stepped_controls(grid)]
        self.taps = {drive.control.index: drive for drive in self.drives if drive.control.is_tap}
        self.banks = {drive.control.index: drive for drive in self.drives if not drive.control.is_tap}
        self.automatic = [drive for drive in self.drives if isinstance(drive, AutomaticDrive)]
        self.moves = {drive.control.id: 0 for drive in self.drives}
        self._span = scenario.span

    @property
    def positions(self) -> tuple[int, ...]:
        return tuple([drive.position for drive in self.drives])

    @property
    def next_step_s(self) -> float:
        return min([drive.due_s for drive in self.drives], default=math.inf)

    def respond(self, now: float, point: OperatingPoint | None) -> bool:
        """Show the relays that power flow, and then take the steps that are due. Returns whether there were any."""
        for automatic in self.automatic:
            automatic.sample(now, point)
        due = [drive for drive in self.drives if drive.due_s <= now]
        for drive in due:
            drive.step(now)
            if self._span.start <= now <= self._span.end_s:  # the warm-up and the step after the end are not scored
                self.moves[drive.control.id] += 1
        return bool(due)


def _drive(control: SteppedControl, spec: Stepped, network: NetworkSpec, grid: Grid) -> Drive:
    if isinstance(spec, CapacitorSpec) and spec.control:
        return AutomaticDrive(control, spec, BankRelay(spec.control, spec, grid))
    if isinstance(spec.control, TapControlSpec):
        return AutomaticDrive(control, spec, TapRelay(spec.control, control, network, grid))
    return Drive(control, spec)
