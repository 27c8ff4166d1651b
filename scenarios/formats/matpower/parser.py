"""From the text of a case file to its statements, with MATLAB's order of operations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from scenarios.formats.matpower import syntax
from scenarios.formats.matpower.errors import BeyondUsError, CodeError
from scenarios.formats.matpower.syntax import Block, Chain, Expression, Function, Name, Row, Statement, Table
from scenarios.formats.matpower.tokens import Token, tokens

MAX_NESTING = 32

_LOOSEST_FIRST = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "<", "<=", ">", ">="),
    (":",),
    ("+", "-"),
    ("*", "/", "\\", ".*", "./"),
)
_PREFIXES = ("-", "+", "~")
_STATEMENT_ENDS = ("\n", ";", ",")
_BLOCK_ENDS = ("end", "else", "elseif", "case", "otherwise", "function", "eof")
_TRANSPOSITIONS = ("'", ".'")


def parse(code: str) -> syntax.Program:
    return _Parser(code).program()


class _Parser:
    def __init__(self, code: str) -> None:
        self._tokens = tokens(code)
        self._next = next(self._tokens)
        self._depth = 0

    def program(self) -> syntax.Program:
        self._skip(*_STATEMENT_ENDS)
        is_script = self._next.kind != "function"
        main = Function((), (), self._block()) if is_script else self._function()[1]
        functions = {}
        while self._next.kind == "function":
            name, functions[name] = self._function()
            if is_script:
                main = Function((), (), main.body + self._block())
        self._expect("eof")
        return syntax.Program(main, functions, is_script)

    def _function(self) -> tuple[str, Function]:
        self._expect("function")
        header = self._assignment()
        if not isinstance(call := header.value, Name):
            raise CodeError("a function must begin as in: function mpc = my_case", header.line)
        inputs = tuple(each.name if isinstance(each, Name) else "~" for each in call.arguments)
        function = Function(inputs, tuple(target.name for target in header.targets), self._block())
        self._take("end")
        self._skip(*_STATEMENT_ENDS)
        return call.name, function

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
        if jump := self._take("break", "continue", "return"):
            return syntax.Jump(jump.kind, jump.line)
        if not (keyword := self._take("if", "switch", "for", "while")):
            return self._assignment()
        with self._nested():
            readers: dict[str, Callable[[int], Statement]]
            readers = {"if": self._if, "switch": self._switch, "for": self._for, "while": self._while}
            statement = readers[keyword.kind](keyword.line)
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

    def _switch(self, line: int) -> syntax.If:
        subject, branches = self._expression(), list[tuple[Expression, Block]]()
        self._skip(*_STATEMENT_ENDS)
        while self._take("case"):
            labels = [label := self._expression()]
            if isinstance(label, Table) and label.is_cell_array:
                labels = [item for row in label.rows for item in row.items]
            matches = Chain(0.0, tuple(("||", Name("isequal", (subject, each))) for each in labels))
            branches.append((matches, self._block()))
        if self._take("otherwise"):
            branches.append((1.0, self._block()))
        return syntax.If(tuple(branches), line)

    def _for(self, line: int) -> syntax.Loop:
        bracket = self._take("(")
        name = self._expect("name").text
        self._expect("=")
        values = self._expression()
        if bracket:
            self._expect(")")
        return syntax.Loop(name, values, self._block(), line)

    def _while(self, line: int) -> syntax.Loop:
        return syntax.Loop(None, self._expression(), self._block(), line)

    def _assignment(self) -> syntax.Assignment:
        line, left = self._next.line, self._expression()
        if not (sign := self._take("=", "+=", "-=", "*=", "/=")):
            return syntax.Assignment((), left, line)
        items = left.rows[0].items if isinstance(left, Table) and len(left.rows) == 1 else (left,)
        targets = tuple(item for item in items if isinstance(item, Name))
        if len(targets) < len(items):
            raise CodeError("only a name, or a part of one, can stand left of =", line)
        value = self._expression()
        return syntax.Assignment(targets, value if sign.kind == "=" else Chain(left, ((sign.kind[0], value),)), line)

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
            if sign.kind == "~" and self._next.kind in (",", "]", ")"):  # an input or output that is not wanted
                return Name("~")
            with self._nested():
                return syntax.Unary(sign.kind, self._prefixed(takes_powers))
        first, steps = self._operand(), []
        while takes_powers and (sign := self._take("^", ".^", *_TRANSPOSITIONS)):
            steps.append((sign.kind, None if sign.kind in _TRANSPOSITIONS else self._prefixed(takes_powers=False)))
        return Chain(first, tuple(steps)) if steps else first

    def _operand(self) -> Expression:
        token = self._expect("number", "text", "name", "(", "[", "{", "@")
        if token.kind == "number":
            digits = token.text.lower().replace("d", "e")
            return complex(0, float(digits[:-1])) if digits[-1] in "ij" else float(digits)
        if token.kind == "text":
            quote = token.text[0]
            return token.text[1:-1].replace(2 * quote, quote)
        with self._nested():
            if token.kind == "name":
                return self._name(token.text)
            if token.kind == "@":
                if self._take("("):
                    self._arguments(")")
                self._expression()
                return Name("a function handle", access="other")
            if token.kind != "(":
                return Table(tuple(self._rows()), is_cell_array=token.kind == "{")
            inner = self._expression()
        self._expect(")")
        return inner

    def _name(self, name: str) -> Name:
        if words := self._take("words"):
            return Name(name, tuple(word.strip("'") for word in words.text.split()))
        uses = []
        while sign := self._take("(", "{", "."):
            if sign.kind == ".":
                self._take("name")
                uses.append(Name(name, access="other"))
            else:
                is_round = sign.kind == "("
                uses.append(Name(name, self._arguments(")" if is_round else "}"), "()" if is_round else "{}"))
        return Name(name, access="other") if len(uses) > 1 else uses[0] if uses else Name(name)

    def _arguments(self, closer: str) -> tuple[Expression | None, ...]:
        arguments: list[Expression | None] = []
        while not self._take(closer):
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
        raise BeyondUsError(f"cannot follow this statement at the {found}", self._next.line)
