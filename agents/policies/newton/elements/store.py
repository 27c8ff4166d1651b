"""A battery or a car in a plan: two blocks, and the energy balance that ties their periods together.

In each period k the balance is  energy_k − energy_(k−1) + drawn_k = 0.  Its multiplier λ_k is the worth of the energy
in the store. Told λ, the flows of each period are an ordinary block. So is the state of charge, told λ_k − λ_(k+1). The
store picks the λ at which all balances hold, as the slack picks the prices at which the feeder draws nothing.

Energy is in MW times periods, so that λ is a price like any other.
"""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import NDArray

from agents.policies.newton.algebra.block import Block, Progress, Terms
from agents.policies.newton.algebra.curve import Boundary, Curve, curve_width
from agents.policies.newton.elements.devices import form_of, trading_data
from agents.policies.newton.equations import devices
from agents.policies.newton.equations.devices import Terminals
from grid.device import Device
from grid.horizon import Periods
from messaging.arrays import Array

CHARGES, DISCHARGES = -1.0, 1.0  # directions; 0 leaves both open


class StoreBlocks:
    """It bids and steps as one block does. Its own blocks have only the periods in which it is plugged in."""

    def __init__(
        self,
        by_period: Sequence[Device],
        periods: Periods,
        directions: Array,
        terminals: Terminals,
        boundary: Boundary,
        price_level: float,
    ) -> None:
        store = by_period[0].store
        assert store
        present = periods.present(store)
        self._by_period = by_period
        self._store = store
        self._directions = directions
        self._present = slice(present.start, present.stop)
        self._capacity = store.capacity / periods.hours
        self._barrier = 1.0  # of the last bid
        self._to_falls = np.eye(len(present)) - np.eye(len(present), k=1)  # from each λ_k to λ_k − λ_(k+1)

        plugged_in = by_period[self._present]
        least_p, most_p = np.array([device.p_range for device in plugged_in]).T
        worth = np.zeros((len(present), 1))
        self._flows = Block(
            devices.store,
            (terminals, form_of(plugged_in)),
            np.hstack([boundary[self._present], worth]),
            most_charge=np.where(directions[self._present] == DISCHARGES, 0.0, -least_p),
            most_discharge=np.where(directions[self._present] == CHARGES, 0.0, most_p),
            charge_efficiency=store.charge_efficiency,
            discharge_efficiency=store.discharge_efficiency,
            wear_cost=plugged_in[0].welfare.wear_cost,
            **trading_data(plugged_in, price_level),
        )
        lowest = np.full(len(present), store.soc_min, dtype=float)
        lowest[-1] = max(store.soc_min, store.soc_end)
        self._levels = Block(
            devices.state_of_charge,
            (),
            worth,
            weight=self._flows["weight"],
            low=lowest,
            high=store.soc_max,
            capacity=self._capacity,
        )

    def bid(self, below: Curve | None, terms: Terms, progress: Progress) -> Curve:
        """Eliminating λ leaves a slope between every two periods."""
        self._barrier = terms.barrier
        flows = self._flows.bid(None, terms, progress)
        energy, energy_slope = self._levels.bid(None, terms, progress).by_period.T
        slope = flows.slope
        self._crossed = slope[:, -1, :-1]  # how the energy that is drawn answers the boundary
        imbalance = flows.gradient[:, -1] + np.diff(energy, prepend=self._store.soc * self._capacity)
        with np.errstate(all="ignore"):
            self._worth_per_imbalance = self._response(slope[:, -1, -1], energy_slope)
            self._own_change = self._worth_per_imbalance @ imbalance
            own = self._curve(flows.gradient[:, :-1] + self._crossed * self._own_change[:, None], slope[:, :-1, :-1])
        return below.plus(own) if below else own

    def step(self, boundary: Boundary, is_trial: bool, progress: Progress) -> Boundary:
        told = boundary[self._present]
        last = self._flows.boundary
        with np.errstate(all="ignore"):  # the kernels see a number that has run away
            imbalance = (self._crossed * (told - last[:, :-1])).sum(axis=1)
            worth = (last[:, -1] + self._own_change + self._worth_per_imbalance @ imbalance)[:, None]
            falls = self._to_falls @ worth
        self._flows.step(np.hstack([told, worth]), is_trial, progress)
        self._levels.step(falls, is_trial, progress)
        return boundary

    def step_lengths(self) -> tuple[float, float]:
        primal, dual = map(min, self._flows.step_lengths(), self._levels.step_lengths())
        return primal, dual

    def shorten(self, primal: float, dual: float) -> None:
        self._flows.shorten(primal, dual)
        self._levels.shorten(primal, dual)

    def setpoints(self) -> list[complex]:
        """For each period, within its limits of power."""
        wishes = np.zeros(len(self._by_period), complex)
        wishes[self._present] = self._flows["discharge"] - self._flows["charge"] + 1j * self._flows["q"]
        return list(map(Device.project, self._by_period, wishes.tolist()))

    def burns_energy(self, barrier: float) -> NDArray[np.bool_]:
        """For each of its periods, whether it charges and discharges at once, and loses energy by that.

        A flow that belongs at 0 is of the order of μ, and one that does not is of order 1. So √μ tells them apart.
        """
        both_ways = np.minimum(self._flows["charge"], self._flows["discharge"]) / self._flows["size"]
        return np.asarray((both_ways > barrier**0.5) & (self._round_trip < 1))

    def directions_to_keep(self) -> Array:
        """Only the larger flow, in each period in which it burns energy or the price tempts it to."""
        flows = self._flows
        worth = flows.boundary[:, -1]
        cost_of_burning = flows["wear_cost"] + worth * (1 - self._round_trip) / self._store.discharge_efficiency
        is_two_way = (flows["most_charge"] > 0) & (flows["most_discharge"] > 0)
        next_to_nothing = self._barrier**0.5 * flows["weight"] / flows["size"]
        must_choose = is_two_way & (self.burns_energy(self._barrier) | (cost_of_burning < next_to_nothing))
        larger = np.where(flows["charge"] >= flows["discharge"], CHARGES, DISCHARGES)
        directions = self._directions.copy()
        directions[self._present] = np.where(must_choose, larger, directions[self._present])
        return directions

    @property
    def _round_trip(self) -> float:
        return self._store.charge_efficiency * self._store.discharge_efficiency

    def _response(self, drawn_slope: Array, energy_slope: Array) -> Array:
        """The change of λ that mends each period's imbalance.

        The changes of energy stay unknowns. Between its limits a state of charge answers λ so strongly that
        eliminating it would lose the flows' answer in rounding.
        """
        count = len(drawn_slope)
        usual_slope = self._capacity**2 / self._flows["weight"][0]
        scale = usual_slope / (usual_slope - energy_slope)  # so that pivoting compares like with like
        system = np.zeros((2, count, 2, count))
        system[0, :, 0] = np.diag(drawn_slope)
        system[0, :, 1] = self._to_falls.T
        system[1, :, 0] = (scale * energy_slope)[:, None] * self._to_falls
        system[1, :, 1] = np.diag(-scale)
        changes = np.linalg.solve(system.reshape(2 * count, 2 * count), -np.eye(2 * count, count))
        return np.asarray(changes[:count], dtype=float)

    def _curve(self, gradient: Array, slope: Array) -> Curve:
        """Over all periods. How it answers a period's own boundary goes into that period's slope."""
        periods = len(self._by_period)
        count, size = gradient.shape
        response = (self._worth_per_imbalance + self._worth_per_imbalance.T) / 2
        if not np.isfinite(gradient.sum() + response.sum()):
            raise LinAlgError("the energy balance has broken down")
        coupling = np.zeros((periods, size, periods, size))
        own = coupling[self._present, :, self._present]
        own[:] = self._crossed[:, :, None, None] * (response[:, :, None] * self._crossed)[:, None]
        by_period = np.zeros((periods, curve_width(size)))
        by_period[self._present] = Curve.of(gradient, slope + own[range(count), :, range(count)]).by_period
        own[range(count), :, range(count)] = 0
        return Curve(by_period, coupling.reshape(periods * size, periods * size))
