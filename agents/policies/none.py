"""`none`: no control. It shows what the feeder does if nobody looks after it."""

from agents import BusState, BusView, LocalPolicy, Options, Policy
from grid.device import Device


def left_alone(device: Device) -> complex:
    """A PV gives all that it has, at unity power factor. Any other keeps near its target, or 0."""
    if device.is_pv:
        return complex(max(device.size, device.p_range[1]))
    target = device.welfare.target if device.welfare.target_weight else 0.0
    return device.project(complex(target))


class NoControlBus(LocalPolicy):
    """It leaves each device alone."""

    def __init__(self, view: BusView, options: Options) -> None:
        super().__init__(view, options)
        self.on_load_change()

    def on_load_change(self) -> None:
        self.setpoints = [left_alone(device) for device in self.view.bus.devices]

    def state(self) -> BusState:
        return BusState(vm_pu=self.view.scale.slack_vm, setpoints=self.setpoints, residual=0.0)


class NoControl(Policy):
    """The baseline that the other policies are compared with."""

    bus = NoControlBus
    unbalanced = True
