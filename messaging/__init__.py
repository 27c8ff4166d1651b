"""Typed messages, and the links that carry, delay and lose them. Nothing here knows about power."""
