"""Time must run forward and without gaps, though local clocks skip and repeat an hour."""

import zoneinfo
from datetime import datetime, timedelta

import numpy as np

from scenarios.profiles.errors import RowError
from scenarios.profiles.table import Floats

_HOUR_S = 3600
_JITTER = 0.1  # of the interval: loggers' stamps are not exact


def check_continuity(times_s: Floats) -> None:
    steps = np.diff(times_s)
    if (steps <= 0).any():
        row = int((steps <= 0).argmax())
        if steps[row] == 0:
            raise RowError(
                row + 1, "the time is that of the row above; delete one, or save the times with their seconds"
            )
        raise RowError(row + 1, f"time runs backwards, by {-steps[row]:.10g} s; sort the rows by time")
    if interval_s := _regular_interval(steps):
        rows = steps / interval_s
        if (gaps := (rows > 1.5) & (abs(rows - rows.round()) < _JITTER)).any():
            row = int(gaps.argmax())
            cause = f"a gap: {steps[row]:.10g} s since the row above, where rows are {interval_s:.10g} s apart"
            raise RowError(row + 1, f"{cause}; add the missing rows")


def _regular_interval(steps: Floats) -> float | None:
    """The interval that two thirds of the rows keep, and three at least."""
    usual = float(np.median(steps)) if len(steps) else 0
    keeping = np.count_nonzero(abs(steps - usual) < _JITTER * usual)
    return usual if keeping >= max(3, 2 / 3 * len(steps)) else None


def without_clock_changes(wall_s: Floats) -> Floats:
    """Local times, in seconds since 1970, with the jumps of daylight saving time taken out."""
    steps = np.diff(wall_s)
    if not len(steps):
        return wall_s
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    repeated = (steps <= 0) & (steps > -_HOUR_S)
    skipped = (usual > 0) & (abs(steps - _HOUR_S - usual) < _JITTER * min(usual, _HOUR_S))
    jumps_s = np.zeros(len(wall_s))
    last_change_s = -np.inf
    for row in np.flatnonzero(repeated | skipped):
        jump_s = _HOUR_S if skipped[row] else -_HOUR_S
        if wall_s[row] - last_change_s < 2 * _HOUR_S or not _clocks_changed(wall_s[row], wall_s[row + 1], jump_s):
            break  # a fault, or a series that is not regular
        jumps_s[row + 1], last_change_s = jump_s, wall_s[row]
    return np.asarray(wall_s - jumps_s.cumsum())


def _clocks_changed(before_s: float, after_s: float, jump_s: int) -> bool:
    """Whether the clocks of any time zone jumped so between these two readings."""
    # Meters that stamp the end of an interval write the very moment of the change in the old time.
    before = (datetime(1970, 1, 1) + timedelta(seconds=before_s - 1)).replace(fold=int(jump_s > 0))
    after = (datetime(1970, 1, 1) + timedelta(seconds=after_s)).replace(fold=int(jump_s < 0))
    for zone in map(zoneinfo.ZoneInfo, zoneinfo.available_timezones()):
        old, new = zone.utcoffset(before), zone.utcoffset(after)
        if old is not None and new is not None and (new - old).total_seconds() == jump_s:
            return True
    return False
