"""The taps and capacitors of the real grid that move in steps: one step at a time, and no faster than they can."""

import math

from grid.network import Grid
from grid.steps import SteppedControl, stepped_controls
from scenarios.schema.network import CapacitorSpec
from scenarios.schema.scenario import Scenario
from scenarios.schema.steps import Stepped


class Drive:
    """The mechanism of one control. A step that is called off before it is due does not happen."""

    def __init__(self, control: SteppedControl, spec: Stepped) -> None:
        self.control = control
        self.position = spec.start
        self.due_s = math.inf  # when its next step is done
        self._move_s = spec.move_s
        self._dead_time_s = spec.dead_time_s if isinstance(spec, CapacitorSpec) else 0.0
        self._lowered_s = -math.inf  # when it last stepped down
        self._direction = 0
        self._target = self.position

    @property
    def setting(self) -> float:
        return self.control.setting_at(self.position)

    def order(self, now: float, setting: float) -> None:
        """Head for the position that is nearest to that setting."""
        self._target = round(self.control.position_at(setting))
        self._head_for_target(now)

    def step(self, now: float) -> None:
        self.position += self._direction
        if self._direction < 0:
            self._lowered_s = now
        self._direction = 0
        self.due_s = math.inf
        self._head_for_target(now)

    def _head_for_target(self, now: float) -> None:
        direction = (self._target > self.position) - (self._target < self.position)
        if direction == self._direction:
            return
        self._direction = direction
        ready_s = max(now, self._lowered_s + self._dead_time_s) if direction > 0 else now
        self.due_s = round(ready_s + self._move_s, 9) if direction else math.inf


class Switchgear:
    """All the drives of a grid, from each substation outwards, and the count of their steps."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        specs = scenario.network.stepped
        self.drives = [Drive(control, specs[control.id]) for control in stepped_controls(grid)]
        self.taps = {drive.control.index: drive for drive in self.drives if drive.control.is_tap}
        self.banks = {drive.control.index: drive for drive in self.drives if not drive.control.is_tap}
        self.moves = {drive.control.id: 0 for drive in self.drives}
        self._start_s = scenario.span.start

    @property
    def positions(self) -> tuple[int, ...]:
        return tuple([drive.position for drive in self.drives])

    @property
    def next_step_s(self) -> float:
        return min([drive.due_s for drive in self.drives], default=math.inf)

    def take_due_steps(self, now: float) -> bool:
        """Returns whether there were any. Those of the warm-up are not counted."""
        due = [drive for drive in self.drives if drive.due_s <= now]
        for drive in due:
            drive.step(now)
            self.moves[drive.control.id] += now >= self._start_s
        return bool(due)
