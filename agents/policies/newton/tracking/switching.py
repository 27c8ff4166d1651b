"""When a tap or a capacitor bank takes a step in a tracked run.

The rounds hold each control at its position, and its multiplier says what a step would be worth to first order. A
control that sees a gain offers the step, and the slack gives one control at a time its turn. That control tries the
step in the model alone, while the grid keeps its settings. It takes the step only if the mean of the worth before and
after exceeds the cost of switching. The step back has the same mean with the opposite sign, so it cannot hunt.
"""

from math import exp

from agents.policies.newton import tuning
from agents.policies.newton.elements.control import Control
from agents.policies.newton.tracking.messages import Offer


class Switch:
    """The decisions of one control. Worths are welfare per hour, so a step must earn its cost within an hour."""

    def __init__(self, position: int, switching_cost: float) -> None:
        self.position = position
        self._switching_cost = switching_cost
        self._direction = 0  # of the step on trial
        self._worth_before = 0.0
        # For each direction: by how much the last trial fell short of its offer, and when.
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

    def try_step(self, control: Control, direction: int) -> None:
        if not self._direction:
            self._direction = direction
            self._worth_before = -direction * control.cost_of_step()
            control.fix(self.position + direction)

    def decide(self, control: Control, time_s: float) -> None:
        direction = self._direction
        if not direction:
            return
        worth = (self._worth_before - direction * control.cost_of_step()) / 2
        if worth > self._switching_cost:
            self.position += direction
            self._overrating[direction] = 0.0, time_s
        # The step back would fall short of its offer by as much as this one did.
        towards_other = -direction if worth > self._switching_cost else direction
        self._overrating[towards_other] = max(self._worth_before - worth, 0.0), time_s
        self.hold(control)
