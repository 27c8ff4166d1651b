"""A bus: its devices (eq. 29), the secondary variables (eqs. 31, 32) and the multipliers (eqs. 33-38).

Its terminals are its lines, its devices and its load. Eq. 31 shares their mismatch equally, so that all have one λ.
"""

import cmath
import math
from dataclasses import dataclass

from agents import Address, BusPolicy, BusState, BusView, Send
from agents.policies.admm.messages import Proposal, Wish
from agents.policies.admm.penalties import UNBOUNDED, AdmmOptions, Penalties
from agents.policies.lock_step import LockStep
from grid.device import Device, clip

DEVICE_TOLERANCE = 1e-9  # of its size
MOST_DEVICE_STEPS = 100


@dataclass(slots=True, kw_only=True)
class AdmmBusState(BusState):
    """With this bus's parts of the residuals' norms, per unit on `base_mva`."""

    primal_residual: float
    dual_residual: float


class AdmmBus(LockStep, BusPolicy):
    """In each turn it sets its devices, and then reconciles them with what its lines propose.

    A *gap* is how far a terminal is from its secondary variable, which makes the primal residual. A *move* is how far
    that variable went in the last turn, which makes the dual residual.
    """

    def __init__(self, view: BusView, options: AdmmOptions) -> None:
        super().__init__(view, options)
        self._penalties = Penalties.of(view.scale, options)
        self._devices = view.bus.devices
        if view.bus.supply:  # the substation is one more device
            self._devices += (view.bus.supply,)
        self._setpoints = [device.project(0j) for device in self._devices]
        self._voltage = self._allowed(cmath.rect(view.start_vm, view.start_angle))
        self._heard: dict[Address, Proposal] = {}
        self._z = [0j] * (len(view.neighbours) + len(self._devices) + 1)  # drawn by lines, devices, then the load
        self._dual = 0j  # λ
        self._voltage_duals = [0j] * len(view.neighbours)  # μ or ν
        self._power_gaps = [complex(view.scale.mean_size)]  # as yet, nothing is settled
        self._power_moves = [complex(view.scale.mean_size)]
        self._voltage_gaps = [0j]
        self._voltage_moves = [0j]

    def hear(self, sender: Address, message: Proposal) -> None:
        self._heard[sender] = message

    def take_turn(self) -> list[Send]:
        lines = self.view.neighbours
        if len(self._heard) == len(lines):  # in its first turn it has no proposals yet
            for k, device in enumerate(self._devices):
                self._setpoints[k] = self._best_setpoint(device, self._setpoints[k], self._z[len(lines) + k])
            self._balance()
            self._agree_on_voltage()
        return [(line, self._wish(k)) for k, line in enumerate(lines)]

    def on_load_change(self) -> None:
        self._power_gaps = [complex(self.view.scale.mean_size)]  # it is not settled until it has taken a turn

    def state(self) -> AdmmBusState:
        penalties = self._penalties
        base = self.options.base_mva
        by_power = max(map(abs, self._power_gaps + self._power_moves))
        by_voltage = self.view.scale.mva_per_volt * max(map(abs, self._voltage_gaps + self._voltage_moves))
        mismatch = abs(sum(self._power_gaps))
        return AdmmBusState(
            vm_pu=abs(self._voltage),
            setpoints=self._setpoints[: len(self.view.bus.devices)],
            price=penalties.power * self._dual,
            residual=max(by_power, mismatch, by_voltage) / penalties.power_unit,
            rounds=self.rounds,
            gave_up=UNBOUNDED if self._is_unbounded() else "",
            primal_residual=_norm(self._power_gaps, 1 / base, self._voltage_gaps, 1),
            dual_residual=_norm(self._power_moves, penalties.power, self._voltage_moves, penalties.voltage / base),
        )

    def _wish(self, line: int) -> Wish:
        """For the line at that position among its neighbours. The first one takes on the bus's capacitor."""
        bus = self.view.bus
        return Wish(
            turn=self.turn,
            power=self._z[line] - self._dual,
            voltage=self._voltage - self._voltage_duals[line],
            capacitor=bus.shunt if line == 0 else 0j,
            is_fixed=bus.supply is not None and bus.vm_range[0] == bus.vm_range[1],
        )

    def _is_unbounded(self) -> bool:
        penalties = self._penalties
        by_power = penalties.power * abs(self._dual)
        by_voltage = penalties.voltage * max(map(abs, self._voltage_duals), default=0) / self.view.scale.mva_per_volt
        return max(by_power, by_voltage) > penalties.max_price

    def _best_setpoint(self, device: Device, setpoint: complex, z: complex) -> complex:
        """Eq. 29: a device's welfare less its penalty, maximised by projected steps from its last set-point."""
        omega = self._penalties.power
        for _ in range(MOST_DEVICE_STEPS):
            price = omega * (device.sign * setpoint - z + self._dual)
            before = setpoint
            setpoint = device.best_response(setpoint, price, omega)
            if abs(setpoint - before) <= DEVICE_TOLERANCE * device.size:
                break
        return setpoint

    def _balance(self) -> None:
        """Share the mismatch among the terminals (eq. 31), and add that share to λ (eqs. 35-38)."""
        bus = self.view.bus
        lines = self.view.neighbours
        load = bus.load
        if not lines:  # there is no line to take on its capacitor
            load += bus.shunt.conjugate() * abs(self._voltage) ** 2
        drawn = [self._heard[line].power for line in lines]
        drawn += [device.sign * setpoint for device, setpoint in zip(self._devices, self._setpoints, strict=True)]
        drawn.append(load)
        share = sum(drawn) / len(drawn)
        z = [power - share for power in drawn]
        self._power_gaps = [share] * len(z)
        self._power_moves = [new - old for new, old in zip(z, self._z, strict=True)]
        self._z = z
        self._dual += share

    def _agree_on_voltage(self) -> None:
        """Take the mean of its lines' voltages (eq. 32), and add each line's gap to its multiplier (eqs. 33, 34)."""
        ends = [self._heard[line].voltage for line in self.view.neighbours]
        if ends:
            voltage = self._allowed((sum(ends) + sum(self._voltage_duals)) / len(ends))
            self._voltage_gaps = [end - voltage for end in ends]
            self._voltage_moves = [voltage - self._voltage] * len(ends)
            self._voltage_duals = [a + b for a, b in zip(self._voltage_duals, self._voltage_gaps, strict=True)]
        else:  # a slack with no line to hand its capacitor to, so it steps down that cost itself
            slope = 2 * self._voltage.real * (self.view.bus.shunt * self._dual).real * self._penalties.power
            voltage = self._allowed(self._voltage - slope / self._penalties.voltage)
            self._voltage_moves = [voltage - self._voltage]
        self._voltage = voltage

    def _allowed(self, voltage: complex) -> complex:
        """The nearest voltage within the limits. A slack's angle is 0."""
        bus = self.view.bus
        if bus.supply:
            return complex(clip(voltage.real, *bus.vm_range))
        return cmath.rect(clip(abs(voltage), *bus.vm_range), cmath.phase(voltage))


def _norm(powers: list[complex], per_power: float, voltages: list[complex], per_voltage: float) -> float:
    """The Euclidean norm of both lists together, each with its own weight."""
    sizes = [per_power * abs(power) for power in powers]
    sizes += [per_voltage * abs(voltage) for voltage in voltages]
    return math.hypot(*sizes)
