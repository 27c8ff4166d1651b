"""The central solvers of the OPF. They share no algebra with the agents, so that an agreement means something.

`ipopt`, `multipliers` and `socp` are one solver each. They build a `program` from the devices' `dispatch` and the
network's `circuit`. `planning` is `ipopt` over many periods, which `storage` ties together. `positions` searches with
a solver for the positions of what moves in steps. When there is no optimum, `diagnosis` says why. Equations are
numbered as in the paper's Part II, unless Part I is named. All is per unit.
"""
