"""A tracked run: the agents act on a real grid, which follows a timeline and is scored. See docs/tracking.md."""
