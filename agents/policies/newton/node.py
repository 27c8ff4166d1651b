"""A bus's share of the Newton system: the sum of its load, its devices and the subtrees below it."""

import cmath

import numpy as np
from scipy.linalg.lapack import dgesv

from agents import Address
from agents.policies.newton.barrier import VOLTAGE_UNIT, Curve, Limit, Progress, Terms, limit_weight
from agents.policies.newton.device import DeviceBlock
from grid.network import Bus
from grid.scale import FeederScale

PRICE_NOISE = 1e-10  # under a weaker barrier, the rounding of the prices would move a device that is indifferent


class NodeBlock:
    __slots__ = ("_band", "_bus", "_devices", "_limits", "_scale", "load", "terms")

    def __init__(self, bus: Bus, scale: FeederScale) -> None:
        self._bus, self._scale, self.load = bus, scale, bus.load
        self._band = bus.vm_range[0] ** 2, bus.vm_range[1] ** 2
        self._devices: list[DeviceBlock] = []
        self.terms = scale.slack_vm**2, 0.0, 0.0

    def begin(self, terms: Terms, parent: Address | None) -> Terms:
        bus, weight = self._bus, limit_weight(self._scale)
        devices = (*bus.devices, bus.supply) if bus.supply else bus.devices
        self._devices = [DeviceBlock(device, self._scale.top_price) for device in devices]
        self._limits = None if bus.supply and self._band[0] == self._band[1] else (Limit(weight), Limit(weight))
        self.terms = terms
        return terms

    def bid(self, below: list[Curve], barrier: float, progress: Progress) -> Curve:
        (u, a, b), load, shunt = self.terms, self.load, self._bus.shunt
        cost, p, q, uu, ua, ub, aa, ab, bb = below[0] if below else (0.0,) * 9
        for c in below[1:]:
            cost, p, q = cost + c[0], p + c[1], q + c[2]
            uu, ua, ub, aa, ab, bb = uu + c[3], ua + c[4], ub + c[5], aa + c[6], ab + c[7], bb + c[8]
        p, q = p + load.real, q + load.imag
        if shunt:
            cost, p, q = cost + a * shunt.real - b * shunt.imag, p + shunt.real * u, q - shunt.imag * u
            ua, ub = ua + shunt.real, ub - shunt.imag
        if limits := self._limits:
            lift, stiff_low = limits[0].linearise((self._band[0] - u) / VOLTAGE_UNIT, barrier, progress)
            press, stiff_high = limits[1].linearise((u - self._band[1]) / VOLTAGE_UNIT, barrier, progress)
            cost += (press - lift) / VOLTAGE_UNIT
            uu += (stiff_low + stiff_high) / (VOLTAGE_UNIT * VOLTAGE_UNIT)
        for device in self._devices:
            noise = PRICE_NOISE * (abs(a) + abs(b)) / self._scale.top_price
            d = device.bid(a, b, barrier if barrier > noise else noise, progress)
            p, q, aa, ab, bb = p + d[0], q + d[1], aa + d[2], ab + d[3], bb + d[4]
        return cost, p, q, uu, ua, ub, aa, ab, bb

    def step(self, terms: Terms, progress: Progress) -> Terms:
        u, a, b = self.terms
        progress.move = abs(du := terms[0] - u)
        if limits := self._limits:
            limits[0].step(-du / VOLTAGE_UNIT, progress)
            limits[1].step(du / VOLTAGE_UNIT, progress)
        for device in self._devices:
            device.step(terms[1] - a, terms[2] - b, progress)
        self.terms = terms
        return terms

    def setpoints(self) -> list[complex]:
        """What the devices are to do: the iterate, kept within their limits. 0 before there is one, or if it broke."""
        if not self._bus.devices:
            return []
        wishes = [complex(block.p, block.q) for block in self._devices] or [0j] * len(self._bus.devices)
        return [
            device.project(wishes[k] if cmath.isfinite(wishes[k]) else 0j) for k, device in enumerate(self._bus.devices)
        ]

    def opening_terms(self) -> Terms:
        """At the slack: its voltage, and the substation's marginal cost."""
        assert self._bus.supply
        centre = self._bus.supply.centre()
        slope_p, slope_q, _, _ = self._bus.supply.marginal(centre.real, centre.imag)
        return self._scale.slack_vm**2, -slope_p, -slope_q

    def clear(self, curve: Curve) -> Terms | None:
        """At the slack: the prices at which the whole feeder, substation included, draws nothing, and the best u."""
        cost, p, q, uu, ua, ub, aa, ab, bb = curve
        first = 0 if self._limits else 1
        slope = np.array([[uu, ua, ub], [ua, aa, ab], [ub, ab, bb]])[first:, first:]
        *_, solution, singular = dgesv(slope, [-cost, -p, -q][first:])
        change, (u, a, b) = [0.0] * first + solution.tolist(), self.terms
        terms = max(u + change[0], u / 4), a + change[1], b + change[2]
        return None if singular or not cmath.isfinite(sum(terms)) else terms
