"""Getting one agent's messages through, hop by hop, whatever the links lose.

For each neighbour only the latest message matters. As long as no loss has been seen in the feeder, the next wave is the
only acknowledgement of most, and only the slack's agent keeps time. Once a loss is known, every message is acknowledged
at once, and resent until it is: on the fast clock at first, and on the slow one if the neighbour stays silent.
"""

from agents import Address, Send
from agents.policies.newton.messages import Ack, Delivery, Numbered
from messaging.message import unchecked

# An acknowledgement comes at the neighbour's next tick, and is read at one's own: after two of these, on average.
FIRST_PATIENCE, MOST_FIRST_PATIENCE = 4, 32  # fast ticks; doubled at each resend, until a round trip has been timed
PATIENCE_PER_TRIP = 1.75
QUICK_SENDS = 20
SILENT_AFTER_SENDS = 30  # even if half of all messages are lost, so many fail once in 5,000 times


class Courier:
    __slots__ = ("_outgoing", "_owed", "_ticks", "_trips", "firm", "timers", "unanswered", "usual")

    def __init__(self) -> None:
        self.unanswered: dict[Address, Numbered] = {}
        self.timers: dict[Address, list[int]] = {}  # for those that are to be acknowledged: the fast tick of each send
        self.usual: Delivery = "none"
        self.firm: Delivery = "confirm"  # for a message that no wave may answer, or when no round has been timed yet
        self._outgoing: list[Send] = []
        self._owed: dict[Address, Numbered] = {}
        self._ticks = 0
        self._trips: dict[Address, float] = {}  # the usual fast ticks until an acknowledgement

    def send(self, recipient: Address, message: Numbered) -> None:
        self.unanswered[recipient] = message
        self._outgoing.append((recipient, message))
        if message.delivery != "none":
            self.timers[recipient] = [self._ticks]
        if self._owed:
            self._owed.pop(recipient, None)

    def answered(self, neighbour: Address) -> None:
        self.unanswered.pop(neighbour, None)
        if self.timers:
            self.timers.pop(neighbour, None)

    def received(self, sender: Address, message: Numbered, is_news: bool) -> None:
        """Of a message that is to be acknowledged."""
        self._owed[sender] = message
        if self.usual == "none" and (message.delivery == "lossy" or (message.resent and is_news)):
            self.suspect_loss()

    def acknowledged(self, sender: Address, ack: Ack) -> None:
        message = self.unanswered.get(sender)
        if message and (type(message).__name__, message.epoch, message.round) == (ack.kind, ack.epoch, ack.round):
            if ack.resent < len(sends := self.timers.get(sender, ())):
                trip = self._ticks - sends[ack.resent] + 1
                self._trips[sender] = 0.875 * self._trips.get(sender, trip) + 0.125 * trip
            self.answered(sender)

    def suspect_loss(self) -> None:
        """What is unanswered will be resent, which spreads the word along every path that is held up."""
        self.usual = self.firm = "lossy"
        self.timers = {recipient: [self._ticks] for recipient in self.unanswered} | self.timers

    def flush(self) -> list[Send]:
        """What is to be sent now, with the acknowledgements that no answer has made needless."""
        sends, self._outgoing = self._outgoing, []
        while self._owed:
            sender, heard = self._owed.popitem()
            ack = {"kind": type(heard).__name__, "epoch": heard.epoch, "round": heard.round, "resent": heard.resent}
            sends.append((sender, unchecked(Ack, ack)))
        return sends

    def tick_fast(self) -> None:
        self._ticks += 1
        for recipient, sends in self.timers.items():
            if trip := self._trips.get(recipient):
                patience = max(PATIENCE_PER_TRIP * trip, FIRST_PATIENCE)
            else:
                patience = min(FIRST_PATIENCE * 2 ** min(len(sends) - 1, QUICK_SENDS), MOST_FIRST_PATIENCE)
            if len(sends) < QUICK_SENDS and self._ticks - sends[-1] >= patience:
                self._resend(recipient, sends)

    def tick_slow(self) -> None:
        for recipient, sends in self.timers.items():
            if len(sends) >= QUICK_SENDS:
                self._resend(recipient, sends)

    def wanted_ticks(self) -> tuple[bool, bool]:
        """Whether it needs the fast clock, and the slow one."""
        counts = [len(sends) for sends in self.timers.values()]
        return min(counts) < QUICK_SENDS, max(counts) >= QUICK_SENDS

    def silent_neighbours(self) -> list[Address]:
        return [recipient for recipient, sends in self.timers.items() if len(sends) >= SILENT_AFTER_SENDS]

    def _resend(self, recipient: Address, sends: list[int]) -> None:
        again = self.unanswered[recipient].model_copy(update={"resent": len(sends), "delivery": self.firm})
        self._outgoing.append((recipient, again))
        if len(sends) < SILENT_AFTER_SENDS:
            sends.append(self._ticks)
