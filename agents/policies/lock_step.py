"""Lock step without a common clock: buses and lines take turns, and each waits for all its neighbours.

Buses have the odd turns and lines the even ones, so a round costs four messages a line. On the slow clock, an agent
repeats its last message to the neighbours that it still waits for. No timing, loss or duplicate changes the iterates.

An agent's turn is one more than the latest that it has heard of. One that restarts from 0 thus rejoins at its
neighbours' next repeat, and as the agent that is furthest behind never has to wait, there is no deadlock.
"""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

from agents import Address, BusPolicy, Message, Send
from agents.policy import AgentPolicy

SLOW_TICKS_TO_REPEAT = 2  # one may come at any moment; two seldom come before the answer


class Turn(Message):
    """The base of a message in lock step. It carries the turn in which it was made."""

    turn: int


class LockStep(AgentPolicy):
    """The base of a bus or a line that takes turns. A subclass has `hear` and `take_turn` in place of the ticks."""

    def __init__(self, view: Any, options: Any) -> None:
        super().__init__(view, options)
        self.turn = 0
        self._awaited = set() if isinstance(self, BusPolicy) else set(view.neighbours)  # buses begin
        self._latest_heard = 0
        self._last_sent: list[Send] = []
        self._slow_ticks = 0  # since its last turn

    @abstractmethod
    def hear(self, sender: Address, message: Any) -> None:
        """Keep a neighbour's message for the next turn."""

    @abstractmethod
    def take_turn(self) -> list[Send]:
        """Do the work of `self.turn`, and return a `Turn` for each neighbour."""

    @property
    def rounds(self) -> int:
        return self.turn // 2

    def on_message(self, sender: Address, message: Turn) -> None:
        if message.turn > self.turn:
            self._awaited.discard(sender)
            self._latest_heard = max(self._latest_heard, message.turn)
            self.hear(sender, message)

    def on_fast_tick(self) -> Iterable[Send]:
        is_alone = not self.view.neighbours
        self.wants_fast_tick = is_alone  # any other agent is woken by a message
        if self._awaited:
            return ()
        self.turn = self.turn + 2 if is_alone else self._latest_heard + 1
        self._awaited = set(self.view.neighbours)
        self._slow_ticks = 0
        self._last_sent = self.take_turn()
        return self._last_sent

    def on_slow_tick(self) -> Iterable[Send]:
        if not self._awaited:  # this tick has read the last message, which then wakes no one
            self.wants_fast_tick = True
        self._slow_ticks += 1
        if self._slow_ticks < SLOW_TICKS_TO_REPEAT:
            return ()
        return [(neighbour, message) for neighbour, message in self._last_sent if neighbour in self._awaited]
