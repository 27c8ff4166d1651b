"""What keeps the multipliers of eq. 21 from running away."""

from collections.abc import Mapping

from agents import Address, Message
from grid.device import clip

AT_BOUND = "a multiplier stays at its bound, which is a sign that no feasible point exists"
TICKS_AT_BOUND = 50  # slow ticks in a row, after which an agent gives up
MOST_SILENT_TICKS = 3  # slow ticks without a word from a neighbour, after which eq. 21 pauses

# If a run goes on after an agent has given up, the loads may have changed. After so many slow ticks in trouble it
# starts a new attempt, from scratch, and so does each agent that hears of it.
TICKS_TO_NEXT_ATTEMPT = 2 * TICKS_AT_BOUND


def projected(dual: complex, bound: float) -> complex:
    """The projection on [-λ̄, λ̄] in eq. 21."""
    if abs(dual) < bound:
        return dual
    return complex(clip(dual.real, -bound, bound), clip(dual.imag, -bound, bound))


class Silence:
    """Ours: while a neighbour is cut off, eq. 21 pauses. It would otherwise add up one stale mismatch without end."""

    def __init__(self) -> None:
        self._last: dict[Address, tuple[Message, int]] = {}  # each neighbour's message, and the tick it was first seen
        self._ticks = 0

    def is_too_long(self, heard: Mapping[Address, Message]) -> bool:
        """Call it at each slow tick, with the latest message from each neighbour."""
        self._ticks += 1
        longest = 0
        for neighbour, message in heard.items():
            last = self._last.get(neighbour)
            if last and last[0] is message:
                longest = max(longest, self._ticks - last[1])
            else:
                self._last[neighbour] = message, self._ticks
        return longest > MOST_SILENT_TICKS
