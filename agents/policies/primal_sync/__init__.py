"""Algorithm 2 of Part II: eqs. 22 and 23 in lock step until the step is below ε, then eq. 21 everywhere at once.

The arithmetic is that of `primal`. What is new is in `lock_step`, which orders the turns, and in `inner_loop`.
"""

from agents import Policy
from agents.policies.primal import PrimalOptions
from agents.policies.primal_sync.agents import BusTurn, LineTurn, SyncBus, SyncLine


class PrimalSync(Policy):
    """The synchronous primal decomposition."""

    bus = SyncBus
    line = SyncLine
    messages = (BusTurn, LineTurn)
    options = PrimalOptions
    advice = "Under primal-sync, information diffuses, so deep feeders take millions of messages. Try --policy newton."
