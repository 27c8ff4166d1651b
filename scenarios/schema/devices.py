"""Devices and their welfare, in the user's units."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from scenarios.errors import listing
from scenarios.schema.conductors import Connected
from scenarios.schema.fields import Fraction, Id, NonNegative, Number, Positive, ProfileName, Range, Spec, lowered
from scenarios.schema.moments import Moment, ScenarioClock

Points = tuple[tuple[Number, Number], ...]
Efficiency = Annotated[float, Field(allow_inf_nan=False, ge=1e-3, le=1)]


class WelfareSpec(Spec):
    """What a set-point is worth to a device, in MW and Mvar: eq. 12 with further terms. It is concave."""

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


class StoreKeys(Spec):
    """What only a battery or a car has, but for its size. States of charge are shares of its capacity."""

    soc: Fraction = 0.5  # at the start, or when it arrives
    soc_min: Fraction = 0.0
    soc_max: Fraction = 1.0
    soc_end: Fraction | None = None  # the least that it has at the end, or when it leaves; by default `soc`
    charge_mw: NonNegative | None = None  # both at the grid's side; by default its rating
    discharge_mw: NonNegative | None = None
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    wear_cost: NonNegative = 0.0  # for each MWh that it gives to the grid
    arrives_s: Moment | None = None
    leaves_s: Moment | None = None

    @field_validator("leaves_s", mode="before")
    @classmethod
    def _follows_its_arrival(cls, moment: Any, info: ValidationInfo) -> Any:
        """A time of day is its first occurrence after the arrival, so that a car can stay overnight."""
        arrives_s = info.data.get("arrives_s")
        clock = info.context if isinstance(info.context, ScenarioClock) else ScenarioClock()
        if arrives_s is None or arrives_s < clock.start_s:
            return moment
        return replace(clock, start_s=arrives_s).seconds(moment)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.soc_min > self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min:g}) must be at most soc_max ({self.soc_max:g})")
        if not self.soc_min <= self.soc <= self.soc_max:
            limits = f"soc_min ({self.soc_min:g}) and soc_max ({self.soc_max:g})"
            raise ValueError(f"soc ({self.soc:g}) must lie between {limits}")
        if self.soc_end is not None and self.soc_end > self.soc_max:
            raise ValueError(f"soc_end ({self.soc_end:g}) must be at most soc_max ({self.soc_max:g})")
        if self.arrives_s is not None and self.leaves_s is not None and self.leaves_s <= self.arrives_s:
            raise ValueError(f"leaves_s ({self.leaves_s:.15g} s) must be after arrives_s ({self.arrives_s:.15g} s)")
        return self


class _KindKeys(NamedTuple):
    """The keys that one kind of device has, besides those of every device."""

    required: tuple[str, ...]
    optional: tuple[str, ...]


_BOX_KEYS = _KindKeys(("p_mw",), ("q_mvar", "profile", "q_profile"))
_KEYS_OF_KIND = {
    "pv": _KindKeys(("s_max_mva",), ("p_max_mw", "min_power_factor", "q_mvar", "profile")),
    "generator": _BOX_KEYS,
    "flexible_load": _BOX_KEYS,
    "battery": _KindKeys(("s_max_mva", "capacity_mwh"), (*StoreKeys.model_fields, "q_mvar")),
    "ev": _KindKeys(("s_max_mva", "capacity_mwh"), tuple(StoreKeys.model_fields)),
}
_KEYS_OF_ANY_KIND = {key: None for keys in _KEYS_OF_KIND.values() for key in keys.required + keys.optional}


class DeviceSpec(StoreKeys, Connected):
    """Something whose P and Q the agents decide. Its `kind` says which of these keys it may have."""

    id: Id
    kind: Annotated[Literal["pv", "generator", "flexible_load", "battery", "ev"], BeforeValidator(lowered)]
    s_max_mva: Positive | None = None
    capacity_mwh: Positive | None = None
    p_max_mw: NonNegative | None = None
    min_power_factor: Fraction | None = None
    p_mw: Range | None = None
    q_mvar: Range | None = None
    welfare: WelfareSpec = WelfareSpec.model_construct()
    profile: ProfileName | None = None  # of a pv, the share that is available; else it multiplies limits and target
    q_profile: ProfileName | None = None  # for `q_mvar`, in place of `profile`
    held_vm_pu: Positive | None = None  # that its fixed Q holds in the imported file's own state

    @property
    def is_store(self) -> bool:
        return self.kind in ("battery", "ev")

    @property
    def store_p_mw(self) -> tuple[float, float]:
        """What a store can inject while it is there: from charging at full power to discharging at full power."""
        rating = self.s_max_mva or 0.0
        usual_discharge = rating if self.kind == "battery" else 0.0
        charge = rating if self.charge_mw is None else min(self.charge_mw, rating)
        discharge = usual_discharge if self.discharge_mw is None else min(self.discharge_mw, rating)
        return 0.0 - charge, discharge

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        keys = _KEYS_OF_KIND[self.kind]
        own = keys.required + keys.optional
        a_device = "an ev" if self.kind == "ev" else f"a {self.kind}"
        for key in _KEYS_OF_ANY_KIND:
            is_foreign = key in self.model_fields_set and key not in own
            if is_foreign and getattr(self, key) != DeviceSpec.model_fields[key].default:
                raise ValueError(f"{a_device} has no {key}; its keys are {', '.join(own)}")
        for key in keys.required:
            if getattr(self, key) is None:
                raise ValueError(f"{a_device} needs {key}")
        if self.s_max_mva and self.q_mvar and not self.q_mvar[0] <= 0 <= self.q_mvar[1]:
            raise ValueError(f"the q_mvar of {a_device} must include 0, as in [-0.1, 0.2]")
        self.welfare.require_defined_on(self.store_p_mw if self.is_store else self.p_mw or (0, 0))
        return self


class AddPvSpec(Spec):
    """A PV inverter at every bus with load, `per_load` times as large as that load's P before `load_scale`."""

    per_load: Positive
    min_power_factor: Fraction = 0.9
    welfare: WelfareSpec | None = None
    profile: ProfileName | None = None

    def device_keys(self, mva: float) -> dict[str, Any]:
        """Of the inverter with that rating."""
        return {
            "kind": "pv",
            "s_max_mva": mva,
            "min_power_factor": self.min_power_factor,
            "welfare": self.welfare or fair_welfare(mva),
            "profile": self.profile,
        }


