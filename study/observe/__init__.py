"""The first step of a run: drive the agents, sample their states, and call the end."""
