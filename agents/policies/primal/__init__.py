"""The paper's asynchronous algorithm (Part II, section II-B): eqs. 22 and 23 on the fast clock, eq. 21 on the slow one.

Agents use the latest value that they have heard, and never wait. Each multiplier is held as `dual` = λ / ρ, and each
voltage as the complex number magnitude + j angle, so that eqs. 5 and 6 are one.
"""

from typing import ClassVar

from agents import BusPolicy, LinePolicy, Policy
from agents.policies.primal.bus import PrimalBus
from agents.policies.primal.gains import PrimalOptions
from agents.policies.primal.line import PrimalLine
from agents.policies.primal.messages import Flow, Target

__all__ = ["Flow", "Primal", "PrimalBus", "PrimalLine", "PrimalOptions", "Target"]


class Primal(Policy):
    bus: ClassVar[type[BusPolicy]] = PrimalBus  # the wide types let a variation replace them
    line: ClassVar[type[LinePolicy]] = PrimalLine
    messages = (Flow, Target)
    options = PrimalOptions
    max_delay_periods = 1.0
    advice = "Under primal, information diffuses, so deep feeders take millions of messages. Try --policy newton."
