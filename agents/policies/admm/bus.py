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
    def __init__(self, view: BusView, options: AdmmOptions) -> None:
        super().__init__(view, options)
        self._penalties = Penalties.of(view.scale, options)
        self._devices = view.bus.devices + ((view.bus.supply,) if view.bus.supply else ())
        self._setpoints = [device.project(0j) for device in self._devices]
        self._voltage = self._allowed(cmath.rect(view.start_vm, view.start_angle))
        self._heard: dict[Address, Proposal] = {}
        self._z = [0j] * (len(view.neighbours) + len(self._devices) + 1)  # drawn by lines, devices, then the load
        self._dual = 0j  # λ
        self._voltage_duals = [0j] * len(view.neighbours)  # μ or ν
        self._power_gaps = self._power_moves = [complex(view.scale.mean_size)]  # as yet, nothing is settled
        self._voltage_gaps = self._voltage_moves = [0j]

    def hear(self, sender: Address, message: Proposal) -> None:
        self._heard[sender] = message

    def take_turn(self) -> list[Send]:
        bus, lines = self.view.bus, self.view.neighbours
        if len(self._heard) == len(lines):
            for k, device in enumerate(self._devices):
                self._setpoints[k] = self._best_setpoint(device, self._setpoints[k], self._z[len(lines) + k])
            self._balance()
            self._agree_on_voltage()
        is_fixed = bus.supply is not None and bus.vm_range[0] == bus.vm_range[1]
        return [
            (
                line,
                Wish(
                    turn=self.turn,
                    power=self._z[k] - self._dual,
                    voltage=self._voltage - self._voltage_duals[k],
                    capacitor=0j if k else bus.shunt,
                    is_fixed=is_fixed,
                ),
            )
            for k, line in enumerate(lines)
        ]

    def on_load_change(self) -> None:
        self._power_gaps = [complex(self.view.scale.mean_size)]

    def state(self) -> AdmmBusState:
        penalties, base, mva_per_volt = self._penalties, self.options.base_mva, self.view.scale.mva_per_volt
        powers, voltages = self._power_gaps + self._power_moves, self._voltage_gaps + self._voltage_moves
        worst = max(*map(abs, powers), abs(sum(self._power_gaps)), mva_per_volt * max(map(abs, voltages)))
        return AdmmBusState(
            vm_pu=abs(self._voltage),
            setpoints=self._setpoints[: len(self.view.bus.devices)],
            price=penalties.power * self._dual,
            residual=worst / penalties.power_unit,
            rounds=self.rounds,
            gave_up=UNBOUNDED if self._is_unbounded() else "",
            primal_residual=_norm(self._power_gaps, 1 / base, self._voltage_gaps, 1),
            dual_residual=_norm(self._power_moves, penalties.power, self._voltage_moves, penalties.voltage / base),
        )

    def _is_unbounded(self) -> bool:
        penalties, mva_per_volt = self._penalties, self.view.scale.mva_per_volt
        by_voltage = penalties.voltage * max(map(abs, self._voltage_duals), default=0) / mva_per_volt
        return max(penalties.power * abs(self._dual), by_voltage) > penalties.max_price

    def _best_setpoint(self, device: Device, setpoint: complex, z: complex) -> complex:
        """Eq. 29."""
        omega = self._penalties.power
        for _ in range(MOST_DEVICE_STEPS):
            price = omega * (device.sign * setpoint - z + self._dual)
            before, setpoint = setpoint, device.best_response(setpoint, price, omega)
            if abs(setpoint - before) <= DEVICE_TOLERANCE * device.size:
                break
        return setpoint

    def _balance(self) -> None:
        """Eqs. 31 and 35-38."""
        bus, lines = self.view.bus, self.view.neighbours
        drawn = [self._heard[line].power for line in lines]
        drawn += [device.sign * setpoint for device, setpoint in zip(self._devices, self._setpoints, strict=True)]
        drawn.append(bus.load if lines else bus.load + bus.shunt.conjugate() * abs(self._voltage) ** 2)
        share = sum(drawn) / len(drawn)
        z = [power - share for power in drawn]
        self._power_gaps = [share] * len(z)
        self._power_moves = [new - old for new, old in zip(z, self._z, strict=True)]
        self._z = z
        self._dual += share

    def _agree_on_voltage(self) -> None:
        """Eqs. 32-34."""
        if ends := [self._heard[line].voltage for line in self.view.neighbours]:
            voltage = self._allowed((sum(ends) + sum(self._voltage_duals)) / len(ends))
            self._voltage_gaps = [end - voltage for end in ends]
            self._voltage_moves = [voltage - self._voltage] * len(ends)
            self._voltage_duals = [a + b for a, b in zip(self._voltage_duals, self._voltage_gaps, strict=True)]
            self._voltage = voltage
        else:  # a slack with no line to hand its capacitor to, so it steps down that cost itself
            slope = 2 * self._voltage.real * (self.view.bus.shunt * self._dual).real * self._penalties.power
            voltage = self._allowed(self._voltage - slope / self._penalties.voltage)
            self._voltage, self._voltage_moves = voltage, [voltage - self._voltage]

    def _allowed(self, voltage: complex) -> complex:
        """The nearest voltage within the limits. A slack's angle is 0."""
        bus = self.view.bus
        if bus.supply:
            return complex(clip(voltage.real, *bus.vm_range))
        return cmath.rect(clip(abs(voltage), *bus.vm_range), cmath.phase(voltage))


def _norm(powers: list[complex], per_power: float, voltages: list[complex], per_voltage: float) -> float:
    return math.hypot(*(per_power * abs(s) for s in powers), *(per_voltage * abs(v) for v in voltages))
