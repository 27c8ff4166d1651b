"""The statements and expressions of the part of MATLAB that case files use."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Name:
    """A variable, a field such as `mpc.bus`, or a function, with what follows it in brackets. None is a lone `:`."""

    name: str
    arguments: "tuple[Expression | None, ...]" = ()
    access: Literal["()", "{}", "other"] = "()"  # other is more than we follow, as in `a(1).b`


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


Expression = float | complex | str | Name | Unary | Chain | Span | Table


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
class Loop:
    name: str | None  # none for `while`, whose condition is in `values`
    values: Expression
    body: "Block"
    line: int


@dataclass(frozen=True, slots=True)
class Jump:
    keyword: str  # break, continue or return
    line: int


Statement = Assignment | If | Loop | Jump
Block = tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Function:
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    body: Block


@dataclass(frozen=True, slots=True)
class Program:
    main: Function
    functions: dict[str, Function]  # the others
    is_script: bool
