"""The keys of an entry in the list `profiles`. docs/profiles.md describes each."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from scenarios.schema.fields import Id, Number, PositiveDuration, ProfileName, Spec, lowered, unit_seconds
from scenarios.schema.stamps import Order, parse_clock


def _as_zone(value: Any) -> tzinfo:
    text = str(value).strip().lower()
    clock = parse_clock(f"0:00 {text}")
    if re.match("utc|gmt|[+-]", text) and clock and clock.utc_offset_s is not None:
        return timezone(timedelta(seconds=clock.utc_offset_s))
    for name in available_timezones():
        if name.lower() == text:
            return ZoneInfo(name)
    raise ValueError(f"must be a zone such as Europe/Berlin or UTC, or an offset such as +01:00, not {text[:60]}")


def _as_names(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_unit(value: Any) -> Any:
    return unit_seconds(lowered(value)) or value if isinstance(value, str) else value


def _as_target(value: Any) -> str:
    text = str(value).strip().lower()
    if not re.fullmatch(r"\w+\.(p_mw|q_mvar)", text):
        raise ValueError(f"must be a table with p_mw or q_mvar, as in load.p_mw or sgen.q_mvar, not {text[:60]}")
    return text


class TimeKeys(Spec):
    """What settles the time of a file, where the file itself does not."""

    time: Annotated[tuple[Id, ...], BeforeValidator(_as_names)] = ()
    time_unit: Annotated[PositiveDuration, BeforeValidator(_as_unit)] | None = None
    time_zone: Annotated[Any, PlainValidator(_as_zone)] | None = None
    dates: Annotated[Order, BeforeValidator(lowered)] | None = None
    year: Annotated[int, Field(ge=1900, le=2200)] | None = None


class Entry(TimeKeys):
    """One profile from a file, or with neither `name` nor `column`, all that the file has."""

    file: Any  # a path, or in Python a DataFrame
    name: ProfileName | None = None
    column: Id | None = None
    sets: Annotated[str, PlainValidator(_as_target)] | None = None  # each column is then that power of one element
    scale: Number = 1.0
    hold: bool = False
    sheet: Id | None = None
    where: dict[Id, Id] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _sets_takes_all_columns(self) -> Self:
        if self.sets and (self.name or self.column):
            raise ValueError("with `sets` each column is for the element that it names, so give no name or column")
        return self
