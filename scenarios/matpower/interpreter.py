"""Runs a case file. It can only compute: nothing in it is passed to Python, and its work is bounded."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from scenarios.matpower import matrices, syntax
from scenarios.matpower.columns import INDEX_FUNCTIONS
from scenarios.matpower.functions import FUNCTIONS
from scenarios.matpower.matrices import Index, Matrix, number, scalar
from scenarios.matpower.syntax import Block, Expression, Name, Table
from scenarios.matpower.tokens import CodeError
from scenarios.reading.errors import listing

MAX_WORK = 100_000_000  # in numbers computed
WORK_OF_A_STEP = 200

Value = Matrix | str | tuple["Value", ...]  # a tuple is a cell array, row after row


@dataclass
class Variable:
    value: Value
    line: int
    row_lines: list[int] = field(default_factory=list)  # of its first rows; the others come from `line`


def run(body: Block) -> dict[str, Variable]:
    """The variables at the end, with a field of a struct under a name such as `mpc.bus`."""
    interpreter = _Interpreter()
    with np.errstate(all="ignore", invalid="raise"):
        interpreter.run(body)
    return interpreter.variables


class _Interpreter:
    def __init__(self) -> None:
        self.variables: dict[str, Variable] = {}
        self._structs: set[str] = set()
        self._ends: list[int] = []  # what `end` means in each index that is being computed
        self._work = 0

    def run(self, block: Block) -> bool:
        """False if the block has returned."""
        for statement in block:
            try:
                if not self._execute(statement):
                    return False
            except FloatingPointError:
                raise CodeError("the result is not a real number", statement.line) from None
            except CodeError as error:
                raise CodeError(str(error), error.line or statement.line) from None
        return True

    def _execute(self, statement: syntax.Statement) -> bool:
        match statement:
            case syntax.If(branches):
                return self.run(next((body for condition, body in branches if _is_true(self._matrix(condition))), ()))
            case syntax.For(name, values, body, line):
                columns = self._matrix(values).T
                self._charge(WORK_OF_A_STEP * len(columns))
                for column in columns:
                    self._store(name, Variable(column[:, None].copy(), line))
                    if not self.run(body):
                        return False
            case syntax.Assignment((), Name("define_constants"), line):
                for columns_by_name in INDEX_FUNCTIONS.values():
                    self._name_columns(list(columns_by_name), columns_by_name, line)
            case syntax.Assignment(targets, Name(function), line) if function in INDEX_FUNCTIONS:
                self._name_columns(_whole_names(targets), INDEX_FUNCTIONS[function], line)
            case syntax.Assignment((target,), value, line):
                self._assign(target, value, line)
            case syntax.Assignment(targets, value):
                self._value(value)
                if targets:
                    raise CodeError(f"only {listing(INDEX_FUNCTIONS)} can give several results")
        return not isinstance(statement, syntax.Return)

    def _name_columns(self, names: Sequence[str], columns: dict[str, int], line: int) -> None:
        if len(names) > len(columns):
            raise CodeError(f"this asks for {len(names)} results, but there are {len(columns)}")
        self._charge(WORK_OF_A_STEP * len(names))
        for name, column in zip(names, columns.values(), strict=False):
            self._store(name, Variable(scalar(float(column)), line))

    def _assign(self, target: Name, expression: Expression, line: int) -> None:
        if not target.arguments:
            value = self._value(expression)
            variable = Variable(value.copy() if isinstance(value, np.ndarray) else value, line)
            if isinstance(expression, Table) and len(expression.rows) == len(value):
                variable.row_lines = [row.line for row in expression.rows]
            self._store(target.name, variable)
            return
        assigned = self._matrix(expression)
        old = self.variables.get(target.name) or Variable(np.zeros((0, 0), assigned.dtype), line)
        matrix = _as_matrix(old.value)
        indices = self._indices(matrix, target.arguments)
        if expression == Table((), is_cell_array=False):
            new = Variable(matrices.without_part(matrix, indices), line)
        else:
            new = Variable(matrices.with_part(matrix, indices, assigned), line, old.row_lines)
        lengths = matrix.shape if len(indices) == 2 else (matrix.size,)
        self._charge(int(np.prod([n if i is None else i.size for i, n in zip(indices, lengths, strict=True)])))
        self._charge(0 if new.value is matrix else _as_matrix(new.value).size)
        self._store(target.name, new)

    def _store(self, name: str, variable: Variable) -> None:
        struct, dot, _ = name.partition(".")
        if dot:
            self._structs.add(struct)
            self.variables.pop(struct, None)
        elif name in self._structs:
            self._structs.remove(name)
            self._charge(WORK_OF_A_STEP * len(self.variables))
            self.variables = {key: kept for key, kept in self.variables.items() if not key.startswith(f"{name}.")}
        self.variables[name] = variable

    def _matrix(self, expression: Expression) -> Matrix:
        return _as_matrix(self._value(expression))

    def _value(self, expression: Expression) -> Value:
        value = self._compute(expression)
        self._charge(WORK_OF_A_STEP + (value.size if isinstance(value, np.ndarray) else 0))
        return value

    def _compute(self, expression: Expression) -> Value:
        match expression:
            case Name(name, arguments):
                return self._look_up(name, arguments or ())
            case syntax.Unary(sign, operand):
                matrix = self._matrix(operand)
                return np.logical_not(matrix) if sign == "~" else matrix * (-1.0 if sign == "-" else 1.0)
            case syntax.Chain(first, steps):
                matrix = self._matrix(first)
                for sign, other in steps:
                    matrix = self._step(matrix, sign, other)
                    self._charge(WORK_OF_A_STEP + matrix.size)
                return matrix
            case syntax.Span(start, step, stop):
                return matrices.span(*(number(self._matrix(part)) for part in (start, step, stop)))
            case Table(rows, is_cell_array=True):
                items = [item for row in rows for item in row.items]
                self._charge(len(items))
                return tuple(item if isinstance(item, str) else self._value(item) for item in items)
            case Table(rows):
                return self._stacked(rows)
        return expression if isinstance(expression, str) else scalar(expression)

    def _step(self, left: Matrix, sign: str, right: Expression | None) -> Matrix:
        if right is None:
            return left.T
        if sign in ("&&", "||"):
            is_decided = _is_true(left) == (sign == "||")
            return scalar(_is_true(left if is_decided else self._matrix(right)))
        return matrices.operate(sign, left, self._matrix(right))

    def _stacked(self, rows: Sequence[syntax.Row]) -> Matrix:
        blocks = [(block, row.line) for row in rows if (block := self._side_by_side(row)).size]
        widths = [block.shape[1] for block, _ in blocks]
        usual = np.bincount(widths).argmax() if widths else 0
        for (_, line), width in zip(blocks, widths, strict=True):
            if width != usual:
                hint = "; is a decimal comma the cause?" if width > usual else ""
                raise CodeError(f"this row has {width} values, but others of its table have {usual}{hint}", line)
        return matrices.joined([block for block, _ in blocks], axis=0)

    def _side_by_side(self, row: syntax.Row) -> Matrix:
        if set(map(type, row.items)) == {float}:
            return np.array([row.items])
        try:
            parts = [scalar(item) if isinstance(item, float) else self._matrix(item) for item in row.items]
            return matrices.joined(parts, axis=1)
        except CodeError as error:
            raise CodeError(str(error), error.line or row.line) from None

    def _look_up(self, name: str, arguments: Sequence[Expression | None]) -> Value:
        if variable := self.variables.get(name):
            if not arguments:
                return variable.value
            matrix = _as_matrix(variable.value)
            return matrices.part(matrix, self._indices(matrix, arguments))
        if name == "end" and self._ends:
            return scalar(float(self._ends[-1]))
        if name in self._structs:
            raise CodeError(f"the struct {name} can only be used field by field, as in {name}.bus")
        if name not in FUNCTIONS:
            remedy = "write it with plain assignments, or save the finished case with MATPOWER's savecase"
            raise CodeError(f"{name[:80]} is neither defined above nor a function that we can follow; {remedy}")
        function, counts = FUNCTIONS[name]
        if len(arguments) not in counts or None in arguments:
            raise CodeError(f"we follow {name} only with {' or '.join(map(str, counts))} matrices as arguments")
        return function(*(self._matrix(argument) for argument in arguments if argument is not None))

    def _indices(self, matrix: Matrix, arguments: Sequence[Expression | None]) -> list[Index]:
        if len(arguments) > 2:
            raise CodeError("a matrix takes one or two indices")
        indices: list[Index] = []
        for argument, last in zip(arguments, matrix.shape if len(arguments) == 2 else [matrix.size], strict=True):
            self._ends.append(last)
            indices.append(None if argument is None else self._matrix(argument))
            self._ends.pop()
        return indices

    def _charge(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise CodeError("the file computes more than the limit allows; save the finished case with savecase")


def _whole_names(targets: Sequence[Name]) -> list[str]:
    if any(target.arguments for target in targets):
        raise CodeError("column numbers can only be given to whole names")
    return [target.name for target in targets]


def _as_matrix(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise CodeError(f"numbers are needed here, not {'text' if isinstance(value, str) else 'a cell array'}")
    return value


def _is_true(matrix: Matrix) -> bool:
    return bool(matrix.size and matrix.all())
