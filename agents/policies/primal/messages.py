"""The two messages of the primal decomposition. For `attempt`, see `safeguards`."""

from agents import Message


class Flow(Message):
    """From a line to a bus: the power that it draws there, and its voltage there plus that constraint's dual."""

    p: float
    q: float
    vm: float
    angle: float
    attempt: int = 0


class Target(Message):
    """From a bus to a line: the power at which that line alone would settle the balance, and the bus's voltage."""

    p: float
    q: float
    vm: float
    angle: float
    attempt: int = 0