class AddBatteriesSpec(StoreKeys):
    """A battery at every bus with load, rated as by `add_pv`. Its capacity is that rating for so many `hours`."""

    per_load: Positive
    hours: Positive = 2.0
    q_mvar: Range | None = None
    welfare: WelfareSpec = WelfareSpec.model_construct()

    def device_keys(self, mva: float) -> dict[str, Any]:
        """Of the battery with that rating."""
        shared = {key: getattr(self, key) for key in self.model_fields_set - {"per_load", "hours"}}
        return {"kind": "battery", "s_max_mva": mva, "capacity_mwh": mva * self.hours, **shared}


def fair_welfare(mva: float) -> WelfareSpec:
    """Eq. 12, scaled so that inverters of any size give up the same share of their rating at the same price."""
    return WelfareSpec(log_weight=mva, log_p0_mw=mva / 4, converter_loss=0.05 / mva)


def welfare_notes(devices: Sequence[DeviceSpec]) -> Iterator[str]:
    """Which keys were given in vain, since their term has no weight."""
    for key, weight in (("target_mw", "target_weight"), ("log_p0_mw", "log_weight")):
        default = WelfareSpec.model_fields[key].default
        if ids := [d.id for d in devices if getattr(d.welfare, key) != default and not getattr(d.welfare, weight)]:
            yield f"{key} has no effect without a {weight}, in the welfare of {listing(ids)}."
