"""A bus of several conductors. Loads and devices lie across two of them, and are the only nonlinear physics."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from agents import Address
from agents.policies.newton.balanced.bus import BalancedBusBlock
from agents.policies.newton.barrier import VOLTAGE_UNIT, limit_weight, new_limits
from agents.policies.newton.block import Progress, Settings
from agents.policies.newton.bus import BusBlock, BusElement
from agents.policies.newton.compiling import Runner
from agents.policies.newton.device import DeviceBlock
from agents.policies.newton.phases.forms import LARGEST_SHOWN, add_limits, dot, follow, quadratic_limits, real, squares
from agents.policies.newton.phases.source import SourceBlock
from agents.policies.newton.taylor import Array, Boundary, Curve, as_curve, as_expansion, quadratic
from grid.device import Range
from grid.network import Bus
from grid.phases.network import GROUND, LimitedVoltage, Matrix, Pair, PhaseBus
from grid.scale import FeederScale


class PhaseBusBlock(BusBlock):
    __slots__ = ("_band", "_connections", "_loads", "_nodes", "_price_slopes", "_priced", "_shunt", "_slopes")

    def __init__(self, bus: PhaseBus, scale: FeederScale, boundary: Boundary, run: Runner) -> None:
        super().__init__(np.array(boundary), new_limits(2 * len(bus.limited), limit_weight(scale)), run)
        self.devices = [DeviceBlock(device, scale.top_price, run) for device in bus.devices]
        self._nodes, self._connections = len(bus.nodes), bus.connections
        self._band, self._slopes = _band_limits(self._nodes, bus.limited, bus.band), self.x
        self._shunt: Array | None = None
        if bus.admittance.any():
            voltages, prices = np.split(np.eye(len(boundary)), 2)
            self._shunt = dot(prices, real(bus.admittance) @ voltages)
        self.take_loads(bus)

    def take_loads(self, bus: Bus) -> None:
        assert isinstance(bus, PhaseBus)
        self._loads: dict[tuple[Pair, float], complex] = defaultdict(complex)
        for load in bus.loads:
            self._loads[load.across, load.exponent] += load.power
        self._priced = {*self._loads, *((pair, 0.0) for pairs in self._connections for pair in pairs)}

    def bid(self, below: Curve | None, barrier: float, progress: Progress) -> Curve:
        x = self.x
        cost = as_expansion(below) if below else np.zeros((len(x) + 1, len(x) + 1))
        with np.errstate(all="ignore"):
            if self._shunt is not None:
                cost += quadratic(self._shunt, x)
            prices = {key: self._price_of_power(*key) for key in self._priced}
            for key, power in self._loads.items():
                cost += (power * prices[key]).real
            self._price_slopes = []
            for device, pairs in zip(self.devices, self._connections, strict=True):
                first, *others = (prices[pair, 0.0] for pair in pairs)
                price = sum(others, first) / len(pairs) if others else first
                slopes = price[0].conj().view(float).reshape(-1, 2)  # a and b, then their slopes
                (a, b), slopes = slopes[0].tolist(), slopes[1:]
                p, q, aa, ab, bb = device.bid(a, b, barrier, progress)
                bend = slopes.dot(((aa, ab), (ab, bb))).dot(slopes.T)
                cost[1:, 1:] += bend + (device.drawn() * price[1:, 1:]).real
                cost[0, 1:] += slopes.dot((p, q))
                self._price_slopes.append(slopes)
            if len(self.limits):
                _, self._slopes, _ = band = quadratic_limits(self._band[0], self._band[1], x)
                add_limits(self, cost, band, barrier, progress)
        return as_curve(cost)

    def step(self, boundary: Boundary, progress: Progress) -> Boundary:
        with np.errstate(all="ignore"):
            change = boundary - self.x
            follow(self, change, self._slopes, progress)
            progress.move = max(progress.move, *map(abs, change[: 2 * self._nodes].tolist()))
            for device, slopes in zip(self.devices, self._price_slopes, strict=True):
                change_a, change_b = change.dot(slopes).tolist()
                device.step(change_a, change_b, progress)
        return boundary

    def _price_of_power(self, pair: Pair, exponent: float) -> Matrix:
        """The expansion of a − jb = π |U|^exponent / U. The power S |U|^exponent costs the real part of S times it.

        Apart from π it is a product of powers of U and conj(U), which count as two variables.
        """
        picks = _picks(self._nodes, pair)
        voltage, conjugate, price = picks[1:, 1:].dot(self.x).tolist()
        first, second, unit = exponent / 2 - 1, exponent / 2, abs(voltage) ** exponent / voltage
        by_u, by_c = first * unit / voltage, second * unit / conjugate
        uu, uc, cc = by_u * (first - 1) / voltage, by_u * second / conjugate, by_c * (second - 1) / conjugate
        expansion = np.array(
            (
                (price * unit, price * by_u, price * by_c, unit),
                (price * by_u, price * uu, price * uc, by_u),
                (price * by_c, price * uc, price * cc, by_c),
                (unit, by_u, by_c, 0),
            )
        )
        return np.asarray(picks.T.dot(expansion).dot(picks))


class UnbalancedBus(BusElement):
    """At a slack, the substation comes first, as on a balanced feeder; then its source, and then the bus itself."""

    __slots__ = ()
    bus: PhaseBus

    @property
    def band(self) -> Range:
        return self.bus.band

    @property
    def limited_voltages(self) -> int:
        return len(self.bus.limited)

    def load_change(self, bus: PhaseBus) -> float:
        return sum(abs(new.rated_power - old.rated_power) for new, old in zip(bus.loads, self.bus.loads, strict=True))

    def begin(self, boundary: Boundary, parent: Address | None) -> Boundary:
        bus, scale, self.blocks = self.bus, self.view.scale, []
        if bus.source:
            substation = BalancedBusBlock(
                Bus(bus.id, bus.kv, bus.vm_range, supply=bus.supply), scale, boundary, self.run
            )
            source = SourceBlock(bus.source, len(bus.nodes), boundary, self.run)
            self.blocks, boundary = [substation, source], source.below  # type: ignore[list-item]
        self.blocks.append(PhaseBusBlock(bus, scale, boundary, self.run))
        return boundary

    def slack_vm(self) -> float:
        return math.sqrt(self.blocks[0].x[0]) if self.blocks else self.view.scale.slack_vm

    def estimates(self, settings: Settings) -> dict[str, Any]:
        bus, vm, count = self.bus, self.view.scale.slack_vm, len(self.bus.nodes)
        phasors = self.blocks[-1].x.view(complex).tolist() if self.blocks else []
        if not (phasors and sum(abs(value.real) + abs(value.imag) for value in phasors) < LARGEST_SHOWN):
            phasors = [vm * phasor for phasor in bus.no_load] + [0j] * count
        voltages, prices = phasors[:count], phasors[count:]
        fields = {"voltages": voltages, "price": bus.price(voltages, prices)}
        if bus.supply:
            return fields | {"vm_pu": settings[-1].real, "setpoints": settings[:-1]}
        return fields | {"vm_pu": max(map(abs, voltages)), "setpoints": settings}

    def expected_readings(self) -> Sequence[float]:
        voltages = [*self.blocks[-1].x[: 2 * len(self.bus.nodes)].view(complex).tolist(), 0j]
        return [abs(voltages[k.across[0]] - voltages[k.across[1]]) / k.nominal for k in self.bus.limited]


@lru_cache(maxsize=1024)
def _picks(nodes: int, pair: Pair) -> Matrix:
    """From 1 and the boundary, to 1, the voltage U across the pair, conj(U), and the price across it."""
    across = np.zeros(nodes)
    for node, sign in zip(pair, (1, -1), strict=True):
        if node != GROUND:
            across[node] = sign
    picks, phasor = np.zeros((4, 1 + 4 * nodes), complex), np.kron(across, (1, 1j))
    picks[0, 0], picks[1:3, 1 : 1 + 2 * nodes], picks[3, 1 + 2 * nodes :] = 1, (phasor, phasor.conj()), phasor
    return picks


@lru_cache(maxsize=1024)
def _band_limits(nodes: int, limited: tuple[LimitedVoltage, ...], band: Range) -> tuple[Array, Array]:
    """The Hessians and bounds of  low² <= |U / nominal|² <= high²."""
    voltages = np.array([_picks(nodes, k.across)[1, 1:] / k.nominal for k in limited]).reshape(-1, 4 * nodes)
    hessians = squares(np.stack([voltages.real, voltages.imag], axis=1).reshape(-1, 4 * nodes))
    sides = np.tile((-1, 1), len(limited)) / VOLTAGE_UNIT
    return sides[:, None, None] * hessians.repeat(2, axis=0), sides * np.tile(np.square(band), len(limited))
