"""`feedback`: projected primal-dual steps on measurements, after Dall'Anese and Simonetto's OPF pursuit.

Each limit has a multiplier that its own meter drives, and each device steps towards its best answer to a price. That
price is the multipliers times the sensitivities, which on a tree is a sum up and a sum down. Every message holds a
whole, current sum, so nobody waits, and the next one mends a loss. Taps and the slack's voltage are left alone.

The sensitivities are those at no load. Multipliers and prices have a value for each node of a bus, of which a balanced
bus has one, and a price is that of drawing current there.

A multiplier's step is divided by how far its quantity would move if all limits that are near to binding pushed at
once. That is Gershgorin's bound, so one gain serves any feeder. Two more such sums find it: `alert` up and `push`
down, then `response` up and `swing` down.
"""

from agents import Policy
from agents.policies.feedback.bus import FeedbackBus
from agents.policies.feedback.line import FeedbackLine
from agents.policies.feedback.messages import Down, Up
from agents.policies.feedback.multiplier import FeedbackOptions

__all__ = ["Down", "Feedback", "FeedbackBus", "FeedbackLine", "FeedbackOptions", "Up"]


class Feedback(Policy):
    """Online feedback optimisation. It needs meters, so it is for tracked runs alone."""

    bus = FeedbackBus
    line = FeedbackLine
    messages = (Up, Down)
    options = FeedbackOptions
    needs_meters = True
    unbalanced = True
