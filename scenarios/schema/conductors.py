"""How elements lie on the conductors of an unbalanced feeder. docs/unbalanced.md describes every key.

A node is a conductor's number at a bus. Node 0 is ground.
"""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from scenarios.schema.fields import Id, Node, NonNegative, Number, Positive, PositiveRange, Rating, Spec, lowered
from scenarios.schema.steps import SteppedTap

ALL_PHASES = (1, 2, 3)
NEUTRAL = 4  # of a line that is written by hand
MOST_CONDUCTORS = 32
TAP_SPAN = (0.5, 1.5)
FORMS = ("(one value)", "(a list)")  # pydantic puts these into an error's path

Rows = tuple[tuple[float, ...], ...]


def _node_numbers(value: Any) -> Any:
    """A bare number is refused, as in OpenDSS it counts the phases."""
    is_list = isinstance(value, list | tuple)
    if not (is_list and all(str(node).strip().isdecimal() and int(node) for node in value)):
        raise ValueError(f"must be a list of nodes, such as [3] or [1, 2, 3] for a, b and c, not {str(value)[:60]}")
    if not 0 < len(value) <= MOST_CONDUCTORS:
        raise ValueError(f"must name 1 to {MOST_CONDUCTORS} nodes, not {len(value)}")
    return value


def _as_rows(value: Any) -> Any:
    if isinstance(value, list | tuple) and not all(isinstance(row, list | tuple) for row in value):
        raise ValueError("a matrix is a list of rows, each a list, as in [[0.35], [0.1, 0.36]]")
    return value


def _symmetric(rows: Rows) -> Rows:
    for j, row in enumerate(rows):
        for k, value in enumerate(row[:j]):
            if len(rows[k]) > j and not math.isclose(value, rows[k][j], rel_tol=1e-6, abs_tol=1e-12):
                places = f"row {j + 1} has {value:g} in column {k + 1}, and row {k + 1} has {rows[k][j]:g} opposite"
                raise ValueError(f"must be symmetric, but {places}; its lower triangle alone will do")
    return rows


def _symmetric_or_cyclic(rows: Rows) -> Rows:
    """A source whose negative sequence has an impedance of its own has each row as the one before, turned by one."""
    turned = [value for k, row in enumerate(rows) for value in (*row[k:], *row[:k])]
    is_cyclic = len(rows[0]) == len(rows) and all(
        math.isclose(value, first, rel_tol=1e-6, abs_tol=1e-12)
        for value, first in zip(turned, rows[0] * len(rows), strict=True)
    )
    return rows if is_cyclic else _symmetric(rows)


def _distinct(nodes: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(nodes)) < len(nodes):
        raise ValueError(f"names a phase twice: {list(nodes)}")
    return nodes


def _triangle_or_square(rows: Rows) -> Rows:
    size = len(rows)
    lengths = [len(row) for row in rows]
    square = [size] * size
    triangle = list(range(1, size + 1))
    if not size or lengths not in (square, triangle):
        raise ValueError(f"must be a square matrix or its lower triangle, not rows of {lengths} values")
    return rows


_by_form = Discriminator(lambda value: FORMS[isinstance(value, (list, tuple))])
_few = Field(min_length=1, max_length=MOST_CONDUCTORS)

Phases = Annotated[tuple[Node, ...], BeforeValidator(_node_numbers), AfterValidator(_distinct)]
Connection = Annotated[Literal["wye", "delta"], BeforeValidator(lowered)]
Matrix = Annotated[tuple[tuple[Number, ...], ...], BeforeValidator(_as_rows), AfterValidator(_triangle_or_square)]
_AsMatrix = Annotated[Matrix, AfterValidator(_symmetric), Tag(FORMS[1])]
NumberOrMatrix = Annotated[Annotated[Number, Tag(FORMS[0])] | _AsMatrix, _by_form]
NonNegativeOrMatrix = Annotated[Annotated[NonNegative, Tag(FORMS[0])] | _AsMatrix, _by_form]
_AsSourceMatrix = Annotated[Matrix, AfterValidator(_symmetric_or_cyclic), Tag(FORMS[1])]
SourceOhms = Annotated[Annotated[Number, Tag(FORMS[0])] | _AsSourceMatrix, _by_form]
Ratings = Annotated[Annotated[Rating, Tag(FORMS[0])] | Annotated[tuple[Rating, ...], Tag(FORMS[1])], _by_form]


