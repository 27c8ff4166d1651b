"""The two messages of `feedback`: sums over a subtree go up, and sums along the path from the slack go down."""

from pydantic import Field

from agents import Message

Vector = list[complex]  # a value for each node of a bus


class Up(Message):
    """Sums over all that lies below the sender."""

    multipliers: Vector  # of the voltage limits, the upper less the lower
    alert: float = 0.0  # how many buses are near to a voltage limit
    response: float = 0.0  # the power by which the devices would answer their `push`
    compliance: float = 0.0  # the power by which the devices answer a unit of price
    power: complex = 0j  # that a line draws


class Down(Message):
    """Sums along the path from the slack to the recipient."""

    prices: Vector  # but for the multipliers of the recipient's own subtree, which it knows sooner
    path: list[Vector]  # the impedance from the slack, transposed
    no_load: Vector = Field(default_factory=list)  # a bus's voltages
    push: float = 0.0  # how far the price here would move, if each alert limit's multiplier rose by 1
    swing: float = 0.0  # how far the voltage here would then move
