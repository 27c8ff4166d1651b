"""The alternating direction method of multipliers of Part I, section IV, in lock step. Equation numbers are Part I's.

A bus holds its devices, the secondary variables and all the multipliers; a line holds only its last solution.
"""

from agents import Policy
from agents.policies.admm.bus import AdmmBus
from agents.policies.admm.line import AdmmLine
from agents.policies.admm.messages import Proposal, Wish
from agents.policies.admm.penalties import AdmmOptions

__all__ = ["Admm", "AdmmBus", "AdmmLine"]


class Admm(Policy):
    """The method that the paper's own is compared with."""

    bus = AdmmBus
    line = AdmmLine
    messages = (Wish, Proposal)
    options = AdmmOptions
    advice = "ADMM is slow on deep feeders, and on this non-convex problem it need not converge. Try --policy newton."
