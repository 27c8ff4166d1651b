"""Getting one agent's messages through, hop by hop, whatever the links lose.

For each neighbour only the latest message matters. As long as no loss has been seen in the feeder, the next wave is the
only acknowledgement of most, and only the slack's agent keeps time. Once a loss is known, every message is acknowledged
at once, and resent until it is: on the fast clock at first, and on the slow one if the neighbour stays silent.
"""

from agents import Address, Send
from agents.policies.newton import tuning
from agents.policies.newton.protocol.messages import Ack, Delivery, Numbered
from messaging.message import unchecked


class Courier:
    """It queues what its agent sends, and keeps each message until that is answered or acknowledged."""

    __slots__ = ("_outgoing", "_owed", "_ticks", "_trips", "firm", "timers", "unanswered", "usual")

    def __init__(self) -> None:
        self.unanswered: dict[Address, Numbered] = {}
        self.timers: dict[Address, list[int]] = {}  # for those that are to be acknowledged: the fast tick of each send
        self.usual: Delivery = "none"
        self.firm: Delivery = "confirm"  # for a message that no wave may answer, or when no round has been timed yet
        self._outgoing: list[Send] = []
        self._owed: dict[Address, Numbered] = {}  # what is still to be acknowledged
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
        """Of a message that is to be acknowledged. If its resent copy is the first to come, one was lost."""
        self._owed[sender] = message
        if self.usual == "none" and (message.delivery == "lossy" or (message.resent and is_news)):
            self.suspect_loss()

    def acknowledged(self, sender: Address, ack: Ack) -> None:
        message = self.unanswered.get(sender)
        if not message or (type(message).__name__, message.epoch, message.round) != (ack.kind, ack.epoch, ack.round):
            return
        sends = self.timers.get(sender, ())
        if ack.resent < len(sends):
            trip = self._ticks - sends[ack.resent] + 1
            usual = self._trips.get(sender, trip)
            self._trips[sender] = usual + tuning.TRIP_SMOOTHING * (trip - usual)
        self.answered(sender)

    def suspect_loss(self) -> None:
        """What is unanswered will be resent, which spreads the word along every path that is held up."""
        self.usual = "lossy"
        self.firm = "lossy"
        self.timers = {recipient: [self._ticks] for recipient in self.unanswered} | self.timers

    def flush(self) -> list[Send]:
        """What is to be sent now, with the acknowledgements that no answer has made needless."""
        sends = self._outgoing
        self._outgoing = []
        while self._owed:
            sender, heard = self._owed.popitem()
            ack = {"kind": type(heard).__name__, "epoch": heard.epoch, "round": heard.round, "resent": heard.resent}
            sends.append((sender, unchecked(Ack, ack)))
        return sends

    def tick_fast(self) -> None:
        self._ticks += 1
        for recipient, sends in self.timers.items():
            if len(sends) < tuning.QUICK_SENDS and self._ticks - sends[-1] >= self._timeout(recipient, len(sends)):
                self._resend(recipient, sends)

    def tick_slow(self) -> None:
        for recipient, sends in self.timers.items():
            if len(sends) >= tuning.QUICK_SENDS:
                self._resend(recipient, sends)

    def wanted_ticks(self) -> tuple[bool, bool]:
        """Whether it needs the fast clock, and the slow one."""
        fast = slow = False
        for sends in self.timers.values():
            if len(sends) < tuning.QUICK_SENDS:
                fast = True
            else:
                slow = True
        return fast, slow

    def silent_neighbours(self) -> list[Address]:
        return [recipient for recipient, sends in self.timers.items() if len(sends) >= tuning.SILENT_AFTER_SENDS]

    def _timeout(self, recipient: Address, times_sent: int) -> float:
        """In fast ticks."""
        trip = self._trips.get(recipient)
        if trip:
            return max(tuning.TIMEOUT_PER_TRIP * trip, tuning.FIRST_TIMEOUT)
        return min(tuning.FIRST_TIMEOUT << (times_sent - 1), tuning.MOST_FIRST_TIMEOUT)

    def _resend(self, recipient: Address, sends: list[int]) -> None:
        again = self.unanswered[recipient].model_copy(update={"resent": len(sends), "delivery": self.firm})
        self._outgoing.append((recipient, again))
        if len(sends) < tuning.SILENT_AFTER_SENDS:
            sends.append(self._ticks)
