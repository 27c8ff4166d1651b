"""An agent's end of the message bus. It numbers what goes out, and drops what comes in late or twice.

A transport is any `Deliver`: in a simulation it puts the envelope in the recipient's mailbox, and live it publishes it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from heapq import heappop

from messaging.faults import Link
from messaging.message import Address, Envelope, Message, Send
from messaging.sizes import fixed_size, size_of

Deliver = Callable[[Address, Envelope], None]
Trace = Callable[[float, Address, Address, Message, bool], None]  # time, sender, recipient, message, whether lost

_NUMBERS_PER_LIFE = 2**40  # more messages than an agent can send between two crashes


class Undeliverable(Exception):
    """A message for someone who is no neighbour, of a type that was not declared, or sent between ticks."""


@dataclass(slots=True)
class Traffic:
    """Counts of what was sent, shared by the mailboxes of one process."""

    by_type: dict[type[Message], int]  # its keys are the types that may be sent
    sent: int = 0
    lost: int = 0
    trace: Trace | None = field(default=None, repr=False)
    # Messages of a type with a fixed size need only be counted. Those of the other types are measured one by one.
    measured_types: frozenset[type[Message]] = field(init=False)
    measured_bytes: int = 0

    def __post_init__(self) -> None:
        self.measured_types = frozenset(kind for kind in self.by_type if fixed_size(kind) is None)

    @property
    def sent_bytes(self) -> int:
        counted = sum(count * (fixed_size(kind) or 0) for kind, count in self.by_type.items())
        return counted + self.measured_bytes


class Mailbox:
    """The mail that waits for one agent, and its links to its neighbours."""

    __slots__ = ("_deliver", "_heard", "_links", "_offset", "_traffic", "address", "is_in_order", "sent", "waiting")

    def __init__(self, address: Address, links: Mapping[Address, Link], deliver: Deliver, traffic: Traffic) -> None:
        self.address = address
        self._links = links
        self._deliver = deliver
        self._traffic = traffic
        self.sent = 0
        self.is_in_order = False  # a transport may promise that nothing comes late or twice
        self.waiting: list[Envelope] = []  # a heap, by time of arrival
        self.reset(restarts=0)

    def reset(self, restarts: int) -> None:
        """Forget all that was heard. A later life has higher numbers, so that neighbours listen to it at once."""
        self._offset = restarts * _NUMBERS_PER_LIFE
        self._heard: dict[tuple[Address, type], int] = defaultdict(int)  # the newest number of each stream
        self.waiting.clear()

    def read(self, now: float, handle: Callable[[Address, Message], object]) -> None:
        """Hand over what has arrived, unless a newer message of its type from its sender came first."""
        waiting = self.waiting
        is_in_order = self.is_in_order
        while waiting and waiting[0][0] <= now:
            _, number, sender, message = heappop(waiting)
            if not is_in_order:
                stream = sender, type(message)
                if number <= self._heard[stream]:
                    continue
                self._heard[stream] = number
            if handle(sender, message):
                raise Undeliverable("on_message returned something, but an agent sends only at a tick")

    def send(self, now: float, sends: Iterable[Send]) -> None:
        """Count each message, and deliver as many copies as its link lets through, each with its delay."""
        traffic = self._traffic
        deliver = self._deliver
        for recipient, message in sends:
            try:
                link = self._links[recipient]
                traffic.by_type[type(message)] += 1
            except KeyError:
                raise Undeliverable(self._objection(recipient, message)) from None
            self.sent = sent = self.sent + 1
            traffic.sent += 1
            if type(message) in traffic.measured_types:
                traffic.measured_bytes += size_of(message)
            if link.certain_delay is not None and not traffic.trace:  # the short way, for a link without faults
                deliver(recipient, (now + link.certain_delay, self._offset + sent, self.address, message))
                continue
            delays = link.delays(now)  # none if it is lost, and two if it is duplicated
            for delay in delays:
                deliver(recipient, (now + delay, self._offset + sent, self.address, message))
            if not delays:
                traffic.lost += 1
            if traffic.trace:
                traffic.trace(now, self.address, recipient, message, not delays)

    def _objection(self, recipient: Address, message: Message) -> str:
        """Why this message cannot be sent."""
        if recipient not in self._links:
            return f"it sent to {recipient!r}, which is not one of its neighbours: {', '.join(self._links)}"
        declared = ", ".join(kind.__name__ for kind in self._traffic.by_type)
        return f"it sent a {type(message).__name__}, which is not among the policy's `messages`: {declared}"
