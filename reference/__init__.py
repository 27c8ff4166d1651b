"""The central solvers, one a file. They share no algebra with the agents, so that an agreement means something."""
