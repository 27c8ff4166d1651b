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
    """A recursive-descent parser that looks one token ahead. Each method reads the construct that it is named after."""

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
            name, function = self._function()
            functions[name] = function
            if is_script:  # Octave lets a script go on after it has defined a function
                main = Function((), (), main.body + self._block())
        self._expect("eof")
        return syntax.Program(main, functions, is_script)

    def _function(self) -> tuple[str, Function]:
        self._expect("function")
        header = self._assignment()
        call = header.value
        if not isinstance(call, Name):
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
        keyword = self._take("if", "switch", "for", "while")
        if not keyword:
            return self._assignment()
        with self._nested():
            readers: dict[str, Callable[[int], Statement]] = {
                "if": self._if,
                "switch": self._switch,
                "for": self._for,
                "while": self._while,
            }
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
        """A switch is read as the `if` that compares its subject with each label."""
        subject = self._expression()
        branches: list[tuple[Expression, Block]] = []
        self._skip(*_STATEMENT_ENDS)
        while self._take("case"):
            label = self._expression()
            labels = [label]
            if isinstance(label, Table) and label.is_cell_array:
                labels = [item for row in label.rows for item in row.items]
            comparisons = [Name("isequal", (subject, each)) for each in labels]
            matches = Chain(0.0, tuple(("||", comparison) for comparison in comparisons))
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
        line = self._next.line
        left = self._expression()
        sign = self._take("=", "+=", "-=", "*=", "/=")
        if not sign:
            return syntax.Assignment((), left, line)
        items = left.rows[0].items if isinstance(left, Table) and len(left.rows) == 1 else (left,)
        targets = tuple(item for item in items if isinstance(item, Name))
        if len(targets) < len(items):
            raise CodeError("only a name, or a part of one, can stand left of =", line)
        value = self._expression()
        if sign.kind != "=":  # Octave's `a += b` is `a = a + b`
            step = (sign.kind[0], value)
            value = Chain(left, (step,))
        return syntax.Assignment(targets, value, line)

    def _expression(self, level: int = 0) -> Expression:
        """An expression whose operators bind at least as tightly as those of that level."""
        if level == len(_LOOSEST_FIRST):
            return self._prefixed(takes_powers=True)
        first = self._expression(level + 1)
        steps = []
        while sign := self._take(*_LOOSEST_FIRST[level]):
            steps.append((sign.kind, self._expression(level + 1)))
        if not steps:
            return first
        if steps[0][0] != ":":
            return Chain(first, tuple(steps))
        if len(steps) > 2:
            raise CodeError("a range is first:last or first:step:last", self._next.line)
        *middle, last = (operand for _, operand in steps)
        return syntax.Span(first, middle[0] if middle else 1.0, last)

    def _prefixed(self, takes_powers: bool) -> Expression:
        """`-a^b` is `-(a^b)`, but `a^-b^c` is `(a^-b)^c`."""
        if sign := self._take(*_PREFIXES):
            if sign.kind == "~" and self._next.kind in (",", "]", ")"):  # an input or output that is not wanted
                return Name("~")
            with self._nested():
                return syntax.Unary(sign.kind, self._prefixed(takes_powers))
        first = self._operand()
        steps = []
        if not takes_powers:
            return first
        while sign := self._take("^", ".^", *_TRANSPOSITIONS):
            exponent = None if sign.kind in _TRANSPOSITIONS else self._prefixed(takes_powers=False)
            steps.append((sign.kind, exponent))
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
        """A name with what follows it. More than one index or field in a row is read, but not followed."""
        if words := self._take("words"):
            return Name(name, tuple(word.strip("'") for word in words.text.split()))
        uses = []
        while sign := self._take("(", "{", "."):
            if sign.kind == ".":
                self._take("name")
                uses.append(Name(name, access="other"))
            elif sign.kind == "(":
                uses.append(Name(name, self._arguments(")"), "()"))
            else:
                uses.append(Name(name, self._arguments("}"), "{}"))
        if len(uses) > 1:
            return Name(name, access="other")
        return uses[0] if uses else Name(name)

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
                line = self._next.line
                items = []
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
        """The next token, if it is of one of these kinds. Only then does the parser move on."""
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
