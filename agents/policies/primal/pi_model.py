"""The exact π model of one line (eqs. 1-4), and its derivatives.

The paper's variables y are the voltages at both ends. We hold the same point as the voltage at the `from` end and the
power into the series impedance, which stays well-conditioned as the impedance goes to 0.
"""

from cmath import phase

from grid.network import Line

Gradient = tuple[float, float, float, float, float]  # with respect to vm, angle, P, Q and the ratio


class PiModel:
    """A line at one point. `vm`, `angle`, `power` and `ratio` are the variables, and the rest follows from them."""

    __slots__ = ("_far", "_shunt", "_z", "angle", "angle_to", "power", "power_from", "power_to", "ratio", "vm", "vm_to")

    def __init__(self, line: Line, vm: float, angle: float) -> None:
        self._z = line.z
        self._shunt = line.shunt.conjugate()  # the power that it draws at 1 pu
        self.move_to(vm, angle, 0j, line.middle_ratio)

    @property
    def variables(self) -> tuple[float, float, complex, float]:
        return self.vm, self.angle, self.power, self.ratio

    def move_to(self, vm: float, angle: float, power: complex, ratio: float) -> None:
        """Set the variables, and work out the far voltage and the power into each end (eqs. 1-4)."""
        self.vm = vm
        self.angle = angle
        self.power = power
        self.ratio = ratio
        near = vm / ratio  # behind the ideal ratio
        self._far = far = near - self._z * power.conjugate() / near  # with the angle at the `from` end as 0
        self.vm_to = vm_to = abs(far)
        self.angle_to = angle + phase(far)
        self.power_from = power + self._shunt * (near * near)
        self.power_to = self._shunt * (vm_to * vm_to) - power * far / near

    def gradient(
        self, by_from: complex, by_to: complex, by_vm: float, by_vm_to: float, by_angle: float, by_angle_to: float
    ) -> Gradient:
        """The chain rule: a function's gradient, from its slopes in the powers and voltages at the ends."""
        near = self.vm / self.ratio
        power = self.power
        size = abs(power)
        z = self._z
        vm_to = self.vm_to

        # Back from the `to` end: its power is its shunt's, less `power`, plus the series losses z |power|² / near².
        to_conjugate = by_to.conjugate()
        by_loss = 2.0 * (to_conjugate * z).real / (near * near)
        by_log_far = (by_vm_to + 2.0 * vm_to * (to_conjugate * self._shunt).real) * vm_to
        by_far = (by_log_far - 1j * by_angle_to) / self._far

        # On to the variables. `by_near` is taken through the ratio already, so it is a slope in vm.
        by_power = by_from - by_to + by_loss * power - by_far * z / near
        by_shunt = 2.0 * near * (by_from.conjugate() * self._shunt).real
        by_near = (by_shunt + 2.0 * by_far.real - (by_loss * size * size + by_log_far) / near) / self.ratio
        return by_vm + by_near, by_angle + by_angle_to, by_power.real, by_power.imag, -by_near * near
