"""Numbers as spreadsheets write them: with either decimal mark, thousands marks and percent signs."""

import io
import re

import numpy as np

from scenarios.profiles.errors import RowError
from scenarios.profiles.table import Floats

_PLAIN_SIGNS = str.maketrans("−–\xa0\u202f\u2009’", "--   '")
_TAIL = r"(?:[eE][+-]?\d+)? ?%?"


def _spelling(decimal: str, thousands: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+){_TAIL}"


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}  # by decimal mark
_NUMBER = re.compile("|".join(_SPELLINGS.values()), re.ASCII)
_ROWS = {mark: re.compile(rf"(?:{spelling}\n)*+", re.ASCII) for mark, spelling in _SPELLINGS.items()}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_PLAIN_SIGNS)))


def decimal_marks(text: str) -> str:
    """The decimal marks with which every line of `text` is a number: both, for 12 and for 1,234."""
    text = (text if text.isascii() else text.translate(_PLAIN_SIGNS)) + "\n"
    reach = {mark: match.end() for mark, rows in _ROWS.items() if (match := rows.match(text))}
    if (end := max(reach.values())) == len(text):
        return "".join(mark for mark in reach if reach[mark] == end)
    row, cell = text.count("\n", 0, end), text[end : text.index("\n", end)]
    if not cell:
        raise RowError(row, "a gap: the cell is empty; fill it in")
    if is_number(cell):
        raise RowError(row, f"{cell} has another decimal mark than the rows above; use one throughout")
    raise RowError(row, f"{cell[:40]} is not a number")


def parse_numbers(text: str, marks: str, file_marks: str, separator: str) -> Floats:
    """The number on each line of `text`, which allows the decimal `marks`, in a file that shows `file_marks`."""
    decimal = marks if len(marks) == 1 else file_marks
    if len(decimal) != 1:
        decimal = "," if separator == ";" else "."  # as a spreadsheet pairs them
        if doubt := re.search(r"(?m)^.*,.*" if decimal == "." else r"(?m)^.*\..*", text):
            cause = f"the mark in {doubt[0]} may stand for decimals or for thousands"
            raise RowError(text.count("\n", 0, doubt.start()), f"{cause}; drop thousands marks, or show a 4th decimal")
    plain = text if text.isascii() else text.translate(_PLAIN_SIGNS)
    plain = plain.translate(str.maketrans(decimal, ".", ".,' ".replace(decimal, "")))
    if "%" in plain:
        plain = re.sub(r"[eE]([+-]?\d{1,9})%", lambda power: f"e{int(power[1]) - 2}", plain).replace("%", "e-2")
    numbers = np.loadtxt(io.BytesIO(plain.encode()), ndmin=1)
    if not np.isfinite(numbers).all():
        raise RowError(int(np.isfinite(numbers).argmin()), "the number is too large")
    return numbers
