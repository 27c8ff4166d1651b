"""The agents. What this module exports is the interface for writing a policy; see docs/policies.md."""

from agents.policy import (
    AgentPolicy,
    BusMeasurement,
    BusPlan,
    BusPolicy,
    BusState,
    BusView,
    LineMeasurement,
    LinePlan,
    LinePolicy,
    LineState,
    LineView,
    LocalPolicy,
    Options,
    Policy,
)
from messaging.message import Address, Message, Send

__all__ = [
    "Address",
    "AgentPolicy",
    "BusMeasurement",
    "BusPlan",
    "BusPolicy",
    "BusState",
    "BusView",
    "LineMeasurement",
    "LinePlan",
    "LinePolicy",
    "LineState",
    "LineView",
    "LocalPolicy",
    "Message",
    "Options",
    "Policy",
    "Send",
]
