"""A tap or a capacitor bank that moves in steps, as one variable of a block."""

from dataclasses import dataclass

from agents.policies.newton.algebra.block import Block
from grid.device import Range, setting_at


@dataclass(frozen=True, slots=True)
class Control:
    """Its positions, 0 to `steps`, lie evenly over the range of its setting, which is a ratio or a reactive power.

    It stands at `slot` among its agent's settings. The block knows it by `name`, and has the setting to the power of
    `exponent` as its variable.
    """

    id: str
    steps: int
    setting_range: Range
    slot: int
    block: Block
    name: str
    exponent: int = 1

    @property
    def position(self) -> float:
        """Where the iterate has it, which need not be a whole position."""
        value, _ = self.block.read(self.name)[0]
        return self.position_of(max(float(value), 0.0) ** (1 / self.exponent))

    def position_of(self, setting: float) -> float:
        low, high = self.setting_range
        return self.steps * (setting - low) / (high - low)

    def setting_at(self, position: float) -> float:
        return setting_at(self.setting_range, self.steps, position)

    def fix(self, position: int | None) -> None:
        """Hold it at that position, or with None let it move continuously."""
        ends = (0, self.steps) if position is None else (position, position)
        values = sorted(self.setting_at(end) ** self.exponent for end in ends)
        was_free = self.block[self.name][0, 0] < self.block[self.name][0, 1]
        self.block.set(**{self.name: values})
        if was_free != (position is None):
            self.block.forget_limits()

    def cost_of_step(self) -> float:
        """While it is fixed: what one step up would cost the feeder, to first order."""
        _, marginal = self.block.read(self.name)[0]
        position = self.position
        width = self.setting_at(position + 0.5) ** self.exponent - self.setting_at(position - 0.5) ** self.exponent
        return float(marginal * width)
