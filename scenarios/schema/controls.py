"""The keys of a `control`, by which a tap changer or a capacitor moves itself. docs/steps.md describes them."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from scenarios.schema.fields import Duration, Id, Node, Number, Positive, Range, Spec, lowered


class ControlSpec(Spec):
    """Where a control measures, and how long it waits before it acts."""

    bus: Id | None = None  # by default that behind the transformer, or that of the capacitor
    across: Annotated[tuple[tuple[Node, Node], ...], Field(min_length=1)] | None = None  # on an unbalanced feeder
    reading: Annotated[Literal["mean", "max", "min"], BeforeValidator(lowered)] = "mean"  # of several phases
    delay_s: Duration = 15.0

    @model_validator(mode="after")
    def _measures_a_voltage(self) -> Self:
        for first, second in self.across or ():
            if first in (0, second):
                raise ValueError(f"across needs a node, then another or 0 for ground, and not [{first}, {second}]")
        return self


class TapControlSpec(ControlSpec):
    """It keeps a voltage within half of `band_pu` of `vm_pu`."""

    vm_pu: Positive
    band_pu: Positive
    inverse_time: bool = False  # whether it waits less when the voltage is further off
    # Line-drop compensation: it regulates the voltage behind this impedance, or less `z_ohm` times the current's size.
    r_ohm: Number = 0.0
    x_ohm: Number = 0.0
    z_ohm: Number = 0.0
    vm_max_pu: Positive | None = None  # of the voltage before that compensation

    @model_validator(mode="after")
    def _compensates_in_one_way(self) -> Self:
        if self.z_ohm and (self.r_ohm or self.x_ohm):
            raise ValueError("give either z_ohm, or r_ohm and x_ohm")
        return self


class BankControlSpec(ControlSpec):
    """It switches on at a low voltage, or at a high current or Q in `branch`. Beside those, a voltage goes first."""

    vm_pu: Range | None = None  # on below the first, and off above the second
    i_a: Range | None = None  # off below the first, and on above the second
    q_mvar: Range | None = None  # the same, of the Q that flows from `bus` into `branch`
    branch: Id | None = None
    conductors: Annotated[tuple[Node, ...], Field(min_length=1)] | None = None  # those whose current is read
    off_delay_s: Duration | None = None  # if it is not `delay_s`

    @model_validator(mode="after")
    def _has_thresholds(self) -> Self:
        given = {key: ends for key in ("vm_pu", "i_a", "q_mvar") if (ends := getattr(self, key))}
        if not given or (self.i_a and self.q_mvar):
            raise ValueError("needs vm_pu, or one of i_a and q_mvar, or both; each is [low, high]")
        for key, (low, high) in given.items():
            if low == high:
                raise ValueError(f"{key} needs two different thresholds, [low, high], or it would switch for ever")
        if bool(self.i_a or self.q_mvar) != bool(self.branch):
            raise ValueError("i_a and q_mvar are read in a line or a transformer, so they and `branch` go together")
        return self
