"""The second step: put the set-points through a power flow, compare with the reference, and state the result."""
