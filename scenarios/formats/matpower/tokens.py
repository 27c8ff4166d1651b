"""The words of a MATLAB file. Between square or curly brackets a space may part two values; here it becomes a comma."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from scenarios.formats.matpower.commands import COMMANDS
from scenarios.formats.matpower.errors import BeyondUsError, CodeError

KEYWORDS = frozenset(
    {"function", "if", "elseif", "else", "switch", "case", "otherwise", "for", "while", "end"}
    | {"break", "continue", "return"}
    | {"try", "global", "persistent"}  # known only to be refused by name
)
_OCTAVE = {f"end{block}": "end" for block in ("function", "if", "switch", "for", "while")} | {"!": "~", "!=": "~="}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_VALUE_ENDS = frozenset({"number", "name", "text", ")", "]", "}", "'", ".'"})

_GAP = re.compile(r"(?:[^\S\n]+|\.\.\..*\n?|[%#].*)*+")
_BLOCK_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)
_VALUE_START = re.compile(r"""[\w'"(\[{@]|\.\d|[~!](?!=)|[-+](?!\s|\.\.\.)""")
_PLAIN_ROW = re.compile(r"[ \t]*+([-+.0-9][-+.,0-9eE \t]*+);?[ \t]*+(?:%.*)?\n")
_COMMAND_WORDS = re.compile(r"[ \t]++(?![=(]|[-+*/]=)((?:'[^'\n]*+'|[^\n;,%#'])++)")
_TEXT = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_WORD = re.compile(
    r"(?P<number>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?:[ijIJ]\b)?)"
    r"|(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*+)"
    r"|\.[*/^']|[-+*/=~!<>]=|&&|\|\||[-+*/\\^'<>&|~!=:,;.@()\[\]{}\n]",
    re.ASCII,
)


class Token(NamedTuple):
    """A word or sign of the file, and its line."""

    kind: str  # number, name, text, words (of a command), row or eof; a keyword or a sign is its own kind
    text: str
    line: int
    numbers: tuple[float, ...] = ()  # of a row: a whole line of a table, which is read at once for speed


def tokens(code: str) -> Iterator[Token]:
    """The tokens of a file, without its comments and continuations."""
    at = 0
    line = 1
    last = "\n"  # the kind of the token before
    brackets: list[Token] = []  # those that are open
    while at < len(code):
        in_table = bool(brackets) and brackets[-1].kind != "("
        starts_line = at == 0 or code[at - 1] == "\n"
        starts_row = in_table and starts_line and last in ("\n", "row")
        row = _plain_row(code, at) if starts_row else None
        if row:
            numbers, at = row
            yield Token("row", "", line, numbers)
            line += 1
            last = "row"
            continue
        start = _after_block_comment(code, at, line) if starts_line else at
        start = _after_gap(code, start)
        line += code.count("\n", at, start)
        if start == len(code):
            break
        if in_table and start > at and last in _VALUE_ENDS and _VALUE_START.match(code, start):
            token = Token(",", " ", line)
            at = start
        else:
            token = _token(code, start, line, follows_value=last in _VALUE_ENDS)
            at = start + len(token.text)
        if token.kind in _CLOSERS:
            brackets.append(token)
        elif token.kind in _CLOSERS.values():
            opener = brackets.pop() if brackets else None
            if opener is None or _CLOSERS[opener.kind] != token.kind:
                raise CodeError(f"this {token.kind} closes no bracket of its kind", line)
        elif token.kind == "end" and brackets:  # the last index, not the end of a block
            token = token._replace(kind="name")
        yield token
        is_command = token.text in COMMANDS and not brackets and last in ("\n", ";", ",", "else")
        words = _COMMAND_WORDS.match(code, at) if is_command else None
        if words:
            yield Token("words", words[1], line)
            at = words.end()
        if token.kind == "\n":
            line += 1
        last = token.kind
    if brackets:
        raise CodeError(f"this {brackets[-1].kind} is never closed; is the file cut short?", brackets[-1].line)
    yield Token("eof", "", line)


def _plain_row(code: str, at: int) -> tuple[tuple[float, ...], int] | None:
    """The numbers of a line that holds nothing else, and where the next line starts."""
    match = _PLAIN_ROW.match(code, at)
    if not match:
        return None
    words = match[1].replace(",", " ").split()
    try:
        return tuple(map(float, words)), match.end()
    except ValueError:  # arithmetic, or a continuation
        return None


def _after_gap(code: str, at: int) -> int:
    gap = _GAP.match(code, at)
    return gap.end() if gap else at


def _after_block_comment(code: str, at: int, line: int) -> int:
    """Block comments nest, and each of their marks stands on a line of its own."""
    first = _BLOCK_MARK.match(code, at)
    if not first or first[1] == "}":
        return at
    depth = 0
    for mark in _BLOCK_MARK.finditer(code, at):
        depth += 1 if mark[1] == "{" else -1
        if depth == 0:
            return mark.end()
    raise CodeError("this block comment is never closed by a line with only %}", line)


def _token(code: str, at: int, line: int, follows_value: bool) -> Token:
    """The token that starts at `at`. After a value an apostrophe transposes it, and elsewhere it opens text."""
    if code[at] == '"' or (code[at] == "'" and not follows_value):
        if quoted := _TEXT.match(code, at):
            return Token("text", quoted[0], line)
        raise CodeError("this text has no closing quote", line)
    match = _WORD.match(code, at)
    if not match:
        raise BeyondUsError(f"the character {code[at]!r} has no meaning here", line)
    word = _OCTAVE.get(match[0], match[0])
    kind = word if word in KEYWORDS else match.lastgroup or word
    return Token(kind, match[0], line)
