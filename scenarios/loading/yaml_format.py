"""Reading and writing YAML.

The reader leaves every scalar but null, .inf and .nan as text, and the schema decides what it is. So the id 007 stays
"007", and 1e-5 is a number. It builds from the parser's events, so it can refuse a file as soon as a limit is passed.
"""

import json
import math
import re
import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import yaml
from yaml import AliasEvent, MappingEndEvent, MappingStartEvent, ScalarEvent, SequenceEndEvent

from scenarios.document import Record
from scenarios.errors import InputError

MAX_NESTING = 32
MAX_ALIASED_VALUES = 20_000_000  # what all aliases together may stand for

_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_SPECIAL: dict[str, float | None] = {"": None, "~": None, "null": None, "Null": None, "NULL": None}
_SPECIAL |= {f"{sign}.{word}": float(f"{sign}inf") for sign in ("", "+", "-") for word in ("inf", "Inf", "INF")}
_SPECIAL |= {f".{word}": math.nan for word in ("nan", "NaN", "NAN")}
_WORD = re.compile(r"[A-Za-z_][\w-]*", re.ASCII)
_KEY = re.compile(r"(?m)(?:^[ \xa0-]*|[{,][ \xa0]*)\w+:[ \xa0]+")  # with the spaces round it
_UNPRINTABLE = re.compile("[\x7f-\xa0\u2028\u2029\ufeff\ufffe\uffff]")


def parse_yaml(text: str, origin: str, problems: list[str]) -> Any:
    """The document in `text`, its keys in lower case. What is wrong but does not stop it is added to `problems`."""
    try:
        return _Builder(_with_plain_spaces(text), origin, problems).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(*problems, _syntax_problem(error, text, origin)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, text.find(chr(error.character))) + 1
        raise InputError(f"{origin}:{line}: the control character U+{error.character:04X} is not valid YAML") from None


def _with_plain_spaces(text: str) -> str:
    """Editors indent with tabs, and web pages put no-break spaces there and round keys. YAML allows neither."""
    if "\t" not in text and "\xa0" not in text:
        return text
    text = re.sub(r"(?m)^[ \t\xa0]+", lambda indent: indent[0].replace("\xa0", " ").replace("\t", "  "), text)
    return _KEY.sub(lambda key: key[0].replace("\xa0", " "), text)


class _Builder:
    """Makes plain values of the parser's events, with a `Record` for each mapping."""

    def __init__(self, text: str, origin: str, problems: list[str]) -> None:
        self.next_event: Any = _Parser(text).get_event
        self.origin = origin
        self.problems = problems
        self.anchors: dict[str, tuple[Any, int]] = {}  # each with its value, and how many values that holds
        self.values = 0  # so far, with those that aliases stand for
        self.aliased = 0  # those alone

    def document(self) -> Any:
        self.next_event()  # the stream starts
        if isinstance(self.next_event(), yaml.StreamEndEvent):
            return None
        value = self.value(self.next_event(), 0)
        self.next_event()  # the document ends
        while isinstance(event := self.next_event(), yaml.DocumentStartEvent):
            if self.value(self.next_event(), 0) is not None:
                raise self.refusal(event, "a second document starts here; a scenario is one document")
            self.next_event()
        return value

    def value(self, event: Any, depth: int) -> Any:
        kind = type(event)
        before = self.values
        self.values += 1
        value: Any
        if kind is ScalarEvent:
            value = event.value if event.style else _SPECIAL.get(event.value, event.value)
        elif kind is AliasEvent:
            return self.alias(event)
        elif depth >= MAX_NESTING:
            raise self.refusal(event, _TOO_DEEP)
        elif kind is MappingStartEvent:
            value = self.mapping(event, depth + 1)
        else:
            value = []
            while type(item := self.next_event()) is not SequenceEndEvent:
                value.append(self.value(item, depth + 1))
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def mapping(self, start: Any, depth: int) -> Record:
        record = Record({}, self.origin, start.start_mark.line + 1)
        next_event = self.next_event
        while (kind := type(event := next_event())) is not MappingEndEvent:
            if kind is not ScalarEvent:
                raise self.refusal(event, "a key must be plain text")
            key = sys.intern(event.value.lower())  # the rows of a large feeder then share their keys
            line = event.start_mark.line + 1
            value = self.value(next_event(), depth)
            if key in record and not key[:1].isdigit():  # the schema explains those: they follow a decimal comma
                self.problems.append(f"{self.origin}:{line}: the key {key} is repeated; keep one of them")
                continue
            record[key] = value
            if line != record.line:
                record.key_lines[key] = line
        if "<<" in record:
            self.merge(record, start)
        return record

    def merge(self, record: Record, start: Any) -> None:
        """The mappings under YAML's key << give the keys that the record lacks."""
        merged = record.pop("<<")
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self.refusal(start, "<< must be followed by a mapping or its alias")
            record.update({key: value for key, value in defaults.items() if key not in record})

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise self.refusal(event, f"the alias *{event.anchor} has no finished anchor &{event.anchor} before it")
        value, size = self.anchors[event.anchor]
        self.values += size
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            raise self.refusal(event, f"aliases expand past the limit of {MAX_ALIASED_VALUES:,} values")
        return value

    def refusal(self, event: Any, cause: str) -> InputError:
        return InputError(*self.problems, f"{self.origin}:{event.start_mark.line + 1}: {cause}")


def _syntax_problem(error: yaml.MarkedYAMLError, text: str, origin: str) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    cause = f"not valid YAML: {error.problem}"
    if "nesting depth" in cause:  # the scanner reads ahead, and may meet its own limit first
        cause = _TOO_DEEP
    elif "".join(text.split("\n")[line : line + 1]).lstrip().startswith("```"):
        cause = "``` marks code in Markdown, and is no YAML; delete such lines"
    elif error.context_mark and error.context_mark.line != line:
        cause += f", {error.context} that starts on line {error.context_mark.line + 1}"
    return f"{origin}:{line + 1}: {cause}"


def format_yaml(document: Mapping[str, Any]) -> str:
    """Block YAML with a list item on each line. PyYAML's writer takes twenty times as long on a large feeder."""
    return "".join(f"{line}\n" for line in _block(document, ""))


def _block(mapping: Mapping[str, Any], indent: str) -> Iterator[str]:
    for key, value in mapping.items():
        if _is_table(value):
            yield f"{indent}{_flow(key)}:"
            yield from (f"{indent}  - {_flow(item)}" for item in value)
        elif isinstance(value, dict) and any(map(_is_table, value.values())):
            yield f"{indent}{_flow(key)}:"
            yield from _block(value, indent + "  ")
        else:
            yield f"{indent}{_flow(key)}: {_flow(value)}"


def _is_table(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and isinstance(value[0], dict | str)


def _flow(value: Any) -> str:
    """A value on one line."""
    if isinstance(value, float):
        return float.__repr__(value).replace("inf", ".inf")
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, dict):
        return "{" + ", ".join([f"{_text(str(key))}: {_flow(item)}" for key, item in value.items()]) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    return json.dumps(value)


@lru_cache(maxsize=256)  # keys recur in every row
def _text(text: str) -> str:
    """Bare if it is a plain word, and else quoted."""
    if _WORD.fullmatch(text) and text not in _SPECIAL:
        return text
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", json.encoder.encode_basestring(text))
