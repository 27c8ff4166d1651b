"""The paper's asynchronous algorithm (Part II, section II-B): eqs. 22 and 23 on the fast clock, eq. 21 on the slow one.

It is a method of multipliers, decomposed by element. A bus chooses its voltage and its devices' set-points (`bus`), and
a line takes a step on its own voltages and flows (`line`). Agents use the latest value that they have heard, and never
wait. What the paper does not have is marked "Ours", and docs/paper.md lists it.

Each multiplier is held as `dual` = λ / ρ. The two multipliers of a voltage are one complex number, that of the
magnitude + j that of the angle, so that eqs. 5 and 6 are one.
"""

from typing import ClassVar

from agents import BusPolicy, LinePolicy, Policy
from agents.policies.primal.bus import PrimalBus
from agents.policies.primal.gains import PrimalOptions
from agents.policies.primal.line import PrimalLine
from agents.policies.primal.messages import Flow, Target

__all__ = ["Flow", "Primal", "PrimalBus", "PrimalLine", "PrimalOptions", "Target"]


class Primal(Policy):
    """The asynchronous primal decomposition."""

    bus: ClassVar[type[BusPolicy]] = PrimalBus  # the wide types let a variation replace them
    line: ClassVar[type[LinePolicy]] = PrimalLine
    messages = (Flow, Target)
    options = PrimalOptions
    max_delay_periods = 1.0
    advice = "Under primal, information diffuses, so deep feeders take millions of messages. Try --policy newton."
