"""The two messages of the primal decomposition. For `attempt`, see `safeguards`."""

from math import isfinite

from agents import Message
from messaging.message import unchecked


class _PowerAndVoltage(Message):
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
    """Validating it would cost as much as all the arithmetic, so that is done only to raise its error."""
    fields = {"p": p, "q": q, "vm": vm, "angle": angle, "attempt": attempt}
    return unchecked(kind, fields) if isfinite(p + q + vm + angle) else kind.model_validate(fields)
