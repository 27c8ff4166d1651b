"""The paper's algorithm, but an agent keeps quiet about a value that has hardly moved.

Run it with: python sim.py scenarios/ieee13.yaml --policy examples/custom_policy.py:CustomPolicy
"""

from collections.abc import Iterable, Iterator
from typing import Any

from pydantic import Field

from agents import Address, BusView, LineView, Send
from agents.policies.primal import Primal, PrimalBus, PrimalLine, PrimalOptions


class QuietOptions(PrimalOptions):
    """The options of `primal`, and one more."""

    threshold: float = Field(default=0.5, ge=0)  # as a share of the recent changes on that link


class Filter:
    """Passes a message if it differs from the last one sent by enough, next to how much they have differed lately."""

    def __init__(self, threshold: float, mva_per_volt: float) -> None:
        self.threshold = threshold
        self.mva_per_volt = mva_per_volt
        self.last: dict[Address, Any] = {}
        self.usual_change: dict[Address, float] = {}

    def worth_sending(self, sends: Iterable[tuple[Address, Any]]) -> Iterator[Send]:
        for neighbour, new in sends:
            old = self.last.get(neighbour, new)
            usual = self.usual_change.get(neighbour, 0.0)
            change = abs(complex(new.p - old.p, new.q - old.q))
            change += self.mva_per_volt * abs(complex(new.vm - old.vm, new.angle - old.angle))
            self.usual_change[neighbour] = 0.9 * usual + 0.1 * change  # a moving average
            if change >= self.threshold * usual:
                self.last[neighbour] = new
                yield neighbour, new

    def forget(self) -> None:
        """The last message may have been lost, so the next is sent whatever it says."""
        self.usual_change.clear()


class QuietBus(PrimalBus):
    """A bus of `primal`, whose messages pass the filter."""

    def __init__(self, view: BusView, options: QuietOptions) -> None:
        super().__init__(view, options)
        self.filter = Filter(options.threshold, view.scale.mva_per_volt)

    def on_fast_tick(self) -> Iterable[Send]:
        return self.filter.worth_sending(super().on_fast_tick())

    def on_slow_tick(self) -> Iterable[Send]:
        self.filter.forget()
        return super().on_slow_tick()


class QuietLine(PrimalLine):
    """The same for a line."""

    def __init__(self, view: LineView, options: QuietOptions) -> None:
        super().__init__(view, options)
        self.filter = Filter(options.threshold, view.scale.mva_per_volt)

    def on_fast_tick(self) -> Iterable[Send]:
        return self.filter.worth_sending(super().on_fast_tick())

    def on_slow_tick(self) -> Iterable[Send]:
        self.filter.forget()
        return super().on_slow_tick()


class CustomPolicy(Primal):
    """What `--policy` names. It keeps the messages of `primal`."""

    bus = QuietBus
    line = QuietLine
    options = QuietOptions
