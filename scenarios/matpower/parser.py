"""From the text of a case file to its statements, with MATLAB's order of operations."""

from collections.abc import Iterator
from contextlib import contextmanager

from scenarios.matpower import syntax
from scenarios.matpower.syntax import Block, Chain, Expression, Name, Row, Statement, Table
from scenarios.matpower.tokens import CodeError, Token, tokens

MAX_NESTING = 32

_LOOSEST_FIRST = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "<", "<=", ">", ">="),
    (":",),
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_PREFIXES = ("-", "+", "~")
_STATEMENT_ENDS = ("\n", ";", ",")
_BLOCK_ENDS = ("end", "else", "elseif", "eof")


def parse(code: str) -> syntax.Program:
    return _Parser(code).program()


class _Parser:
    def __init__(self, code: str) -> None:
        self._tokens = tokens(code)
        self._next = next(self._tokens)
        self._depth = 0

    def program(self) -> syntax.Program:
        self._skip(*_STATEMENT_ENDS)
        outputs = self._header() if self._take("function") else ()
        body = self._block()
        if outputs and self._take("end"):
            self._skip(*_STATEMENT_ENDS)
        self._expect("eof")
        return syntax.Program(outputs, body)

    def _header(self) -> tuple[str, ...]:
        header = self._assignment()
        if not header.targets:
            raise CodeError("the function returns nothing; it must begin as in: function mpc = my_case", header.line)
        return tuple(target.name for target in header.targets)

    def _block(self) -> Block:
        statements = []
        self._skip(*_STATEMENT_ENDS)
        while self._next.kind not in _BLOCK_ENDS:
            statements.append(self._statement())
            if self._next.kind not in _BLOCK_ENDS:
                self._expect(*_STATEMENT_ENDS)
            self._skip(*_STATEMENT_ENDS)
        return tuple(statements)

    def _statement(self) -> Statement:
        if not (keyword := self._take("if", "for", "return")):
            return self._assignment()
        if keyword.kind == "return":
            return syntax.Return(keyword.line)
        with self._nested():
            statement = self._if(keyword.line) if keyword.kind == "if" else self._for(keyword.line)
        if not self._take("end"):
            raise CodeError(f"this {keyword.kind} has no end", keyword.line)
        return statement

    def _if(self, line: int) -> syntax.If:
        branches = [(self._expression(), self._block())]
        while self._take("elseif"):
            branches.append((self._expression(), self._block()))
        if self._take("else"):
            branches.append((1.0, self._block()))
        return syntax.If(tuple(branches), line)

    def _for(self, line: int) -> syntax.For:
        name = self._expect("name").text
        self._expect("=")
        return syntax.For(name, self._expression(), self._block(), line)

    def _assignment(self) -> syntax.Assignment:
        line, left = self._next.line, self._expression()
        if not self._take("="):
            return syntax.Assignment((), left, line)
        items = left.rows[0].items if isinstance(left, Table) and len(left.rows) == 1 else (left,)
        targets = tuple(item for item in items if isinstance(item, Name))
        if len(targets) < len(items):
            raise CodeError("only a name, or a part of one, can stand left of =", line)
        return syntax.Assignment(targets, self._expression(), line)

    def _expression(self, level: int = 0) -> Expression:
        if level == len(_LOOSEST_FIRST):
            return self._prefixed(takes_powers=True)
        first, steps = self._expression(level + 1), []
        while sign := self._take(*_LOOSEST_FIRST[level]):
            steps.append((sign.kind, self._expression(level + 1)))
        if not steps:
            return first
        if steps[0][0] != ":":
            return Chain(first, tuple(steps))
        if len(steps) > 2:
            raise CodeError("a range is first:last or first:step:last", self._next.line)
        return syntax.Span(first, steps[0][1] if len(steps) == 2 else 1.0, steps[-1][1])

    def _prefixed(self, takes_powers: bool) -> Expression:
        """`-a^b` is `-(a^b)`, but `a^-b^c` is `(a^-b)^c`."""
        if sign := self._take(*_PREFIXES):
            if sign.kind == "~" and self._next.kind in (",", "]"):  # an output that is not wanted
                return Name("~")
            with self._nested():
                return syntax.Unary(sign.kind, self._prefixed(takes_powers))
        first, steps = self._operand(), []
        while takes_powers and (sign := self._take("^", ".^", "'")):
            steps.append((sign.kind, None if sign.kind == "'" else self._prefixed(takes_powers=False)))
        return Chain(first, tuple(steps)) if steps else first

    def _operand(self) -> Expression:
        token = self._expect("number", "text", "name", "(", "[", "{")
        if token.kind == "number":
            return float(token.text.lower().replace("d", "e"))
        if token.kind == "text":
            quote = token.text[0]
            return token.text[1:-1].replace(2 * quote, quote)
        with self._nested():
            if token.kind == "name":
                return Name(token.text, self._arguments() if self._take("(") else None)
            if token.kind != "(":
                return Table(tuple(self._rows()), is_cell_array=token.kind == "{")
            inner = self._expression()
        self._expect(")")
        return inner

    def _arguments(self) -> tuple[Expression | None, ...]:
        arguments: list[Expression | None] = []
        while not self._take(")"):
            if arguments:
                self._expect(",")
            arguments.append(None if self._take(":") else self._expression())
        return tuple(arguments)

    def _rows(self) -> Iterator[Row]:
        row_ends = (";", "\n", "]", "}")
        while not self._take("]", "}"):
            if plain := self._take("row"):
                yield Row(plain.numbers, plain.line)
            elif not self._take(";", "\n"):
                line, items = self._next.line, []
                while self._next.kind not in row_ends:
                    items.append(self._expression())
                    if self._next.kind not in row_ends:
                        self._expect(",")
                yield Row(tuple(items), line)

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise CodeError(f"this is nested deeper than the limit of {MAX_NESTING}", self._next.line)
        yield
        self._depth -= 1

    def _take(self, *kinds: str) -> Token | None:
        token = self._next
        if token.kind not in kinds:
            return None
        self._next = next(self._tokens, token)
        return token

    def _skip(self, *kinds: str) -> None:
        while self._take(*kinds):
            pass

    def _expect(self, *kinds: str) -> Token:
        if token := self._take(*kinds):
            return token
        found = {"\n": "end of the line", "eof": "end of the file"}.get(self._next.kind, self._next.text[:40])
        raise CodeError(f"cannot follow this statement at the {found}", self._next.line)
