"""Computes a case file's expressions. Nothing in them is passed to Python, and all work counts against a budget."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.formats.matpower import containers, functions, matrices, syntax
from scenarios.formats.matpower.columns import INDEX_FUNCTIONS
from scenarios.formats.matpower.commands import REACHING_IN
from scenarios.formats.matpower.errors import BeyondUsError, CodeError, UnknownError
from scenarios.formats.matpower.matrices import Index, Matrix, narrowed, number, scalar
from scenarios.formats.matpower.syntax import Expression, Name, Table
from scenarios.formats.matpower.values import Struct, Value, as_array, as_numbers, cells, copied, find, is_numeric

MAX_WORK = 100_000_000  # in numbers computed
WORK_OF_A_STEP = 200
PRODUCTS_PER_WORK = 20  # a matrix product is that much quicker, for each of its multiplications

FUNCTIONS = {**functions.FUNCTIONS, **containers.FUNCTIONS}


@dataclass
class Budget:
    """The work that a file has caused so far. It stops an endless loop at the same point on every machine."""

    work: int = 0

    def charge(self, numbers: int = 0, steps: int = 1) -> None:
        self.work += numbers + WORK_OF_A_STEP * steps
        if self.work > MAX_WORK:
            raise BeyondUsError("the file computes more than the limit allows")


class Evaluator:
    """Gives the value of an expression, among the variables of one function or script."""

    def __init__(self, variables: Struct, budget: Budget, call: Callable[[Name], Sequence[Value]]) -> None:
        self._variables = variables
        self._charge = budget.charge
        self._call = call  # for a function that is not MATLAB's own
        self._ends: list[int] = []  # what `end` means in each index that is being computed

    def value(self, expression: Expression) -> Value:
        value = self._compute(expression)
        self._charge(value.size if isinstance(value, np.ndarray) else len(value))
        return value

    def numbers(self, expression: Expression) -> Matrix:
        return as_numbers(self.value(expression))

    def is_true(self, expression: Expression) -> bool:
        return _is_true(self.numbers(expression))

    def arguments(self, call: Name) -> list[Value]:
        return [":" if argument is None else self.value(argument) for argument in call.arguments]

    def results(self, expression: Expression, count: int) -> Sequence[Value]:
        """The values of `[a, b] = expression`."""
        if count == 1:
            return [self.value(expression)]
        if not isinstance(expression, Name) or find(self._variables, expression.name):
            raise UnknownError("only a function can give several results")
        results = self._apply(expression)
        if expression.name == "size" and count == 2:
            results = [scalar(length) for length in as_numbers(results[0]).flat]
        if len(results) < count:
            raise UnknownError(f"this asks {expression.name} for {count} results, but we know {len(results)}")
        self._charge(steps=count)
        return results[:count]

    def indices(self, matrix: Matrix, arguments: Sequence[Expression | None]) -> list[Index]:
        """The indices in `matrix(arguments)`. Within each, `end` is the matrix's length along that index."""
        if len(arguments) > 2:
            raise UnknownError("a matrix takes one or two indices")
        indices: list[Index] = []
        lengths = matrix.shape if len(arguments) == 2 else (matrix.size,)
        for argument, last in zip(arguments, lengths, strict=True):
            self._ends.append(last)
            try:
                indices.append(None if argument is None else self.numbers(argument))
            finally:
                self._ends.pop()
        return indices

    def _compute(self, expression: Expression) -> Value:
        match expression:
            case Name():
                return self._look_up(expression)
            case syntax.Unary(sign, operand):
                matrix = self.numbers(operand)
                if sign == "~":
                    return np.asarray(np.logical_not(matrix))
                return matrix * (-1.0 if sign == "-" else 1.0)
            case syntax.Chain(first, steps):
                value = self.value(first)
                for sign, other in steps:
                    value = self._step(value, sign, other)
                    self._charge(value.size)
                return value
            case syntax.Span(start, step, stop):
                return matrices.span(*(number(self.numbers(part)) for part in (start, step, stop)))
            case Table(rows, is_cell_array=True):
                parts = [cells([self._cell(item) for item in row.items]) for row in rows]
                is_ragged = len({part.size for part in parts}) > 1  # as a list of names may be; it becomes one row
                return matrices.joined(parts, axis=1 if is_ragged else 0)
            case Table(rows):
                return self._stacked(rows)
        return expression if isinstance(expression, str) else narrowed(scalar(expression))

    def _cell(self, item: Expression) -> Value:
        value: Value = item if isinstance(item, str) else copied(self.value(item), self._charge)
        return value

    def _step(self, value: Value, sign: str, right: Expression | None) -> Matrix:
        """One operation of a chain. The right side of && and || is computed only if it decides."""
        if right is None:
            matrix = as_array(value).T
            return matrix.conj() if sign == "'" and matrix.dtype == complex else matrix
        left = as_numbers(value)
        if sign in ("&&", "||"):
            is_decided = _is_true(left) == (sign == "||")
            return scalar(_is_true(left) if is_decided else self.is_true(right))
        other = self.numbers(right)
        if sign == "*" and 1 not in (left.size, other.size):
            self._charge(left.size * other.shape[1] // PRODUCTS_PER_WORK)
        return matrices.operate(sign, left, other)

    def _stacked(self, rows: Sequence[syntax.Row]) -> Value:
        """The rows of a table, one below the other. The row that is blamed is the one whose width is unusual."""
        blocks = [(self._side_by_side(row), row.line) for row in rows]
        widths = [(block.shape[1], line) for block, line in blocks if isinstance(block, np.ndarray) and block.size]
        usual = np.bincount([width for width, _ in widths]).argmax() if widths else 0
        for width, line in widths:
            if width != usual:
                hint = "; is a decimal comma the cause?" if width > usual else ""
                raise CodeError(f"this row has {width} values, but others of its table have {usual}{hint}", line)
        return containers.joined([block for block, _ in blocks], axis=0)

    def _side_by_side(self, row: syntax.Row) -> Value:
        if set(map(type, row.items)) == {float}:  # nearly every row of a case, so worth a short cut
            return np.array([row.items])
        try:
            parts = [scalar(item) if isinstance(item, float) else self.value(item) for item in row.items]
            return containers.joined(parts, axis=1)
        except CodeError as error:
            error.line = error.line or row.line
            raise

    def _look_up(self, name: Name) -> Value:
        """A variable, a part of one, or else the result of a function. MATLAB writes all three alike."""
        if name.name == "end" and self._ends:
            return scalar(float(self._ends[-1]))
        variable = find(self._variables, name.name)
        if not variable or name.access == "other":
            return self._apply(name)[0]
        if not name.arguments:
            return variable.known
        matrix = as_array(variable.known)
        part = matrices.part(matrix, self.indices(matrix, name.arguments))
        if name.access == "()":
            return narrowed(part)
        if part.dtype != object or part.size != 1:
            raise UnknownError("we follow curly brackets only for one cell of a cell array")
        content: Value = part[0, 0]
        return content

    def _apply(self, call: Name) -> Sequence[Value]:
        """The results of calling a function."""
        name = call.name
        if name in REACHING_IN:
            raise BeyondUsError(f"{name} can run any code, which we cannot follow")
        if call.access == "other":
            raise UnknownError(f"we cannot follow what is done with {name[:80]} here")
        if name in INDEX_FUNCTIONS:
            return [scalar(float(column)) for column in INDEX_FUNCTIONS[name].values()]
        if name == "exist" and call.arguments[1:] == ("var",):
            return [1.0 * containers.isfield(self._variables, self.arguments(call)[0])]
        if name not in FUNCTIONS:
            return self._call(call)
        function, counts = FUNCTIONS[name]
        if len(call.arguments) not in counts:
            raise UnknownError(f"we cannot follow {name} with {len(call.arguments)} arguments")
        arguments = self.arguments(call)
        if name in functions.FUNCTIONS:
            arguments = [as_numbers(argument) for argument in arguments]
        returned = function(*arguments)
        results = returned if isinstance(returned, tuple) else (returned,)
        return [narrowed(result) if is_numeric(result) else result for result in results]


def _is_true(matrix: Matrix) -> bool:
    """As a condition, a matrix holds if it has entries and none of them is 0."""
    return bool(matrix.size and matrix.all())
