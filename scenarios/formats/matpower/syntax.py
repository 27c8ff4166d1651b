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
    """A sign or a negation before its operand: `-x`, `+x` or `~x`."""

    sign: str
    operand: "Expression"


@dataclass(frozen=True, slots=True)
class Chain:
    """Operations from left to right. A transposition has no second operand."""

    first: "Expression"
    steps: "tuple[tuple[str, Expression | None], ...]"


@dataclass(frozen=True, slots=True)
class Span:
    """A range of numbers, `start:step:stop`."""

    start: "Expression"
    step: "Expression"
    stop: "Expression"


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a table as it is written, with the line to blame it on."""

    items: "tuple[Expression, ...]"
    line: int


@dataclass(frozen=True, slots=True)
class Table:
    """A matrix in square brackets, or a cell array in curly ones."""

    rows: tuple[Row, ...]
    is_cell_array: bool


Expression = float | complex | str | Name | Unary | Chain | Span | Table


@dataclass(frozen=True, slots=True)
class Assignment:
    """`target = value`, or `[a, b] = value`."""

    targets: tuple[Name, ...]  # none for an expression on its own
    value: Expression
    line: int


@dataclass(frozen=True, slots=True)
class If:
    """Conditions with their blocks, of which the first that holds is run. That of `else` always holds."""

    branches: "tuple[tuple[Expression, Block], ...]"
    line: int


@dataclass(frozen=True, slots=True)
class Loop:
    """`for name = values`, or `while values`."""

    name: str | None  # none for `while`, whose condition is in `values`
    values: Expression
    body: "Block"
    line: int


@dataclass(frozen=True, slots=True)
class Jump:
    """A statement that leaves its block early."""

    keyword: str  # break, continue or return
    line: int


Statement = Assignment | If | Loop | Jump
Block = tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Function:
    """A function's definition. A script is one with neither inputs nor outputs."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    body: Block


@dataclass(frozen=True, slots=True)
class Program:
    """A whole file."""

    main: Function
    functions: dict[str, Function]  # the others
    is_script: bool
