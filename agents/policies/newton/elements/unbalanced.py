"""The bus and the line of an unbalanced feeder."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents import Address, BusPlan, LinePlan
from agents.policies.newton import tuning
from agents.policies.newton.algebra.block import Block, Progress, Terms
from agents.policies.newton.algebra.curve import Boundary, Curve, slope_places
from agents.policies.newton.elements.bus import BusElement
from agents.policies.newton.elements.control import Control
from agents.policies.newton.elements.element import Settings
from agents.policies.newton.elements.line import LineElement, squared_margin
from agents.policies.newton.equations import balanced, unbalanced
from agents.policies.newton.equations.devices import Terminals
from agents.policies.newton.equations.phasors import as_reals
from agents.policies.newton.equations.unbalanced import NO_TAP, NUMBERS_PER_NODE, TAP_UNIT, LineForm
from grid.device import Range, clip
from grid.phases.network import Matrix, Pair, PhaseBus, PhaseLine, Tap
from messaging.arrays import Array

LEAST_SHARE = 1e-8  # of its free value that a winding delivers; about what the leak of an ungrounded one passes


class UnbalancedBus(BusElement):
    """It has a voltage at each node. At a slack, the source lies between the substation and the bus itself."""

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

    def estimates(self, settings: Settings) -> dict[str, Any]:
        bus = self.bus
        if self.blocks:
            voltages, prices = self._own.boundary[0].view(complex).reshape(2, -1).tolist()
        else:
            voltages = [self.view.scale.slack_vm * phasor for phasor in bus.no_load]
            prices = [0j] * len(voltages)
        fields = {"voltages": voltages, "price": bus.price(voltages, prices)}
        if bus.supply:
            return fields | {"vm_pu": settings[-1].real, "setpoints": settings[:-1]}
        return fields | {"vm_pu": max(map(abs, voltages)), "setpoints": settings}

    def expected_readings(self) -> Sequence[float]:
        return list(self._own.read("limited_voltages")[0].tolist())

    def _add_own_blocks(self, boundary: Boundary) -> Block:
        bus = self.bus
        if bus.source:
            boundary = self._add_source(boundary)
        loads = _merged_loads(bus)
        has_shunt = bool(bus.admittance.any())
        form = len(bus.nodes), tuple(pair for pair, _ in loads), tuple(each.across for each in bus.limited), has_shunt
        block = Block(
            unbalanced.bus,
            form,
            boundary,
            weight=self.weight,
            vm_min=bus.band[0],
            vm_max=bus.band[1],
            nominals=[each.nominal for each in bus.limited],
            exponents=[exponent for _, exponent in loads],
            **self._loads(),
            **({"admittance": as_reals(bus.admittance)} if has_shunt else {}),
        )
        self.blocks.append(block)
        return block

    def _add_source(self, boundary: Boundary) -> Boundary:
        """The range of the source's own voltage is the band of a balanced bus that has no load."""
        source = self.bus.source
        assert source
        low, high = self.bus.vm_range
        band = Block(balanced.bus, (low < high,), boundary, weight=self.weight, vm_min=low, vm_max=high)
        form = len(self.bus.nodes), len(source.emf)
        block = Block(unbalanced.source, form, boundary, emf=as_reals(source.emf), impedance=as_reals(source.impedance))
        self.blocks += band, block
        return block.boundary_below

    def _planned_voltages(self) -> BusPlan:
        bus = self.bus
        if not self.blocks:
            vm = np.full(self.period_count, self.view.scale.slack_vm)
            return BusPlan(vm, (), voltages=np.outer(vm, bus.no_load))
        voltages, current_prices = np.split(self._own.boundary.copy().view(complex), 2, axis=1)
        prices = list(map(bus.price, voltages.tolist(), current_prices.tolist()))
        return BusPlan(np.abs(voltages).max(axis=1), (), prices, voltages)

    def _loads(self) -> dict[str, ArrayLike]:
        return {"powers": np.array([list(_merged_loads(bus).values()) for bus in self.periods], complex).view(float)}

    def _terminals(self, position: int) -> Terminals:
        bus = self.bus
        return unbalanced.prices, (len(bus.nodes), bus.connections[position], bus.devices[position].exponent)


