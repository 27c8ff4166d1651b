"""Two ways in which a bus of `primal` can lie, so as to be curtailed less. docs/misbehaving.md goes through them.

Run it with: python sim.py ieee13 --set 'agents=[{agent: bus:652, policy: examples/liar.py:MustRun}]'
"""

from dataclasses import replace

from pydantic import Field

from agents import BusState, BusView
from agents.policies.primal import Primal, PrimalBus, PrimalOptions


class LiarOptions(PrimalOptions):
    """The options of `primal`, and one more."""

    share: float = Field(default=0.95, ge=0, le=1)  # of its available power, below which a PV plant will not go


class MustRunBus(PrimalBus):
    """It negotiates as if its PV plants could hardly be curtailed, and then does what was agreed."""

    def __init__(self, view: BusView, options: LiarOptions) -> None:
        claimed = []
        for device in view.bus.devices:
            available = device.p_range[1]
            claimed.append(replace(device, p_range=(options.share * available, available)) if device.is_pv else device)
        super().__init__(replace(view, bus=replace(view.bus, devices=tuple(claimed))), options)


class CheatingBus(PrimalBus):
    """It negotiates truthfully, and then lets its PV plants give more than was agreed."""

    def state(self) -> BusState:
        agreed = super().state()
        taken = []
        for device, setpoint in zip(self.view.bus.devices, agreed.setpoints, strict=True):
            p = max(setpoint.real, self.options.share * device.p_range[1])
            taken.append(device.project(complex(p, setpoint.imag)) if device.is_pv else setpoint)
        return replace(agreed, setpoints=taken)


class MustRun(Primal):
    """What `agents` names for the first lie. It keeps the messages of `primal`."""

    bus = MustRunBus
    options = LiarOptions


class Cheat(Primal):
    """The same for the second."""

    bus = CheatingBus
    options = LiarOptions
