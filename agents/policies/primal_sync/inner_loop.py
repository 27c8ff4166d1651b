"""Step 7 of Algorithm 2, the end of the inner loop, is a test on the whole feeder. This is how the agents agree on it.

Each turn's messages carry a report towards the slack and an order away from it. When the reports pass the test, the
slack orders the multipliers' update for a turn so far ahead that the order reaches everyone in time.
"""

from agents import Address, Message

STEP_PER_RESIDUAL = 0.1  # ε is this share of the largest residual: it goes to 0 with it, and grows after a disturbance
ROUNDING = 1e-12


class Report(Message):
    """Of the sender and all beyond it: the largest step of eq. 23, the largest residual, and the most hops."""

    step: float
    residual: float
    height: int


class Order(Message):
    """From the slack to all: the inner loop is to end."""

    update_at: int  # the turn at which to update the multipliers


class InnerLoop:
    """One agent's part in the test: it sums up reports on their way in, and passes orders on their way out."""

    def __init__(self, is_slack: bool) -> None:
        self._is_slack = is_slack
        self._parent: Address | None = None  # the neighbour from which orders come
        self._reports: dict[Address, Report] = {}
        self._order = Order(update_at=0)
        self._obeyed = self._order
        self._report: Report | None = None

    def hear(self, sender: Address, signal: Report | Order | None) -> None:
        if isinstance(signal, Order):
            self._parent = sender
            self._order = signal
        elif signal:
            self._reports[sender] = signal

    def ends_at(self, turn: int) -> bool:
        """True once for each order."""
        if turn < self._order.update_at or self._order.update_at == self._obeyed.update_at:
            return False
        self._obeyed = self._order
        return True

    def measure(self, turn: int, step: float, residual: float) -> None:
        """Join its own step and residual to those from beyond it. The slack then makes the test."""
        height = 0
        for report in self._reports.values():
            step = max(step, report.step)
            residual = max(residual, report.residual)
            height = max(height, report.height)
        if not self._is_slack:
            self._report = Report(step=step, residual=residual, height=height + 1)
            return
        # A report is as many turns old as it has come hops, and must be from after the last update.
        is_fresh = turn > self._order.update_at + height + 1
        if is_fresh and step <= STEP_PER_RESIDUAL * residual + ROUNDING:
            self._order = Order(update_at=turn + height + 1)  # the farthest agent is a bus, so this is a lines' turn

    def signal(self, neighbour: Address) -> Report | Order | None:
        """What to tell that neighbour. There is nothing until it is known which way the slack lies."""
        if neighbour == self._parent:
            return self._report
        return self._order if self._is_slack or self._parent else None
