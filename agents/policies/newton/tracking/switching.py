"""When a tap or a capacitor bank takes a step in a tracked run.

The rounds hold each control at its position, and its multiplier says what a step would be worth to first order. A
control that sees a gain offers the step, and the slack gives one control at a time its turn. In a turn the feeder is
solved for the same loads and sun before and after the step, in the model alone. The control takes the step only if
the difference exceeds the cost of switching. Each step thus raises one and the same sum, so no control can hunt.
"""

from math import exp

from agents.policies.newton import tuning
from agents.policies.newton.elements.control import Control
from agents.policies.newton.tracking.messages import Offer
from grid.device import clip


class Switch:
    """The decisions of one control. Worths are welfare per hour, so a step must earn its cost within an hour."""

    def __init__(self, position: int, switching_cost: float) -> None:
        self.position = position
        self._switching_cost = switching_cost
        self._direction = 0  # of the step on trial
        # For each direction: by how much the multiplier was last found to overrate a step, and when.
        self._overrating = {-1: (0.0, 0.0), 1: (0.0, 0.0)}

    def hold(self, control: Control) -> None:
        """At the start of an epoch, which ends a trial."""
        self._direction = 0
        control.fix(self.position)

    def offer(self, control: Control, time_s: float) -> Offer | None:
        if self._direction:
            return None
        cost = control.cost_of_step()
        direction = -1 if cost > 0 else 1
        overrating, tried_s = self._overrating[direction]
        gain = abs(cost) - overrating * exp(-abs(time_s - tried_s) / tuning.MEMORY_S) - self._switching_cost
        has_room = 0 <= self.position + direction <= control.steps
        return Offer(gain, control.id, direction) if gain > 0 and has_room else None

    def try_step(self, control: Control, direction: int, time_s: float) -> None:
        """Until it is shown otherwise the step counts as worthless, so a trial that breaks down is not repeated."""
        if not self._direction:
            self._direction = direction
            self._overrating[direction] = -direction * control.cost_of_step(), time_s
            control.fix(self.position + direction)

    def decide(self, control: Control, worth: float, time_s: float) -> None:
        """`worth` is what the step on trial has gained the feeder."""
        direction = self._direction
        if not direction:
            return
        if worth > self._switching_cost:
            self.position += direction
            self._overrating[direction] = 0.0, time_s
            self._overrating[-direction] = max(direction * control.cost_of_step() + worth, 0.0), time_s
        else:
            # A step into a limit may lose any amount. It is tried again at the latest when its offer has doubled.
            expected, _ = self._overrating[direction]
            self._overrating[direction] = clip(expected - worth, 0.0, 2 * abs(expected)), time_s
        self.hold(control)
