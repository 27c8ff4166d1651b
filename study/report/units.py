"""Numbers as a reader wants them: in a unit that fits their size, with no exponent, and with no sign on a zero."""

import math
from collections.abc import Iterable
from typing import NamedTuple

MOST_DECIMALS = 7  # what is smaller is the rounding of a solver
LARGEST_PLAIN = 1e15  # only a run that diverges passes it, and then an exponent is easier to read

_PREFIXES = {"G": 1e3, "M": 1.0, "k": 1e-3, "": 1e-6}  # in MW, Mvar or MWh
_DURATIONS = {"d": 86400, "h": 3600, "min": 60, "s": 1}


class Unit(NamedTuple):
    """One unit for all of an axis or a column."""

    name: str
    size: float  # in the unit that the results have
    decimals: int  # that show five digits of the largest value

    def cell(self, value: float | None) -> str:
        """Without the unit's name, which stands in the heading."""
        return "" if value is None else f"{value / self.size:z,.{self.decimals}f}"


def fitting(unit: str, values: Iterable[float | None]) -> Unit:
    """The multiple of MW, Mvar or MWh in which the largest of these values lies between 1 and 1,000."""
    largest = max((abs(value) for value in values if value is not None and math.isfinite(value)), default=0.0)
    prefix = next((prefix for prefix, size in _PREFIXES.items() if largest >= 0.99995 * size), None)
    if prefix is None:  # less than a watt, which is as good as nothing
        return Unit("k" + unit.removeprefix("M"), _PREFIXES["k"], 3)
    size = _PREFIXES[prefix]
    return Unit(prefix + unit.removeprefix("M"), size, decimals_for(largest / size, 5))


def quantity(value: float | None, unit: str) -> str:
    """A value in MW, Mvar or MWh, as in `25.54 Wh`."""
    if value is None:
        return ""
    own = fitting(unit, [value])
    scaled = round(value / own.size, 3)
    return f"{plain(scaled, 4)} {own.name}"


def plain(value: float | None, digits: int = 6) -> str:
    """To so many significant digits, but for the whole part, which is never cut."""
    if value is None:
        return ""
    if not abs(value) < LARGEST_PLAIN:
        return f"{value:.{digits}g}"
    text = f"{value:z,.{decimals_for(value, digits)}f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text


def decimals_for(value: float, digits: int) -> int:
    """How many decimals give it so many significant digits."""
    if not value or not math.isfinite(value):
        return 0
    whole_digits = math.floor(math.log10(abs(value))) + 1
    return min(max(digits - whole_digits, 0), MOST_DECIMALS)


def duration(seconds: float) -> str:
    """In its largest unit and the next, as in `3 min 31 s`."""
    if seconds < 60:
        return f"{plain(seconds, 3)} s"
    left = round(seconds)
    # One day is better known as 24 h.
    units = [(name, size) for name, size in _DURATIONS.items() if left >= (2 * size if name == "d" else size)]
    (large_name, large), (small_name, small) = units[:2]
    many, rest = divmod(round(left / small), large // small)
    return f"{many:,} {large_name} {rest} {small_name}" if rest else f"{many:,} {large_name}"


def byte_count(count: int | None) -> str:
    if count is None:
        return ""
    for name, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{plain(count / size, 3)} {name}"
    return f"{count} bytes"
