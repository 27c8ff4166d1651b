"""The kinds of value that a scenario holds, and the base of its models."""

import math
import re
from datetime import timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

LARGEST = 1e15  # far beyond any real value, and small enough that products of a few stay finite

# The names of each unit of time, by its length in seconds.
TIME_UNITS = {
    1e-3: "ms|milliseconds?",
    1.0: "s|secs?|seconds?",
    60.0: "mins?|minutes?",
    3600.0: "h|hrs?|hours?",
    86_400.0: "d|days?",
    604_800.0: "weeks?",
}
_AMOUNT = re.compile(r"(\d+\.?\d*|\.\d+)\s*([a-z]+)\s*")


class Spec(BaseModel):
    """A part of a scenario. It is frozen, and refuses keys that it does not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, serialize_by_alias=True, defer_build=True
    )


def _as_pair(value: Any) -> Any:
    """One number stands for the range of it alone."""
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError(f"must be a number or [low, high], not {len(value)} values. Is a decimal comma the cause?")
    return value


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    """An end beyond `LARGEST` is no limit."""
    if not pair[0] <= pair[1] or pair[0] > LARGEST or pair[1] < -LARGEST:
        raise ValueError(f"must be [low, high] with low <= high and a finite value between, not {list(pair)}")
    return (-math.inf if pair[0] < -LARGEST else pair[0]), (math.inf if pair[1] > LARGEST else pair[1])


def _address(text: str) -> str:
    kind, _, name = text.partition(":")
    if kind.lower() not in ("bus", "line") or not name:
        raise ValueError(f'must name an agent as "bus:ID" or "line:ID", not {text!r}')
    return f"{kind.lower()}:{name.strip()}"


def unit_seconds(word: str) -> float | None:
    """The length of the unit of time that `word` names, if it names one."""
    return next((length for length, names in TIME_UNITS.items() if re.fullmatch(names, word)), None)


def as_seconds(value: Any) -> Any:
    """A duration such as `90s`, `1h 30min` or a timedelta in seconds. Anything else is judged as a number."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    if not isinstance(value, str):
        return value
    text = value.strip().lower()[:100]
    if re.fullmatch(r"\d+(:\d\d)+", text):
        raise ValueError(f"{text} may be hours or minutes; write a duration with its unit, as in 1h 30min")
    if not text or _AMOUNT.sub("", text):
        return value
    seconds = 0.0
    for amount, unit in _AMOUNT.findall(text):
        if (length := unit_seconds(unit)) is None:
            raise ValueError(f"{unit} is no unit of time; write seconds, or a duration in ms, s, min, h or d")
        seconds += float(amount) * length
    return round(seconds, 9)  # 1.1h is then 3960 s exactly


def lowered(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def name_key(name: str) -> str:
    """What two spellings of one profile's name have in common."""
    return " ".join(name.split()).casefold()


Id = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
ProfileName = Annotated[Id, AfterValidator(name_key)]
Node = Annotated[int, Field(ge=0, le=9999)]  # the number of a conductor at a bus; 0 is ground
AgentAddress = Annotated[Id, AfterValidator(_address)]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(allow_inf_nan=False, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(allow_inf_nan=False, ge=1 / LARGEST, le=LARGEST)]
Duration = Annotated[NonNegative, BeforeValidator(as_seconds)]
PositiveDuration = Annotated[Positive, BeforeValidator(as_seconds)]
Rating = Annotated[float, Field(ge=1 / LARGEST)]  # .inf is no limit
Fraction = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1)]
Range = Annotated[tuple[float, float], BeforeValidator(_as_pair), AfterValidator(_ordered)]
PositiveRange = Annotated[tuple[Positive, Positive], BeforeValidator(_as_pair), AfterValidator(_ordered)]
UNLIMITED = (-math.inf, math.inf)
