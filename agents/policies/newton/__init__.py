"""Ours: a primal-dual interior-point method whose Newton step is a wave of bids up the tree and a wave of prices down.

docs/newton.md derives it. The protocol is in messages, waves, leader and courier, and knows the physics only as `block`
describes it. That is in balanced/ and phases/, on the arithmetic of taylor, barrier and device.
"""

from agents import Policy
from agents.policies.newton.agents import NewtonBus, NewtonLine
from agents.policies.newton.messages import Ack, Bid, Hello, Leeway, Quote, Resume, Wake


class Newton(Policy):
    bus = NewtonBus
    line = NewtonLine
    messages = (Quote, Bid, Leeway, Ack, Hello, Wake, Resume)
    stops_itself = True
    unbalanced = True
