"""Ours: a primal-dual interior-point method whose Newton step is a wave of bids up the tree and a wave of prices down.

docs/newton.md derives it. Each of these folders knows only those before it:

- `algebra/` turns any equations into a bid and a step.
- `equations/` states the physics: one function for each kind of block.
- `elements/` makes an agent's bus or line of such blocks.
- `protocol/` carries quotes and bids over links that fail.
- `stepping/` adds the search for whole positions of taps and capacitors.
- `tracking/` adds what is needed to run a real grid.
- `storage/` adds plans for its batteries and cars to that.

`tuning.py` has every constant.
"""

from agents import Policy
from agents.policies.newton.agents import NewtonBus, NewtonLine, NewtonOptions
from agents.policies.newton.protocol.messages import Ack, Bid, Hello, Quote, StepLength, Wake
from agents.policies.newton.stepping.messages import SteppingBid, SteppingQuote
from agents.policies.newton.storage.messages import Planning
from agents.policies.newton.tracking.messages import Resume, TrackingBid


class Newton(Policy):
    """The default policy."""

    bus = NewtonBus
    line = NewtonLine
    options = NewtonOptions
    messages = (Quote, Bid, StepLength, Ack, Hello, Wake, SteppingQuote, SteppingBid, TrackingBid, Resume, Planning)
    stops_itself = True
    unbalanced = True
    plans = True
    steps = True
