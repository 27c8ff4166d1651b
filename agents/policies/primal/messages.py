"""The two messages of the primal decomposition. For `attempt`, see `safeguards`."""

from math import isfinite

from agents import Message
from messaging.message import unchecked


class _PowerAndVoltage(Message):
    """The four numbers that a bus and a line must agree on."""

    p: float
    q: float
    vm: float
    angle: float
    attempt: int = 0


class Flow(_PowerAndVoltage):
    """From a line to a bus: the power that it draws there, and its voltage there plus that constraint's dual."""


class Target(_PowerAndVoltage):
    """From a bus to a line: the power at which that line alone would settle the balance, and the bus's voltage."""


def compose(kind: type[Flow | Target], p: float, q: float, vm: float, angle: float, attempt: int) -> Message:
    """A message that skips validation, which would cost as much as all the arithmetic of a tick."""
    fields = {"p": p, "q": q, "vm": vm, "angle": angle, "attempt": attempt}
    if isfinite(p + q + vm + angle):
        return unchecked(kind, fields)
    return kind.model_validate(fields)  # for its error, which names the field
