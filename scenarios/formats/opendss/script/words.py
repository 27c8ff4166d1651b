"""A line of a script as parameters, split where the engine's own parser splits it."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

QUOTES = {'"': '"', "'": "'", "[": "]", "(": ")", "{": "}"}

_QUOTED = "|".join(f"{re.escape(a)}[^{re.escape(b)}]*{re.escape(b)}?" for a, b in QUOTES.items())
_BARE = r"(?:[^ \t,=!/]++|/(?!/))*+"
_PARAMETER = re.compile(
    rf"[ \t]*+(?:((?>{_QUOTED}|{_BARE}))[ \t]*=[ \t]*+(?:({_QUOTED})[,=]?|({_BARE})[ \t]*[,=]?)"
    rf"|({_QUOTED}|{_BARE})[ \t]*,?)"
)
_VARIABLE = re.compile(r"(?<![^\s,=|])@[^\s,=|.^]+")


class Parameter(NamedTuple):
    """`name=value`, or a value on its own."""

    name: str  # in lower case; empty if it is given by position
    value: str


def split(line: str) -> tuple[list[Parameter], str]:
    """The parameters, and what is left of the line but for a comment: the engine stops at the first empty value."""
    parameters = []
    position = 0
    while match := _PARAMETER.match(line, position):
        name, in_quotes, bare, alone = match.groups()
        value = _unquoted(in_quotes or bare or alone or "")
        if not value:
            break
        parameters.append(Parameter(_unquoted(name).lower() if name else "", value))
        position = match.end()
    rest = uncommented(line[position:]).strip(" \t,") if position < len(line) else ""
    return parameters, rest


def uncommented(text: str) -> str:
    return re.split("!|//", text, maxsplit=1)[0]


def _unquoted(token: str) -> str:
    return token[1:].removesuffix(QUOTES[token[0]]) if token[:1] in QUOTES else token


def quoted(value: str) -> str:
    """`value`, such that the engine reads it as one."""
    for opening, closing in QUOTES.items():
        if closing not in value:
            return opening + value + closing
    raise ValueError(f"{value[:60]} holds every kind of quote")


def substituted(value: str, variables: Mapping[str, str]) -> str:
    """The value with each `@variable` that the script has set put in."""
    return _VARIABLE.sub(lambda match: variables.get(match[0].lower(), match[0]), value)


class Names:
    """Commands, options or properties, in the engine's order. An abbreviation means the first that it begins."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = [name.lower() for name in names]
        self._positions = {name: position for position, name in enumerate(self.names)}

    def position(self, word: str) -> int | None:
        """Where the name that `word` stands for is among all. Abbreviations are remembered, as scripts repeat them."""
        word = word.lower()
        if word not in self._positions:
            found = next((k for k, name in enumerate(self.names) if name.startswith(word)), None)
            if found is None:
                return None
            self._positions[word] = found
        return self._positions[word]

    def in_full(self, parameters: Iterable[Parameter]) -> Iterator[Parameter]:
        """Each with its whole name. One without a name is for the name after the last. KeyError if there is none."""
        position: int | None = -1
        for name, value in parameters:
            assert position is not None
            position = self.position(name) if name else position + 1
            if position is None or position >= len(self.names):
                raise KeyError(Parameter(name, value))
            yield Parameter(self.names[position], value)
