"""One step of the timeline as a row: its last solve, and the means and extremes over all of its solves."""

from typing import NamedTuple

from study.store.timeline import Step


class Figures(NamedTuple):
    """What a row says of one solve, under the names of its columns."""

    welfare: float
    vm_min_pu: float
    vm_max_pu: float
    max_loading: float
    losses_mw: float
    import_mw: float
    curtailed_mw: float


class _Mean:
    """A mean over time. It is None once any value was, and of a step that lasts no time it is the last value."""

    __slots__ = ("_seconds", "_total", "last")

    def __init__(self) -> None:
        self.last: float | None = None
        self._total: float | None = 0.0
        self._seconds = 0.0

    def hold(self, seconds: float) -> None:
        self._seconds += seconds
        self._total = None if self._total is None or self.last is None else self._total + seconds * self.last

    @property
    def value(self) -> float | None:
        if not self._seconds:
            return self.last
        return None if self._total is None else self._total / self._seconds


class OpenStep:
    """The step that is under way. Its solves come one by one, each followed by how long it held."""

    def __init__(self, time_s: float, is_compared: bool) -> None:
        self._time_s = time_s
        self.is_compared = is_compared  # with the reference
        self._messages = 0
        self._last: Figures | None = None
        self._extremes: tuple[float, float, float] | None = None
        self._welfare = _Mean()
        self._optimal = _Mean()  # an event may change the optimum within a step
        self._losses = _Mean()
        self._curtailed = _Mean()

    def add(self, messages: int, figures: Figures | None, optimal: float | None) -> None:
        """`figures` is None where the grid has no power flow, and then nothing is lost or curtailed."""
        self._messages = messages
        self._last = figures
        self._optimal.last = optimal
        self._welfare.last = figures.welfare if figures else None
        self._losses.last = figures.losses_mw if figures else 0.0
        self._curtailed.last = figures.curtailed_mw if figures else 0.0
        if figures:
            low, high, loading = self._extremes or (figures.vm_min_pu, figures.vm_max_pu, figures.max_loading)
            self._extremes = (
                min(low, figures.vm_min_pu),
                max(high, figures.vm_max_pu),
                max(loading, figures.max_loading),
            )

    def hold(self, seconds: float) -> None:
        for mean in (self._welfare, self._optimal, self._losses, self._curtailed):
            mean.hold(seconds)

    def row(self) -> Step:
        welfare, *last_solve = self._last or [None] * len(Figures._fields)
        over_the_step = [self._losses.value, self._curtailed.value, *self._extremes] if self._extremes else [None] * 5
        means = self._welfare.value, self._optimal.value
        return Step._make(
            [self._time_s, self._messages, welfare, self._optimal.last, *last_solve, *means, *over_the_step]
        )
