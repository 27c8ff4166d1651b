"""The network, written out in the user's units."""

import math
from itertools import chain
from operator import attrgetter
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from scenarios.schema.conductors import (
    ALL_PHASES,
    Connected,
    ElementSpec,
    NonNegativeOrMatrix,
    NumberOrMatrix,
    Phases,
    Ratings,
    SourceOhms,
    Winding,
    require_sizes,
)
from scenarios.schema.controls import BankControlSpec
from scenarios.schema.devices import WelfareSpec
from scenarios.schema.fields import (
    UNLIMITED,
    Duration,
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
from scenarios.schema.opendss import OpenDssSpec
from scenarios.schema.steps import Stepped, SteppedTap

_CONNECTED = {"phases", "connection", "neutral", "kv"}
_PHASE_KEYS = {
    "slack": {"phases", "phase_shares", "phase_deg", "kv", "r_ohm", "x_ohm", "r0_ohm", "x0_ohm"},
    "buses": {"grounding_ohm"},
    "lines": {"phases", "r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"},
    "transformers": {"windings"},
    "elements": {"terminals"},
    "capacitors": _CONNECTED,
    "loads": _CONNECTED | {"model", "scaled"},
}
_BY_CONDUCTOR = ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km", "max_i_a")
_by_conductor = attrgetter(*_BY_CONDUCTOR)


class SlackSpec(Spec):
    """The substation of one feeder. It holds its bus's voltage, and supplies what the rest leaves over."""

    bus: Id
    vm_pu: PositiveRange = (1.0, 1.0)
    va_deg: Number = 0.0
    p_mw: Range = UNLIMITED
    q_mvar: Range = UNLIMITED
    welfare: WelfareSpec = WelfareSpec.model_construct()
    phases: Phases | None = None  # in the order in which they lag
    phase_shares: tuple[Positive, ...] | None = None  # of `vm_pu`, for each phase
    phase_deg: tuple[Number, ...] | None = None  # from `va_deg`, for each phase
    kv: Positive | None = None  # what `vm_pu` is a share of, if not the bus's
    r_ohm: SourceOhms = 0.0
    x_ohm: SourceOhms = 0.0
    r0_ohm: Number | None = None
    x0_ohm: Number | None = None

    @property
    def nodes(self) -> tuple[int, ...]:
        return self.phases or ALL_PHASES

    @property
    def phasors(self) -> list[tuple[float, float]]:
        """Each phase's share of `vm_pu`, and its angle in degrees."""
        count = len(self.nodes)
        turns = self.phase_deg or [-360 * k / count for k in range(count)]
        shares = self.phase_shares or [1.0] * count
        return [(share, self.va_deg + turn) for share, turn in zip(shares, turns, strict=True)]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.welfare.require_defined_on(self.p_mw)
        require_sizes(self, len(self.nodes), "phase_shares", "phase_deg", "r_ohm", "x_ohm")
        _require_one_form(self, r0_ohm="r_ohm", x0_ohm="x_ohm")
        return self


def _require_one_form(spec: Spec, **positive_by_zero: str) -> None:
    """A zero-sequence value goes with a positive-sequence one, and not with a matrix."""
    for zero, positive in positive_by_zero.items():
        if getattr(spec, zero) is not None and isinstance(getattr(spec, positive), tuple):
            raise ValueError(f"{positive} is a matrix, which leaves no use for {zero}")


class JoinedBus(Spec):
    """A bus that a closed switch makes one with another. It has no agent, and is reported with the other's values."""

    id: Id
    name: str | None = None


class BusSpec(Spec):
    """A bus. Its own voltage limits go before the scenario's common ones."""

    id: Id
    name: str | None = None
    kv: Positive
    vm_min_pu: NonNegative | None = None
    vm_max_pu: Positive | None = None
    joined: tuple[JoinedBus, ...] = ()
    x: Number | None = None
    y: Number | None = None
    grounding_ohm: Positive | None = None  # from its neutral to ground


class Part(Spec):
    """One of several parallel elements that a line stands for. It is reported with its shares of the line's values."""

    id: Id
    name: str | None = None
    current_share: NonNegative
    loading_share: NonNegative = 1.0
    flipped: bool = False  # whether its own `from` is the line's `to`
    # Its admittance matrix in per unit on 1 MVA, row by row from its own `from`. None if it has no impedance.
    g_pu: tuple[Number, Number, Number, Number] | None = None
    b_pu: tuple[Number, Number, Number, Number] = (0.0, 0.0, 0.0, 0.0)

    def flows(self, line_from: complex, line_to: complex) -> tuple[complex, complex] | None:
        """The power into its own `from` and `to` ends, at these voltages of the line's."""
        if self.g_pu is None:
            return None
        start, end = (line_to, line_from) if self.flipped else (line_from, line_to)
        y = list(map(complex, self.g_pu, self.b_pu))
        into_start = y[0] * start + y[1] * end
        into_end = y[2] * start + y[3] * end
        return start * into_start.conjugate(), end * into_end.conjugate()


class BranchSpec(Spec):
    """What lines and transformers have in common."""

    id: Id
    name: str | None = None
    from_bus: Id = Field(alias="from")
    to_bus: Id = Field(alias="to")
    max_s_mva: Rating = math.inf
    parts: tuple[Part, ...] = ()

    @property
    def buses(self) -> tuple[str, ...]:
        return self.from_bus, self.to_bus


class LineSpec(BranchSpec):
    """A π model. On an unbalanced feeder its values may be matrices, with a row for each conductor."""

    length_km: NonNegative
    r_ohm_per_km: NumberOrMatrix
    x_ohm_per_km: NumberOrMatrix
    c_nf_per_km: NonNegativeOrMatrix = 0.0
    g_us_per_km: NonNegativeOrMatrix = 0.0
    max_i_a: Ratings = math.inf
    phases: Phases | None = None
    r0_ohm_per_km: NonNegative | None = None
    x0_ohm_per_km: Number | None = None
    c0_nf_per_km: NonNegative | None = None

    @model_validator(mode="after")
    def _fits_its_phases(self) -> Self:
        if tuple in map(type, _by_conductor(self)):
            require_sizes(self, len(self.nodes), *_BY_CONDUCTOR)
            _require_one_form(
                self, r0_ohm_per_km="r_ohm_per_km", x0_ohm_per_km="x_ohm_per_km", c0_nf_per_km="c_nf_per_km"
            )
        return self

    @property
    def nodes(self) -> tuple[int, ...]:
        size = len(self.r_ohm_per_km) if isinstance(self.r_ohm_per_km, tuple) else 3
        return self.phases or tuple(range(1, size + 1))


class TransformerSpec(SteppedTap, BranchSpec):
    """An ideal ratio at its `from` end, then a π model in per unit of `sn_mva`."""

    sn_mva: Positive
    r_pu: Number
    x_pu: Number
    g_pu: Number = 0.0  # g + jb is the whole shunt admittance, half at each end; a magnetising b is negative
    b_pu: Number = 0.0
    ratio: PositiveRange = (1.0, 1.0)
    shift_deg: Number = 0.0
    max_loading: Rating = 1.0
    windings: Annotated[tuple[Winding, ...], Field(max_length=8)] = ()

    @model_validator(mode="after")
    def _windings_fit(self) -> Self:
        self.require_range("ratio", self.ratio)
        if not self.windings:
            return self
        if len(self.windings) < 2 or len({winding.coils for winding in self.windings}) > 1:
            raise ValueError("needs two or more windings, all with the same number of phases")
        for k, (winding, end) in enumerate(zip(self.windings, (self.from_bus, self.to_bus), strict=False), 1):
            if winding.bus not in (None, end) or winding.x_pu:
                raise ValueError(f"winding {k} takes its bus and x_pu from the transformer's from, to and x_pu")
        for k, winding in enumerate(self.windings[2:], 2):
            if len(winding.x_pu) != k:
                raise ValueError(f"winding {k + 1} needs x_pu, a list of its reactances to the {k} before it")
        if self.windings[0].tap and self.ratio != (1, 1):
            raise ValueError("its ratio is the tap of its first winding; give one of the two")
        return self

    @property
    def coils(self) -> list[Winding]:
        """Its windings, each with its bus. Without any, it is wye-wye."""
        first, *others = self.windings or (Winding(), Winding())
        keys: dict[str, Any] = {"bus": self.from_bus}
        if self.ratio != (1, 1):
            keys |= {"tap": self.ratio} | {key: getattr(self, key) for key in Stepped.model_fields}
        first = first.model_copy(update=keys)
        return [first, *(winding.model_copy(update={"bus": winding.bus or self.to_bus}) for winding in others)]

    @property
    def buses(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.from_bus, self.to_bus, *(w.bus for w in self.windings if w.bus)]))


