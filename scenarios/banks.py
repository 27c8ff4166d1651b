"""A switched capacitor as a device of its bus, on a balanced or an unbalanced feeder."""

from grid.device import Device, Welfare
from scenarios.schema.network import CapacitorSpec


def bank_device(spec: CapacitorSpec, rated_vm_squared: float = 1.0) -> Device:
    """Position 0 is off, so a reactor is a device that consumes its Q."""
    assert spec.id
    assert spec.steps
    most = abs(spec.q_mvar) / rated_vm_squared
    sign = -1 if spec.q_mvar > 0 else 1
    return Device(spec.id, sign, (0.0, 0.0), (0.0, most), Welfare(), size=most, steps=spec.steps, exponent=2.0)
