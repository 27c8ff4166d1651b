"""Getting one agent's messages through, hop by hop, whatever the links lose.

For each neighbour only the latest message matters, and it is resent on the slow clock until it is answered or
acknowledged. As long as no loss has been seen in the feeder, the next wave is the only acknowledgement, and the resend
waits for several rounds' time. After the first loss, every message is acknowledged at once and resent soon.
"""

from agents import Address, Send
from agents.policies.newton.messages import Ack, Numbered

TICKS_TO_RESEND = 2  # one slow tick may come at any moment; two seldom come before the acknowledgement
PATIENT_TICKS_TO_RESEND = 3
ROUNDS_PER_PATIENT_TICK = 2


class Courier:
    __slots__ = ("_fast_per_slow", "_outgoing", "_owed", "_ticks", "height", "lossy", "unanswered")

    def __init__(self, fast_per_slow: float) -> None:
        self._fast_per_slow = fast_per_slow
        self.unanswered: dict[Address, Numbered] = {}
        self._ticks: dict[Address, int] = {}
        self._outgoing: list[Send] = []
        self._owed: dict[Address, Numbered] = {}
        self.lossy = False
        self.height = 1

    @property
    def slow_pace(self) -> float:
        if not self.unanswered:
            return 0.0
        for message in self.unanswered.values():
            if self.lossy or message.needs_ack:
                return 1.0
        return min(self._fast_per_slow / (2 * self.height * ROUNDS_PER_PATIENT_TICK), 1.0)

    def send(self, recipient: Address, message: Numbered) -> None:
        self.unanswered[recipient], self._ticks[recipient] = message, 0
        self._owed.pop(recipient, None)
        self._outgoing.append((recipient, message))

    def received(self, sender: Address, message: Numbered, is_news: bool) -> None:
        if message.lossy or (message.resent and is_news):
            self.lossy = True
        if message.needs_ack:
            self._owed[sender] = message

    def acknowledged(self, sender: Address, ack: Ack) -> None:
        message = self.unanswered.get(sender)
        if message and (type(message).__name__, message.epoch, message.round) == (ack.kind, ack.epoch, ack.round):
            del self.unanswered[sender]

    def flush(self) -> list[Send]:
        """What is to be sent now, with the acknowledgements that no answer has made needless."""
        sends, self._outgoing = self._outgoing, []
        while self._owed:
            sender, message = self._owed.popitem()
            sends.append((sender, Ack(kind=type(message).__name__, epoch=message.epoch, round=message.round)))
        return sends

    def resend(self) -> list[Send]:
        sends: list[Send] = []
        for recipient, message in self.unanswered.items():
            self._ticks[recipient] += 1
            if self._ticks[recipient] >= (
                TICKS_TO_RESEND if self.lossy or message.needs_ack else PATIENT_TICKS_TO_RESEND
            ):
                self.unanswered[recipient] = again = message.model_copy(update={"resent": True, "lossy": self.lossy})
                self._ticks[recipient] = 0
                sends.append((recipient, again))
        return sends
