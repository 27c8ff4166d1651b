"""Dates and times of day as people write them."""

import re
import unicodedata
from datetime import date
from typing import Literal, NamedTuple

DAY_S = 86_400
EPOCH = date(1970, 1, 1)
EXAMPLE = "2016-06-21 12:00"

Order = Literal["day first", "month first"]
ORDERS: tuple[Order, ...] = ("day first", "month first")

# Enough of each name to tell it in English, German, French, Spanish, Italian, Dutch and Swedish.
_MONTHS = (
    "jan|ene|gen", "fe[bv]", "mar|mrz|mrt|maa", "a[pbv]r", "ma[yij]|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckt]t", "nov", "d[ei][cz]",
)  # fmt: skip
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:[T :_]?(\d\d)(\d\d)?(\d\d)?(Z|[+-][\d:]+)?)?")
_CLOCK_START = re.compile(r"(?<=\dT)\d\d|(?<![\d:])\d+:\d\d|(?<= )\d\d?(?:\.\d\d(?:\.\d\d)?$| ?[AaPp]\.?[Mm]\b)")
_CLOCK = re.compile(
    r"(?P<hour>\d{1,6})(?:[:.](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?)?\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?:(?P<utc>z|utc|gmt)|uhr|h|[a-z]{1,3}[tz])?\s*(?:(?P<sign>[+−-])(?P<hours>[01]?\d)(?::?(?P<minutes>\d\d))?)?",
    re.IGNORECASE,
)
_NUMERIC_DATE = re.compile(r"(?:[^\W\d]+\.?,? )?(\d{1,4}) ?([-/.年년]) ?(\d\d?) ?[-/.月월] ?(\d{1,4})[.日일]?")


class Clock(NamedTuple):
    """A time of day."""

    seconds: float  # since midnight
    utc_offset_s: float | None


def split_stamp(cell: str) -> tuple[str, str]:
    """The date and the time of day, either of which may be empty."""
    if compact := _COMPACT.fullmatch(cell):
        day, hour, minute, second, zone = compact.groups("")
        return f"{day[:4]}-{day[4:6]}-{day[6:]}", hour and f"{hour}:{minute or '00'}:{second or '00'}{zone}"
    clock = _CLOCK_START.search(cell)
    start = clock.start() if clock else len(cell)
    return cell[:start].rstrip("Tt,_- \xa0"), cell[start:]


def is_stamp(cell: str) -> bool:
    """Whether it is a date, a time of day, or both."""
    day, clock = split_stamp(cell[:100])
    has_day = any(parse_day(day, order) is not None for order in ORDERS)
    return parse_clock(clock) is not None and (has_day or (not day and bool(clock)))


def parse_clock(text: str) -> Clock | None:
    """None if it is no time of day. No text is midnight."""
    match = _CLOCK.fullmatch(text or "0")
    if not match or (match["half"] and int(match["hour"]) > 12):
        return None
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    second = float((match["second"] or "0").replace(",", "."))
    seconds = 3600 * hour + 60 * int(match["minute"] or 0) + second
    if not match["sign"]:
        return Clock(seconds, 0 if match["utc"] else None)
    offset_s = 3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0)
    return Clock(seconds, offset_s if match["sign"] == "+" else -offset_s)


def parse_day(text: str, order: Order) -> int | None:
    """Days since 1970. `order` decides only where the spelling does not, as in 01/02/2016."""
    text = " ".join(text.split())
    if numeric := _NUMERIC_DATE.fullmatch(text):
        first, mark, second, third = numeric.groups()
        if len(first) > 2:
            return _day(first, int(second), third)
        if mark == "." or order == "day first":
            return _day(third, int(second), first)
        return _day(third, int(first), second)
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    words = re.findall("[a-z]+", plain)
    numbers = re.findall(r"\d+", plain)
    months = [month for word in words for month, name in enumerate(_MONTHS, 1) if re.match(name, word)]
    if not months or len(numbers) != 2 or len(words) > 4:
        return None
    year, day = numbers if len(numbers[0]) > 2 else numbers[::-1]
    return _day(year, months[-1], day)  # the last, as "mardi" may come before


def _day(year: str, month: int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0
    if len(year) == 2:
        century = 2000 if int(year) < 69 else 1900  # as POSIX reads two digits
    try:
        return (date(century + int(year), month, int(day)) - EPOCH).days
    except ValueError:
        return None