AnyBranch = LineSpec | TransformerSpec | ElementSpec


class LoadSpec(Connected):
    """A consumption that nobody decides."""

    p_mw: Number
    q_mvar: Number = 0.0
    profile: ProfileName | None = None
    q_profile: ProfileName | None = None  # for Q, in place of `profile`
    kv: Positive | None = None  # at which it draws that power
    model: Annotated[int, Field(ge=1, le=8)] = 1  # as OpenDSS numbers them
    cvr: tuple[Number, Number] | None = None  # model 4: the exponents of P and Q
    zip: tuple[Number, Number, Number, Number, Number, Number] | None = None  # model 8: the shares of P, then of Q
    scaled: bool = True  # fixed generation is a negative load that is not
    declared_mw: Number | None = None  # what `add_pv` sizes on, if not `p_mw`

    @model_validator(mode="after")
    def _has_the_keys_of_its_model(self) -> Self:
        if (self.model == 8) != bool(self.zip):
            raise ValueError("model 8 and zip go together: zip is the shares Z, I and P of p_mw, then of q_mvar")
        if self.cvr and self.model != 4:
            raise ValueError("cvr is for model 4")
        return self


class CapacitorSpec(Stepped, Connected):
    """At 1 pu it injects `q_mvar` and consumes `p_mw`."""

    q_mvar: Number
    p_mw: Number = 0.0
    kv: Positive | None = None  # what 1 pu is, if not the bus's
    dead_time_s: Duration = 300.0  # to discharge: after a step is switched off, none is switched on for so long
    control: BankControlSpec | None = None

    @model_validator(mode="after")
    def _can_be_switched(self) -> Self:
        if self.steps and not self.id:
            raise ValueError("with `steps` it needs an id, under which its position is reported")
        if self.steps and (self.p_mw or not self.q_mvar):
            raise ValueError("with `steps` it needs a q_mvar other than 0, and can have no p_mw")
        return self


