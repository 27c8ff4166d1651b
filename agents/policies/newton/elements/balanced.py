"""The bus and the line of a balanced feeder."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agents import Address, BusPlan, LinePlan, LineView
from agents.policies.newton.algebra.block import Block
from agents.policies.newton.algebra.curve import Boundary, Curve
from agents.policies.newton.elements.bus import BusElement
from agents.policies.newton.elements.control import Control
from agents.policies.newton.elements.element import Settings
from agents.policies.newton.elements.line import LineElement, squared_margin
from agents.policies.newton.equations import balanced
from agents.policies.newton.equations.balanced import Ratings
from agents.policies.newton.equations.devices import Terminals
from grid.device import Range
from grid.network import Bus
from messaging.arrays import Array

UNRATED = Ratings()


class BalancedBus(BusElement):
    """It has one voltage, and its devices pay the prices of its boundary."""

    __slots__ = ()
    bus: Bus

    @property
    def band(self) -> Range:
        return self.bus.vm_range

    @property
    def limited_voltages(self) -> int:
        low, high = self.band
        return int(low < high or not self.bus.supply)

    def load_change(self, bus: Bus) -> float:
        return abs(bus.load - self.bus.load)

    def estimates(self, settings: Settings) -> dict[str, Any]:
        u, a, b = self._own.boundary[0].tolist() if self.blocks else (self.view.scale.slack_vm**2, 0.0, 0.0)
        if self.bus.supply:
            return {"vm_pu": settings[-1].real, "setpoints": settings[:-1], "price": complex(a, b)}
        return {"vm_pu": math.sqrt(u), "setpoints": settings, "price": complex(a, b)}

    def expected_readings(self) -> Sequence[float]:
        return (math.sqrt(self._own.boundary[0, balanced.VOLTAGE]),)

    def _add_own_blocks(self, boundary: Boundary) -> Block:
        low, high = self.band
        block = Block(
            balanced.bus,
            (bool(self.limited_voltages),),
            boundary,
            weight=self.weight,
            vm_min=low,
            vm_max=high,
            **self._loads(),
            g=self.bus.shunt.real,
            h=self.bus.shunt.imag,
        )
        self.blocks.append(block)
        return block

    def _planned_voltages(self) -> BusPlan:
        if not self.blocks:
            return BusPlan(np.full(self.period_count, self.view.scale.slack_vm), ())
        u, a, b = self._own.boundary.T
        return BusPlan(np.sqrt(u), (), a + 1j * b)

    def _loads(self) -> dict[str, ArrayLike]:
        return {"p": [bus.load.real for bus in self.periods], "q": [bus.load.imag for bus in self.periods]}

    def _terminals(self, position: int) -> Terminals:
        return balanced.prices, (self.bus.devices[position].exponent,)


class BalancedLine(LineElement):
    """A π model. A tap changer is a block of its own in series with it, at the line's `from` end."""

    __slots__ = ("_from_is_near", "_tap")

    def __init__(self, view: LineView) -> None:
        super().__init__(view)
        self._from_is_near = True
        self._tap: Block | None = None

    @property
    def is_rated(self) -> bool:
        return self._ratings != UNRATED

    def begin(self, boundary: Boundary, parent: Address | None) -> Boundary:
        line = self.view.line
        ratings = self._ratings
        self._from_is_near = parent == self.view.neighbours[0]
        if not line.has_tap_changer:
            self.blocks = [self._pi_model(boundary, ratings, ratings, **self._fixed_gain)]
        elif self._from_is_near:
            self._tap = self._tap_changer(boundary, ratings, UNRATED)
            self.blocks = [self._tap, self._pi_model(self._tap.boundary_below, UNRATED, ratings)]
        else:
            pi_model = self._pi_model(boundary, ratings, UNRATED)
            self._tap = self._tap_changer(pi_model.boundary_below, UNRATED, ratings)
            self.blocks = [pi_model, self._tap]
        if self._tap and line.steps:
            self.controls = (Control(line.id, line.steps, line.ratio_range, 0, self._tap, "gain", self._gain_exponent),)
        return self.blocks[-1].boundary_below

    def settings(self) -> Settings:
        return (float(self._ratios()[0]) if self._tap else self.view.line.middle_ratio,)

    def estimates(self, settings: Settings) -> dict[str, Any]:
        power_from, power_to = self._powers()[0].tolist()
        return {"power_from": power_from, "power_to": power_to, "ratio": settings[0].real}

    def plan(self) -> LinePlan:
        power_from, power_to = self._powers().T
        return LinePlan(power_from, power_to, self._ratios()[:, None] if self._tap else None)

    def expected_readings(self) -> Sequence[float]:
        line = self.view.line
        squares = self.blocks[0].boundary[0, balanced.VOLTAGE], self.blocks[-1]["w"][0]
        ends = zip(self._powers()[0].tolist(), squares if self._from_is_near else squares[::-1], strict=True)
        return (max(abs(power) / min(line.max_power, line.max_current * math.sqrt(u)) for power, u in ends),)

    def tighten(self, lower: Sequence[float], upper: Sequence[float], softness: float) -> None:
        for block in self.blocks:
            block.set(margin=squared_margin(upper), softness=softness)

    def follow_taps(self) -> None:
        for block in self.blocks:
            block.set(**self._fixed_gain)

    def as_fixed_load(self, boundary: Boundary, powers: Sequence[complex]) -> Curve:
        return Curve.of_fixed_draw(boundary, np.array(powers, complex).view(float))

    @property
    def _ratings(self) -> Ratings:
        line = self.view.line
        return Ratings(line.max_current < math.inf, line.max_power < math.inf)

    @property
    def _fixed_gain(self) -> dict[str, float]:
        """What a ratio that is no decision does to |V|² at the line's `from` end."""
        return {"near_gain" if self._from_is_near else "far_gain": self.view.line.middle_ratio**-2}

    @property
    def _gain_exponent(self) -> int:
        """From near to far, a ratio multiplies |V|² by this power of it."""
        return -2 if self._from_is_near else 2

    def _pi_model(
        self, boundary: Boundary, near: Ratings, far: Ratings, near_gain: float = 1.0, far_gain: float = 1.0
    ) -> Block:
        line = self.view.line
        return Block(
            balanced.line,
            (near, far),
            boundary,
            weight=self.weight,
            r=line.z.real,
            x=line.z.imag,
            g=line.shunt.real,
            h=line.shunt.imag,
            near_gain=near_gain,
            far_gain=far_gain,
            loss_cost=self.view.loss_cost,
            max_current=line.max_current,
            max_power=line.max_power,
        )

    def _tap_changer(self, boundary: Boundary, near: Ratings, far: Ratings) -> Block:
        line = self.view.line
        return Block(
            balanced.tap_changer,
            (near, far),
            boundary,
            weight=self.weight,
            first_gain=line.middle_ratio**self._gain_exponent,
            gain=sorted(ratio**self._gain_exponent for ratio in line.ratio_range),
            max_current=line.max_current,
            max_power=line.max_power,
        )

    def _ratios(self) -> Array:
        """Of its tap changer, by period."""
        assert self._tap
        gains = self._tap["w"] / self._tap.boundary[:, balanced.VOLTAGE]
        return np.asarray(gains ** (1 / self._gain_exponent))

    def _powers(self) -> NDArray[np.complex128]:
        """For each period, the power into the line at its `from` end and at its `to` end."""
        if not self.blocks:
            return np.zeros((self.period_count, 2), complex)
        powers = self.blocks[0].read("powers").view(complex)
        if self._tap:
            powers[:, 1] = self.blocks[1].read("powers").view(complex)[:, 1]
        return powers if self._from_is_near else powers[:, ::-1]
