"""The statements and expressions of the part of MATLAB that case files use."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Name:
    """A variable, a field such as `mpc.bus`, or a function, with what follows it in parentheses. None is a lone `:`."""

    name: str
    arguments: "tuple[Expression | None, ...] | None" = None


@dataclass(frozen=True, slots=True)
class Unary:
    sign: str
    operand: "Expression"


@dataclass(frozen=True, slots=True)
class Chain:
    """Operations from left to right. A transposition has no second operand."""

    first: "Expression"
    steps: "tuple[tuple[str, Expression | None], ...]"


@dataclass(frozen=True, slots=True)
class Span:
    start: "Expression"
    step: "Expression"
    stop: "Expression"


@dataclass(frozen=True, slots=True)
class Row:
    items: "tuple[Expression, ...]"
    line: int


@dataclass(frozen=True, slots=True)
class Table:
    rows: tuple[Row, ...]
    is_cell_array: bool


Expression = float | str | Name | Unary | Chain | Span | Table


@dataclass(frozen=True, slots=True)
class Assignment:
    targets: tuple[Name, ...]  # none for an expression on its own
    value: Expression
    line: int


@dataclass(frozen=True, slots=True)
class If:
    branches: "tuple[tuple[Expression, Block], ...]"
    line: int


@dataclass(frozen=True, slots=True)
class For:
    name: str
    values: Expression
    body: "Block"
    line: int


@dataclass(frozen=True, slots=True)
class Return:
    line: int


Statement = Assignment | If | For | Return
Block = tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Program:
    outputs: tuple[str, ...]  # none for a script
    body: Block
