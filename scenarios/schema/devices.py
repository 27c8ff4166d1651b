"""Devices and their welfare, in the user's units."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, field_validator, model_validator

from scenarios.errors import listing
from scenarios.schema.conductors import Connected
from scenarios.schema.fields import Fraction, Id, NonNegative, Number, Positive, ProfileName, Range, Spec, lowered

Points = tuple[tuple[Number, Number], ...]


class WelfareSpec(Spec):
    constant: Number = 0.0
    linear: Number = 0.0
    log_weight: NonNegative = 0.0
    log_p0_mw: Positive = 1.0
    target_mw: Number = 0.0
    target_weight: NonNegative = 0.0
    converter_loss: NonNegative = 0.0
    q_linear: Number = 0.0
    q_weight: NonNegative = 0.0
    points: Points = ()

    @field_validator("points")
    @classmethod
    def _concave(cls, points: Points) -> Points:
        if len(points) == 1 or any(a[0] >= b[0] for a, b in pairwise(points)):
            raise ValueError("must be two or more [p_mw, value] with rising p_mw")
        slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
        if any(b > a and not math.isclose(a, b) for a, b in pairwise(slopes)):
            raise ValueError("must be concave: each slope at most the one before it")
        return points

    def require_defined_on(self, p_mw: tuple[float, float]) -> None:
        if self.log_weight and p_mw[0] <= -self.log_p0_mw:
            raise ValueError("with a log_weight, p_mw must stay above -log_p0_mw")


class DeviceSpec(Connected):
    id: Id
    kind: Annotated[Literal["pv", "generator", "flexible_load"], BeforeValidator(lowered)]
    s_max_mva: Positive | None = None
    p_max_mw: NonNegative | None = None
    min_power_factor: Fraction | None = None
    p_mw: Range | None = None
    q_mvar: Range | None = None
    welfare: WelfareSpec = WelfareSpec.model_construct()
    profile: ProfileName | None = None  # of a pv, the share that is available; else it multiplies limits and target
    q_profile: ProfileName | None = None  # for `q_mvar`, in place of `profile`
    held_vm_pu: Positive | None = None  # that its fixed Q holds in the imported file's own state

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        inverter = ("s_max_mva", "p_max_mw", "min_power_factor", "q_mvar")
        box = ("p_mw", "q_mvar", "q_profile")
        own, foreign = (inverter, box) if self.kind == "pv" else (box, inverter)
        for key in foreign:
            if key not in own and getattr(self, key) is not None:
                raise ValueError(f"a {self.kind} has no {key}; its keys are {', '.join(own)}")
        if getattr(self, own[0]) is None:
            raise ValueError(f"a {self.kind} needs {own[0]}")
        if self.kind == "pv" and self.q_mvar and not self.q_mvar[0] <= 0 <= self.q_mvar[1]:
            raise ValueError("the q_mvar of a pv must include 0, as in [-0.1, 0.2]")
        self.welfare.require_defined_on(self.p_mw or (0, 0))
        return self


class AddPvSpec(Spec):
    """A PV inverter at every bus with load, `per_load` times as large as that load's P before `load_scale`."""

    per_load: Positive
    min_power_factor: Fraction = 0.9
    welfare: WelfareSpec | None = None
    profile: ProfileName | None = None


def fair_welfare(mva: float) -> WelfareSpec:
    """Eq. 12, scaled so that inverters of any size give up the same share of their rating at the same price."""
    return WelfareSpec(log_weight=mva, log_p0_mw=mva / 4, converter_loss=0.05 / mva)


def welfare_notes(devices: Sequence[DeviceSpec]) -> Iterator[str]:
    """Which keys were given in vain, since their term has no weight."""
    for key, weight in (("target_mw", "target_weight"), ("log_p0_mw", "log_weight")):
        default = WelfareSpec.model_fields[key].default
        if ids := [d.id for d in devices if getattr(d.welfare, key) != default and not getattr(d.welfare, weight)]:
            yield f"{key} has no effect without a {weight}, in the welfare of {listing(ids)}."
