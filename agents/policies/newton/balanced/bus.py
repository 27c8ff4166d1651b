"""A bus: its Lagrangian is the price of its load and of its capacitors, which is linear in each boundary value."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from agents import Address
from agents.policies.newton.barrier import VOLTAGE_UNIT, condition_of, limit_weight, linearise, new_limits, step_limit
from agents.policies.newton.block import Progress, Settings
from agents.policies.newton.bus import BusBlock, BusElement
from agents.policies.newton.compiling import Runner, kernel
from agents.policies.newton.device import DeviceBlock
from agents.policies.newton.taylor import Array, Boundary, Curve, as_expansion
from grid.device import Range
from grid.network import Bus
from grid.scale import FeederScale

NOTHING = Curve((0.0,) * 3, (0.0,) * 6)


class BalancedBusBlock(BusBlock):
    __slots__ = ("_band", "_load", "_shunt")

    def __init__(self, bus: Bus, scale: FeederScale, boundary: Boundary, run: Runner) -> None:
        low, high = bus.vm_range
        limits = new_limits(0 if bus.supply and low == high else 2, limit_weight(scale))
        super().__init__(np.array(boundary), limits, run)
        devices = (*bus.devices, bus.supply) if bus.supply else bus.devices
        self.devices = [DeviceBlock(device, scale.top_price, run) for device in devices]
        self._band, self._load, self._shunt = (low * low, high * high), bus.load, bus.shunt

    def take_loads(self, bus: Bus) -> None:
        self._load = bus.load

    def bid(self, below: Curve | None, barrier: float, progress: Progress) -> Curve:
        (u, a, b), load, shunt = self.x.tolist(), self._load, self._shunt
        (cost, p, q), (uu, ua, ub, aa, ab, bb) = below or NOTHING
        p, q = p + load.real, q + load.imag
        if shunt:
            cost, p, q = cost + a * shunt.real - b * shunt.imag, p + shunt.real * u, q - shunt.imag * u
            ua, ub = ua + shunt.real, ub - shunt.imag
        force, stiffness, condition = self.run(_band_terms)(self.limits, u, *self._band, barrier)
        if condition:
            progress.note(condition)
        for device in self.devices:
            own_p, own_q, own_aa, own_ab, own_bb = device.bid(a, b, barrier, progress)
            p, q, aa, ab, bb = p + own_p, q + own_q, aa + own_aa, ab + own_ab, bb + own_bb
        return Curve((cost + force, p, q), (uu + stiffness, ua, ub, aa, ab, bb))

    def step(self, boundary: Boundary, progress: Progress) -> Boundary:
        du, da, db, condition = self.run(_step)(self.x, self.before, self.limits, boundary)
        progress.move = abs(du)
        if condition:
            progress.note(condition)
        for device in self.devices:
            device.step(da, db, progress)
        return boundary

    def clear(self, curve: Curve) -> Boundary | None:
        """At the slack: the prices at which the whole feeder, substation included, draws nothing, and the best u."""
        cost, first, boundary = as_expansion(curve), 0 if len(self.limits) else 1, self.x.copy()
        try:
            boundary[first:] -= np.linalg.solve(cost[first + 1 :, first + 1 :], cost[first + 1 :, 0])
        except np.linalg.LinAlgError:
            return None
        boundary[0] = max(boundary[0], self.x[0] / 4)
        return tuple(boundary.tolist()) if np.isfinite(boundary).all() else None


class BalancedBus(BusElement):
    __slots__ = ()

    @property
    def band(self) -> Range:
        return self.bus.vm_range

    @property
    def limited_voltages(self) -> int:
        return int(not self.bus.supply or self.band[0] < self.band[1])

    def load_change(self, bus: Bus) -> float:
        return abs(bus.load - self.bus.load)

    def begin(self, boundary: Boundary, parent: Address | None) -> Boundary:
        self.blocks = [BalancedBusBlock(self.bus, self.view.scale, boundary, self.run)]
        return boundary

    def slack_vm(self) -> float:
        return math.sqrt(self.blocks[0].x[0]) if self.blocks else self.view.scale.slack_vm

    def estimates(self, settings: Settings) -> dict[str, Any]:
        u, a, b = self.blocks[0].x.tolist() if self.blocks else (self.view.scale.slack_vm**2, 0.0, 0.0)
        if self.bus.supply:
            return {"vm_pu": settings[-1].real, "setpoints": settings[:-1], "price": complex(a, b)}
        return {"vm_pu": math.sqrt(u), "setpoints": settings, "price": complex(a, b)}

    def expected_readings(self) -> Sequence[float]:
        return (self.slack_vm(),)


@kernel
def _band_terms(limits: Array, u: float, low: float, high: float, barrier: float) -> tuple[float, float, int]:
    """What low <= u <= high adds to the marginal cost of u, and to its slope."""
    if not len(limits):
        return 0.0, 0.0, 0
    lift, stiff_low = linearise(limits[0], (low - u) / VOLTAGE_UNIT, barrier)
    press, stiff_high = linearise(limits[1], (u - high) / VOLTAGE_UNIT, barrier)
    return (press - lift) / VOLTAGE_UNIT, (stiff_low + stiff_high) / (VOLTAGE_UNIT * VOLTAGE_UNIT), condition_of(limits)


@kernel
def _step(x: Array, before: Array, limits: Array, boundary: Boundary) -> tuple[float, float, float, int]:
    for k in range(3):
        before[k], x[k] = x[k], boundary[k]
    du, condition = x[0] - before[0], 0
    if len(limits):
        condition = max(step_limit(limits[0], -du / VOLTAGE_UNIT), step_limit(limits[1], du / VOLTAGE_UNIT))
    return du, x[1] - before[1], x[2] - before[2], condition
