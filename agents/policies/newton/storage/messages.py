"""The messages of the rounds that plan, which run beside those that track."""

from pydantic import SerializeAsAny

from agents import Message
from agents.policies.newton.protocol.messages import Directive


class PlanningDirective(Directive):
    """It also says which periods are being planned."""

    job: int  # the epoch in which this plan was begun
    first_period: int
    period_count: int


class Planning(Message):
    """Any message of the rounds that plan."""

    body: SerializeAsAny[Message]
