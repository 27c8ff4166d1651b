"""Ours: a primal-dual interior-point method whose Newton step is a wave of bids up the tree and a wave of prices down.

docs/newton.md derives it. The arithmetic is in barrier, device, node, branch and line; the protocol in messages, waves,
subtree, slack and courier; and agents joins the two.
"""

from agents import Policy
from agents.policies.newton.agents import NewtonBus, NewtonLine
from agents.policies.newton.messages import Ack, Bid, Hello, Quote, Wake


class Newton(Policy):
    bus = NewtonBus
    line = NewtonLine
    messages = (Quote, Bid, Ack, Hello, Wake)
    stops_itself = True
