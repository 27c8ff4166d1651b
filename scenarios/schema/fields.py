"""The kinds of value that a scenario holds, and the base of its models."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

LARGEST = 1e15  # far beyond any real value, and small enough that products of a few stay finite


class Spec(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, serialize_by_alias=True, defer_build=True
    )


def _as_pair(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError(f"must be a number or [low, high], not {len(value)} values. Is a decimal comma the cause?")
    return value


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] <= pair[1] or pair[0] > LARGEST or pair[1] < -LARGEST:
        raise ValueError(f"must be [low, high] with low <= high and a finite value between, not {list(pair)}")
    return (-math.inf if pair[0] < -LARGEST else pair[0]), (math.inf if pair[1] > LARGEST else pair[1])


def _address(text: str) -> str:
    kind, _, name = text.partition(":")
    if kind.lower() not in ("bus", "line") or not name:
        raise ValueError(f'must name an agent as "bus:ID" or "line:ID", not {text!r}')
    return f"{kind.lower()}:{name.strip()}"


def lowered(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def name_key(name: str) -> str:
    return " ".join(name.split()).casefold()


Id = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
ProfileName = Annotated[Id, AfterValidator(name_key)]
AgentAddress = Annotated[Id, AfterValidator(_address)]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(allow_inf_nan=False, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(allow_inf_nan=False, ge=1 / LARGEST, le=LARGEST)]
Rating = Annotated[float, Field(ge=1 / LARGEST)]  # .inf is no limit
Fraction = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1)]
Range = Annotated[tuple[float, float], BeforeValidator(_as_pair), AfterValidator(_ordered)]
PositiveRange = Annotated[tuple[Positive, Positive], BeforeValidator(_as_pair), AfterValidator(_ordered)]
UNLIMITED = (-math.inf, math.inf)
