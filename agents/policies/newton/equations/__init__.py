"""The physics: for each kind of block, its share of the Lagrangian and its limits, as docs/newton.md states them.

Each function writes one period's equations on a `Model`. Its other arguments decide their form, such as which limits
there are, and all blocks of the same form share one kernel. Everything is per unit, and the Lagrangian is minimised.
"""