def as_list(value: Any) -> Any:
    """A lone mapping stands for a table of one row."""
    return [value] if isinstance(value, dict) else value


def is_unbalanced(network: dict[str, Any]) -> bool:
    """Whether a network, not yet validated, says so or speaks of phases anywhere."""
    if str(network.get("unbalanced")).lower() in ("true", "yes", "on", "1"):
        return True
    for table, keys in _PHASE_KEYS.items():
        given = as_list(network.get(table))
        rows = [row for row in given if isinstance(row, dict)] if isinstance(given, list | tuple) else []
        if not keys.isdisjoint(chain.from_iterable(rows)):
            return True
        if table == "lines" and {list, tuple} & {type(row.get(key)) for key in _BY_CONDUCTOR for row in rows}:
            return True
    return False


class NetworkSpec(Spec):
    """All that is there before any device is: one or more radial feeders."""

    unbalanced: bool = False  # any key that speaks of phases sets it
    frequency_hz: Positive = 50.0
    slack: Annotated[tuple[SlackSpec, ...], BeforeValidator(as_list)]
    buses: tuple[BusSpec, ...]
    lines: tuple[LineSpec, ...] = ()
    transformers: tuple[TransformerSpec, ...] = ()
    elements: tuple[ElementSpec, ...] = ()
    capacitors: tuple[CapacitorSpec, ...] = ()
    loads: tuple[LoadSpec, ...] = ()
    load_scale: NonNegative = 1.0
    load_profile: ProfileName | None = None  # for loads that name none
    opened: tuple[Id, ...] = ()  # the source's branches that `open` took out, which the way back must know
    opendss: OpenDssSpec | None = None

    @model_validator(mode="before")
    @classmethod
    def _knows_its_kind(cls, given: Any) -> Any:
        if isinstance(given, dict) and is_unbalanced(given):
            return given | {"unbalanced": True}
        return given

    @property
    def branches(self) -> tuple[AnyBranch, ...]:
        """All that joins buses. Only on an unbalanced feeder are there elements, or branches of three `buses`."""
        return *self.lines, *self.transformers, *(element for element in self.elements if len(element.buses) > 1)

    @property
    def stepped(self) -> dict[str, Stepped]:
        """The taps and capacitors that move in steps, by the ids of their controls."""
        controls: dict[str, Stepped] = {}
        for transformer in self.transformers:
            controls |= _by_tap_id(transformer.id, [coil if coil.tap else None for coil in transformer.coils])
        for element in self.elements:
            controls |= _by_tap_id(element.id, [end if end.tap or end.tap_range else None for end in element.terminals])
        controls |= {bank.id: bank for bank in self.capacitors if bank.id and bank.steps}
        return controls

    @property
    def automatic(self) -> dict[str, Stepped]:
        """Those of them that a control of their own moves."""
        return {id: spec for id, spec in self.stepped.items() if spec.control}

    def branch_of(self, tap: str) -> AnyBranch:
        """The transformer that has the tap with that id."""
        by_id = {branch.id: branch for branch in self.branches}
        return by_id.get(tap) or by_id[tap.rpartition(".")[0]]


def tap_id(branch: str, winding: int, tapped_windings: int) -> str:
    """A branch's only tap has its id. Several are told apart by their windings, which the id counts from 1."""
    return branch if tapped_windings == 1 else f"{branch}.{winding + 1}"


def _by_tap_id(branch: str, taps: list[Stepped | None]) -> dict[str, Stepped]:
    count = len(taps) - taps.count(None)
    return {tap_id(branch, winding, count): tap for winding, tap in enumerate(taps) if tap and tap.steps}
