"""What ties the periods of a plan together: the energy in its stores, and the rule that each goes one way at a time.

A store's charging and discharging are two variables, which keeps the problem smooth. But where energy is worth less
than nothing, a solver then does both at once to burn it. Forbidding that is a choice between two directions for each
store and period. `make_one_way` makes those choices greedily, so its answer is a local optimum.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from grid.horizon import Horizon
from grid.power_flow import Reals
from reference.dispatch import Dispatch
from reference.program import Expression, Program, column

Directions = NDArray[np.int_]  # periods × devices: -1 to charge only, +1 to discharge only, 0 for either

SOC_TOLERANCE = 1e-6  # by which a state of charge that follows from P alone may pass its limit
BURNING = 1e-3  # of the most that it burns in any period: what counts as burning in another


class Energy:
    """The states of charge of all stores, within their limits. The caller imposes `soc_end`, through `shortfalls`.

    Its tables have a row for each period and a column for each store.
    """

    def __init__(self, program: Program, horizon: Horizon, dispatches: Sequence[Dispatch]) -> None:
        self._program = program
        self._dispatches = dispatches
        self._grids = horizon.grids
        devices = horizon.grids[0].devices
        stores = [device.store for device in devices if device.store]
        self._positions = [k for k, device in enumerate(devices) if device.store]
        self.directions: Directions = np.zeros((horizon.periods.count, len(devices)), dtype=int)
        self.iterations = 0  # of all solves so far
        self.capacities = np.array([store.capacity for store in stores])

        # The state of charge that one MW adds in one period, and that it takes.
        hours = horizon.periods.hours
        self._gain = np.array([store.soc_gain(-1.0, hours) for store in stores])
        self._drain = np.array([-store.soc_gain(1.0, hours) for store in stores])
        self._first_soc = np.array([store.soc for store in stores])
        self._soc_max = np.array([store.soc_max for store in stores])
        soc_min = np.array([store.soc_min for store in stores])

        soc = column(self._first_soc)
        for grid, dispatch in zip(horizon.grids, dispatches, strict=True):
            # While a store is away it needs no bounds, and might have to sit on one, which IPOPT takes badly.
            can_move = np.array([any(grid.devices[k].p_range) for k in self._positions], dtype=bool)
            low = np.where(can_move, soc_min, -np.inf)
            high = np.where(can_move, self._soc_max, np.inf)
            after = program.variable(self._first_soc, low, high)
            change = column(self._gain) * dispatch.charging - column(self._drain) * dispatch.discharging
            program.require(after - soc - change, 0, 0)
            soc = after
        # A store that has left keeps its charge, so the last period tells what it left with.
        self.shortfalls: Expression = column([store.soc_end for store in stores]) - soc

    def restrict(self, directions: Directions) -> None:
        """From the next solve on, the stores keep to these."""
        self.directions = directions
        for grid, dispatch, row in zip(self._grids, self._dispatches, directions, strict=True):
            dispatch.follow(grid, row)

    def solve(self) -> bool:
        """With the directions as they are, so a store may charge and discharge at once where it has none."""
        solved = self._program.solve()
        self.iterations += self._program.iterations
        return solved

    def make_one_way(self) -> bool:
        """After a solve, fix directions and solve again until no store needs to burn. Returns whether all went well.

        Each pass fixes at least one more direction, so it ends.
        """
        while (burning := self._needed_burning()).any():
            directions = self.directions.copy()
            directions[:, self._positions] += burning
            self.restrict(directions)
            if not self.solve():
                return False
        return True

    def _needed_burning(self) -> Directions:
        """The direction of the larger flow wherever a store burns energy that it has no room for, and elsewhere 0.

        With the same P and no burning, a store is only fuller. If it then still keeps to `soc_max`, nothing is amiss.
        """
        charging = self._table([dispatch.charging for dispatch in self._dispatches])
        discharging = self._table([dispatch.discharging for dispatch in self._dispatches])
        p = discharging - charging
        soc = self._first_soc - np.cumsum(p * np.where(p > 0, self._drain, self._gain), axis=0)
        overflows = (soc > self._soc_max + SOC_TOLERANCE).any(axis=0)
        both = np.minimum(charging, discharging)
        burns = overflows & (both > BURNING * both.max(axis=0))
        return np.where(burns, np.where(p > 0, 1, -1), 0)

    def _table(self, by_period: list[Expression]) -> Reals:
        values: Reals = self._program.value(ca.vertcat(*by_period))
        return values.reshape(len(by_period), len(self._positions))
