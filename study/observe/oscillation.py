"""Whether an iteration goes back and forth without getting anywhere.

It goes by medians. A chaotic iteration is calm for a while and then bursts, and rounding decides when.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from statistics import median
from typing import TypeVar

Point = TypeVar("Point")

FEWEST_POINTS = 8
DYING_DOWN = 0.7  # residuals that fall to this share, from one half of the points to the next, are on their way to 0
DETOUR = 3  # a path that is so many times as long as the headway keeps turning round


def oscillates(
    points: Sequence[Point], residuals: Sequence[float], distance: Callable[[Point, Point], float], tolerance: float
) -> bool:
    """Give it the latter part of a run. A drift does not count, nor a swing that dies down or is within tolerance."""
    if len(points) < FEWEST_POINTS:
        return False
    half = len(points) // 2
    earlier_residual = median(residuals[:half])
    later_residual = median(residuals[half:])
    persists = later_residual > max(DYING_DOWN * earlier_residual, tolerance)
    still_moves = any(distance(point, points[-1]) > tolerance for point in points[half:])
    path = sum(distance(before, after) for before, after in pairwise(points))
    headway = 2 * median(map(distance, points, points[half:]))  # each pair is half of the run apart
    return persists and still_moves and path > DETOUR * headway
