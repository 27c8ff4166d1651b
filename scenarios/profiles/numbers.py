"""Numbers as spreadsheets write them: with either decimal mark, thousands marks and percent signs.

A column is handled as one text with a cell on each line, which a regular expression crosses in one pass.
"""

import re

import numpy as np

from scenarios.profiles.table import Floats

_PLAIN_SIGNS = str.maketrans("−–\xa0\u202f\u2009’", "--   '")
_TAIL = r"(?:[eE][+-]?\d+)? ?%?"
_BY_LINE = re.ASCII | re.MULTILINE


def _spelling(decimal: str, thousands: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+){_TAIL}"


_POINT = _spelling(".", ",")
_COMMA = _spelling(",", ".")
_NUMBER = re.compile(f"^(?:{_POINT}|{_COMMA})$", _BY_LINE)
_ONE_WAY_ONLY = re.compile(f"^(?:(?P<point>(?!{_COMMA}$){_POINT})|(?!{_POINT}$){_COMMA})$", _BY_LINE)
_NO_NUMBER = {mark: re.compile(f"^(?!{spelling}$).*", _BY_LINE) for mark, spelling in ((".", _POINT), (",", _COMMA))}


def _plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN_SIGNS)


def has_number(text: str) -> bool:
    """Whether a cell is a number, or a column has one."""
    return bool(_NUMBER.search(_plain(text)))


def shown_decimal(text: str) -> str | None:
    """The decimal mark of the first number that can be read only one way, unlike 12 and 1,234."""
    if not ("." in text or "," in text) or not (found := _ONE_WAY_ONLY.search(_plain(text))):
        return None
    return "." if found["point"] else ","


def parse_numbers(text: str, decimal: str) -> Floats:
    """The number on each line, or NaN. Python's `float` reads them, as pandas' own parser may miss the last digit."""
    plain = _NO_NUMBER[decimal].sub("nan", _plain(text))
    plain = plain.translate(str.maketrans(decimal, ".", ".,' ".replace(decimal, "")))
    if "%" in plain:
        plain = re.sub(r"[eE]([+-]?\d{1,9})%", lambda power: f"e{int(power[1]) - 2}", plain)
        plain = re.sub(r"[eE][+-]?\d+%", "e999", plain).replace("%", "e-2")
    numbers = np.array(plain.split("\n"), dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def why_no_number(cell: str, decimal: str) -> str:
    """For a cell that `parse_numbers` could not read."""
    if not cell:
        return "a gap: the cell is empty; fill it in"
    if not has_number(cell):
        return f"{cell[:40]} is not a number"
    if shown_decimal(cell) in (None, decimal):
        return "the number is too large"
    return f"{cell} has another decimal mark than the other rows; use one throughout"
