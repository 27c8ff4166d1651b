"""Getting one agent's messages through, hop by hop, whatever the links lose.

For each neighbour only the latest message matters. As long as no loss has been seen in the feeder, the next wave is the
only acknowledgement of most, and only the slack's agent keeps time. Once a loss is known, every message is acknowledged
at once, and resent on the slow clock until it is.
"""

from agents import Address, Send
from agents.policies.newton.messages import Ack, Care, Numbered

TICKS_TO_RESEND = 2  # one slow tick may come at any moment; two seldom come before the acknowledgement


class Courier:
    __slots__ = ("_outgoing", "_owed", "firm_care", "timers", "unanswered", "usual_care")

    def __init__(self) -> None:
        self.unanswered: dict[Address, Numbered] = {}
        self.timers: dict[Address, int] = {}  # slow ticks so far, for those of them that are to be acknowledged
        self.usual_care: Care = "none"
        self.firm_care: Care = "confirm"  # for a message that no wave may answer, or when no round has been timed yet
        self._outgoing: list[Send] = []
        self._owed: dict[Address, Numbered] = {}

    def send(self, recipient: Address, message: Numbered) -> None:
        self.unanswered[recipient] = message
        self._outgoing.append((recipient, message))
        if message.care != "none":
            self.timers[recipient] = 0
        if self._owed:
            self._owed.pop(recipient, None)

    def answered(self, neighbour: Address) -> None:
        self.unanswered.pop(neighbour, None)
        if self.timers:
            self.timers.pop(neighbour, None)

    def received(self, sender: Address, message: Numbered, is_news: bool) -> None:
        """Of a message that is to be acknowledged."""
        self._owed[sender] = message
        if message.care == "lossy" or (message.resent and is_news):
            self.suspect_loss()

    def acknowledged(self, sender: Address, ack: Ack) -> None:
        message = self.unanswered.get(sender)
        if message and (type(message).__name__, message.epoch, message.round) == (ack.kind, ack.epoch, ack.round):
            self.answered(sender)

    def suspect_loss(self) -> None:
        """What is unanswered will be resent, which spreads the word along every path that is held up."""
        self.usual_care = self.firm_care = "lossy"
        self.timers = dict.fromkeys(self.unanswered, 0) | self.timers

    def flush(self) -> list[Send]:
        """What is to be sent now, with the acknowledgements that no answer has made needless."""
        sends, self._outgoing = self._outgoing, []
        while self._owed:
            sender, message = self._owed.popitem()
            sends.append((sender, Ack(kind=type(message).__name__, epoch=message.epoch, round=message.round)))
        return sends

    def resend(self) -> list[Send]:
        """Call it at each slow tick."""
        self.timers = {recipient: (ticks + 1) % TICKS_TO_RESEND for recipient, ticks in self.timers.items()}
        again = {"resent": True, "care": self.firm_care}
        return [(to, self.unanswered[to].model_copy(update=again)) for to, ticks in self.timers.items() if not ticks]
