"""A bus's share of the Newton system: the sum of its load, its devices and the subtrees below it."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg.lapack import dgesv

from agents.policies.newton.barrier import VOLTAGE_UNIT, Curve, Limit, Progress, Terms
from agents.policies.newton.device import DeviceBlock
from grid.network import Bus


class NodeBlock:
    __slots__ = ("_band", "_bus", "_limits", "devices", "terms")

    def __init__(self, bus: Bus, terms: Terms, weight: float, price_level: float) -> None:
        self._bus, self.terms = bus, terms
        devices = (*bus.devices, bus.supply) if bus.supply else bus.devices
        self.devices = [DeviceBlock(device, price_level) for device in devices]
        low, high = bus.vm_range
        self._band = low * low, high * high
        self._limits = None if bus.supply and low == high else (Limit(weight), Limit(weight))

    def bid(self, below: Iterable[Curve], barrier: float, progress: Progress) -> Curve:
        (u, a, b), load, shunt = self.terms, self._bus.load, self._bus.shunt
        cost, p, q = a * shunt.real - b * shunt.imag, load.real + shunt.real * u, load.imag - shunt.imag * u
        uu, ua, ub, aa, ab, bb = 0.0, shunt.real, -shunt.imag, 0.0, 0.0, 0.0
        if self._limits:
            lift, stiff_low = self._limits[0].linearise((self._band[0] - u) / VOLTAGE_UNIT, barrier, progress)
            press, stiff_high = self._limits[1].linearise((u - self._band[1]) / VOLTAGE_UNIT, barrier, progress)
            cost += (press - lift) / VOLTAGE_UNIT
            uu = (stiff_low + stiff_high) / (VOLTAGE_UNIT * VOLTAGE_UNIT)
        for device in self.devices:
            d = device.bid(a, b, barrier, progress)
            p, q, aa, ab, bb = p + d[0], q + d[1], aa + d[2], ab + d[3], bb + d[4]
        for c in below:
            cost, p, q = cost + c[0], p + c[1], q + c[2]
            uu, ua, ub, aa, ab, bb = uu + c[3], ua + c[4], ub + c[5], aa + c[6], ab + c[7], bb + c[8]
        return cost, p, q, uu, ua, ub, aa, ab, bb

    def step(self, terms: Terms, progress: Progress) -> Terms:
        du, da, db = terms[0] - self.terms[0], terms[1] - self.terms[1], terms[2] - self.terms[2]
        if self._limits:
            self._limits[0].step(-du / VOLTAGE_UNIT, progress)
            self._limits[1].step(du / VOLTAGE_UNIT, progress)
        for device in self.devices:
            device.step(da, db, progress)
        progress.move = max(progress.move, abs(du))
        self.terms = terms
        return terms

    def clear(self, curve: Curve) -> Terms | None:
        """At the slack: the prices at which the whole feeder, substation included, draws nothing, and the best u."""
        cost, p, q, uu, ua, ub, aa, ab, bb = curve
        first = 0 if self._limits else 1
        slope = np.array([[uu, ua, ub], [ua, aa, ab], [ub, ab, bb]])[first:, first:]
        *_, solution, singular = dgesv(slope, [-cost, -p, -q][first:])
        if singular or not np.isfinite(solution).all():
            return None
        change, (u, a, b) = [0.0] * first + solution.tolist(), self.terms
        return max(u + change[0], u / 4), a + change[1], b + change[2]
