"""What agents send to each other: frozen pydantic models, which each policy declares for itself.

A message is validated when it is made, and again when a live run reads it from the network. The exceptions are the
built-in messages that are sent by the million. These are made with `unchecked`, and so skip validation at the sender:

- `Flow` and `Target` of `primal`, also inside the turns of `primal-sync`. Their numbers are still checked to be finite.
- The quotes, bids and acknowledgements that `newton` sends in every round.
"""

import cmath
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

Address = str  # "bus:632" or "line:632-671"


class Message(BaseModel):
    """The base of every message: immutable, validated when it is made, and with finite numbers only."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        """`allow_inf_nan` does not reach complex numbers, so a message that has any gets a check of its own."""
        schema = handler(source)
        if any("complex" in repr(field.annotation) for field in cls.model_fields.values()):
            return core_schema.no_info_after_validator_function(_with_finite_complex_numbers, schema)
        return schema

    if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt field

        def __getattr__(self, name: str) -> Any:
            """Pydantic's own records, which `unchecked` leaves out."""
            if name == "__pydantic_fields_set__":
                return set(vars(self))
            if name in ("__pydantic_extra__", "__pydantic_private__"):
                return None
            return super().__getattr__(name)


Send = tuple[Address, Message]

# When it arrives, its number, who sent it, and the message. A plain tuple, as there are millions.
Envelope = tuple[float, int, Address, Message]

Kind = TypeVar("Kind", bound=Message)

_set_fields = vars(BaseModel)["__dict__"].__set__  # it passes by the guard of a frozen model


def unchecked(kind: type[Kind], fields: dict[str, Any]) -> Kind:
    """A message from all its fields, without the cost of validation, for a sender that vouches for them."""
    message = object.__new__(kind)
    _set_fields(message, fields)
    return message


def _with_finite_complex_numbers(message: Message) -> Message:
    for name, value in vars(message).items():
        if not _is_finite(value):
            raise ValueError(f"{name} must be a finite number, not {value}")
    return message


def _is_finite(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_finite, value))
    if isinstance(value, dict):
        return all(map(_is_finite, value.values()))
    return not isinstance(value, complex) or cmath.isfinite(value)
