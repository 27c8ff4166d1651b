"""Every communication fault: delay, loss, bursts, duplicates, cuts and crashes.

Both runtimes ask the same two questions: what becomes of a message on this link, and when is this agent down?
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from random import Random

from messaging.message import Address

Span = tuple[float, float]  # from and until, in seconds; until is infinite for a permanent fault
Pair = frozenset[Address]


@dataclass(frozen=True, slots=True)
class LinkQuality:
    """How a link treats each message. The default is a perfect link."""

    latency_s: float = 0.0
    jitter_s: float = 0.0  # a further delay, uniform from 0 to this
    loss: float = 0.0  # the share of the messages that is lost
    duplicate: float = 0.0  # the share of the others that arrives twice
    burst_s: float = 0.0  # the mean length of a spell in which all is lost; 0 for independent losses


class Link:
    """One direction between two neighbours. It draws the fate of each message that is sent along it."""

    __slots__ = ("_in_burst", "_last_s", "_outages", "_quality", "_random", "certain_delay")

    def __init__(self, quality: LinkQuality, outages: list[Span], random: Random) -> None:
        self._quality = quality
        self._outages = outages
        self._random = random.random
        self._in_burst = False  # whether the last message was lost
        self._last_s = -math.inf  # when that was sent
        is_certain = not (outages or quality.jitter_s or quality.loss or quality.duplicate)
        self.certain_delay = quality.latency_s if is_certain else None  # spares a sound link the dice

    def delays(self, now: float) -> tuple[float, ...]:
        """The delay of each copy of a message that arrives: none if it is lost, two if it is duplicated."""
        quality = self._quality
        if self.certain_delay is not None:
            return (self.certain_delay,)
        if self._loses(now):
            return ()
        copies = 2 if self._random() < quality.duplicate else 1
        delays = [quality.latency_s + quality.jitter_s * self._random() for _ in range(copies)]
        for start, end in self._outages:  # a copy is lost if any part of its journey falls into one
            delays = [delay for delay in delays if now >= end or now + delay < start]
        return tuple(delays)

    def _loses(self, now: float) -> bool:
        chance = self._quality.loss
        if self._quality.burst_s and chance < 1:
            # A Markov chain in continuous time, which is in its losing state for the share `loss` of the time.
            memory = math.exp((self._last_s - now) / (self._quality.burst_s * (1 - chance)))
            chance += (self._in_burst - chance) * memory
        self._in_burst = self._random() < chance
        self._last_s = now
        return self._in_burst


@dataclass(frozen=True)
class Faults:
    """All that goes wrong with communication in one scenario."""

    quality: LinkQuality = LinkQuality()  # of every link that is not among `single_links`
    single_links: Mapping[Pair, LinkQuality] = field(default_factory=dict)
    cuts: Mapping[Pair, list[Span]] = field(default_factory=dict)
    crashes: Mapping[Address, list[Span]] = field(default_factory=dict)

    @cached_property
    def sound_link(self) -> Link | None:
        """With no faults but a fixed delay, a link has no state and keeps the order, and one serves for all."""
        if self.single_links or self.cuts or self.crashes:
            return None
        link = Link(self.quality, [], Random())
        return None if link.certain_delay is None else link

    def link(self, sender: Address, recipient: Address, random: Random) -> Link:
        """The link in this direction. It is out while it is cut, and while its recipient is down."""
        if self.sound_link:
            return self.sound_link
        pair = frozenset((sender, recipient))
        outages = [*self.cuts.get(pair, ()), *self.crashes.get(recipient, ())]
        return Link(self.single_links.get(pair, self.quality), outages, random)

    def downtimes(self, agent: Address) -> list[Span]:
        """When the agent is down, in order, with overlapping crashes made one."""
        merged: list[Span] = []
        for start, end in sorted(self.crashes.get(agent, ())):
            if merged and start <= merged[-1][1]:
                start, earlier_end = merged.pop()
                end = max(end, earlier_end)
            merged.append((start, end))
        return merged

    def never_heals(self, first: Address, second: Address) -> bool:
        """Whether, from some time on, nothing passes between two neighbours. An agent can be asked about itself."""
        pair = frozenset((first, second))
        spans = (*self.cuts.get(pair, ()), *self.crashes.get(first, ()), *self.crashes.get(second, ()))
        loses_all = first != second and self.single_links.get(pair, self.quality).loss == 1
        return loses_all or any(end == math.inf for _, end in spans)
