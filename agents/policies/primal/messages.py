"""The two messages of the primal decomposition. For `attempt`, see `safeguards`."""

from math import isfinite
from typing import TypeVar

from pydantic import BaseModel

from agents import Message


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


Kind = TypeVar("Kind", Flow, Target)

_FIELDS = set(_PowerAndVoltage.model_fields)
_set_values, _set_given, _set_extra, _set_private = (
    vars(BaseModel)[slot].__set__
    for slot in ("__dict__", "__pydantic_fields_set__", "__pydantic_extra__", "__pydantic_private__")
)


def compose(kind: type[Kind], p: float, q: float, vm: float, angle: float, attempt: int) -> Kind:
    """What `kind(p=p, …)` gives, in a third of the time. That call would cost as much as all the arithmetic."""
    values = {"p": p, "q": q, "vm": vm, "angle": angle, "attempt": attempt}
    if not isfinite(p + q + vm + angle):
        return kind.model_validate(values)
    message = object.__new__(kind)
    _set_values(message, values)
    _set_given(message, _FIELDS)
    _set_extra(message, None)
    _set_private(message, None)
    return message