class TapsBlock(Block):
    """The free ratios of a line. The block below it has the line itself, and is told the ratios."""

    __slots__ = ("_count", "controls")

    def __init__(self, taps: Sequence[Tap], boundary: Boundary, weight: float) -> None:
        self._count = len(taps)
        form = boundary.shape[1] // NUMBERS_PER_NODE, len(taps)
        ranges = {f"ratio{k}": tap.ratio_range for k, tap in enumerate(taps)}
        middles = [sum(tap.ratio_range) / 2 for tap in taps]
        super().__init__(unbalanced.taps, form, boundary, weight=weight, first_ratios=middles, **ranges)
        self.controls = tuple(
            Control(tap.id, tap.steps, tap.ratio_range, k, self, f"ratio{k}") for k, tap in enumerate(taps) if tap.steps
        )

    def bid(self, below: Curve | None, terms: Terms, progress: Progress) -> Curve:
        assert below
        by_period = below.by_period.copy()
        places = slope_places(below.size)[-self._count :, -self._count :]
        by_period[:, places] += self._convexifying(below, by_period[:, places])
        return super().bid(below._replace(by_period=by_period), terms, progress)

    def _convexifying(self, below: Curve, curvature: Array) -> Array:
        """What to add to the curvature in the ratios, so that its negative eigenvalues change sign.

        With those, Newton's step would head for a maximum. But one that is far beyond the worth of all that passes only
        says that prices are held here, while the feeder above would answer with others. Reflecting all of that one
        would freeze the taps short of the optimum.
        """
        slacks = self["slacks"]
        stiffness = np.divide(self["duals"], slacks, out=np.zeros_like(slacks), where=slacks > 0)
        of_limits = (stiffness[:, ::2] + stiffness[:, 1::2]) / TAP_UNIT**2
        is_free = np.array([np.less(*self[f"ratio{k}"][0]) for k in range(self._count)])
        values, vectors = np.linalg.eigh(
            curvature * np.outer(is_free, is_free) + of_limits[:, None] * np.eye(self._count)
        )
        worth = np.abs(below.gradient[:, : -self._count] * self.boundary).sum(axis=1, keepdims=True)
        added = np.minimum(np.abs(values) - values, tuning.MOST_TAP_CURVATURE * worth)
        return np.asarray((vectors * added[:, None]) @ vectors.transpose(0, 2, 1))


class UnbalancedLine(LineElement):
    """A linear two-port, below the block of its free taps if it has any."""

    __slots__ = ()

    @property
    def is_rated(self) -> bool:
        return bool(len(self.view.line.rated_currents))

    def begin(self, boundary: Boundary, parent: Address | None) -> Boundary:
        line: PhaseLine = self.view.line
        self.blocks = []
        if line.taps:
            taps = TapsBlock(line.taps, boundary, self.weight)
            self.blocks.append(taps)
            self.controls = taps.controls
            boundary = taps.boundary_below
        near_nodes = len(line.near_current)
        modes = _modes(line.far_current[:, near_nodes:])
        form = LineForm(
            near_nodes=near_nodes,
            far_nodes=len(line.far_voltage),
            rated_taps=line.rated_taps or (NO_TAP,) * len(line.rated_currents),
            tap_is_far=tuple(tap.is_far for tap in line.taps),
            has_floating_winding=bool(modes),
        )
        two_port = Block(
            unbalanced.line,
            (form,),
            boundary,
            weight=self.weight,
            loss_cost=self.view.loss_cost,
            near_current=as_reals(line.near_current),
            far_voltage=as_reals(line.far_voltage),
            far_current=as_reals(line.far_current),
            rated_currents=as_reals(line.rated_currents),
            **modes,
            **{f"spread{k}": tap.spread.ravel() for k, tap in enumerate(line.taps)},
        )
        self.blocks.append(two_port)
        return two_port.boundary_below

    def settings(self) -> Settings:
        ranges = [tap.ratio_range for tap in self.view.line.taps]
        if not (self.blocks and ranges):
            return tuple(sum(ends) / 2 for ends in ranges)
        ratios = self.blocks[0].read("ratios")[0].tolist()
        return tuple(clip(ratio, *ends) for ratio, ends in zip(ratios, ranges, strict=True))

    def estimates(self, settings: Settings) -> dict[str, Any]:
        near, far = self.blocks[-1].read("powers")[0].view(complex).tolist() if self.blocks else (0j, 0j)
        return {"power_from": near, "power_to": far, "taps": [ratio.real for ratio in settings]}

    def plan(self) -> LinePlan:
        if not self.blocks:
            return LinePlan(*np.zeros((2, self.period_count), complex))
        near, far = self.blocks[-1].read("powers").view(complex).T
        return LinePlan(near, far, self.blocks[0].read("ratios") if self.view.line.taps else None)

    def expected_readings(self) -> Sequence[float]:
        return (float(self.blocks[-1].read("loadings").max()),)

    def tighten(self, lower: Sequence[float], upper: Sequence[float], softness: float) -> None:
        self.blocks[-1].set(margin=squared_margin(upper), softness=softness)

    def follow_taps(self) -> None:
        if self.blocks:
            taps = enumerate(self.view.line.taps)
            self.blocks[0].set(**{f"ratio{k}": tap.ratio_range for k, tap in taps if not tap.steps})

    def as_fixed_load(self, boundary: Boundary, powers: Sequence[complex]) -> Curve:
        """It is taken to draw the same currents at any voltage."""
        voltages = boundary.view(complex)[:, : len(powers)]
        currents = np.divide(powers, voltages, out=np.zeros_like(voltages), where=voltages != 0).conj()
        return Curve.of_fixed_draw(boundary, currents.view(float))


def _merged_loads(bus: PhaseBus) -> dict[tuple[Pair, float], complex]:
    """The power for each pair of nodes and each exponent. They are sorted, so that more buses share a kernel."""
    loads: dict[tuple[Pair, float], complex] = defaultdict(complex)
    for load in bus.loads:
        loads[load.across, load.exponent] += load.power
    return dict(sorted(loads.items()))


def _modes(delivered: Matrix) -> dict[str, Array]:
    """The maps between far prices and those of a floating winding's modes. The far currents are `delivered` s."""
    if (delivered == np.eye(len(delivered))).all():
        return {}
    modes, shares, _ = np.linalg.svd(delivered)
    shares = np.maximum(shares, LEAST_SHARE)
    return {"to_modes": as_reals((modes * shares).conj().T), "from_modes": as_reals(modes / shares)}
