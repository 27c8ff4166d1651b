"""Prints scenarios/ieee13-day.csv: a made-up summer day of household load, sun and prices, by the quarter of an hour.

python examples/make_day.py > day.csv
"""

import math
from collections.abc import Iterator

STEP_S = 900
DAY_S = 86_400
SUNRISE_H = 5.5
SUNSET_H = 19.5


def peak(hour: float, at_h: float, width_h: float) -> float:
    """A bell of height 1 around that time of day."""
    return math.exp(-(((hour - at_h) / width_h) ** 2))


def homes(hour: float) -> float:
    """The share of their rated load that households draw: some at breakfast, and most in the evening."""
    return 0.35 + 0.3 * peak(hour, 7.5, 1.5) + 0.15 * peak(hour, 13, 3) + 0.65 * peak(hour, 19.5, 2.2)


def sun(hour: float) -> float:
    """The share of its rating that a PV plant has available, under a clear sky."""
    if not SUNRISE_H < hour < SUNSET_H:
        return 0.0
    daylight_gone = (hour - SUNRISE_H) / (SUNSET_H - SUNRISE_H)
    return 0.95 * math.sin(math.pi * daylight_gone) ** 2


def price(hour: float) -> float:
    """Per MWh. It follows the households' peaks, and so much sun at noon drives it below zero."""
    return 70 + 35 * peak(hour, 7.5, 1.5) + 110 * peak(hour, 19.5, 2) - 90 * peak(hour, 12.5, 2.8)


def rows() -> Iterator[str]:
    yield "time_s,homes,sun,price"
    for time_s in range(0, DAY_S + 1, STEP_S):
        hour = time_s / 3600
        yield f"{time_s},{homes(hour):.3f},{sun(hour):.3f},{price(hour):.2f}"


if __name__ == "__main__":
    print(*rows(), sep="\n")
