"""Runs the statements of a case file.

What we cannot compute, such as `results = runpf(mpc)`, leaves its variables unknown, and so does all that uses them.
The file is refused only if its case is among them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

import numpy as np

from scenarios.formats.matpower import matrices, syntax
from scenarios.formats.matpower.columns import INDEX_FUNCTIONS
from scenarios.formats.matpower.commands import CLEARING, SILENT
from scenarios.formats.matpower.errors import CodeError, UnknownError
from scenarios.formats.matpower.evaluator import Budget, Evaluator
from scenarios.formats.matpower.matrices import scalar
from scenarios.formats.matpower.syntax import Assignment, Block, Expression, Jump, Name, Program, Statement, Table
from scenarios.formats.matpower.values import Struct, Value, Variable, as_array, as_text, cells, copied, find, store

MAX_CALL_DEPTH = 8

_EMPTY = Table((), is_cell_array=False)

Library = Callable[[str], Program | None]  # the file of a function or script, by its name


def run(program: Program, library: Library = lambda _: None) -> Struct:
    """Run a file, and return its variables at the end."""
    frame = _Frame(program, library, Budget(), {"nargin": Variable(scalar(0.0), 0)})
    with np.errstate(all="ignore"):
        frame.run(program.main.body)
    return frame.variables


@dataclass
class _Frame:
    """One call of a function or script, with its variables and the line that it has come to."""

    program: Program
    library: Library
    budget: Budget
    variables: Struct = field(default_factory=dict)
    depth: int = 0
    calling_line: int = 0  # within another file: the line of the user's file that led here, and is blamed
    line: int = 0

    def __post_init__(self) -> None:
        self.evaluator = Evaluator(self.variables, self.budget, self._call)

    def run(self, block: Block) -> str | None:
        """The keyword by which the block was left early, if it was."""
        for statement in block:
            self.line = statement.line
            try:
                if jump := self._attempt(statement):
                    return jump
            except RecursionError:
                raise CodeError("calls and brackets are nested too deeply", statement.line) from None
            except CodeError as error:
                error.line = error.line or statement.line
                raise
        return None

    def _attempt(self, statement: Statement) -> str | None:
        """Execute a statement. If it is beyond us, whatever it might have set becomes unknown."""
        try:
            return self._execute(statement)
        except (UnknownError, FloatingPointError) as error:
            unknown = error if isinstance(error, UnknownError) else UnknownError("the result is not a real number")
            unknown = UnknownError(unknown.cause, self.calling_line or unknown.line or statement.line)
        for name in _changed_by([statement], unknown, self.budget):
            self._store(name, unknown)
        return None

    def _execute(self, statement: Statement) -> str | None:
        match statement:
            case Jump(keyword):
                return keyword
            case syntax.If(branches):
                for condition, body in branches:
                    if self.evaluator.is_true(condition):
                        return self.run(body)
            case syntax.Loop(name, values, body):
                for _ in self._rounds(name, values):
                    jump = self.run(body)
                    if jump == "return":
                        return jump
                    if jump == "break":
                        break
            case Assignment((), Name() as command) if command.name.partition(".")[0] not in self.variables:
                self._obey(command)
            case Assignment((), _):  # it would only be shown
                self.budget.charge()
            case Assignment(targets, value):
                results = [copied(each, self.budget.charge) for each in self.evaluator.results(value, len(targets))]
                for target, result in zip(targets, results, strict=True):
                    self._assign(target, result, value)
        return None

    def _rounds(self, name: str | None, values: Expression) -> Iterator[None]:
        """Yields before each round of a loop. `for` takes the columns of its values in turn."""
        if name is None:
            while self.evaluator.is_true(values):
                yield
            return
        columns = as_array(self.evaluator.value(values)).T
        self.budget.charge(steps=len(columns))
        for column in columns:
            self._store(name, column[:, None].copy())
            yield

    def _obey(self, command: Name) -> None:
        """A statement that is only a name, perhaps with arguments: a command, or a script to run."""
        name = command.name
        if name == "define_constants":
            for columns in INDEX_FUNCTIONS.values():
                self.budget.charge(steps=len(columns))
                for constant, column in columns.items():
                    self._store(constant, scalar(float(column)))
        elif name in CLEARING:
            self._clear([as_text(word) for word in self.evaluator.arguments(command)])
        elif name in ("error", "assert"):
            self._stop_unless_asserted(command)
        else:
            # A script beside the case comes first, even if it is named like a command, as grid.m or plot.m are.
            script = None if command.arguments else self.library(name)
            if script and script.is_script:
                self._enter(name, script, script.main.body, self.variables)
            elif name in SILENT:
                self.budget.charge()
            else:
                self.evaluator.value(command)

    def _stop_unless_asserted(self, command: Name) -> None:
        condition = command.arguments[0] if command.arguments else None
        if command.name == "assert" and self.evaluator.is_true(condition or 0.0):
            return
        texts = [argument[:200] for argument in command.arguments if isinstance(argument, str)]
        raise CodeError(": ".join([f"the file stops itself here, with {command.name}", *texts]))

    def _clear(self, words: list[str]) -> None:
        split = words.index("-except") if "-except" in words else len(words)
        cleared = words[:split]
        kept = words[split + 1 :]
        if any(word.startswith("-") for word in cleared if word != "-all"):
            raise UnknownError("we follow clear only with names and -except")
        if not cleared or cleared[0] in ("all", "-all", "variables", "classes"):
            cleared = ["*"]
        self.budget.charge(steps=len(self.variables) * (len(words) + 1))
        for name in list(self.variables):
            is_cleared = any(fnmatchcase(name, pattern) for pattern in cleared)
            is_kept = any(fnmatchcase(name, pattern) for pattern in kept)
            if is_cleared and not is_kept:
                del self.variables[name]

    def _assign(self, target: Name, value: Value, expression: Expression) -> None:
        if target.access == "other":
            raise UnknownError(f"we cannot follow what is done with {target.name[:80]} here")
        if not target.arguments:
            # A table that is written out remembers the line of each row, so that a bad row can be blamed.
            row_lines = []
            if isinstance(expression, Table) and len(expression.rows) == len(value):
                row_lines = [row.line for row in expression.rows]
            self._store(target.name, value, row_lines)
            return
        assigned = cells([value]) if target.access == "{}" else as_array(value)
        old = find(self.variables, target.name) or Variable(np.zeros((0, 0), assigned.dtype), self.line)
        matrix = as_array(old.known)
        indices = self.evaluator.indices(matrix, target.arguments)
        lengths = matrix.shape if len(indices) == 2 else (matrix.size,)
        if expression == _EMPTY and target.access == "()":
            changed = matrices.without_part(matrix, indices)
            row_lines = []
        else:
            changed = matrices.with_part(matrix, indices, assigned)
            row_lines = old.row_lines
        counts = [length if index is None else index.size for index, length in zip(indices, lengths, strict=True)]
        copied_entries = 0 if changed is matrix else changed.size
        self.budget.charge(int(np.prod(counts)) + copied_entries, steps=0)
        self._store(target.name, changed, row_lines)

    def _store(self, name: str, value: Value | UnknownError, row_lines: list[int] | None = None) -> None:
        if isinstance(value, dict):  # from `struct`, whose fields have no line yet
            value = {key: each if each.line else replace(each, line=self.line) for key, each in value.items()}
        own_rows = row_lines if row_lines and not self.calling_line else []
        store(self.variables, name, Variable(value, self.calling_line or self.line, own_rows))

    def _call(self, call: Name) -> Sequence[Value]:
        """A function of this file, of a file beside it, or a case that MATPOWER ships."""
        name = call.name
        arguments: list[Value] | None = None
        if name == "loadcase" and len(call.arguments) == 1:
            case = self.evaluator.arguments(call)[0]
            if isinstance(case, dict):
                return [case]
            name = as_text(case).removesuffix(".m")
            arguments = []
        program = self.program if name in self.program.functions else self.library(name)
        if program is None or (program.is_script and program is not self.program):
            raise UnknownError(f"{name[:80]} is neither defined above nor a function or case that we can follow")
        function = program.functions.get(name, program.main)
        if arguments is None:
            arguments = self.evaluator.arguments(call)
        if len(arguments) > len(function.inputs) or not function.outputs:
            raise UnknownError(f"{name} takes fewer arguments than these, or gives no result")
        given = dict(zip(function.inputs, arguments, strict=False))
        given["nargin"] = scalar(float(len(arguments)))
        variables = {key: Variable(copied(value, self.budget.charge), self.line) for key, value in given.items()}
        self._enter(name, program, function.body, variables)
        missing = [output for output in function.outputs if output not in variables]
        if missing:
            raise UnknownError(f"{name} does not set its result {missing[0]}")
        return [variables[output].known for output in function.outputs]

    def _enter(self, name: str, program: Program, body: Block, variables: Struct) -> None:
        """Run a function or script in a new frame. A fault in another file only makes the result unknown."""
        if self.depth == MAX_CALL_DEPTH:
            raise CodeError(f"calls are nested deeper than the limit of {MAX_CALL_DEPTH}")
        is_foreign = program is not self.program
        calling_line = self.calling_line or (self.line if is_foreign else 0)
        try:
            _Frame(program, self.library, self.budget, variables, self.depth + 1, calling_line).run(body)
        except CodeError as error:
            if not is_foreign:
                raise
            raise UnknownError(f"{name}.m:{error.line}: {error.cause}") from None


def _changed_by(
    block: Sequence[Statement], unknown: UnknownError, budget: Budget, in_loop: bool = False
) -> Iterator[str]:
    """The variables that statements may have set, had we been able to run them. Raises if they might do more."""
    budget.charge(steps=len(block))
    for statement in block:
        match statement:
            case syntax.If(branches):
                statements = [inner for _, body in branches for inner in body]
                yield from _changed_by(statements, unknown, budget, in_loop)
            case syntax.Loop(name, _, body):
                if name:
                    yield name
                yield from _changed_by(body, unknown, budget, in_loop=True)
            # A bare name may be a script, which can set anything.
            case Assignment((), Name(name)) if name not in SILENT | {"error", "assert"} and "." not in name:
                raise unknown
            case Assignment(targets):
                budget.charge(steps=len(targets))
                yield from (target.name for target in targets)
            case Jump(keyword) if keyword == "return" or not in_loop:
                raise unknown
