"""What an automatic control wants of its tap or capacitor, by the rules of OpenDSS's RegControl and CapControl.

A relay has no clock and no memory. The drive that it commands keeps the time.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from statistics import fmean
from typing import NamedTuple

from grid.network import Grid
from grid.phases.network import PhaseLine
from grid.power_flow import OperatingPoint
from grid.steps import SteppedControl
from scenarios.schema.controls import BankControlSpec, TapControlSpec
from scenarios.schema.network import CapacitorSpec, NetworkSpec
from study.tracking.sensors import sensor_at

MOST_SPEED_UP = 10  # of a delay in inverse time

_READINGS: dict[str, Callable[[Iterable[float]], float]] = {"mean": fmean, "max": max, "min": min}


class Demand(NamedTuple):
    """A wish to move, which is carried out if it lasts for `delay_s`."""

    steps: int  # upwards, or downwards if it is negative
    delay_s: float


class Relay(ABC):
    """The part of a control that measures and decides."""

    @abstractmethod
    def demand(self, point: OperatingPoint, position: int) -> Demand: ...


class TapRelay(Relay):
    """Once its voltage leaves the band, it wants as many steps as would bring that to the band's middle."""

    def __init__(self, spec: TapControlSpec, control: SteppedControl, network: NetworkSpec, grid: Grid) -> None:
        self._spec = spec
        branch = network.branch_of(control.id)
        near = next(
            grid.buses[hop.near].id for hops in grid.feeders.values() for hop in hops if hop.line == control.owner
        )
        bus = spec.bus or next(bus for bus in branch.buses if bus != near)
        self._sensor = sensor_at(grid, bus, branch.id, spec.across)

        # A higher ratio raises the voltage on the tap's own side of the transformer, against that on the other.
        line = grid.lines[control.owner]
        if isinstance(line, PhaseLine):
            is_far = next(tap.is_far for tap in line.taps if tap.id == control.id)
        else:
            is_far = line.from_bus != near
        width = control.setting_at(1) - control.setting_at(0)
        self._pu_per_step = width if is_far == (bus != near) else -width

    def demand(self, point: OperatingPoint, position: int) -> Demand:
        spec = self._spec
        local_pu, regulated_pu = self._voltages_pu(point)
        error_pu = spec.vm_pu - regulated_pu
        if spec.vm_max_pu and local_pu > spec.vm_max_pu:
            boost_pu = spec.vm_max_pu - local_pu
        else:
            boost_pu = error_pu if abs(error_pu) > spec.band_pu / 2 else 0.0
        speed_up = min(2 * abs(error_pu) / spec.band_pu, MOST_SPEED_UP) if spec.inverse_time and error_pu else 1.0
        return Demand(round(boost_pu / self._pu_per_step), spec.delay_s / speed_up)

    def _voltages_pu(self, point: OperatingPoint) -> tuple[float, float]:
        """As it is measured, and less the drop along the line. The highest or lowest phase is chosen by the first."""
        spec = self._spec
        sensor = self._sensor
        impedance = complex(spec.r_ohm, spec.x_ohm)
        phases = []
        for volts, inward in zip(sensor.volts(point), sensor.amperes(point), strict=True):
            regulated = abs(volts + impedance * inward) - spec.z_ohm * abs(inward)
            phases.append((abs(volts) / sensor.nominal_volts, regulated / sensor.nominal_volts))
        if spec.reading == "mean":
            return fmean(local for local, _ in phases), fmean(regulated for _, regulated in phases)
        return max(phases) if spec.reading == "max" else min(phases)


class BankRelay(Relay):
    """It wants one step at a time, while what it measures is beyond a threshold."""

    def __init__(self, spec: BankControlSpec, bank: CapacitorSpec, grid: Grid) -> None:
        self._spec = spec
        is_at_bank = spec.bus in (None, bank.bus) and not spec.branch
        own_phase = [(bank.phases[0], 0)] if bank.phases and is_at_bank else None
        self._sensor = sensor_at(grid, spec.bus or bank.bus, spec.branch, spec.across or own_phase, spec.conductors)
        self._reading = _READINGS[spec.reading]

    def demand(self, point: OperatingPoint, position: int) -> Demand:
        spec = self._spec
        step = self._by_voltage(point)
        # Beside a flow, the voltage only overrides: it closes a bank that is all off, and opens one that is not.
        overrides = step > 0 if position == 0 else step < 0
        if spec.branch and not overrides:
            step = self._by_flow(point)
        return Demand(step, spec.off_delay_s if step < 0 and spec.off_delay_s is not None else spec.delay_s)

    def _by_voltage(self, point: OperatingPoint) -> int:
        if not self._spec.vm_pu:
            return 0
        vm_pu = self._reading(map(abs, self._sensor.volts(point))) / self._sensor.nominal_volts
        return -_side_of(vm_pu, self._spec.vm_pu)

    def _by_flow(self, point: OperatingPoint) -> int:
        spec = self._spec
        if spec.i_a:
            return _side_of(self._reading(map(abs, self._sensor.amperes(point))), spec.i_a)
        assert spec.q_mvar
        return _side_of(self._sensor.mvar(point), spec.q_mvar)


def _side_of(value: float, band: tuple[float, float]) -> int:
    """-1 below the band, 1 above it, and else 0."""
    return (value > band[1]) - (value < band[0])
