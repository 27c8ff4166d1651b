"""`volt-var`: each inverter follows its own voltage, by the Volt/VAR and Volt/Watt curves of IEEE 1547-2018.

The defaults are those of category B (its tables 8 and 10). Reactive power has priority within the rating, as the
standard asks. Other devices, taps and the slack are left alone.
"""

import math
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, Field

from agents import BusMeasurement, BusState, BusView, LocalPolicy, Options, Policy
from agents.policies.none import left_alone

Points = tuple[tuple[float, float], ...]
AT_REST = 1e-7  # of its rating: an inverter that is this near to its curves does not move


def _rising(points: Points) -> Points:
    is_rising = all(before[0] < after[0] for before, after in pairwise(((0.0, 0.0), *points)))
    is_within_rating = all(abs(share) <= 1 for _, share in points)
    if not (points and is_rising and is_within_rating):
        raise ValueError("must be one or more [vm_pu, share of the rating], with rising voltages and shares within ±1")
    return points


Curve = Annotated[Points, AfterValidator(_rising)]


class VoltVarOptions(Options):
    """The two curves, each as points of a voltage and a share of the rating, and their response times."""

    volt_var: Curve = ((0.92, 0.44), (0.98, 0.0), (1.02, 0.0), (1.08, -0.44))  # the Q that is injected
    volt_watt: Curve = ((1.06, 1.0), (1.10, 0.0))  # the most P
    volt_var_s: float = Field(5.0, gt=0)  # in this time the response is 90% complete
    volt_watt_s: float = Field(10.0, gt=0)


def on_curve(points: Points, vm: float) -> float:
    """Straight between the points, and flat beyond them."""
    for (start, low), (end, high) in pairwise(points):
        if vm < end:
            return low + (high - low) * max(vm - start, 0.0) / (end - start)
    return points[-1][1]


class VoltVarBus(LocalPolicy):
    """Each of its inverters moves towards its curves, with a first-order lag."""

    options: VoltVarOptions

    def __init__(self, view: BusView, options: VoltVarOptions) -> None:
        super().__init__(view, options)
        self.shares = [1 + 0j] * len(view.bus.devices)  # of each rating: the most P, and Q

    def on_measurement(self, measurement: BusMeasurement) -> None:
        options = self.options
        # The share of the way that the lag covers before the next reading.
        of_p = 1 - 0.1 ** (measurement.period_s / options.volt_watt_s)
        of_q = 1 - 0.1 ** (measurement.period_s / options.volt_var_s)
        for k, vm in enumerate(measurement.device_voltages):
            wanted = complex(on_curve(options.volt_watt, vm), on_curve(options.volt_var, vm))
            gap = wanted - self.shares[k]
            if abs(gap) > AT_REST:
                self.shares[k] += complex(of_p * gap.real, of_q * gap.imag)

    def state(self) -> BusState:
        setpoints = []
        for device, share in zip(self.view.bus.devices, self.shares, strict=True):
            room_for_p = math.sqrt(max(1 - share.imag**2, 0.0))  # Q has priority
            within_rating = complex(min(share.real, room_for_p), share.imag)
            rating = device.s_max if device.s_max < math.inf else device.size
            setpoints.append(rating * within_rating if device.is_pv else left_alone(device))
        return BusState(vm_pu=self.view.scale.slack_vm, setpoints=setpoints, residual=0.0)


class VoltVar(Policy):
    """Local control as inverters have it today. It sends no messages."""

    bus = VoltVarBus
    options = VoltVarOptions
    unbalanced = True
