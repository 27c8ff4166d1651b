"""The two messages of ADMM."""

from agents.policies.lock_step import Turn


class Wish(Turn):
    """From a bus to a line: the points that eq. 25 pulls that end towards, z - λ and V - μ."""

    power: complex
    voltage: complex
    capacitor: complex  # an admittance that the line is to count as its own, as in section IV-B
    is_fixed: bool  # whether the voltage is a given, as at most slacks


class Proposal(Turn):
    """From a line to a bus: S and E at that end, from eq. 25."""

    power: complex
    voltage: complex