def require_sizes(spec: Spec, count: int, *keys: str) -> None:
    """Each of those keys that is a list or a matrix must have an entry for each conductor."""
    for key in keys:
        if isinstance(value := getattr(spec, key), tuple) and len(value) != count:
            raise ValueError(f"{key} is for {len(value)} conductors, but there are {count}")


class Connected(Spec):
    """What lies between the conductors of one bus: from each phase to `neutral`, or in delta between the phases."""

    id: Id | None = None
    name: str | None = None
    bus: Id
    phases: Phases | None = None
    connection: Connection | None = None
    neutral: Node | None = None

    @model_validator(mode="after")
    def _can_be_wired(self) -> Self:
        if self.phases or self.connection:
            _require_wiring(self.phases, self.connection, self.neutral)
        return self


def _require_wiring(phases: tuple[int, ...] | None, connection: str | None, neutral: int | None) -> None:
    if connection == "delta" and neutral is not None:
        raise ValueError("a delta has no neutral")
    if connection == "delta" and phases and len(phases) not in (2, 3):
        raise ValueError(f"a delta lies between two or three phases, not {list(phases)}")
    if neutral in (phases or ()):
        raise ValueError(f"node {neutral} cannot be both one of its phases and its neutral")


def node_pairs(phases: tuple[int, ...], connection: str | None, neutral: int) -> list[tuple[int, int]]:
    """The two nodes that each of an element's equal parts lies between."""
    if connection != "delta":
        return [(phase, neutral) for phase in phases]
    if len(phases) == 2:
        return [(phases[0], phases[1])]
    following = (*phases[1:], phases[0])
    return list(zip(phases, following, strict=True))


class Winding(SteppedTap):
    """The first is at a transformer's `from` bus, and the others are at its `to` bus unless they name another."""

    bus: Id | None = None
    phases: Phases = ALL_PHASES
    connection: Connection = "wye"
    neutral: Node | None = None
    reversed: bool = False  # as is the second half of a centre-tapped winding
    kv: Positive | None = None
    tap: PositiveRange | None = None
    r_pu: NonNegative | None = None
    x_pu: tuple[Number, ...] = ()  # from the third winding on: to each one before it
    sn_mva: Positive | None = None  # its own rating; impedances stay on the transformer's

    @model_validator(mode="after")
    def _can_be_wired(self) -> Self:
        _require_wiring(self.phases, self.connection, self.neutral)
        self.require_range("tap", self.tap)
        if self.tap and not TAP_SPAN[0] <= self.tap[0] <= self.tap[1] <= TAP_SPAN[1]:
            raise ValueError(f"its tap is a ratio from {TAP_SPAN[0]} to {TAP_SPAN[1]}, such as 1.0625, and not a step")
        return self

    @property
    def coils(self) -> int:
        return len(node_pairs(self.phases, self.connection, 0))


class Terminal(SteppedTap):
    """Where one side of an `ElementSpec` is connected."""

    bus: Id
    nodes: Annotated[tuple[Node, ...], _few]  # of a winding with a tap, the last is the one that it returns through
    max_i_a: Ratings = math.inf
    tap: Positive | None = None  # the ratio that the matrix includes
    tap_range: PositiveRange | None = None  # makes that tap a decision

    @model_validator(mode="after")
    def _fits_its_nodes(self) -> Self:
        require_sizes(self, len(self.nodes), "max_i_a")
        self.require_range("tap_range", self.tap_range)
        if self.tap_range and len(self.nodes) < 2:
            raise ValueError("with a tap_range, its nodes must end with the one that the winding returns through")
        return self


class ElementSpec(Spec):
    """Any linear element, by its admittance matrix in siemens. It has a row for each terminal's each node but 0."""

    id: Id
    name: str | None = None
    kind: Annotated[Literal["line", "transformer", "capacitor", "reactor"], BeforeValidator(lowered)] = "line"
    length_km: NonNegative = 0.0  # for drawings alone
    terminals: Annotated[tuple[Terminal, ...], _few]
    g_s: Matrix
    b_s: Matrix

    @model_validator(mode="after")
    def _fits_its_terminals(self) -> Self:
        require_sizes(self, sum(node > 0 for end in self.terminals for node in end.nodes), "g_s", "b_s")
        return self

    @property
    def buses(self) -> tuple[str, ...]:
        """Each once, without those at which it is only grounded."""
        return tuple(dict.fromkeys(end.bus for end in self.terminals if any(end.nodes)))

    @property
    def from_bus(self) -> str:
        return self.buses[0]

    @property
    def to_bus(self) -> str:
        return self.buses[:2][-1]
