"""The protocol in a tracked run with stores: two sets of rounds, over the same links.

Those that track never wait for those that plan. While a plan is being made, or if an agent that it needs is down, the
stores keep to the last one.
"""

from typing import Any

from agents import Address, Send
from agents.policies.newton.elements.element import Element
from agents.policies.newton.storage.messages import Planning
from agents.policies.newton.storage.planning import PlanningWaves
from agents.policies.newton.tracking.estimator import Estimator
from agents.policies.newton.tracking.leader import TrackingLeader
from agents.policies.newton.tracking.waves import TrackingWaves
from agents.policy import View
from messaging.message import unchecked


class StorageWaves(TrackingWaves):
    """It tracks, and hands every event to its `planning` rounds too."""

    __slots__ = ("planning",)

    def __init__(
        self,
        view: View,
        element: Element,
        leader: TrackingLeader | None,
        estimator: Estimator,
        switching_cost: float,
        planning: PlanningWaves,
    ) -> None:
        super().__init__(view, element, leader, estimator, switching_cost)
        self.planning = planning

    def greet(self) -> None:
        super().greet()
        self.planning.greet()

    def wakes(self) -> bool:
        leader = self.planning.leader
        if leader:
            leader.now_s = self.estimator.now_s
            if leader.is_due:
                self.planning.outdate()
        return super().wakes() or (leader is not None and self.planning.is_outdated)

    def hear(self, sender: Address, message: Any) -> None:
        if type(message) is Planning:
            self.planning.hear(sender, message.body)
        else:
            super().hear(sender, message)

    def act(self) -> list[Send]:
        # A slack that has restarted does not know the time, and so which periods to plan, until it has read its meters.
        may_plan = self.estimator.has_measured or not self.planning.leader
        planning = _wrapped(self.planning.act()) if may_plan else []
        return super().act() + planning

    def wait(self) -> list[Send]:
        return super().wait() + _wrapped(self.planning.wait())

    def wanted_ticks(self) -> tuple[bool, bool]:
        fast, slow = super().wanted_ticks()
        planning_fast, planning_slow = self.planning.wanted_ticks()
        return fast or planning_fast, slow or planning_slow


def _wrapped(sends: list[Send]) -> list[Send]:
    return [(recipient, unchecked(Planning, {"body": message})) for recipient, message in sends]
