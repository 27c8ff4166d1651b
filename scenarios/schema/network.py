"""The network, written out in the user's units."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from scenarios.schema.devices import WelfareSpec
from scenarios.schema.fields import (
    UNLIMITED,
    Id,
    NonNegative,
    Number,
    Positive,
    PositiveRange,
    ProfileName,
    Range,
    Rating,
    Spec,
)


class SlackSpec(Spec):
    bus: Id
    vm_pu: PositiveRange = (1.0, 1.0)
    va_deg: Number = 0.0
    p_mw: Range = UNLIMITED
    q_mvar: Range = UNLIMITED
    welfare: WelfareSpec = WelfareSpec.model_construct()

    @model_validator(mode="after")
    def _welfare_is_defined(self) -> Self:
        self.welfare.require_defined_on(self.p_mw)
        return self


class JoinedBus(Spec):
    """A bus that a closed switch makes one with another. It has no agent, and is reported with the other's values."""

    id: Id
    name: str | None = None


class BusSpec(Spec):
    id: Id
    name: str | None = None
    kv: Positive
    vm_min_pu: NonNegative | None = None
    vm_max_pu: Positive | None = None
    joined: tuple[JoinedBus, ...] = ()


class Part(Spec):
    """One of several parallel elements that a line stands for. It is reported with its shares of the line's values."""

    id: Id
    name: str | None = None
    current_share: NonNegative
    loading_share: NonNegative = 1.0


class BranchSpec(Spec):
    id: Id
    name: str | None = None
    from_bus: Id = Field(alias="from")
    to_bus: Id = Field(alias="to")
    max_s_mva: Rating = math.inf
    parts: tuple[Part, ...] = ()


class LineSpec(BranchSpec):
    length_km: NonNegative
    r_ohm_per_km: NonNegative
    x_ohm_per_km: Number
    c_nf_per_km: NonNegative = 0.0
    g_us_per_km: NonNegative = 0.0
    max_i_a: Rating = math.inf


class TransformerSpec(BranchSpec):
    sn_mva: Positive
    r_pu: NonNegative
    x_pu: Number
    g_pu: Number = 0.0  # g + jb is the whole shunt admittance, half at each end; a magnetising b is negative
    b_pu: Number = 0.0
    ratio: PositiveRange = (1.0, 1.0)
    shift_deg: Number = 0.0
    max_loading: Rating = 1.0


class LoadSpec(Spec):
    id: Id | None = None
    name: str | None = None
    bus: Id
    p_mw: Number
    q_mvar: Number = 0.0
    profile: ProfileName | None = None
    q_profile: ProfileName | None = None  # for Q, in place of `profile`


class CapacitorSpec(Spec):
    """At 1 pu it injects `q_mvar` and consumes `p_mw`."""

    id: Id | None = None
    name: str | None = None
    bus: Id
    q_mvar: Number
    p_mw: Number = 0.0


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


class NetworkSpec(Spec):
    frequency_hz: Positive = 50.0
    slack: Annotated[tuple[SlackSpec, ...], BeforeValidator(as_list)]
    buses: tuple[BusSpec, ...]
    lines: tuple[LineSpec, ...] = ()
    transformers: tuple[TransformerSpec, ...] = ()
    capacitors: tuple[CapacitorSpec, ...] = ()
    loads: tuple[LoadSpec, ...] = ()
    load_scale: NonNegative = 1.0
    load_profile: ProfileName | None = None  # for loads that name none

    @property
    def branches(self) -> tuple[BranchSpec, ...]:
        return *self.lines, *self.transformers
