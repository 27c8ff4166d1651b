"""What a sweep keeps of each run, and the statistics that it takes over several."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from study.store.result import Plan, Result, Status, Table, Tracking


class RunSummary(Table):
    """The few figures of a run's result that come back from its worker, and are stored in sweep.jsonl."""

    status: Status | Literal["failed"]
    messages: int | None = None
    time_s: float | None = None
    setpoint_error: float | None = None
    voltage_error: float | None = None
    lost: int | None = None
    welfare: float | None = None
    losses_mw: float | None = None
    reason: str
    bytes: int | None = None
    tracking: Tracking | None = None
    plan: Plan | None = None

    @property
    def has_collapsed(self) -> bool:
        """Whether its real grid had no power flow at times."""
        return self.tracking is not None and self.tracking.has_collapsed(self.welfare)

    @classmethod
    def of(cls, result: Result) -> "RunSummary":
        return cls(
            status=result.status,
            messages=result.messages.sent,
            time_s=result.time_s,
            setpoint_error=result.reference.setpoint_error if result.reference else None,
            voltage_error=result.reference.voltage_error if result.reference else None,
            lost=result.messages.lost,
            welfare=result.welfare,
            losses_mw=result.losses_mw,
            reason=result.reason,
            bytes=result.messages.bytes,
            tracking=result.tracking,
            plan=result.plan,
        )


Measure = Callable[[RunSummary], float | None]  # None for a run that has no such figure


class Spread(NamedTuple):
    """How one figure is distributed over several runs."""

    least: float
    lower_quartile: float
    median: float
    upper_quartile: float
    most: float


def spread(runs: Iterable[RunSummary], measure: Measure) -> Spread | None:
    """None if no run has this figure."""
    values = [float(value) for value in map(measure, runs) if value is not None]
    if not values:
        return None
    return Spread(*np.percentile(values, (0, 25, 50, 75, 100)).tolist())


def share_text(part: int, whole: int) -> str:
    """In per cent, and never rounded to none or all."""
    percent = round(100 * part / whole)
    if 0 < part < whole:
        percent = min(max(percent, 1), 99)
    return f"{percent}%"
